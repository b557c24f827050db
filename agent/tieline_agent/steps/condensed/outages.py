"""The Newton system with outages: a star around each period's set points s.

With s and the boundary held, no block touches another, so one factorisation condenses them all.
`stars.py` takes it from there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline_agent.steps.condensed.factor import Schur
from tieline_agent.steps.condensed.many import Schurs
from tieline_agent.steps.condensed.newton import NewtonSystem
from tieline_agent.steps.condensed.stars import Matrices, Places, Stars
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.sparsity import Pattern
from tieline_shared.wire.condensed import Stage

CHUNK_ENTRIES = 1_000_000
"""Outages are condensed in groups of about this many unknowns × columns, to stay in the cache."""


@dataclass(frozen=True)
class _Blocks:
    """Some blocks' entries: those of the coupling, and those among the shared unknowns."""

    schur: Schur | Schurs
    coupling: Ints
    corner: Ints
    corner_places: tuple[Ints, Ints, Ints]
    """Block, row and column."""


@dataclass(frozen=True)
class _Period(Places):
    """A block's columns are s, u and, in a base case, y."""

    base: _Blocks
    outages: list[_Blocks]


class OutageSystem(NewtonSystem):
    """Outside, it has only the boundary of every block."""

    def condense(self, delta: float) -> tuple[list[Stage], int] | None:
        """The boundary's stages and the excess of negative pivots; None on breakdown."""
        if (excess := self.factor(delta)) is None:
            return None
        periods, matrices = self._periods, map(self._matrices, self._periods)
        try:
            self._stars = Stars(
                periods, matrices, self._usual_step, self._usual_after, self._visible
            )
        except ValueError:
            return None
        return self._stars.stages, excess + self._stars.excess

    def _condensed(self, blocks: _Blocks) -> Floats:
        """A matrix for each block."""
        seen = blocks.schur.of(self._coupling.data[blocks.coupling])
        matrices = np.negative(seen, out=seen) if seen.ndim == 3 else -seen[None]
        matrices[blocks.corner_places] += self._factored[blocks.corner]
        return matrices

    def _matrices(self, period: _Period) -> Matrices:
        (base,), count = self._condensed(period.base), len(period.set_points)
        size = len(self._usual_after)
        own, across = [np.zeros((0, size, size))], [np.zeros((0, size, count))]
        for blocks in period.outages:
            matrices = self._condensed(blocks)
            base[:count, :count] += matrices[:, :count, :count].sum(axis=0)
            own.append(matrices[:, count:, count:].copy())
            across.append(matrices[:, count:, :count].copy())
        return Matrices(base, np.concatenate(own), np.concatenate(across))

    def reduce(self, right: Floats) -> Floats:
        return self._stars.reduce(super().reduce(right))

    def recover(self, right: Floats, boundary_step: Floats) -> Floats:
        return super().recover(right, self._stars.recover(super().reduce(right), boundary_step))

    @property
    def _base_size(self) -> int:
        return len(self._usual_step) * len(self._model.blocks)

    @cached_property
    def _usual_after(self) -> Floats:
        """The usual step of an outage's boundary, which ends with the islands' Δ."""
        size = (len(self._model.boundary) - self._base_size) // len(self._model.outages)
        return np.append(self._usual_step, np.ones(size - len(self._usual_step)))

    @cached_property
    def _periods(self) -> list[_Period]:
        model, plan, n = self._model, self.plan, self._model.equations.n
        count, size, after = len(model.blocks), len(self._usual_step), len(self._usual_after)
        variables = np.searchsorted(model.block_ends, plan.unknowns, side="right")
        rows = np.searchsorted(model.row_ends, plan.unknowns - n, side="right")
        inner, outer = np.split(np.where(plan.unknowns < n, variables, rows), [plan.interior_size])
        place = np.arange(len(outer))
        is_set_point = place >= len(outer) - len(plan.set_points)
        is_link = (place >= len(model.boundary)) & ~is_set_point

        # An entry belongs to an outage if either of its unknowns does, and else to the period of
        # one that is no link.
        first, second = plan.corner
        mirrored = np.flatnonzero(first != second)
        entries = np.r_[plan.corner_entries, plan.corner_entries[mirrored]]
        first, second = np.r_[first, second[mirrored]], np.r_[second, first[mirrored]]
        rank = np.where(is_link, -1, outer)
        corner_owner = np.where(
            first == second, outer[first], np.maximum(rank[first], rank[second])
        )
        corners, couplings = _Sorted(corner_owner), _Sorted(inner[plan.coupling.rows])
        column = np.zeros(len(outer), int)
        heights = np.bincount(inner, minlength=count + len(model.outages))

        def blocks(start: int, stop: int, width: int) -> _Blocks:
            own, coupled = corners.between(start, stop), couplings.between(start, stop)
            at, columns = plan.coupling.rows[coupled], column[plan.coupling.columns[coupled]]
            if start < count:
                schur: Schur | Schurs = Schur(
                    self._factor, Pattern((len(inner), width), at, columns)
                )
            else:
                schur = Schurs(self._factor, at, inner[at] - start, columns, (stop - start, width))
            places = corner_owner[own] - start, column[first[own]], column[second[own]]
            return _Blocks(schur, coupled, entries[own], places)

        periods, numbers = [], [key.period for key in model.outages]
        for t, key in enumerate(model.blocks):
            set_points, into, out = (
                np.flatnonzero(kind & (outer == owner))
                for kind, owner in ((is_set_point, t), (is_link, t), (is_link, t + 1))
            )
            rest = np.r_[t * size : (t + 1) * size, into, out]
            column[np.r_[set_points, rest]] = np.arange(len(set_points) + len(rest))
            start, stop = np.searchsorted(numbers, [key.period, key.period + 1]).tolist()
            outage_rows = self._base_size + np.arange(start * after, stop * after)
            column[outage_rows] = len(set_points) + np.tile(np.arange(after), stop - start)
            width = len(set_points) + after
            group = max(1, CHUNK_ENTRIES // max(1, width * int(heights[count:].max())))
            outages = [
                blocks(count + k, count + min(k + group, stop), width)
                for k in range(start, stop, group)
            ]
            base = blocks(t, t + 1, len(set_points) + len(rest))
            periods.append(_Period(set_points, rest, len(into), outage_rows, base, outages))
        return periods


class _Sorted:
    """Finds the entries that belong to a range of blocks."""

    def __init__(self, owners: Ints) -> None:
        self._order = np.argsort(owners, kind="stable")
        self._owners = owners[self._order]

    def between(self, start: int, stop: int) -> Ints:
        return self._order[slice(*np.searchsorted(self._owners, [start, stop]))]
