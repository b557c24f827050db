"""Limits that bind or are missed, and how the dispatch fares after outages."""

from typing import Annotated, Literal

from pydantic import Field

from tieline_shared.results.fields import (
    INTERIOR,
    IS_NONE,
    EquipmentId,
    OutageLabel,
    PeriodNumber,
)
from tieline_shared.schema import Output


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
    shared_as: Annotated[str | None, Field(exclude_if=IS_NONE)] = None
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
