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


class Factor:
    """Factors matrices of one pattern without pivoting, so they must be regularised."""

    def __init__(self, interior: Pattern, coupling: Pattern) -> None:
        self._interior, self._coupling = interior, coupling
        self._solver: Any = None

    def factor(self, values: Floats) -> int | None:
        """Factor the upper triangle. Gives the number of negative pivots, or None on breakdown."""
        if self._solver is None:
            self._analyse()
        self._solver.update(self._interior.matrix(values), upper=True)
        lower, self._pivots, _ = self._solver.factors()
        self._lower = lower.data
        # On a zero pivot, `update` stops without a word.
        if not (self._pivots.all() and np.isfinite(self._pivots).all()):
            return None
        return int(np.count_nonzero(self._pivots < 0))

    def solve(self, vector: Floats) -> Floats:
        """K⁻¹·vector."""
        solution: Floats = self._solver.solve(vector)
        return solution

    def schur(self, coupling: Floats) -> Floats:
        """Bᵀ·K⁻¹·B, for the values of B."""
        y = np.zeros((len(self._reach), self._coupling.shape[1]))
        y[self._coupling_rows, self._coupling.columns] = coupling
        for block in self._blocks:
            rows = y[block.rows]
            if block.before.nnz:
                self._lower.take(block.before_entries, out=block.before.data, mode="clip")
                rows -= block.before @ y[: block.rows.start]
            triangle = np.zeros((len(rows), len(rows)))
            triangle[block.within] = self._lower[block.within_entries]
            # Transposed, both are in the order that BLAS wants, and it solves in place.
            dtrsm(1.0, triangle.T, rows.T, side=1, diag=1, overwrite_b=True)
        product: Floats = y.T @ (y / self._pivots[self._reach, None])
        return product

    def _analyse(self) -> None:
        """Order the pattern, and find the rows that the boundary reaches."""
        pattern = self._interior
        identity = (pattern.rows == pattern.columns).astype(float)
        self._solver = qdldl.Solver(pattern.matrix(identity), upper=True)
        lower, _, order = self._solver.factors()
        touched = np.argsort(order)[self._coupling.rows]

        first, last = lower.indptr[:-1], lower.indptr[1:]
        parents = np.where(first < last, np.append(lower.indices, 0)[first], -1).tolist()
        reached: set[int] = set()
        for row in touched.tolist():
            while row >= 0 and row not in reached:
                reached.add(row)
                row = parents[row]
        self._reach = reach = np.array(sorted(reached), int)
        self._coupling_rows = np.searchsorted(reach, touched)

        numbered = sp.csc_matrix(
            (np.arange(1, lower.nnz + 1), lower.indices, lower.indptr), lower.shape
        )
        part = numbered[:, reach].tocsr()[reach]
        self._blocks = []
        for start in range(0, len(reach), BLOCK_ROWS):
            rows = slice(start, min(start + BLOCK_ROWS, len(reach)))
            strip = part[rows]
            before, within = strip[:, :start], strip[:, rows].tocoo()
            self._blocks.append(
                _Block(
                    rows,
                    before.astype(float),
                    before.data - 1,
                    (within.row, within.col),
                    within.data - 1,
                )
            )
