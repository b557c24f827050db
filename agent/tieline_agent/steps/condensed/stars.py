"""Eliminates set points s and links y, so that only the boundaries of periods and outages are left.

A period is dense in s, as N = W⁻¹·J·W⁻ᵀ for a diagonal J of signs. In σ = W⁻ᵀ·s,

    ½·σᵀJσ + σᵀ·(F·(u, y) + Σ Fₖ·uₖ) + Σ ½·uₖᵀAₖuₖ + …

for the base case's boundary u, its links y to other periods, and each outage's boundary uₖ. The
directions of σ that some uₖ can see are sent as more unknowns of the period, so no single set point
shows. The rest are eliminated here. Right-hand sides and the steps of s stay exact.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tieline_agent.steps.condensed.chain import Chain, Element, visible, whitening
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.condensed import Stage
from tieline_shared.wire.setup import PRICE_SCALE


@dataclass(frozen=True)
class Places:
    """A period's, in vectors over all base cases' u, all uₖ, all y, and all s."""

    set_points: Ints
    rest: Ints
    """The boundary, the links into the period, and those out of it."""
    incoming: int
    outage_rows: Ints


@dataclass(frozen=True)
class Matrices:
    """A period's part of the system."""

    base: Floats
    """In s, u and y, with what the outages add to s."""
    own: Floats
    """Each Aₖ."""
    across: Floats
    """Each outage's entries in uₖ and s."""


@dataclass(frozen=True)
class _Star:
    """W, J, F and all Fₖ side by side."""

    white: Floats
    signs: Floats
    to_rest: Floats
    to_outages: Floats


class Stars:
    """Raises `ValueError` on breakdown: in LAPACK, or of a stage that is not finite."""

    def __init__(
        self,
        periods: Sequence[Places],
        matrices: Iterable[Matrices],
        usual_step: Floats,
        usual_after: Floats,
        least: float,
    ) -> None:
        """What the usual steps of u and uₖ move by less than `least` is not shown."""
        size = len(usual_step)
        self._periods, self._base_size = periods, size * len(periods)
        self._size = self._base_size + sum(len(period.outage_rows) for period in periods)
        self._stars: list[_Star] = []
        exact, shown, usual_steps, outages, excess = [], [], [], [], 0
        for period, part in zip(periods, matrices, strict=True):
            count = len(period.set_points)
            white, signs = whitening(part.base[:count, :count])
            stacked = part.across.reshape(len(period.outage_rows), count)
            star = _Star(white, signs, white @ part.base[:count, count:], white @ stacked.T)
            self._stars.append(star)
            rest, signed = part.base[count:, count:], star.to_rest * star.signs[:, None]
            exact.append(_element(rest - star.to_rest.T @ signed, size, period.incoming))

            reach = star.to_outages * np.tile(usual_after, len(part.own))
            basis, signs = visible(reach, star.signs, least)
            excess += int((star.signs < 0).sum() - (signs < 0).sum())
            seen = basis @ star.to_rest
            hidden = star.to_rest - basis.T @ seen
            rest = rest - hidden.T @ (hidden * star.signs[:, None])
            matrix = np.block([[rest, seen.T], [seen, np.diag(signs)]])
            order = np.r_[:size, len(rest) : len(matrix), size : len(rest)]
            shown.append(_element(matrix[np.ix_(order, order)], size + len(signs), period.incoming))
            usual = np.linalg.norm(basis @ reach, axis=1).clip(PRICE_SCALE**0.5)
            usual_steps.append(np.r_[usual_step, usual])
            outages.append(_packed(part.own, basis @ star.to_outages))
        self._chain = Chain(exact)
        chain = Chain(shown) if any(len(star.signs) for star in self._stars) else self._chain
        parts = zip(chain.stages(usual_steps, least), usual_steps, outages, strict=True)
        self.stages = [
            Stage(**dict(stage) | {"set_points": len(usual) - size, "outages": packed})
            for stage, usual, packed in parts
        ]
        self.excess = excess + chain.excess
        """The negative eigenvalues that the stages do not show, less the number of links."""

    def _without_set_points(self, shared: Floats, outage_step: Floats) -> tuple[Floats, Floats]:
        """The right-hand side once s is eliminated and uₖ is known, and the chain's part of it."""
        shared = shared.copy()
        for period, star in zip(self._periods, self._stars, strict=True):
            force = star.white @ shared[period.set_points]
            force -= star.to_outages @ outage_step[period.outage_rows]
            shared[period.set_points] = force
            shared[period.rest] -= star.to_rest.T @ (star.signs * force)
        links = slice(self._size, len(shared) - sum(len(star.signs) for star in self._stars))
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
        """The boundaries' right-hand side."""
        still = np.zeros(self._size)
        shared, chained = self._without_set_points(right, still)
        _, sigmas = self._sigmas(shared, chained, still)
        for period, star, sigma in zip(self._periods, self._stars, sigmas, strict=True):
            shared[period.outage_rows] -= star.to_outages.T @ sigma
        shared[: self._base_size] = self._chain.reduce(chained)
        return shared[: len(still)]

    def recover(self, right: Floats, boundary_step: Floats) -> Floats:
        """The whole solution, given the boundaries' part."""
        shared, chained = self._without_set_points(right, boundary_step)
        step, sigmas = self._sigmas(shared, chained, boundary_step)
        steps = [star.white.T @ sigma for star, sigma in zip(self._stars, sigmas, strict=True)]
        return np.concatenate([step, *steps])


def _element(matrix: Floats, size: int, incoming: int) -> Element:
    return Element(matrix[:size, :size], matrix[:size, size:], -matrix[size:, size:], incoming)


def _packed(own: Floats, across: Floats) -> Floats:
    """As `Stage.outages` has them."""
    count, size, _ = own.shape
    upper = np.triu_indices(size)
    columns = across.T.reshape(count, size * len(across))
    return np.hstack([own[:, upper[0], upper[1]], columns]).ravel()
