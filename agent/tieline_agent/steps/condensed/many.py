"""The Schur complements of many blocks of one factored matrix at once.

As in `factor.py`, each is Yᵀ·D⁻¹·Y with Y = L⁻¹·P·B. The blocks do not touch, so they can all use
the same columns of Y. Rows that are equally deep in the elimination tree do not depend on each
other, and are solved together. So the number of calls does not grow with the number of blocks.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from tieline_agent.steps.condensed.factor import Factor
from tieline_shared.linalg.arrays import Floats, Ints


class Schurs:
    """B is given by its entries: each one's row, its block from 0, and its column there."""

    def __init__(
        self, factor: Factor, rows: Ints, blocks: Ints, columns: Ints, shape: tuple[int, int]
    ) -> None:
        """`shape` is the number of blocks, and of columns in each."""
        self._factor, self._shape, self._columns = factor, shape, columns
        touched, parents = factor.place[rows], factor.parents
        reach, owner = _reach(parents, touched, blocks)
        depth, above = np.zeros(len(reach), int), parents[reach]
        while len(inner := np.flatnonzero(above >= 0)):
            depth[inner] += 1
            above[inner] = parents[above[inner]]
        order = np.argsort(-depth, kind="stable")
        self._reach = reach[order]
        local = np.argsort(order)  # of each row of `reach`, which is sorted
        self._rows = local[np.searchsorted(reach, touched)]

        part = factor.numbered[:, self._reach]
        entries = (part.data, local[np.searchsorted(reach, part.indices)], part.indptr)
        by_rows = sp.csc_matrix(entries, (len(reach),) * 2).tocsr()
        self._entries = by_rows.data
        self._levels = []
        starts = np.flatnonzero(np.diff(depth[order])) + 1
        for start, stop in pairwise([*starts.tolist(), len(reach)]):
            ends = by_rows.indptr[start : stop + 1]
            taken = slice(ends[0], ends[-1])
            pattern = np.zeros(ends[-1] - ends[0]), by_rows.indices[taken], ends - ends[0]
            self._levels.append((start, stop, taken, sp.csr_matrix(pattern, (stop - start, start))))

        # Each block's rows, filled up with one more row that stays zero.
        owner = owner[order]
        by_block, counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=shape[0])
        self._stacked = np.full((shape[0], counts.max()), len(reach))
        self._stacked[np.arange(counts.max()) < counts[:, None]] = by_block

    def of(self, coupling: Floats) -> Floats:
        """Each block's Bᵀ·K⁻¹·B, for the values of B."""
        y = np.zeros((len(self._reach) + 1, self._shape[1]))
        y[self._rows, self._columns] = coupling
        lower = self._factor.lower[self._entries]
        for start, stop, taken, matrix in self._levels:
            matrix.data = lower[taken]
            y[start:stop] -= matrix @ y[:start]
        y = y.take(self._stacked, axis=0)
        pivots = np.append(self._factor.pivots[self._reach], 1.0)[self._stacked]
        products: Floats = y.transpose(0, 2, 1) @ (y * (1 / pivots)[:, :, None])
        return products


def _reach(parents: Ints, rows: Ints, blocks: Ints) -> tuple[Ints, Ints]:
    """These rows and all above them in the tree, sorted, with the block of each."""
    owner = np.full(len(parents) + 1, -1)
    owner[-1] = 0  # where the roots lead
    while len(rows):
        owner[rows] = blocks
        rows, first = np.unique(parents[rows], return_index=True)
        fresh = owner[rows] < 0
        rows, blocks = rows[fresh], blocks[first][fresh]
    reach = np.flatnonzero(owner[:-1] >= 0)
    return reach, owner[reach]
