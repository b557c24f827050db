"""Makes one list of the regions' outages, and finds those that split the grid."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from tieline_coordinator.consensus.islands import PieceGraph, pieces_fit
from tieline_coordinator.methods.team import Team
from tieline_shared.errors import InputError, ProtocolError, listed
from tieline_shared.linalg.arrays import Ints
from tieline_shared.options import RunOptions
from tieline_shared.options.outages import MAX_OUTAGES, OutageRules
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.outages import (
    ListedOutage,
    ListOutages,
    OutageList,
    PlannedOutage,
    PlanOutages,
)


@dataclass
class Outage:
    """One outage of the run."""

    label: str = ""
    parts: dict[int, tuple[int, ListedOutage]] = field(default_factory=dict)
    """By region: its place in that one's list, and the entry."""
    skipped: str = ""

    @cached_property
    def ties(self) -> list[str]:
        """Those that fail."""
        return sorted({tie for _, part in self.parts.values() for tie in part.ties})


@dataclass(frozen=True)
class OutagePlan:
    """What the regions have agreed."""

    outages: Sequence[Outage]
    islands: Sequence[Ints]
    """Those that each region shares with others."""
    batch: int


def _graph(regions: Sequence[RegionInfo], lists: Sequence[OutageList]) -> PieceGraph:
    ties = [[t.name for t in r.ties if t.kind == "ac" and t.in_service] for r in regions]
    for region, names, own in zip(regions, ties, lists, strict=True):
        changed = (outage.pieces for outage in own.outages if outage.pieces is not None)
        known = {tie for outage in own.outages for tie in outage.ties} <= set(names)
        fits = all(pieces_fit(pieces, names) for pieces in (own.pieces, *changed))
        if not (known and fits and np.isin(own.references, own.pieces).all()):
            raise ProtocolError(f"Region {region.name} listed outages that do not fit its ties.")
    return PieceGraph(ties, [own.pieces for own in lists])


def _count(islands: Sequence[Ints]) -> int:
    return len(np.unique(np.concatenate(islands)))


def joined_outages(regions: Sequence[RegionInfo], lists: Sequence[OutageList]) -> list[Outage]:
    """Entries are one outage if they share a key, or if regions list the same ties alone."""
    found: dict[object, Outage] = {}
    for region, own in enumerate(lists):
        for place, entry in enumerate(own.outages):
            key: object = entry.joint or (region, place)
            if not (entry.joint or entry.inside) and entry.ties:
                key = frozenset(entry.ties)
            if key in found and region in found[key].parts:
                key = region, place
            found.setdefault(key, Outage()).parts[region] = place, entry
    for outage in found.values():
        first = min(outage.parts, key=lambda region: regions[region].share != "sparse")
        outage.label = outage.parts[first][1].label
    labels = Counter(outage.label for outage in found.values())
    for outage in found.values():
        if labels[outage.label] > 1:
            outage.label = f"{regions[min(outage.parts)].name}: {outage.label}"
    return list(found.values())


def plan_outages(
    team: Team, regions: Sequence[RegionInfo], options: RunOptions, periods: int
) -> OutagePlan | None:
    """None if the run has no outages."""
    unlisted = options.contingencies == "listed" and not any(r.has_outages for r in regions)
    if options.contingencies == "none" or unlisted:
        if options.task == "assess" or options.outage_states:
            raise InputError("The run asks about outages, and has none. Name its contingencies.")
        return None
    lists = team.ask_all(ListOutages(contingencies=options.contingencies))
    graph, outages = _graph(regions, lists), joined_outages(regions, lists)
    if not 0 < len(outages) <= MAX_OUTAGES:
        raise InputError(
            f"The run has {len(outages):,} outages. It takes from 1 to {MAX_OUTAGES:,}."
        )
    islands = graph.islands({}, ())
    for outage in outages:
        entries = {region: entry for region, (_, entry) in outage.parts.items()}
        changed = {region: e.pieces for region, e in entries.items() if e.pieces is not None}
        if not (outage.ties or any(entry.inside for entry in entries.values())):
            outage.skipped = "is already off"
        elif any(entry.strands for entry in entries.values()) or (
            (changed or outage.ties)
            and _count(graph.islands(changed, outage.ties)) > _count(islands)
        ):
            outage.skipped = "splits an island"
    solved = {outage.label for outage in outages if not outage.skipped}
    if unknown := [label for label in options.outage_states if label not in solved]:
        raise InputError(
            f"There is no state of outage {listed(unknown)}: the run has none of that label, or "
            "skips it. Regions that share only their boundary give theirs opaque labels."
        )

    # Each island's angle is held by one piece, and by one with a reference bus if there is any.
    anchors: dict[int, tuple[int, int]] = {}
    for chosen in ([own.references for own in lists], [np.arange(len(own)) for own in islands]):
        for region, pieces in enumerate(chosen):
            for piece in pieces:
                anchors.setdefault(islands[region][piece], (region, int(piece)))
    rules = OutageRules(**{name: getattr(options, name) for name in OutageRules.model_fields})
    team.ask(
        [
            PlanOutages(
                rules=rules,
                outages=tuple(_as_seen(outage, region, set(names), regions) for outage in outages),
                periods=periods,
                islands=islands[region],
                anchors=np.array([piece for own, piece in anchors.values() if own == region], int),
                by_participation=any(own.has_participation for own in lists),
            )
            for region, names in enumerate(graph.names)
        ]
    )
    return OutagePlan(outages, [np.unique(own) for own in islands], min(own.batch for own in lists))


def _as_seen(
    outage: Outage, region: int, ties: set[str], regions: Sequence[RegionInfo]
) -> PlannedOutage:
    return PlannedOutage(
        label=outage.label,
        regions=tuple(regions[index].name for index in outage.parts),
        own=outage.parts[region][0] if region in outage.parts else None,
        ties=tuple(tie for tie in outage.ties if tie in ties),
        skipped=outage.skipped,
    )
