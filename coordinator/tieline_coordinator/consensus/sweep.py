"""Solves the sum of the regions' stages by one sweep back through the periods, and one forward.

This is a Riccati recursion. The state after period t is xₜ = (zₜ, uₜ): all regions' links, and
the boundary step. Going back, each uₜ is eliminated from ½·xᵀPx − gᵀx, the cost from t onward.
Inertias add over these eliminations, and the work grows linearly with the periods.
"""

from collections.abc import Sequence

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.elimination import Solved, solve_symmetric
from tieline_shared.wire.condensed import Stage


def _joined(
    boundary: Boundary, stages: Sequence[Stage], before: Sequence[Ints] | None
) -> tuple[Floats, Floats, Floats, list[Ints]]:
    """One period of all regions: its P, and zₜ = carry·xₜ₋₁ + now·uₜ. Also their places in xₜ."""
    starts = np.cumsum([0, *(len(stage.signs) for stage in stages)])
    k, size = starts[-1], boundary.period_size
    earlier = size + sum(map(len, before)) - sum(map(len, boundary.period_rows)) if before else 0
    cost, carry, now = np.zeros((k + size,) * 2), np.zeros((k, earlier)), np.zeros((k, size))
    places = []
    for region, (stage, rows) in enumerate(zip(stages, boundary.period_rows, strict=True)):
        own, known = slice(*starts[region : region + 2]), before[region] if before else rows[:0]
        shape = len(stage.signs), len(known) + len(rows)
        boundary.check_size(region, "links", stage.links, shape[0] * shape[1])
        links = stage.links.reshape(shape)
        carry[own, known], now[own, rows] = links[:, : len(known)], links[:, len(known) :]
        cost[k + rows[:, None], k + rows] += boundary.symmetric(region, stage.matrix, len(rows))
        places.append(np.concatenate([np.arange(own.start, own.stop), k + rows]))
    cost[np.diag_indices(k)] = np.concatenate([stage.signs for stage in stages])
    return cost, carry, now, places


def sweep(boundary: Boundary, regions: Sequence[Sequence[Stage]], right: Floats) -> Solved | None:
    """Solve for the columns of `right`; None if a period's pivot is singular."""
    periods, places = [], None
    for stages in zip(*regions, strict=True):
        *period, places = _joined(boundary, stages, places)
        periods.append(period)

    onward: Floats | float = 0.0
    pull: Floats | float = 0.0
    negative, laws = 0, []
    for (cost, carry, now), own in zip(
        periods[::-1], np.split(right, len(periods))[::-1], strict=True
    ):
        k = len(now)
        cost += onward
        g = pull + np.vstack([np.zeros((k, own.shape[1])), own])
        moved = cost[:, :k] @ now + cost[:, k:]
        across = moved[:k].T @ carry
        sides = np.hstack([across, now.T @ g[:k] + g[k:]])
        if (solved := solve_symmetric(now.T @ moved[:k] + moved[k:], sides)) is None:
            return None
        negative += solved.negative_eigenvalues
        gain, free = np.hsplit(solved.solutions, [carry.shape[1]])
        onward = carry.T @ (cost[:k, :k] @ carry) - across.T @ gain
        pull = carry.T @ g[:k] - across.T @ free
        laws.append((gain, free))

    state, steps = right[:0], []
    for (_, carry, now), (gain, free) in zip(periods, laws[::-1], strict=True):
        steps.append(free - gain @ state)
        state = np.vstack([carry @ state + now @ steps[-1], steps[-1]])
    return Solved(np.vstack(steps), negative)
