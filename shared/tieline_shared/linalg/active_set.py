"""A QP with equations and fixed variables only, which is one sparse linear system."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse.linalg import splu

from tieline_shared.errors import NumericalError
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.sparsity import add_up

REGULARISATION = 1e-12
"""Active bounds can make the equations dependent; this still gives them multipliers."""
DENSE_UP_TO = 150
"""Up to this order, setting up a sparse factorisation takes longer than a dense one."""

_SINGULAR = "the QP's linear system is singular"


class Entries(NamedTuple):
    """Of a sparse matrix. Those in the same place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    def mirrored(self) -> "Entries":
        """The symmetric matrix of which these are one triangle."""
        off = self.rows != self.columns
        return self.joined(self.columns[off], self.rows[off], self.values[off])

    def joined(self, rows: Ints, columns: Ints, values: Floats) -> "Entries":
        """These entries and more."""
        return Entries(
            np.append(self.rows, rows),
            np.append(self.columns, columns),
            np.append(self.values, values),
        )

    def matrix(self, height: int, width: int) -> Any:
        """As SciPy holds it."""
        return sp.csc_matrix((self.values, (self.rows, self.columns)), shape=(height, width))


def solve_equality_qp(
    hessian: Entries,
    gradient: Floats,
    jacobian: Entries,
    offset: Floats,
    fixed: Ints,
    give: Floats | float = 0.0,
) -> tuple[Floats, Floats]:
    """d and κ of min ½·dᵀHd + gᵀd s.t. J·d + offset = give·κ, with d = 0 where it is fixed.

    H is given by its upper triangle.
    """
    n, size = len(gradient), len(gradient) + len(offset)
    free, everything = np.ones(size, bool), np.arange(size)
    free[fixed] = False
    rows, columns, values = hessian.joined(jacobian.rows + n, jacobian.columns, jacobian.values)
    kept = free[rows] & free[columns]
    diagonal, regularisation = 1.0 - free, np.zeros(size)
    regularisation[n:] = np.maximum(REGULARISATION - give, 0.0)
    diagonal[n:] = -give - regularisation[n:]
    inside = Entries(rows[kept], columns[kept], values[kept])
    entries = inside.joined(everything, everything, diagonal).mirrored()
    matrix, solve = _factor(entries, size)
    right = -np.concatenate([gradient, offset]) * free
    solution = solve(right)
    solution += solve(right - matrix @ solution - regularisation * solution)
    if not np.isfinite(solution).all():
        raise NumericalError(_SINGULAR)
    return solution[:n] * free[:n], solution[n:]


def _factor(entries: Entries, size: int) -> tuple[Any, Callable[[Floats], Floats]]:
    """The matrix, and a function that solves with it."""
    if size <= DENSE_UP_TO:
        places = entries.rows * size + entries.columns
        dense = add_up(places, entries.values, size * size).reshape(size, size)
        factors, pivots, zero_pivot = dgetrf(dense)
        if zero_pivot:
            raise NumericalError(_SINGULAR)
        return dense, lambda right: dgetrs(factors, pivots, right)[0]
    matrix = entries.matrix(size, size)
    try:
        return matrix, splu(matrix).solve
    except RuntimeError:
        raise NumericalError(_SINGULAR) from None
