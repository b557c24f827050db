"""One region's part of a result."""

from typing import Literal

from tieline_shared.options import Task
from tieline_shared.results.fields import (
    INTERIOR,
    EquipmentId,
    PeriodNumber,
    Status,
)
from tieline_shared.results.findings import (
    NO_FLOW,
    ContingencyResult,
    Violation,
    in_words,
)
from tieline_shared.results.rows import (
    RegionSummary,
)
from tieline_shared.results.whole import Tables
from tieline_shared.schema import Output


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
