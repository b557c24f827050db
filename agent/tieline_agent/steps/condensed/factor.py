"""Sparse LDLᵀ of a region's interior, and the Schur complement on its boundary.

With P·K·Pᵀ = L·D·Lᵀ, the boundary sees Bᵀ·K⁻¹·B = Yᵀ·D⁻¹·Y, where Y = L⁻¹·P·B. Y is zero outside
the rows that B reaches in the elimination tree, and those are few. Solving for them in blocks
costs a tenth of one full solve for each boundary variable.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.linalg.blas import dtrsm

from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.sparsity import Pattern

BLOCK_ROWS = 48


@dataclass(frozen=True)
class _Block:
    """Consecutive rows of the reached part of L. Entries are places in L's values."""

    rows: slice
    before: Any
    """The columns left of the block, as a matrix whose values are overwritten."""
    before_entries: Ints
    within: tuple[Ints, Ints]
    within_entries: Ints


def _block(part: Any, start: int) -> _Block:
    """From a matrix by rows whose values are places in L's."""
    ends = part.indptr[start : start + BLOCK_ROWS + 1]
    height, taken = len(ends) - 1, slice(ends[0], ends[-1])
    rows, columns = np.repeat(np.arange(height), np.diff(ends)), part.indices[taken]
    entries, left = part.data[taken], columns < start
    starts = np.searchsorted(rows[left], np.arange(height + 1))
    before = sp.csr_matrix((np.zeros(starts[-1]), columns[left], starts), (height, start))
    within = rows[~left], columns[~left] - start
    return _Block(slice(start, start + height), before, entries[left], within, entries[~left])


class Factor:
    """Factors matrices of one pattern without pivoting, so they must be regularised."""

    def __init__(self, pattern: Pattern) -> None:
        self._pattern = pattern
        identity = (pattern.rows == pattern.columns).astype(float)
        self._solver = qdldl.Solver(pattern.matrix(identity), upper=True)
        lower, self.pivots, order = self._solver.factors()
        self.lower: Floats = lower.data
        self.place: Ints = np.argsort(order)
        """Of each unknown in the order of elimination."""
        first, last = lower.indptr[:-1], lower.indptr[1:]
        self.parents: Ints = np.where(first < last, np.append(lower.indices, 0)[first], -1)
        self.numbered = sp.csc_matrix(
            (np.arange(lower.nnz), lower.indices, lower.indptr), lower.shape
        )
        """L, with each entry's place in `lower`."""

    def factor(self, values: Floats) -> int | None:
        """Factor the upper triangle. Gives the number of negative pivots, or None on breakdown."""
        self._solver.update(self._pattern.matrix(values), upper=True)
        lower, self.pivots, _ = self._solver.factors()
        self.lower = lower.data
        # On a zero pivot, `update` stops without a word.
        if not (self.pivots.all() and np.isfinite(self.pivots).all()):
            return None
        return int(np.count_nonzero(self.pivots < 0))

    def solve(self, vector: Floats) -> Floats:
        """K⁻¹·vector."""
        solution: Floats = self._solver.solve(vector)
        return solution


class Schur:
    """What some columns B see of a factored matrix."""

    def __init__(self, factor: Factor, coupling: Pattern) -> None:
        self._factor, self._coupling = factor, coupling
        touched = factor.place[coupling.rows]

        reached: set[int] = set()
        for row in touched.tolist():
            while row >= 0 and row not in reached:
                reached.add(row)
                row = factor.parents.item(row)
        self._reach = reach = np.array(sorted(reached), int)
        self._coupling_rows = np.searchsorted(reach, touched)

        part = factor.numbered[:, reach]
        # A reached column has entries only in reached rows.
        local = (part.data, np.searchsorted(reach, part.indices), part.indptr)
        by_rows = sp.csc_matrix(local, (len(reach),) * 2).tocsr()
        self._blocks = [_block(by_rows, start) for start in range(0, len(reach), BLOCK_ROWS)]

    def of(self, coupling: Floats) -> Floats:
        """Bᵀ·K⁻¹·B, for the values of B."""
        y = np.zeros((len(self._reach), self._coupling.shape[1]))
        y[self._coupling_rows, self._coupling.columns] = coupling
        for block in self._blocks:
            rows = y[block.rows]
            if block.before.nnz:
                self._factor.lower.take(block.before_entries, out=block.before.data, mode="clip")
                rows -= block.before @ y[: block.rows.start]
            triangle = np.zeros((len(rows), len(rows)))
            triangle[block.within] = self._factor.lower[block.within_entries]
            # Transposed, both are in the order that BLAS wants, and it solves in place.
            dtrsm(1.0, triangle.T, rows.T, side=1, diag=1, overwrite_b=True)
        product: Floats = y.T @ (y / self._factor.pivots[self._reach, None])
        return product
