"""Adds up the condensed systems of neighbours, and eliminates the ties between them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from tieline_shared.errors import InputError, NumericalError
from tieline_shared.linalg.arrays import Floats, pack_symmetric
from tieline_shared.linalg.elimination import Elimination
from tieline_shared.linalg.layout import Layout
from tieline_shared.wire.condensed import Condensed, Part, Stage
from tieline_shared.wire.parts import snapshot_matrices, summed_vectors


@dataclass(frozen=True)
class Merged:
    """The system in the ties that lead out of the group."""

    stages: list[Stage]
    right: Floats
    """For τ = 0, and its change per unit of τ."""
    negative_eigenvalues: int
    """Of what was eliminated."""
    complete: Callable[[Floats, Floats], Floats]
    """The group's whole step, from that of those ties and the weights of `right`."""


class Merge(ABC):
    """A Δ is never eliminated, since regions beyond the group may share it."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        holders = np.bincount(np.concatenate(layout.period_rows))
        self._outer, self._inner = np.flatnonzero(holders == 1), np.flatnonzero(holders > 1)
        self.part = Part(rows=layout.numbers[self._outer], deltas=layout.islands)
        self._last: Merged | None = None

    def condense(self, replies: Sequence[Condensed], barrier: float) -> Merged | None:
        """None on breakdown."""
        self._last = None
        try:
            merged = self._merged(replies, summed_vectors(self._layout, replies), barrier)
        except ValueError:  # of LAPACK, or of a stage that is not finite
            return None
        self._last = merged if merged and np.isfinite(merged.right).all() else None
        return self._last

    def recover(self, step: Floats, barrier: float) -> list[Floats]:
        """Each region's boundary step."""
        if self._last is None or len(step) != len(self._last.right):
            raise InputError("recover needs a regular condense step before it, and its size")
        whole = self._last.complete(step, np.array([1.0, barrier]))
        if not np.isfinite(whole).all():
            raise NumericalError("the Newton step has left the range of floating-point numbers")
        return [whole[rows] for rows in self._layout.rows]

    @abstractmethod
    def _merged(self, replies: Sequence[Condensed], right: Floats, barrier: float) -> Merged | None:
        """`right` is the sum of their vectors."""


class SnapshotMerge(Merge):
    """As the coordinator does it, but stopping early."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self._plan = Elimination(layout.period_rows, layout.period_size, self._outer.tolist())

    def _merged(self, replies: Sequence[Condensed], right: Floats, barrier: float) -> Merged | None:
        if (rest := self._plan.reduce(snapshot_matrices(self._layout, replies), right)) is None:
            return None
        stages = [Stage(matrix=pack_symmetric(rest.matrix))]
        return Merged(stages, rest.right, rest.negative_eigenvalues, rest.complete)
