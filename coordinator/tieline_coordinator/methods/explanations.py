"""The sentences that explain a run which did not end at the optimum."""

from collections import defaultdict
from collections.abc import Sequence

from tieline_coordinator.methods.context import RunContext
from tieline_shared.options import Method
from tieline_shared.results import INTERIOR, Result

NAMED = 4
"""How many violations and limits a message names; the result's tables have them all."""


def _some(phrases: Sequence[str]) -> str:
    more = f"; and {len(phrases) - NAMED} more" if len(phrases) > NAMED else ""
    return "; ".join(phrases[:NAMED]) + more


def infeasible_message(result: Result) -> str:
    """What is missed, where and by how much, and which limits stand in the way."""
    balances: dict[tuple[str, str, str], float] = defaultdict(float)
    missed = []
    for v in result.violations:
        if v.kind in ("shortage", "surplus"):
            balances[v.region, v.kind, v.unit] += v.amount
        else:
            limit = "rating" if v.kind == "overload" else "angle limit"
            excess = f"by {v.amount:.4g} {v.unit}"
            missed.append(
                f"branches inside region {v.region} exceed their {limit}s {excess} in all"
                if v.element == INTERIOR
                else f"{v.element} of region {v.region} exceeds its {limit} {excess}"
            )
    missed[:0] = [
        f"region {region} has a {kind} of {amount:.4g} {unit}"
        for (region, kind, unit), amount in sorted(balances.items(), key=lambda item: -item[1])
    ]
    overstepped = {(v.region, v.element) for v in result.violations if v.kind == "overload"}
    # Multipliers have different units, so limits rank by what easing them by 1% would save.
    holding = [
        f"{limit.side} {limit.quantity} of {limit.limit:g} {limit.unit} at {limit.element} "
        f"in region {limit.region}"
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
