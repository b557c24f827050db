"""Results, in MATPOWER's units and signs.

Flows are positive into the branch at each end. Prices (`lam_*`) are per MWh or MVArh. A multiplier
(`mu_*`) is the hourly saving per unit by which its limit is eased: per MW, MVAr, MVA, degree or
p.u. of voltage. Rows that are out of service hold zeros.
"""

from functools import partial
from operator import is_
from typing import Annotated, Literal

from pydantic import Field

from tieline_shared.options import Method, Objective, Share, Task
from tieline_shared.schema import Output

Status = Literal["optimal", "solved", "infeasible", "not_converged", "failed", "cancelled"]
TieKind = Literal["ac", "dc"]
EquipmentId = Annotated[
    str | None,
    Field(
        description="The source's own id, or one made from the row. Older results have none.",
        examples=["line:7"],
    ),
]
_IS_NONE = partial(is_, None)  # called for every row, so no Python function
PeriodNumber = Annotated[
    int | None,
    Field(
        ge=1,
        description="Counts from 1. Left out where the run has no profiles.",
        exclude_if=_IS_NONE,
    ),
]
IfAny = Annotated[float | None, Field(exclude_if=_IS_NONE)]
"""A figure that is left out where it does not apply."""
OutageLabel = Annotated[
    str | None,
    Field(description="The outage after which it applies, if any.", exclude_if=_IS_NONE),
]
INTERIOR = "the region's interior"
"""The `element` of a private region's total violation."""


class BusResult(Output):
    """Voltage and prices at a bus."""

    id: int
    row: int
    region: str
    name: str | None = None
    vm_pu: float = 0.0
    va_degree: float = 0.0
    lam_p: float = 0.0
    """Price per MWh."""
    lam_q: float = 0.0
    """Price per MVArh."""
    mu_vm_min: float = 0.0
    mu_vm_max: float = 0.0
    vm_kv: IfAny = None
    """Where the grid gives its buses' voltages in kV."""
    source_id: Annotated[str | None, Field(exclude_if=_IS_NONE)] = None
    """Its id in a source that does not number its buses."""
    role: Annotated[str | None, Field(exclude_if=_IS_NONE, examples=["star"])] = None
    """Of a point that is no busbar: `star`, `open end` or `boundary`."""
    period: PeriodNumber = None


class GeneratorResult(Output):
    """A generator's dispatch."""

    id: EquipmentId = None
    row: int
    region: str
    bus: int
    p_mw: float = 0.0
    q_mvar: float = 0.0
    mu_p_min: float = 0.0
    mu_p_max: float = 0.0
    mu_q_min: float = 0.0
    mu_q_max: float = 0.0
    mu_ramp: IfAny = None
    """Of the ramp into this period: positive if it holds the output down, negative if up."""
    slack_mw: IfAny = None
    """In a power flow, what a slack gives beyond its set point."""
    at_q_limit: Annotated[Literal["min", "max"] | None, Field(exclude_if=_IS_NONE)] = None
    """In a power flow with reactive limits: the one at which it has let go of its voltage."""
    period: PeriodNumber = None


class StorageResult(Output):
    """What a storage unit does in a period."""

    id: str
    row: int
    region: str
    bus: int
    charge_mw: float = 0.0
    discharge_mw: float = 0.0
    p_mw: float = 0.0
    """Drawn from the bus, with the converter's losses."""
    q_mvar: float = 0.0
    energy_mwh: float = 0.0
    """At the period's end."""
    lam_energy: float = 0.0
    """What one more MWh in the store would be worth."""
    period: int = Field(1, ge=1)


class RedispatchResult(Output):
    """How far a unit in service leaves its schedule. A store's power is its output here."""

    id: str
    row: int
    region: str
    kind: Literal["generator", "dc", "storage"]
    """The table that `row` counts in. A DC link's power is what its from end takes."""
    bus: int
    offered: bool
    schedule_mw: float
    p_mw: float
    change_mw: float
    """Positive for an increase."""
    cost: float
    """Per hour, or with profiles over the period's hours."""
    period: PeriodNumber = None


class TapResult(Output):
    """Where a run with `taps` leaves a tap changer."""

    id: str
    """Of its transformer."""
    row: int
    region: str
    tie: str | None = None
    """The name of the tie, if the transformer is one. Its from end moves the taps."""
    kind: Literal["ratio", "phase"]
    initial_position: int
    position: int
    continuous_position: float
    """Before it was rounded."""
    tap_ratio: float
    """Of the transformer, with all its tap changers at their positions."""
    shift_degree: float
    period: PeriodNumber = None


class Flow(Output):
    """Power into a link at each of its ends."""

    from_bus: int
    to_bus: int
    p_from_mw: float = 0.0
    q_from_mvar: float = 0.0
    p_to_mw: float = 0.0
    q_to_mvar: float = 0.0
    loading_percent: float = 0.0
    """Of the more loaded end; 0 where there is no limit."""
    period: PeriodNumber = None


class LinkResult(Flow):
    """A row of the branch or DC line table."""

    id: EquipmentId = None
    row: int
    region: str
    """For a tie, the region at its from end."""
    tie: str | None = None
    """The name of the tie, if the link is one."""


class BranchResult(LinkResult):
    """Flows on a line or transformer."""

    mu_s_from: float = 0.0
    mu_s_to: float = 0.0
    mu_angle_min: float = 0.0
    mu_angle_max: float = 0.0


class DcLineResult(LinkResult):
    """Flows on a DC line."""

    mu_p_min: float = 0.0
    mu_p_max: float = 0.0


class TieResult(Flow):
    """Flow and price on a tie."""

    id: EquipmentId = None
    name: str
    kind: TieKind
    in_service: bool
    from_region: str
    to_region: str
    lam_p: float = 0.0
    """Price per MWh at the midpoint; for a DC tie, the mean of its ends."""
    lam_q: float = 0.0


class BindingLimit(Output):
    """A limit that holds the solution back."""

    region: str
    element: str = Field(examples=["branch 9 (3-6)"])
    quantity: Literal[
        "vm", "p", "q", "s", "angle", "capability", "ramp", "energy", "charge", "discharge",
        "offer", "schedule",
    ]  # fmt: skip
    """An `offer` is used up, and a `schedule` holds a unit that has none."""
    side: Literal["min", "max"]
    limit: float
    unit: str = Field(examples=["MVA"])
    multiplier: float
    """What one more unit would save per hour; in an infeasible result, in MW of violation."""
    tie: str | None = None
    id: EquipmentId = None
    period: PeriodNumber = None
    outage: OutageLabel = None


class Violation(Output):
    """By how much a balance or a limit is missed: if infeasible, after an outage, or in a flow."""

    region: str
    element: str = Field(examples=["bus 6"])
    kind: Literal["shortage", "surplus", "overload", "angle", "ramp", "energy", "voltage", "output"]
    """`energy` is what an empty store lacks. Only a power flow goes past the limits on a `voltage`
    or on a unit's `output`."""
    amount: float
    unit: str = Field(examples=["MW"])
    tie: str | None = None
    id: EquipmentId = None
    period: PeriodNumber = None
    outage: OutageLabel = None


_LIMITS = {"overload": "rating", "angle": "angle limit", "ramp": "ramp limit"}
_LIMITS |= {"voltage": "voltage limit", "output": "output limit"}
SECURE_PU = 1e-4
"""No smaller violation makes an outage count as violated."""
NO_FLOW = "the power flow does not converge"


def in_words(violation: Violation) -> str:
    """Such as `branch 9 (3-6) of region north exceeds its rating by 12 MVA`."""
    v, amount = violation, f"{violation.amount:.4g} {violation.unit}"
    who, private = f"{v.element} of region {v.region}", v.element == INTERIOR
    if v.kind in ("shortage", "surplus"):
        return f"{f'region {v.region}' if private else who} has a {v.kind} of {amount}"
    if v.kind == "energy":
        return (
            f"{f'storage inside region {v.region}' if private else who} is empty and lacks {amount}"
        )
    if private:
        who = {"overload": "branches", "angle": "branches", "voltage": "buses"}.get(
            v.kind, "generators"
        )
        return f"{who} inside region {v.region} exceed their {_LIMITS[v.kind]}s by {amount} in all"
    return f"{who} exceeds its {_LIMITS[v.kind]} by {amount}"


class ContingencyResult(Output):
    """How the dispatch fares after an outage, in its worst period."""

    label: str = Field(examples=["branch 9"])
    """Opaque if the region that lists it shares only its boundary, except to that owner."""
    status: Literal["secure", "violated", "skipped"]
    reason: str = Field("", examples=["splits an island"])
    """Why it was skipped, or its worst violation."""
    regions: list[str] = []
    """Those that list it."""
    failed_ties: list[str] = []
    violation_pu: float = 0.0
    """The worst, on the regions' own power bases. Up to 1e-4 counts as secure."""
    loading_percent: float | None = None
    """The worst, by the rating that applies, of the branches that the reader may see."""
    tie_loading_percent: float | None = None
    """The same of the ties alone."""
    penalty: float = 0.0
    """Its part of the objective, over all periods."""
    binds: bool = False
    """Whether it changes the dispatch or is paid for."""
    in_problem: bool = False
    """Whether it entered the optimisation. The others were checked by a power flow."""
    worst_period: PeriodNumber = None
    shared_as: Annotated[str | None, Field(exclude_if=_IS_NONE)] = None
    """In an owner's result: the label under which the run knows it, if that is another."""


def severity(row: ContingencyResult) -> tuple[object, ...]:
    """Sorts outages, the worst first."""
    rank, unsolved = ("violated", "secure", "skipped").index(row.status), row.reason == NO_FLOW
    size = (row.penalty, row.violation_pu) if row.status == "violated" else ()
    return rank, not unsolved, *(-s for s in size), not row.binds, -(row.loading_percent or 0.0)


class OutageTies(Output):
    """The flows on all ties after an outage, in its worst period, in the order of `ties`."""

    outage: str
    period: PeriodNumber = None
    p_from_mw: list[float]
    p_to_mw: list[float]
    loading_percent: list[float]


class RegionSummary(Output):
    """A region's totals, and the data that it used."""

    name: str
    share: Share
    data_version: int
    cost: float | None = None
    """This region's part of the cost."""
    net_export_mw: float | None = None
    net_export_mvar: float | None = None
    losses_mw: float | None = None
    """In its branches and DC lines, and half of those in its ties."""
    branch_losses_mw: float | None = None
    """The same without the DC lines."""
    period: PeriodNumber = None


class PeriodResult(Output):
    """A period's totals."""

    period: int = Field(ge=1)
    time: str | None = None
    hours: float
    cost: float | None = None
    """Its part of the objective: its hours times the cost per hour, or times the losses."""
    losses_mw: float | None = None
    branch_losses_mw: float | None = None


class Iteration(Output):
    """Residuals and times of one iteration."""

    iteration: int
    """Counts from 1 through the whole run."""
    method: str = Field(examples=["aladin"])
    """`elastic` marks the search for the least violation, and `flow` a step of a power flow."""
    objective: float
    consensus_violation: float
    """Largest mismatch between the two ends of a tie, in p.u. and radians."""
    primal_residual: float
    """Largest violation of a region's own equations, in p.u."""
    dual_residual: float
    """Largest entry of the Lagrangian's gradient, relative to the largest marginal cost."""
    seconds: float
    """Wall time since the iteration before."""
    critical_path_seconds: float


class Communication(Output):
    """Traffic between the coordinator and all agents. In-process runs count no bytes."""

    round_trips: int = 0
    floats_up: int = 0
    floats_down: int = 0
    bytes_up: int = 0
    bytes_down: int = 0


class Seconds(Output):
    """Where the time went."""

    setup: float = 0.0
    """Start-up and model building."""
    solve: float = 0.0
    """Wall time of the iterations."""
    critical_path: float = 0.0
    """Processor time of the slowest agent in each round trip, plus the coordinator's."""
    coordinator: float = 0.0
    """The coordinator's part of the critical path."""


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


class TieEnd(Output):
    """What one region knows of a tie at the end of a run."""

    id: EquipmentId = None
    name: str
    row: int
    bus: int
    p_mw: float = 0.0
    """Into the tie at this region's bus."""
    q_mvar: float = 0.0
    loading_percent: float = 0.0
    midpoint_vm_pu: float = 0.0
    midpoint_va_degree: float = 0.0
    lam_p: float = 0.0
    """At the midpoint; for a DC tie, at this region's bus."""
    lam_q: float = 0.0
    mu_s: float = 0.0
    mu_min: float = 0.0
    """Of the angle limit, or of a DC tie's power limit; held by the from end."""
    mu_max: float = 0.0
    period: PeriodNumber = None


class RegionResult(Tables):
    """One region's part of a result, as its agent keeps it for the owner and for warm starts."""

    format_version: Literal[1] = 1
    task: Task = "solve"
    """An agent tells only a `flow` from the others."""
    status: Status
    summary: RegionSummary
    """With profiles: the total cost, and the mean powers over time."""
    by_period: list[RegionSummary] = []
    tie_ends: list[TieEnd] = []
    notes: list[str] = []
    """What is valid in the region's data, but may surprise its owner."""

    def boundary_only(self) -> "RegionResult":
        """The part that may leave an agent that shares only its boundary."""
        public = {row.label: row.shared_as or row.label for row in self.contingencies}
        shown: dict[object, Violation] = {}
        for v in self.violations:
            own = v.model_copy(update={"outage": public.get(v.outage or "")})
            if v.tie:
                shown[id(v)] = own
                continue
            empty = own.model_copy(update={"element": INTERIOR, "id": None, "amount": 0.0})
            shown.setdefault((v.outage, v.period, v.kind, v.unit), empty).amount += v.amount
        worst = {v.outage: in_words(v) for v in reversed(shown.values())}  # the worst comes first

        def masked(row: ContingencyResult) -> ContingencyResult:
            label, telling = public[row.label], row.status != "skipped" and row.reason != NO_FLOW
            reason = worst.get(label, "") if telling and row.reason else row.reason
            update = {"label": label, "shared_as": None, "reason": reason}
            return row.model_copy(update=update | {"loading_percent": row.tie_loading_percent})

        return RegionResult(
            task=self.task,
            status=self.status,
            summary=self.summary,
            by_period=self.by_period,
            periods=self.periods,
            tie_ends=self.tie_ends,
            binding_limits=[
                limit.model_copy(update={"outage": public.get(limit.outage or "")})
                for limit in self.binding_limits
                if limit.tie
            ],
            violations=sorted(shown.values(), key=lambda v: v.tie is None),
            contingencies=sorted(map(masked, self.contingencies), key=lambda row: row.label),
        )
