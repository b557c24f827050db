"""How a run went: its iterations, traffic and time."""

from pydantic import Field

from tieline_shared.schema import Output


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
    """Traffic between all services, on every level of a tree. In-process runs count no bytes."""

    round_trips: int = 0
    """Of the coordinator."""
    floats_up: int = 0
    floats_down: int = 0
    bytes_up: int = 0
    bytes_down: int = 0

    def add(self, other: "Communication") -> None:
        """Count these floats and bytes too."""
        self.floats_up += other.floats_up
        self.floats_down += other.floats_down
        self.bytes_up += other.bytes_up
        self.bytes_down += other.bytes_down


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
