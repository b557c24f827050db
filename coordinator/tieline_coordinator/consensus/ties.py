"""Pairs the ends of the ties that the agents name."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tieline_coordinator.consensus.nodes import join_at_nodes
from tieline_shared.errors import Fault, InputError
from tieline_shared.errors.refusals import MAX_FAULTS
from tieline_shared.wire.lifecycle import TIE_BASE_MVA, RegionInfo, TieInfo

AGREEMENT = 1e-6
"""How closely, in relative terms, both ends must give a tie's data."""


@dataclass(frozen=True)
class MatchedTie:
    """A tie, and the positions of its two regions among the agents."""

    info: TieInfo
    from_region: int
    to_region: int


def match_ties(regions: Sequence[RegionInfo]) -> list[MatchedTie]:
    """Pair the ends by name, or raise one `InputError` that lists every mismatch."""
    ends: dict[str, list[tuple[int, TieInfo]]] = defaultdict(list)
    for position, region in enumerate(join_at_nodes(regions).regions):
        for tie in region.ties:
            ends[tie.name].append((position, tie))
    names = Counter(region.name for region in regions)
    faults = [
        Fault(f"{n} agents serve a region named {name}") for name, n in names.items() if n > 1
    ]
    for name, found in ends.items():
        named = [(regions[position].name, tie) for position, tie in found]
        faults += [Fault(f"tie {name} {mismatch}") for mismatch in _mismatches(named)]
    if faults:
        raise InputError("The regions do not fit together:", faults[:MAX_FAULTS])
    pairs = (sorted(found, key=lambda end: end[1].side) for found in ends.values())
    return [MatchedTie(tie, start, end) for (start, tie), (end, _) in pairs]


def _mismatches(ends: Sequence[tuple[str, TieInfo]]) -> Iterator[str]:
    if len(ends) == 1:
        yield f"has one end only, in region {ends[0][0]}"
        return
    if len(ends) > 2:
        yield f"has {len(ends)} ends, in regions {', '.join(region for region, _ in ends)}"
        return
    (here, one), (there, other) = ends
    if here == there:
        yield f"has both ends in region {here}"
    if one.side == other.side:
        yield f"has its {one.side} end in both {here} and {there}"
    if one.kind != other.kind:
        yield f"is {one.kind.upper()} in {here} and {other.kind.upper()} in {there}"
        return
    if one.in_service != other.in_service:
        on, off = (here, there) if one.in_service else (there, here)
        yield f"is in service in {on} and out of service in {off}"
    for field in sorted(one.data.keys() | other.data.keys()):
        a, b = one.data.get(field), other.data.get(field)
        if a != b and (a is None or b is None or not math.isclose(a, b, rel_tol=AGREEMENT)):
            base = f" on {TIE_BASE_MVA:g} MVA" if field.endswith("_pu") else ""
            yield f"has {field} = {a} in {here} and {b} in {there}{base}"


def tie_faults(regions: Sequence[RegionInfo]) -> list[str]:
    """What `match_ties` would refuse."""
    try:
        match_ties(regions)
    except InputError as error:
        return [*map(str, error.faults)] or [error.message]
    return []
