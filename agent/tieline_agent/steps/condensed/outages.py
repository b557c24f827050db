"""The Newton system with outages: a star around each period's set points s.

With s and the boundary held, no block touches another, so one factorisation condenses them all.
What is left of a period is dense in s, as N = W⁻¹·J·W⁻ᵀ for a diagonal J of signs. In σ = W⁻ᵀ·s,

    ½·σᵀJσ + σᵀ·(F·(u, y) + Σ Fₖ·uₖ) + Σ ½·uₖᵀAₖuₖ + …

for the base case's boundary u, its links y to other periods, and each outage's boundary uₖ. The
directions of σ that some uₖ can see are sent as more unknowns of the period, so no single set point
shows. The rest are eliminated here. Right-hand sides and the steps of s stay exact.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tieline_agent.steps.condensed.chain import Chain, Element, visible, whitening
from tieline_agent.steps.condensed.factor import Schur
from tieline_agent.steps.condensed.many import Schurs
from tieline_agent.steps.condensed.newton import NewtonSystem
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.sparsity import Pattern
from tieline_shared.wire.condensed import Stage
from tieline_shared.wire.setup import PRICE_SCALE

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
class _Period:
    """Places among the shared unknowns. A block's columns are s, u and, in a base case, y."""

    set_points: Ints
    rest: Ints
    """The boundary, the links into the period, and those out of it."""
    incoming: int
    outage_rows: Ints
    base: _Blocks
    outages: list[_Blocks]


@dataclass(frozen=True)
class _Star:
    """W, J, F and all Fₖ side by side."""

    white: Floats
    signs: Floats
    to_rest: Floats
    to_outages: Floats


class OutageSystem(NewtonSystem):
    """Outside, it has only the boundary of every block."""

    def condense(self, delta: float) -> tuple[list[Stage], int] | None:
        """The boundary's stages and the excess of negative pivots; None on breakdown."""
        if (excess := self.factor(delta)) is None:
            return None
        self._stars: list[_Star] = []
        exact, shown, usual_steps, outages = [], [], [], []
        size = len(self._usual_step)
        try:
            for period in self._periods:
                star, rest, own = self._star(period)
                self._stars.append(star)
                signed = star.to_rest * star.signs[:, None]
                exact.append(_element(rest - star.to_rest.T @ signed, size, period.incoming))

                reach = star.to_outages * np.tile(self._usual_after, len(own))
                basis, signs = visible(reach, star.signs, self._visible)
                excess += int((star.signs < 0).sum() - (signs < 0).sum())
                seen = basis @ star.to_rest
                hidden = star.to_rest - basis.T @ seen
                rest = rest - hidden.T @ (hidden * star.signs[:, None])
                matrix = np.block([[rest, seen.T], [seen, np.diag(signs)]])
                order = np.r_[:size, len(rest) : len(matrix), size : len(rest)]
                matrix = matrix[np.ix_(order, order)]
                shown.append(_element(matrix, size + len(signs), period.incoming))
                usual = np.linalg.norm(basis @ reach, axis=1).clip(PRICE_SCALE**0.5)
                usual_steps.append(np.r_[self._usual_step, usual])
                outages.append(_packed(own, basis @ star.to_outages))
            self._chain, chain = Chain(exact), Chain(shown)
            parts = zip(chain.stages(usual_steps, self._visible), usual_steps, outages, strict=True)
            stages = [
                Stage(**dict(stage) | {"set_points": len(usual) - size, "outages": packed})
                for stage, usual, packed in parts
            ]
        except ValueError:  # of LAPACK, or of a stage that is not finite
            return None
        return stages, excess + chain.excess

    def _condensed(self, blocks: _Blocks) -> Floats:
        """A matrix for each block."""
        seen = blocks.schur.of(self._coupling.data[blocks.coupling])
        matrices = np.negative(seen, out=seen) if seen.ndim == 3 else -seen[None]
        matrices[blocks.corner_places] += self._factored[blocks.corner]
        return matrices

    def _star(self, period: _Period) -> tuple[_Star, Floats, Floats]:
        """With the base case's matrix in u and y, and each Aₖ."""
        (base,), count = self._condensed(period.base), len(period.set_points)
        pivot, size = base[:count, :count].copy(), len(self._usual_after)
        own, across = [np.zeros((0, size, size))], [np.zeros((0, size, count))]
        for blocks in period.outages:
            matrices = self._condensed(blocks)
            pivot += matrices[:, :count, :count].sum(axis=0)
            own.append(matrices[:, count:, count:].copy())
            across.append(matrices[:, count:, :count].copy())
        white, signs = whitening(pivot)
        stacked = np.concatenate(across).reshape(len(period.outage_rows), count)
        star = _Star(white, signs, white @ base[:count, count:], white @ stacked.T)
        return star, base[count:, count:], np.concatenate(own)

    def _without_set_points(self, shared: Floats, outage_step: Floats) -> tuple[Floats, Floats]:
        """The right-hand side once s is eliminated and uₖ is known, and the chain's part of it."""
        shared, model = shared.copy(), self._model
        for period, star in zip(self._periods, self._stars, strict=True):
            force = star.white @ shared[period.set_points]
            force -= star.to_outages @ outage_step[period.outage_rows]
            shared[period.set_points] = force
            shared[period.rest] -= star.to_rest.T @ (star.signs * force)
        links = slice(len(model.boundary), len(shared) - len(self.plan.set_points))
        return shared, np.r_[shared[: self._base_size], shared[links]]

    def _sigmas(
        self, shared: Floats, chained: Floats, boundary_step: Floats
    ) -> tuple[Floats, list[Floats]]:
        """The step of the boundary and the links, and each period's σ."""
        links = self._chain.recover(chained, boundary_step[: self._base_size])[self._base_size :]
        step = np.r_[boundary_step, links]
        return step, [
            star.signs * (shared[period.set_points] - star.to_rest @ step[period.rest])
            for period, star in zip(self._periods, self._stars, strict=True)
        ]

    def reduce(self, right: Floats) -> Floats:
        still = np.zeros(len(self._model.boundary))
        shared, chained = self._without_set_points(super().reduce(right), still)
        _, sigmas = self._sigmas(shared, chained, still)
        for period, star, sigma in zip(self._periods, self._stars, sigmas, strict=True):
            shared[period.outage_rows] -= star.to_outages.T @ sigma
        shared[: self._base_size] = self._chain.reduce(chained)
        return shared[: len(still)]

    def recover(self, right: Floats, boundary_step: Floats) -> Floats:
        shared, chained = self._without_set_points(super().reduce(right), boundary_step)
        step, sigmas = self._sigmas(shared, chained, boundary_step)
        steps = [star.white.T @ sigma for star, sigma in zip(self._stars, sigmas, strict=True)]
        return super().recover(right, np.concatenate([step, *steps]))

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


def _element(matrix: Floats, size: int, incoming: int) -> Element:
    return Element(matrix[:size, :size], matrix[:size, size:], -matrix[size:, size:], incoming)


def _packed(own: Floats, across: Floats) -> Floats:
    """As `Stage.outages` has them."""
    count, size, _ = own.shape
    upper = np.triu_indices(size)
    columns = across.T.reshape(count, size * len(across))
    return np.hstack([own[:, upper[0], upper[1]], columns]).ravel()
