"""Eliminates the boundaries of a period's outages, each of which touches only the set points σ."""

from collections.abc import Sequence

import numpy as np

from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.elimination import solve_each
from tieline_shared.linalg.layout import Layout
from tieline_shared.wire.condensed import Stage
from tieline_shared.wire.parts import stage_outages, unpacked_outages

GROUP_ENTRIES = 500_000
"""Outages are eliminated in groups whose matrices have about this many entries."""


class Star:
    """One period of all regions. Its unknowns are the boundary step, and then each region's σ."""

    def __init__(self, boundary: Layout, stages: Sequence[Stage], outages: int) -> None:
        starts = np.cumsum([0, *(stage.set_points for stage in stages)])
        self._own = [slice(*starts[region : region + 2]) for region in range(len(stages))]
        self._boundary, self._count = boundary, int(starts[-1])
        self.size = boundary.period_size + self._count
        self.rows: list[Ints] = []
        """Each region's unknowns."""
        self._parts: list[Floats] = []
        for region, (stage, own) in enumerate(zip(stages, self._own, strict=True)):
            self.rows.append(np.r_[boundary.period_rows[region], boundary.period_size + np.r_[own]])
            self._parts.append(stage_outages(boundary, region, stage, outages))
        self._responses: list[Floats] = []

    def eliminate(self, rights: Floats) -> tuple[Floats, Floats, int] | None:
        """What the outages add to σ's matrix and right-hand sides, and their negative eigenvalues.

        `rights` has each outage's right-hand sides. None if one of their matrices is singular.
        """
        count, size, negative = self._count, self._boundary.outage_size, 0
        total = np.zeros((count, count + rights.shape[2]))
        group = max(1, GROUP_ENTRIES // max(1, size * (size + count)))
        for start in range(0, len(rights), group):
            chosen = slice(start, start + group)
            number = len(rights[chosen])
            matrices, sides = np.zeros((number, size**2)), np.zeros((number, size, total.shape[1]))
            sides[:, :, count:], acrosses = rights[chosen], []
            for rows, own, part in zip(
                self._boundary.outage_rows, self._own, self._parts, strict=True
            ):
                square, across = unpacked_outages(part[chosen], len(rows))
                matrices[:, (rows[:, None] * size + rows).ravel()] += square.reshape(number, -1)
                acrosses.append(across.reshape(number * len(rows), own.stop - own.start))
                sides[:, rows, own] = across
            if (solved := solve_each(matrices.reshape(number, size, size), sides)) is None:
                return None
            negative += solved.negative_eigenvalues
            for rows, own, across in zip(
                self._boundary.outage_rows, self._own, acrosses, strict=True
            ):
                total[own] -= across.T @ solved.solutions[:, rows].reshape(
                    len(across), total.shape[1]
                )
            self._responses.append(solved.solutions)
        matrix = total[:, :count]
        return (matrix + matrix.T) / 2, total[:, count:], negative

    def outage_steps(self, step: Floats) -> list[Floats]:
        """For this step of the period's unknowns."""
        weights = np.vstack([-step[self._boundary.period_size :], np.eye(step.shape[1])])
        return [(group @ weights).reshape(-1, step.shape[1]) for group in self._responses]
