"""Finds the islands across the regions, and the one slack of each.

That is a generator that regulates: one at a reference bus, else one that its file marks; then the
one with the largest set point; then the first by id. A region tells a set point or an id only of a
candidate that all before leaves level with another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tieline_coordinator.consensus.islands import PieceGraph, pieces_fit
from tieline_coordinator.methods.team import Team
from tieline_shared.errors import InputError, ProtocolError, listed
from tieline_shared.linalg.arrays import Ints
from tieline_shared.options import RunOptions
from tieline_shared.results.totals import grouped
from tieline_shared.wire.flow import ListSlacks, PlanFlow, Slacks
from tieline_shared.wire.lifecycle import RegionInfo

_Piece = tuple[int, int]
"""A region's position, and the number that it gives the piece."""


@dataclass(frozen=True)
class FlowPlan:
    """What the regions have agreed."""

    regions: Sequence[RegionInfo]
    """With the ties that lack a supply out of service."""
    islands: Sequence[Ints]
    """Those that each region has on its boundary."""
    slack_regions: Sequence[str]
    """Those that have the slack of such an island."""
    notes: Sequence[str]


def plan_flow(team: Team, regions: Sequence[RegionInfo], options: RunOptions) -> FlowPlan:
    """Tell each region what is dead, and which slacks it has."""
    names = [[tie.name for tie in region.ties if tie.in_service] for region in regions]
    lists = team.ask_all(ListSlacks())
    for region, ties, own in zip(regions, names, lists, strict=True):
        if not pieces_fit(own.pieces, ties) or len(own.candidates) != len(set(own.pieces)):
            raise ProtocolError(f"Region {region.name} listed slacks that do not fit its ties.")
    dc = {tie.name for region in regions for tie in region.ties if tie.kind == "dc"}
    found = PieceGraph(names, [own.pieces for own in lists]).islands({}, dc)
    slacks = _slacks(team, lists, found)
    live = np.array(sorted(slacks), int)
    supplied = [np.isin(own, live) for own in found]
    islands = [np.searchsorted(live, own) for own in found]
    dead = {
        name
        for ties, own, has in zip(names, lists, supplied, strict=True)
        for name, piece in zip(ties, own.pieces, strict=True)
        if not has[piece]
    }
    powers = {name: mw for own in lists for name, mw in own.dc_mw.items() if name not in dead}
    replies = team.ask(
        [
            PlanFlow(
                islands=islands[at],
                dead=np.flatnonzero(~supplied[at]),
                slacks=_pieces_of(at, list(slacks.values())),
                dc_mw={name: powers[name] for name in names[at] if name in powers},
                distributed_slack=options.distributed_slack,
                by_participation=any(own.has_participation for own in lists),
            )
            for at in range(len(regions))
        ]
    )
    if not any(reply.supplied for reply in replies):
        raise InputError("A power flow needs a generator that regulates a voltage, and has none.")
    notes = [f"Ties that lack a supply carry nothing: {listed(sorted(dead))}."] if dead else []
    notes += [
        f"{region.name}: some buses have no supply and are left out; its own result names them."
        for region, reply in zip(regions, replies, strict=True)
        if region.share == "boundary" and not reply.whole
    ]
    return FlowPlan(
        [_without(region, dead) for region in regions],
        [np.unique(own[has]) for own, has in zip(islands, supplied, strict=True)],
        list(dict.fromkeys(regions[at].name for at, _ in slacks.values())),
        notes,
    )


def _slacks(team: Team, lists: Sequence[Slacks], islands: Sequence[Ints]) -> Mapping[int, _Piece]:
    """By island, for those that have one."""
    told = {
        (at, piece): candidate
        for at, own in enumerate(lists)
        for piece, candidate in enumerate(own.candidates)
        if candidate
    }

    def rank(piece: _Piece) -> tuple[bool, bool, float, str]:
        own = told[piece]
        return not own.at_reference, not own.marked, -(own.p_mw or 0.0), own.id or ""

    rivals = grouped(told, lambda piece: int(islands[piece[0]][piece[1]]))
    for with_id in (False, True):
        for island, pieces in rivals.items():
            best = min(map(rank, pieces))
            rivals[island] = [piece for piece in pieces if rank(piece) == best]
        if not (level := [piece for pieces in rivals.values() if pieces[1:] for piece in pieces]):
            break
        asked = [_pieces_of(at, level) for at in range(len(lists))]
        replies = team.ask(
            [ListSlacks(with_power=own, with_id=own if with_id else own[:0]) for own in asked]
        )
        for at, piece in level:
            told[at, piece] = next(
                filter(None, replies[at].candidates[piece:][:1]), told[at, piece]
            )
    return {island: min(pieces, key=rank) for island, pieces in rivals.items()}


def _pieces_of(region: int, pieces: Sequence[_Piece]) -> Ints:
    return np.array([piece for at, piece in pieces if at == region], int)


def _without(region: RegionInfo, dead: set[str]) -> RegionInfo:
    ties = [
        t.model_copy(update={"in_service": False}) if t.name in dead else t for t in region.ties
    ]
    return region.model_copy(update={"ties": ties})
