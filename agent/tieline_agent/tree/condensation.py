"""Barrier ALADIN's steps in an agent that speaks for several regions.

It eliminates every tie whose two ends are among them. A leaf goes into the sparse system of the
hosted region that it hangs from, and other neighbours are merged as dense matrices. One region of
each group then speaks for what is left, and the others send only their residuals. Inertias add, so
the step stays Newton's on the whole grid.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline_agent.steps.condensed.leaves import BeginWithLeaves, CondenseWithLeaves
from tieline_agent.tree.families import Families
from tieline_agent.tree.merges import Merge, SnapshotMerge
from tieline_agent.tree.staged import StagedMerge
from tieline_agent.tree.trip import Trip
from tieline_shared.errors import InputError
from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.layout import NO_ROWS, Layout
from tieline_shared.wire.condensed import (
    BeginBarrier,
    Condense,
    Condensed,
    Direction,
    Part,
    Recover,
    Seat,
)
from tieline_shared.wire.magnitudes import saturated
from tieline_shared.wire.messages import Reply
from tieline_shared.wire.parts import checked_part

_NOTHING = Part(rows=NO_ROWS, deltas=NO_ROWS)
_EMPTY = np.zeros(0)
_SILENT = {"stages": [], "vector": _EMPTY, "centring": _EMPTY}


def _seats(requests: Sequence[BeginBarrier]) -> list[Seat]:
    seats = [request.seat for request in requests if request.seat]
    if len(seats) < len(requests) or any(len(s.own.rows) != len(s.usual_step) for s in seats):
        raise InputError("each region needs its seat, with a usual step for each row")
    return seats


class Condensation:
    """Making it takes the step `begin-barrier`, whose replies are `begun`."""

    def __init__(self, names: Sequence[str], requests: Sequence[BeginBarrier], trip: Trip) -> None:
        seats, hosted = _seats(requests), trip.hosted
        self._names, self._barrier = names, requests[0].barrier
        self._periods, self._outages = seats[0].periods, seats[0].outage_periods
        trip.send(requests)
        below: list[Any] = trip.gather()
        whole = self._layout(range(len(seats)), parts := [seat.own for seat in seats])
        snapshot = whole.is_snapshot
        known = Part(rows=whole.numbers, deltas=whole.islands)
        for at, begun in enumerate(below, hosted):
            parts[at] = checked_part(names[at], begun, parts[at], known)

        families = Families([part.rows for part in parts], hosted * snapshot)
        parts = [Part(rows=r, deltas=p.deltas) for r, p in zip(families.rows, parts, strict=True)]
        leaves: dict[int, list[int]] = {}
        for leaf, taker in families.taker.items():  # so that a taker comes after those below it
            leaves[taker] = [*leaves.pop(taker, ()), leaf]
        self._takers = {at: (own, self._layout(own, parts)) for at, own in leaves.items()}
        self._plain = [at for at in range(hosted) if at not in leaves]
        usual = np.zeros(whole.period_size)
        usual[np.concatenate(whole.period_rows)] = np.concatenate([s.usual_step for s in seats])
        self._merges: list[tuple[list[int], Merge]] = []
        for group in families.groups():
            layout = self._layout(group, parts)
            steps = usual[np.searchsorted(whole.numbers, layout.numbers)]
            merge: Merge = SnapshotMerge(layout) if snapshot else StagedMerge(layout, steps)
            self._merges.append((group, merge))

        own: list[Any] = []
        for at, request in enumerate(requests[:hosted]):
            if at in leaves:
                order = np.argsort(rows := seats[at].own.rows)
                places = [order[np.searchsorted(rows[order], parts[n].rows)] for n in leaves[at]]
                request = BeginWithLeaves(**dict(request), leaves=tuple(places))
            own.append(trip.take(at, request))
        for leaf in families.taker:
            parts[leaf] = _NOTHING
        for (head, *others), merge in self._merges:
            parts[head] = merge.part
            for other in others:
                parts[other] = _NOTHING
        self._parts = parts
        self.begun: list[Reply] = [
            reply.model_copy(update={"part": part})
            for reply, part in zip([*own, *below], parts, strict=True)
        ]

    def _layout(self, regions: Sequence[int], parts: Sequence[Part]) -> Layout:
        rows, deltas = [parts[at].rows for at in regions], [parts[at].deltas for at in regions]
        names = [self._names[at] for at in regions]
        return Layout(names, rows, deltas, self._periods, self._outages)

    def condense(self, requests: Sequence[Condense], trip: Trip) -> list[Reply]:
        """From the leaves up."""
        trip.send(requests)
        found: dict[int, Any] = {at: trip.take(at, requests[at]) for at in self._plain}
        found.update(enumerate(trip.gather(), trip.hosted))
        for at, (leaves, layout) in self._takers.items():
            found[at] = trip.take(at, _with(requests[at], layout, [found[n] for n in leaves]))
        for group, merge in self._merges:
            head, replies = found[group[0]], [found[at] for at in group]
            regular = not any(reply.singular for reply in replies)
            left = merge.condense(replies, self._barrier) if regular else None
            update = _SILENT | {"singular": True}
            if left:
                excess = head.excess_negative_pivots + left.negative_eigenvalues
                update = {"stages": left.stages, "excess_negative_pivots": excess}
                update |= {"vector": left.right[:, 0], "centring": left.right[:, 1]}
            found[group[0]] = saturated(head.model_copy(update=update))
        return [
            found[at] if part.size else found[at].model_copy(update=_SILENT)
            for at, part in enumerate(self._parts)
        ]

    def recover(self, requests: Sequence[Recover], trip: Trip) -> list[Reply]:
        """From the top down."""
        own = list(requests)

        def deal(regions: Sequence[int], steps: Sequence[Floats]) -> None:
            for at, step in zip(regions, steps, strict=True):
                own[at] = own[at].model_copy(update={"boundary_step": step})

        for group, merge in self._merges:
            deal(group, merge.recover(own[group[0]].boundary_step, own[group[0]].barrier))
        found: dict[int, Reply] = {}
        for at, (leaves, layout) in reversed(self._takers.items()):
            reply: Any = trip.take(at, own[at])
            found[at] = Direction(**{name: getattr(reply, name) for name in Direction.model_fields})
            deal(leaves, np.split(reply.leaf_steps, np.cumsum([*map(len, layout.rows)])[:-1]))
        trip.send(own)
        found |= {at: trip.take(at, own[at]) for at in self._plain}
        found.update(enumerate(trip.gather(), trip.hosted))
        self._barrier = requests[0].barrier
        return [found[at] for at in range(len(own))]


def _with(request: Condense, layout: Layout, leaves: Sequence[Condensed]) -> CondenseWithLeaves:
    if any(leaf.singular for leaf in leaves):
        return CondenseWithLeaves(**dict(request), matrices=None, vector=_EMPTY, centring=_EMPTY)
    for at, (leaf, rows) in enumerate(zip(leaves, layout.rows, strict=True)):
        layout.check_size(at, "list of stages", leaf.stages, 1)
        layout.check_size(at, "matrix", leaf.stages[0].matrix, len(rows) * (len(rows) + 1) // 2)
    return CondenseWithLeaves(
        **dict(request),
        matrices=np.concatenate([leaf.stages[0].matrix for leaf in leaves]),
        vector=np.concatenate(layout.checked("vector", [leaf.vector for leaf in leaves])),
        centring=np.concatenate(layout.checked("centring", [leaf.centring for leaf in leaves])),
    )
