"""Eliminates the boundaries of a period's outages, each of which touches only the set points σ."""

from collections.abc import Sequence

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_shared.linalg.arrays import Floats, Ints, unpack_symmetric
from tieline_shared.linalg.elimination import solve_symmetric
from tieline_shared.wire.condensed import Stage


class Star:
    """One period of all regions. Its unknowns are the boundary step, and then each region's σ."""

    def __init__(self, boundary: Boundary, stages: Sequence[Stage], outages: int) -> None:
        starts = np.cumsum([0, *(stage.set_points for stage in stages)])
        self._own = [slice(*starts[region : region + 2]) for region in range(len(stages))]
        self._boundary, self._count = boundary, int(starts[-1])
        self.size = boundary.period_size + self._count
        self.rows: list[Ints] = []
        """Each region's unknowns."""
        self._parts: list[Floats] = []
        for region, (stage, own) in enumerate(zip(stages, self._own, strict=True)):
            shared, size = boundary.period_rows[region], len(boundary.outage_rows[region])
            self.rows.append(np.r_[shared, boundary.period_size + np.r_[own]])
            shape = outages, size * (size + 1) // 2 + size * stage.set_points
            boundary.check_size(region, "list of outages", stage.outages, shape[0] * shape[1])
            self._parts.append(stage.outages.reshape(shape))
        self._responses: list[Floats] = []

    def eliminate(self, rights: Floats) -> tuple[Floats, Floats, int] | None:
        """What the outages add to σ's matrix and right-hand sides, and their negative eigenvalues.

        `rights` has each outage's right-hand sides. None if one of their matrices is singular.
        """
        count, size, negative = self._count, self._boundary.outage_size, 0
        total = np.zeros((count, count + rights.shape[2]))
        grids = [np.ix_(rows, rows) for rows in self._boundary.outage_rows]
        for number, right in enumerate(rights):
            matrix, sides = np.zeros((size, size)), np.zeros((size, total.shape[1]), order="F")
            sides[:, count:], acrosses = right, []
            for rows, grid, own, part in zip(
                self._boundary.outage_rows, grids, self._own, self._parts, strict=True
            ):
                packed = len(rows) * (len(rows) + 1) // 2
                matrix[grid] += unpack_symmetric(part[number, :packed], len(rows))
                acrosses.append(part[number, packed:].reshape(len(rows), own.stop - own.start))
                sides[rows, own] = acrosses[-1]
            if (solved := solve_symmetric(matrix, sides)) is None:
                return None
            negative += solved.negative_eigenvalues
            for rows, own, across in zip(
                self._boundary.outage_rows, self._own, acrosses, strict=True
            ):
                total[own] -= across.T @ solved.solutions[rows]
            self._responses.append(solved.solutions)
        matrix = total[:, :count]
        return (matrix + matrix.T) / 2, total[:, count:], negative

    def outage_steps(self, step: Floats) -> list[Floats]:
        """For this step of the period's unknowns."""
        count, sigma = self._count, step[self._boundary.period_size :]
        return [response[:, count:] - response[:, :count] @ sigma for response in self._responses]
