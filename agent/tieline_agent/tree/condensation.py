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
    Guess,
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
        known = Part(rows=whole.numbers, deltas=whole.islands)
        for at, reply in enumerate(below, hosted):
            parts[at] = checked_part(names[at], reply, parts[at], known)

        families = Families([part.rows for part in parts], hosted * whole.is_snapshot)
        parts = [Part(rows=r, deltas=p.deltas) for r, p in zip(families.rows, parts, strict=True)]
        self._takers = {at: (own, self._layout(own, parts)) for at, own in families.leaves.items()}
        self._plain = [at for at in range(hosted) if at not in self._takers]
        usual = np.zeros(whole.period_size)
        usual[np.concatenate(whole.period_rows)] = np.concatenate([s.usual_step for s in seats])
        self._merges = [(own, self._merge(own, parts, whole, usual)) for own in families.groups()]

        leaves = {at: [parts[leaf] for leaf in own] for at, own in families.leaves.items()}
        begun = [
            trip.take(at, _with_leaves(requests[at], seats[at], leaves.get(at, ())))
            for at in range(hosted)
        ]
        self._parts = self._spoken_for(parts)
        self.begun: list[Reply] = [
            reply.model_copy(update={"part": part})
            for reply, part in zip([*begun, *below], self._parts, strict=True)
        ]

    def _layout(self, regions: Sequence[int], parts: Sequence[Part]) -> Layout:
        rows, deltas = [parts[at].rows for at in regions], [parts[at].deltas for at in regions]
        names = [self._names[at] for at in regions]
        return Layout(names, rows, deltas, self._periods, self._outages)

    def _merge(self, group: list[int], parts: list[Part], whole: Layout, usual: Floats) -> Merge:
        layout = self._layout(group, parts)
        if layout.is_snapshot:
            return SnapshotMerge(layout)
        return StagedMerge(layout, usual[np.searchsorted(whole.numbers, layout.numbers)])

    def _spoken_for(self, parts: Sequence[Part]) -> list[Part]:
        """By each region, once leaves are taken in and groups merged."""
        changed = {leaf: _NOTHING for leaves, _ in self._takers.values() for leaf in leaves}
        for (head, *others), merge in self._merges:
            changed |= {head: merge.part} | dict.fromkeys(others, _NOTHING)
        return [changed.get(at, part) for at, part in enumerate(parts)]

    def condense(self, requests: Sequence[Condense], trip: Trip) -> list[Reply]:
        """From the leaves up."""
        trip.send(requests)
        found: dict[int, Any] = {at: trip.take(at, requests[at]) for at in self._plain}
        found.update(enumerate(trip.gather(), trip.hosted))
        return self._eliminated(found, requests, trip)

    def _eliminated(
        self, found: dict[int, Any], requests: Sequence[Condense], trip: Trip
    ) -> list[Reply]:
        """`found` has the condensed systems of all regions but those that take in leaves."""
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
        """From the top down, and up again at the guess unless it is too long for any region."""
        steps = [request.boundary_step for request in requests]
        barrier, guess = requests[0].barrier, requests[0].guess
        found: dict[int, Any] = {}

        def deal(regions: Sequence[int], parts: Sequence[Floats]) -> None:
            for at, part in zip(regions, parts, strict=True):
                steps[at] = part

        def asking(at: int, guess: Guess | None) -> Recover:
            return requests[at].model_copy(update={"boundary_step": steps[at], "guess": guess})

        for group, merge in self._merges:
            deal(group, merge.recover(steps[group[0]], barrier))
        for at, (leaves, layout) in reversed(self._takers.items()):
            reply: Any = trip.take(at, asking(at, None))
            found[at] = Direction(**{name: getattr(reply, name) for name in Direction.model_fields})
            deal(leaves, np.split(reply.leaf_steps, np.cumsum([*map(len, layout.rows)])[:-1]))
            guess = guess if guess and reply.primal_length >= guess.least_room else None
        trip.send([asking(at, guess) for at in range(len(requests))])
        for at in self._plain:
            found[at] = trip.take(at, asking(at, guess))
            guess = guess if found[at].condensed else None
        found.update(enumerate(trip.gather(), trip.hosted))
        self._barrier = barrier

        own = {at: reply.condensed for at, reply in found.items() if at not in self._takers}
        condensed: Sequence[Reply | None] = [None] * len(requests)
        if guess and all(own.values()):
            condensed = self._eliminated(own, [guess.then] * len(requests), trip)
        return [found[at].model_copy(update={"condensed": c}) for at, c in enumerate(condensed)]


def _with_leaves(request: BeginBarrier, seat: Seat, leaves: Sequence[Part]) -> BeginBarrier:
    if not leaves:
        return request
    order = np.argsort(rows := seat.own.rows)
    places = [order[np.searchsorted(rows[order], leaf.rows)] for leaf in leaves]
    return BeginWithLeaves(**dict(request), leaves=tuple(places))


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
