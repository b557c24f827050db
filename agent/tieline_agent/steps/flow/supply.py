"""The region's part in finding each island's slack, and what is left of it then."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline_agent.model.network import Network, numbered
from tieline_agent.steps.flow.pieces import bus_pieces, tie_buses
from tieline_shared.errors import InputError, listed
from tieline_shared.grid.names import short_name
from tieline_shared.grid.region import DcLink, Generator, Region
from tieline_shared.grid.supply import can_be_slack, slack_rank, without_supply
from tieline_shared.linalg.arrays import Ints
from tieline_shared.wire.flow import Candidate, ListSlacks, PlanFlow, Slacks


def scheduled_mw(item: Generator | DcLink) -> float | None:
    """Its set point, or else the power at which its limits fix it."""
    if item.set_p_mw is None and item.min_p_mw == item.max_p_mw:
        return item.min_p_mw
    return item.set_p_mw


@dataclass(frozen=True)
class Supplied:
    """The region without its dead islands. Those with ties are numbered first."""

    region: Region
    plan: PlanFlow
    islands: Ints
    """Of each bus in service."""
    shared: int
    slacks: Sequence[Generator | None]
    """By island; None where a neighbour has it."""
    further_slacks: Sequence[Generator]
    """One at each other reference bus, which like MATPOWER's keeps its angle."""
    notes: Sequence[str]


class Supply:
    """Of a piece's best candidate, only as much leaves the region as tells it from its rivals."""

    def __init__(self, region: Region, *, private: bool) -> None:
        self._network = network = Network(region, region.base_mva)
        _check_schedule(network, private)
        links, units = network.dc_links, network.generators
        ends = np.r_[tie_buses(network), np.maximum(links.from_node, links.to_node)[links.is_tie]]
        self._pieces, _ = bus_pieces(network, ends)
        self._ends: Ints = self._pieces[ends]
        self._tied = int(self._ends.max(initial=-1)) + 1
        adrift = np.isnan(network.buses.reference_va)[units.node].tolist()
        ranked = sorted(
            (adrift[at], *slack_rank(unit, row), at)
            for unit, row, at in numbered(region.generators, units.items)
            if at is not None and unit.set_vm_pu is not None and can_be_slack(unit)
        )
        self._best = {int(self._pieces[units.node[rank[-1]]]): rank for rank in reversed(ranked)}
        self._at_references = {
            int(units.node[at]): units.items[at] for *rank, at in reversed(ranked) if not rank[0]
        }

    def reply(self, request: ListSlacks) -> Slacks:
        """What the coordinator learns."""

        def candidate(piece: int) -> Candidate | None:
            if piece not in self._best:
                return None
            adrift, unmarked, less_mw, own_id, _ = self._best[piece]
            return Candidate(
                at_reference=not adrift,
                marked=not unmarked,
                p_mw=-less_mw if piece in request.with_power else None,
                id=own_id if piece in request.with_id else None,
            )

        sending = (tie for tie in self._network.dc_links.ties if tie.side == "from")
        return Slacks(
            pieces=self._ends,
            candidates=list(map(candidate, range(self._tied))),
            dc_mw={tie.name: scheduled_mw(tie) or 0.0 for tie in sending},
            has_participation=bool(self._network.generators.participation.any()),
        )

    def planned(self, plan: PlanFlow) -> Supplied:
        """The region decides for itself on the pieces that have no tie."""
        network, best, tied = self._network, self._best, self._tied
        live = np.setdiff1d(np.arange(tied), plan.dead)
        if len(plan.islands) != tied or not best.keys() & live >= set(plan.slacks.tolist()):
            raise InputError(f"the plan of the flow does not fit the region's {tied} pieces")
        shared, alone = np.unique(plan.islands[live]), sorted(p for p in best if p >= tied)
        of_piece = np.full(self._pieces.max(initial=-1) + 1, -1)
        of_piece[live] = np.searchsorted(shared, plan.islands[live])
        of_piece[alone] = len(shared) + np.arange(len(alone))
        slacks: list[Generator | None] = [None] * (len(shared) + len(alone))
        for piece in (*plan.slacks.tolist(), *alone):
            slacks[of_piece[piece]] = network.generators.items[best[piece][-1]]
        islands, taken = of_piece[self._pieces], set(map(id, slacks))
        further = [
            unit
            for node, unit in sorted(self._at_references.items())
            if id(unit) not in taken and islands[node] >= 0 and not plan.distributed_slack
        ]
        region, notes = network.region, list[str]()
        if dead := [network.buses.items[at].id for at in np.flatnonzero(islands < 0)]:
            region, notes = without_supply(region, dead)
        region = _with_dc_ties(region, plan.dc_mw)
        return Supplied(region, plan, islands[islands >= 0], len(shared), slacks, further, notes)


def _with_dc_ties(region: Region, powers: Mapping[str, float]) -> Region:
    updates = (
        {"set_p_mw": powers[tie.name]} if tie.name in powers else {"in_service": False}
        for tie in region.dc_ties
    )
    ties = (tie.model_copy(update=u) for tie, u in zip(region.dc_ties, updates, strict=True))
    return region.model_copy(update={"dc_ties": tuple(ties)})


def _check_schedule(network: Network, private: bool) -> None:
    region, links = network.region, network.dc_links.items
    tables: list[tuple[Sequence[Any], Sequence[Any]]] = [
        (region.generators, network.generators.items),
        (region.dc_lines, links),
        (region.dc_ties, [tie for tie in network.dc_links.ties if tie.side == "from"]),
    ]
    lacking = [
        short_name(item, row)
        for table, live in tables
        for item, row, at in numbered(table, live)
        if at is not None and scheduled_mw(item) is None and not getattr(item, "slack", False)
    ]
    if lacking:
        raise InputError(
            f"A power flow needs set points, and there is no set_p_mw for "
            f"{'some of its equipment' if private else listed(lacking)}. Add them, or make the "
            "region file anew with `tieline split` or `extract`."
        )
