"""The sentences that sum up a power flow."""

from collections.abc import Mapping, Sequence

from tieline_shared.errors import listed
from tieline_shared.options import RunOptions
from tieline_shared.results import Result, in_words

NAMED = 3
"""Of the slacks and the mismatches; the result's tables have them all."""
LOW_VM_PU = 0.9
"""A voltage under this, in a flow that fails, points to a collapse."""


def solved_message(result: Result, options: RunOptions, slack_regions: Sequence[str]) -> str:
    """Who balances the grid, and whether it keeps its limits."""
    private = {region.name for region in result.regions if region.share == "boundary"}
    slacks = {
        f"{unit.id} (bus {unit.bus}) in region {unit.region}": None
        for unit in result.generators
        if unit.slack_mw is not None
    }
    named = [*slacks, *(f"in region {name}" for name in slack_regions if name in private)]
    sentences = [f"The power flow converges{' in every period' if result.periods[1:] else ''}."]
    if options.distributed_slack:
        sentences.append("The generators share the slack.")
    elif named:
        sentences.append(f"The {'slacks are' if named[1:] else 'slack is'} {listed(named, NAMED)}.")
    exceeded = len({(v.region, v.element, v.kind, v.unit) for v in result.violations})
    if not exceeded:
        return " ".join([*sentences, "It exceeds no limit."])
    some = "at least " if private else ""
    return " ".join([*sentences, f"It exceeds {some}{exceeded:,} limit{'s' * (exceeded > 1)}."])


def failed_message(result: Result, failed: Mapping[int, str], *, exhausted: bool) -> str:
    """Where the first flow that failed does not balance. `failed` has the causes, by flow."""
    first = min(failed)
    period, when = (first + 1 if result.periods else None), ""
    if period:
        when = (
            f" in period{'s' * (len(failed) > 1)} {listed([flow + 1 for flow in sorted(failed)])}"
        )
    sentences = [f"The power flow does not converge{when}.", failed[first]]
    if mismatches := [in_words(v) for v in result.violations if v.period == period][:NAMED]:
        where = f" in period {period}" if len(failed) > 1 else ""
        sentences.append(f"Where it came closest{where}, {'; '.join(mismatches)}.")
    buses = [bus for bus in result.buses if bus.period == period and bus.vm_pu]
    if exhausted:
        sentences.append("Allow more iterations.")
    elif buses and 0 < (low := min(buses, key=lambda bus: bus.vm_pu)).vm_pu < LOW_VM_PU:
        sentences.append(
            f"The voltage there is lowest at bus {low.id} of region {low.region}, with "
            f"{low.vm_pu:.2f} p.u., so the grid may not carry this schedule."
        )
    return " ".join(filter(None, sentences))
