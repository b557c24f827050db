"""What `tieline reproduce --json` prints."""

from typing import Any, Literal

from pydantic import Field

from tieline_shared.options import Method
from tieline_shared.results import Status
from tieline_shared.schema import Output

TOLERANCE = 1e-4


class Measures(Output):
    """The paper's four measures, with an entry for each iteration."""

    consensus: list[float] = Field(default_factory=list)
    """‖Ax‖∞."""
    distance: list[float] = Field(default_factory=list)
    """‖x − x*‖∞, over θ, v, p and q of all buses, in p.u. and radians."""
    dual: list[float] = Field(default_factory=list)
    """The dual residual, relative to the largest marginal cost, as in a run's history."""
    gap: list[float] = Field(default_factory=list)
    """|f(x) − f(x*)|/f(x*), where f has the γ term."""


class Course(Output):
    """A power or a flow through the iterations."""

    name: str
    limit: float | None
    values: list[float] = Field(default_factory=list)


class Trial(Output):
    """One method on one grid, as measured in this run. Null stands for never reached."""

    label: str
    method: Method
    parameters: dict[str, Any]
    status: Status
    message: str
    iterations: int | None
    """Until ‖Ax‖∞ and the regions' own equations are first within 1e-4: the paper's count."""
    iterations_all_measures: int | None
    """Until all four measures are too."""
    iterations_run: int
    gap_percent: float | None
    """After `iterations`, as are both times."""
    floats_up: int
    """Counted, per iteration."""
    floats_down: int
    worst_case_floats_up: int | None
    """By the paper's formulas, which do not cover the default method."""
    worst_case_floats_down: int | None
    worst_case_seconds: float | None
    """`iterations` times the processor time on the critical path of the slowest of them."""
    critical_path_seconds: float | None
    measures: Measures
    generators_mw: list[Course] = Field(default_factory=list)
    flows_mva: list[Course] = Field(default_factory=list)


class Quoted(Output):
    """Figures as printed in the paper. Null where it has none."""

    iterations: int | None = None
    approximate: bool = False
    """Whether the count is given only roughly, or inferred from other figures."""
    gap_percent: float | None = None
    floats_up: int | None = None
    worst_case_floats_up: int | None = None
    worst_case_seconds: float | None = None


class Comparison(Output):
    """All methods on one grid."""

    name: str
    ties: int
    trials: list[Trial]
    quoted: dict[Method, Quoted]

    def trial(self, label: str) -> Trial | None:
        """The trial with this label, if it was run."""
        return next((trial for trial in self.trials if trial.label == label), None)


class Reproduction(Output):
    """The paper's experiments."""

    format_version: Literal[1] = 1
    comparisons: list[Comparison]
    differences: list[str]
    """Where our data or our counting differ from the paper's."""
