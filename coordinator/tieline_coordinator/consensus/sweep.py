"""Solves the sum of the regions' stages by one sweep back through the periods, and one forward.

This is a Riccati recursion. The state after period t is xₜ = (zₜ, uₜ): all regions' links, and
the boundary step with any set points. Outages are eliminated first. Going back, each uₜ is
eliminated from ½·xᵀPx − gᵀx, the cost from t onward. Inertias add over these eliminations, and the
work grows linearly with the periods and the outages.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_coordinator.consensus.star import Star
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.elimination import Solved, solve_symmetric
from tieline_shared.linalg.layout import Layout
from tieline_shared.wire.condensed import Stage
from tieline_shared.wire.parts import stage_links


@dataclass(frozen=True)
class _Period:
    """One period of all regions: its own part of P, and zₜ = carry·xₜ₋₁ + now·uₜ."""

    cost: Floats
    now: Floats
    carry: list[tuple[slice, Ints, Floats]]
    """Each region's rows, its columns, and its entries there."""
    earlier: int
    """The size of xₜ₋₁."""
    places: list[Ints]
    """Each region's, in xₜ."""

    def back(self, matrix: Floats) -> Floats:
        """carryᵀ·matrix."""
        product = np.zeros((self.earlier, matrix.shape[1]))
        for rows, columns, entries in self.carry:
            product[columns] += entries.T @ matrix[rows]
        return product


def _joined(boundary: Layout, stages: Sequence[Stage], star: Star, last: _Period | None) -> _Period:
    starts = np.cumsum([0, *(len(stage.signs) for stage in stages)])
    k, size = starts[-1], star.size
    cost, now, carry, places = np.zeros((k + size,) * 2), np.zeros((k, size)), [], []
    for region, (stage, rows) in enumerate(zip(stages, star.rows, strict=True)):
        own, known = slice(*starts[region : region + 2]), last.places[region] if last else rows[:0]
        links = stage_links(boundary, region, stage, len(known) + len(rows))
        carry.append((own, known, links[:, : len(known)]))
        now[own, rows] = links[:, len(known) :]
        cost[k + rows[:, None], k + rows] += boundary.symmetric(region, stage.matrix, len(rows))
        places.append(np.concatenate([np.arange(own.start, own.stop), k + rows]))
    cost[np.diag_indices(k)] = np.concatenate([stage.signs for stage in stages])
    return _Period(cost, now, carry, len(last.cost) if last else 0, places)


def sweep(boundary: Layout, regions: Sequence[Sequence[Stage]], right: Floats) -> Solved | None:
    """Solve for the columns of `right`; None if a period's pivot is singular."""
    size, count, columns = boundary.period_size, boundary.periods, right.shape[1]
    rights = right[size * count :].reshape(
        len(boundary.outage_periods), boundary.outage_size, columns
    )
    periods: list[_Period] = []
    stars, owns, negative = [], [], 0
    for t, stages in enumerate(zip(*regions, strict=True)):
        chosen = rights[boundary.outage_periods == t + 1]
        stars.append(Star(boundary, stages, len(chosen)))
        if (eliminated := stars[-1].eliminate(chosen)) is None:
            return None
        periods.append(_joined(boundary, stages, stars[-1], periods[-1] if periods else None))
        first = len(periods[-1].now) + size
        periods[-1].cost[first:, first:] += eliminated[0]
        owns.append(np.vstack([right[t * size : (t + 1) * size], eliminated[1]]))
        negative += eliminated[2]

    onward: Floats | float = 0.0
    pull: Floats | float = 0.0
    laws = []
    for period, own in zip(periods[::-1], owns[::-1], strict=True):
        cost, now, k = period.cost, period.now, len(period.now)
        cost += onward
        g = pull + np.vstack([np.zeros((k, own.shape[1])), own])
        moved = cost[:, :k] @ now + cost[:, k:]
        across = period.back(moved[:k])
        sides = np.hstack([across.T, now.T @ g[:k] + g[k:]])
        if (solved := solve_symmetric(now.T @ moved[:k] + moved[k:], sides)) is None:
            return None
        negative += solved.negative_eigenvalues
        gain, free = np.hsplit(solved.solutions, [period.earlier])
        onward = period.back(period.back(cost[:k, :k]).T)
        onward -= across @ gain
        pull = period.back(g[:k]) - across @ free
        laws.append((gain, free))

    state, steps = right[:0], []
    for period, (gain, free) in zip(periods, laws[::-1], strict=True):
        steps.append(free - gain @ state)
        carried = np.vstack([entries @ state[columns] for _, columns, entries in period.carry])
        state = np.vstack([carried + period.now @ steps[-1], steps[-1]])
    after = [
        part for star, step in zip(stars, steps, strict=True) for part in star.outage_steps(step)
    ]
    return Solved(np.vstack([*(step[:size] for step in steps), *after]), negative)
