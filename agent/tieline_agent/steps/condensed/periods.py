"""The Newton system of several periods: each condensed alone, and then chained by its links.

The periods' interiors do not touch, so one factorisation serves them all. Its cost and that of the
chain grow linearly with their number.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from tieline_agent.steps.condensed.chain import Chain, Element
from tieline_agent.steps.condensed.factor import Schur
from tieline_agent.steps.condensed.newton import NewtonSystem
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.sparsity import Pattern
from tieline_shared.wire.condensed import Stage


@dataclass(frozen=True)
class _Period:
    """A period's columns B: those of its boundary, and a unit column for each linked power."""

    schur: Schur
    entries: slice
    """The boundary's, among the coupling's."""
    powers: int
    lone: Ints
    """Energies, steps and misses, which only the links touch."""
    jacobian: Any
    """Of the links into and out of the period, in the powers and then the lone variables."""
    incoming: slice
    """The links into it, among the shared unknowns."""


class PeriodSystem(NewtonSystem):
    """Outside, it has only the boundary. The links are eliminated too."""

    def condense(self, delta: float) -> tuple[list[Stage], int] | None:
        """The boundary's stages and the excess of negative pivots; None on breakdown."""
        if (excess := self.factor(delta)) is None:
            return None
        plan, size = self.plan, len(self._usual_step)
        entries = self._factored[plan.corner_entries]
        shared = self._factored[plan.diagonal[plan.interior_size :]]
        rows, columns = (
            places[plan.corner[1] < size * len(self._periods)] for places in plan.corner
        )
        corners = np.zeros((len(self._periods), size, size))
        at = rows // max(size, 1)
        corners[at, rows - at * size, columns - at * size] = entries[: len(rows)]
        corners[at, columns - at * size, rows - at * size] = entries[: len(rows)]

        elements = []
        for period, corner in zip(self._periods, corners, strict=True):
            seen = period.schur.of(
                np.r_[self._coupling.data[period.entries], np.ones(period.powers)]
            )
            give = np.diag(
                np.r_[np.zeros(period.powers), 1 / self._factored[plan.diagonal[period.lone]]]
            )
            give[: period.powers, : period.powers] = seen[size:, size:]
            links = period.jacobian @ (period.jacobian @ give).T
            epsilon = -shared[period.incoming]
            links[np.diag_indices(len(epsilon))] += epsilon
            across = np.zeros((len(give), size))
            across[: period.powers] = -seen[size:, :size]
            elements.append(
                Element(
                    corner - seen[:size, :size], (period.jacobian @ across).T, links, len(epsilon)
                )
            )
        try:
            self._chain = Chain(elements)
            stages = self._chain.stages([self._usual_step] * len(elements), self._visible)
            return stages, excess + self._chain.excess
        except ValueError:  # of LAPACK, or of a stage that is not finite
            return None

    def reduce(self, right: Floats) -> Floats:
        return self._chain.reduce(super().reduce(right))

    def recover(self, right: Floats, boundary_step: Floats) -> Floats:
        return super().recover(right, self._chain.recover(super().reduce(right), boundary_step))

    @cached_property
    def _periods(self) -> list[_Period]:
        """The links are linear, so their entries are taken once."""
        model, plan, coupling = self._model, self.plan, self._coupling
        size, interior = len(self._usual_step), plan.unknowns[: plan.interior_size]
        starts = len(model.boundary) + np.cumsum(
            [0, *(len(links.rows) for links in model.links), 0]
        )
        by_row = sp.csr_matrix(coupling)
        linked = np.unique(coupling.indices[coupling.indptr[starts[0]] :])
        off_diagonal = plan.interior.rows != plan.interior.columns
        is_power = np.isin(
            linked, np.r_[plan.interior.rows[off_diagonal], plan.interior.columns[off_diagonal]]
        )
        owner = np.searchsorted(model.block_ends, interior[linked], side="right")
        periods = []
        for t in range(len(model.links)):
            powers, lone = linked[(owner == t) & is_power], linked[(owner == t) & ~is_power]
            entries = slice(*plan.coupling.starts[[t * size, (t + 1) * size]])
            columns = Pattern(
                (plan.interior_size, size + len(powers)),
                np.r_[plan.coupling.rows[entries], powers],
                np.r_[plan.coupling.columns[entries] - t * size, size + np.arange(len(powers))],
            )
            jacobian = by_row[np.r_[powers, lone]][:, starts[t] : starts[t + 2]].T.tocsr()
            incoming = slice(starts[t], starts[t + 1])
            periods.append(
                _Period(
                    Schur(self._factor, columns), entries, len(powers), lone, jacobian, incoming
                )
            )
        return periods
