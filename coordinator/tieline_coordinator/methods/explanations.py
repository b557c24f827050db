"""The sentences that explain a run which did not end at the optimum."""

from collections import defaultdict
from collections.abc import Sequence

from tieline_coordinator.methods.context import RunContext
from tieline_shared.options import Method
from tieline_shared.results import INTERIOR, Result, Violation

NAMED = 4
"""How many violations and limits a message names; the result's tables have them all."""


def _some(phrases: Sequence[str]) -> str:
    more = f"; and {len(phrases) - NAMED} more" if len(phrases) > NAMED else ""
    return "; ".join(phrases[:NAMED]) + more


def _excess(violation: Violation) -> str:
    v, amount = violation, f"{violation.amount:.4g} {violation.unit}"
    private = v.element == INTERIOR
    if v.kind == "energy":
        who = (
            f"storage inside region {v.region}" if private else f"{v.element} of region {v.region}"
        )
        return f"{who} is empty and lacks {amount}"
    limit = {"overload": "rating", "angle": "angle limit", "ramp": "ramp limit"}[v.kind]
    if private:
        who = "generators" if v.kind == "ramp" else "branches"
        return f"{who} inside region {v.region} exceed their {limit}s by {amount} in all"
    return f"{v.element} of region {v.region} exceeds its {limit} by {amount}"


def infeasible_message(result: Result) -> str:
    """What is missed, where, when and by how much, and which limits stand in the way."""
    times = {period.period: f" ({period.time})" if period.time else "" for period in result.periods}

    def when(period: int | None) -> str:
        return f" in period {period}{times.get(period, '')}" if period else ""

    balances: dict[tuple[str, str, str, int | None], float] = defaultdict(float)
    missed = []
    for v in result.violations:
        if v.kind in ("shortage", "surplus"):
            balances[v.region, v.kind, v.unit, v.period] += v.amount
        else:
            missed.append(_excess(v) + when(v.period))
    missed[:0] = [
        f"region {region} has a {kind} of {amount:.4g} {unit}{when(period)}"
        for (region, kind, unit, period), amount in sorted(balances.items(), key=lambda b: -b[1])
    ]
    overstepped = {(v.region, v.element) for v in result.violations if v.kind == "overload"}
    # Multipliers have different units, so limits rank by what easing them by 1% would save.
    holding = [
        f"{limit.side} {limit.quantity} of {limit.limit:g} {limit.unit} at {limit.element} "
        f"in region {limit.region}{when(limit.period)}"
        for limit in sorted(result.binding_limits, key=lambda b: -abs(b.multiplier * b.limit))
        if (limit.region, limit.element) not in overstepped
    ]
    return (
        f"The grid is infeasible. At the least violation found, {_some(missed)}."
        + (f" Limits in the way: {_some(holding)}." if holding and balances else "")
        + " The finding is local: it does not rule out a feasible point far from this one."
    )


def stopped_message(run: RunContext, method: Method, reasons: Sequence[str]) -> str:
    """Why each attempt stopped, and what to try instead."""
    if run.exhausted:
        advice = ["Allow more iterations."]
    else:
        advice = [] if method == "condensed" else ["Try method condensed."]
    return " ".join([*reasons, *advice])
