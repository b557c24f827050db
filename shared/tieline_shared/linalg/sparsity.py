"""Fixed sparsity patterns, so that an iteration moves only values."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from tieline_shared.linalg.arrays import Floats, Ints


@dataclass(frozen=True)
class Pattern:
    """The distinct entries of a sparse matrix, by column and then by row."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints

    @staticmethod
    def gather(shape: tuple[int, int], rows: Ints, columns: Ints) -> tuple["Pattern", Ints]:
        """The pattern of entries that may repeat, and the place of each of them in it."""
        height = max(shape[0], 1)
        keys, places = np.unique(columns * height + rows, return_inverse=True)
        return Pattern(shape, keys % height, keys // height), places

    @property
    def size(self) -> int:
        """The number of entries."""
        return len(self.rows)

    @cached_property
    def starts(self) -> Ints:
        """Where each column begins, and where the last one ends."""
        return np.searchsorted(self.columns, np.arange(self.shape[1] + 1))

    @cached_property
    def _blanks(self) -> tuple[Any, Any]:
        """SciPy's checks of a new matrix take longer than a small region's product with it."""
        compressed = self.rows.astype(np.int32), self.starts.astype(np.int32)
        blank = sp.csc_matrix((np.zeros(self.size), *compressed), shape=self.shape)
        blanks = blank, blank.T
        for each in blanks:
            each.data = None
        return blanks

    def matrix(self, values: Floats, *, transposed: bool = False) -> Any:
        """A SciPy matrix that shares `values`."""
        matrix = copy(self._blanks[transposed])
        matrix.data = np.ascontiguousarray(values)
        return matrix


def add_up(places: Ints, values: Floats, size: int) -> Floats:
    """The vector of `size` in which each value is added at its place."""
    sums = np.zeros(size)
    np.add.at(sums, places, np.asarray(values, np.float64))
    return sums
