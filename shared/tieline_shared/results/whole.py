"""A run's result."""

from typing import Literal

from pydantic import Field

from tieline_shared.options import Method, Objective, Task
from tieline_shared.results.fields import (
    IfAny,
    Status,
)
from tieline_shared.results.findings import (
    BindingLimit,
    ContingencyResult,
    OutageTies,
    Violation,
)
from tieline_shared.results.progress import Communication, Iteration, Seconds
from tieline_shared.results.rows import (
    BranchResult,
    BusResult,
    DcLineResult,
    GeneratorResult,
    PeriodResult,
    RedispatchResult,
    RegionSummary,
    StorageResult,
    TapResult,
    TieResult,
)
from tieline_shared.schema import Output


class Tables(Output):
    """One entry per row of the input and period, but for regions that share only their boundary."""

    buses: list[BusResult] = []
    generators: list[GeneratorResult] = []
    branches: list[BranchResult] = []
    dc_lines: list[DcLineResult] = []
    storage: list[StorageResult] = []
    redispatch: list[RedispatchResult] = []
    """Empty unless that is the objective."""
    taps: list[TapResult] = []
    """Empty unless the run moves them."""
    periods: list[PeriodResult] = []
    """Empty where the run has no profiles."""
    binding_limits: list[BindingLimit] = []
    violations: list[Violation] = []
    contingencies: list[ContingencyResult] = []
    """The worst first. Empty where the run has no outages."""


class Outcome(Output):
    """How a run ended."""

    format_version: Literal[1] = 1
    task: Task = "solve"
    status: Status
    """`solved` is a power flow that converges, whether or not it keeps the limits."""
    message: str
    error: str | None = Field(None, examples=["unreachable"])
    """Why a run failed: `bad_input`, `unreachable`, `protocol` or `failed`."""
    method: Method
    """The method that ran last; `history` names the method of each iteration."""
    objective_kind: Objective = "cost"
    objective: float | None = None
    """Cost per hour, or losses in MW; with profiles, the total cost or MWh of all periods. Null
    where the run found no operating point, and in a power flow."""
    cost: float | None = None
    """The objective without the penalty. Older results have none."""
    penalty: float | None = None
    """What the violations after outages add to the objective."""
    secure: bool | None = None
    """Whether no outage is violated. Null where none was checked."""
    relaxed_objective: IfAny = None
    """A lower bound, if storage had to be kept from charging and discharging at once."""
    continuous_objective: IfAny = None
    """With `taps`, the objective before they were rounded to real steps."""
    losses_mw: float | None = None
    """In all branches, DC lines and ties, under either objective. Shunts and storage count as
    load. With profiles, the mean over time."""
    branch_losses_mw: float | None = None
    """The same without DC lines: the active power into all ends of lines and transformers."""
    notes: list[str] = []
    """What is worth knowing of how the input was read. A private region keeps its own."""
    iterations: int = 0
    consensus_violation: float | None = None
    dual_residual: float | None = None
    communication: Communication = Field(default_factory=Communication)
    """Of the iterations."""
    setup_communication: Communication = Field(default_factory=Communication)
    """Of everything else: tie data, start values, sparsity patterns and results."""
    seconds: Seconds = Field(default_factory=Seconds)

    @property
    def succeeded(self) -> bool:
        """Whether it is `optimal`, or a power flow that is `solved`."""
        return self.status in ("optimal", "solved")


class OutageState(Tables):
    """The grid after an outage. Its prices are that outage's part of the base case's."""

    label: str
    regions: list[RegionSummary] = []
    ties: list[TieResult] = []


class Result(Tables, Outcome):
    """All that a run found."""

    regions: list[RegionSummary] = []
    ties: list[TieResult] = []
    history: list[Iteration] = []
    outage_ties: list[OutageTies] = []
    """For the worst 200 outages."""
    outage_states: list[OutageState] = []
    """Those that the run's options ask for."""
