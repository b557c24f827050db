"""The sum of the condensed systems that reach the coordinator.

In a tree of agents, that is less than the whole boundary: what they have eliminated is left out.
"""

from collections.abc import Sequence

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.sweep import sweep
from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.elimination import Elimination, Solved
from tieline_shared.linalg.layout import NO_ROWS, Layout
from tieline_shared.wire.condensed import BarrierBegun, Condensed, Part, Seat
from tieline_shared.wire.parts import checked_part, snapshot_matrices, summed_vectors
from tieline_shared.wire.setup import PRICE_SCALE


def _parts(boundary: Boundary) -> list[Part]:
    size, with_outages = boundary.period_size, len(boundary.outage_periods) > 0
    return [
        Part(rows=rows, deltas=after[len(rows) :] - size if with_outages else NO_ROWS)
        for rows, after in zip(boundary.period_rows, boundary.outage_rows, strict=True)
    ]


def seats(boundary: Boundary) -> list[Seat]:
    """Each region's. The usual step moves 1 p.u. over a tie, or is the usual size of a price."""
    usual = np.where(boundary.is_flow, PRICE_SCALE, 1 / boundary.power_per_mismatch)
    periods, outage_periods = boundary.periods, boundary.outage_periods
    return [
        Seat(own=own, usual_step=usual[own.rows], periods=periods, outage_periods=outage_periods)
        for own in _parts(boundary)
    ]


class CondensedSystem:
    """For the iterations that follow these replies."""

    def __init__(self, boundary: Boundary, begun: Sequence[BarrierBegun]) -> None:
        whole = Part(rows=boundary.numbers, deltas=boundary.islands)
        told = zip(boundary.names, begun, _parts(boundary), strict=True)
        parts = dict(enumerate(checked_part(*each, whole) for each in told))
        parts = {at: part for at, part in parts.items() if part.size or begun[at].part is None}
        self._regions, self._speakers = len(begun), list(parts)
        self._balances = int(boundary.is_flow.sum())
        self._layout = layout = Layout(
            [boundary.names[at] for at in parts],
            [part.rows for part in parts.values()],
            [part.deltas for part in parts.values()],
            boundary.periods,
            boundary.outage_periods,
        )
        self._solver = Elimination(layout.period_rows, layout.period_size)

    def solve(self, replies: Sequence[Condensed]) -> Floats | None:
        """The step for τ = 0, and its change per unit of τ.

        None unless the Hessian is positive definite along the equations. That is so when the whole
        system has no more negative eigenvalues than equations. Those of the boundary are the
        balances of p and q at the midpoints.
        """
        if any(reply.singular for reply in replies):
            return None
        solved = self._solved([replies[at] for at in self._speakers])
        excess = sum(reply.excess_negative_pivots for reply in replies)
        if solved is None or solved.negative_eigenvalues + excess > self._balances:
            return None
        return solved.solutions

    def dealt(self, step: Floats) -> list[Floats]:
        """Each region's part of a step."""
        own = dict(zip(self._speakers, self._layout.rows, strict=True))
        return [step[own.get(at, NO_ROWS)] for at in range(self._regions)]

    def _solved(self, replies: Sequence[Condensed]) -> Solved | None:
        layout = self._layout
        if not replies:
            return Solved(np.zeros((0, 2)), 0)
        right = summed_vectors(layout, replies)
        if layout.is_snapshot:
            return self._solver.solve(snapshot_matrices(layout, replies), right)
        return sweep(layout, [reply.stages for reply in replies], right)
