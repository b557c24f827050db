"""The sentences that explain a run which did not end at the optimum, or is not secure."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING

from tieline_shared.options import Method
from tieline_shared.results import BindingLimit, Result, Violation, in_words

if TYPE_CHECKING:  # a command that only words a result starts without SciPy
    from tieline_coordinator.methods.context import RunContext

NAMED = 4
"""How many violations and limits a message names; the result's tables have them all."""
_REDISPATCH_ADVICE = (
    " Only units with an offer can move, and they must also cover the losses and whatever the "
    "schedule leaves out of balance."
)


def _some(phrases: Sequence[str]) -> str:
    more = f"; and {len(phrases) - NAMED} more" if len(phrases) > NAMED else ""
    return "; ".join(phrases[:NAMED]) + more


def _limit_in_words(limit: BindingLimit) -> str:
    level = f"{limit.limit:g} {limit.unit}"
    if limit.quantity == "schedule":
        return f"no offer to move off {level} for {limit.element}"
    if limit.quantity == "offer":
        way = "up" if limit.side == "max" else "down"
        return f"an offer only {way} to {level} for {limit.element}"
    return f"{limit.side} {limit.quantity} of {level} at {limit.element}"


def infeasible_message(result: Result) -> str:
    """What is missed, where, when and by how much, and which limits stand in the way."""
    times = {period.period: f" ({period.time})" if period.time else "" for period in result.periods}

    def when(finding: Violation | BindingLimit) -> str:
        period, after = finding.period, f" after outage {finding.outage}" if finding.outage else ""
        return (f" in period {period}{times.get(period, '')}" if period else "") + after

    balances: dict[tuple[str, str, str, str], float] = defaultdict(float)
    missed = []
    for v in result.violations:
        if v.kind in ("shortage", "surplus"):
            balances[v.region, v.kind, v.unit, when(v)] += v.amount
        else:
            missed.append(in_words(v) + when(v))
    missed[:0] = [
        f"region {region} has a {kind} of {amount:.4g} {unit}{time}"
        for (region, kind, unit, time), amount in sorted(balances.items(), key=lambda b: -b[1])
    ]
    overstepped = {(v.region, v.element) for v in result.violations if v.kind == "overload"}
    # Multipliers have different units, so limits rank by what easing them by 1% would save.
    holding = [
        f"{_limit_in_words(limit)} in region {limit.region}{when(limit)}"
        for limit in sorted(result.binding_limits, key=lambda b: -abs(b.multiplier * b.limit))
        if (limit.region, limit.element) not in overstepped
    ]
    telling = bool(balances) or result.objective_kind == "redispatch"
    verdict = "The grid is infeasible."
    if result.continuous_objective is not None:
        verdict = (
            f"With continuous taps the objective is {result.continuous_objective:.8g}, but the "
            "grid is infeasible on each set of real steps that was tried."
        )
    return (
        f"{verdict} At the least violation found, {_some(missed)}."
        + (f" Limits in the way: {_some(holding)}." if holding and telling else "")
        + (_REDISPATCH_ADVICE if result.objective_kind == "redispatch" else "")
        + " The finding is local: it does not rule out a feasible point far from this one."
    )


def stopped_message(run: "RunContext", method: Method, reasons: Sequence[str]) -> str:
    """Why each attempt stopped, and what to try instead."""
    if run.exhausted:
        advice = ["Allow more iterations."]
    else:
        advice = [] if method == "condensed" else ["Try method condensed."]
    return " ".join([*reasons, *advice])


def security_message(result: Result) -> str:
    """How many outages the dispatch survives, and the worst that it does not."""
    violated = [row for row in result.contingencies if row.status == "violated"]
    skipped = sum(row.status == "skipped" for row in result.contingencies)
    checked = len(result.contingencies) - skipped
    aside = f" ({skipped:,} skipped)" if skipped else ""
    if not violated:
        return f"The dispatch is secure against {checked:,} of {checked:,} outages{aside}."
    return (
        f"The dispatch is not secure against {len(violated):,} of {checked:,} outages{aside}. "
        f"The worst is {violated[0].label}: {violated[0].reason}."
    )
