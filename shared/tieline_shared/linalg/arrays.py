"""The array types of all numerical code, and symmetric matrices as vectors."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def largest(values: Floats) -> float:
    """The infinity norm, which is 0 for no values."""
    return float(np.abs(values).max(initial=0.0))


def pack_symmetric(matrix: Floats) -> Floats:
    """The upper triangle, by rows."""
    triangle: Floats = matrix[~np.tri(len(matrix), k=-1, dtype=bool)]
    return triangle


def unpack_symmetric(triangle: Floats, size: int) -> Floats:
    """The inverse of `pack_symmetric`."""
    upper = ~np.tri(size, k=-1, dtype=bool)
    matrix = np.empty((size, size))
    matrix[upper] = matrix.T[upper] = triangle
    return matrix
