"""The links between a region's periods, eliminated, and cut down to what the boundary can see.

With each period's interior eliminated, the boundary steps u and the links' multipliers y obey

    ⎡S₀   C⎤ ⎡u⎤   ⎡r⎤
    ⎣Cᵀ  −N⎦ ⎣y⎦ = ⎣s⎦

S₀ is block diagonal, and N block tridiagonal. With N = L·J·Lᵀ for a diagonal J of signs, the
boundary sees S = S₀ + zᵀJz, where z = L⁻¹Cᵀu follows period by period from the one before. Most
ramps are slack, and u reaches few directions of each zₜ. Only these are sent, so neither the number
of links nor any single one shows. Right-hand sides and y stay exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, qr

from tieline_shared.linalg.arrays import Floats, pack_symmetric
from tieline_shared.wire.condensed import Stage

ROUNDING = 1e-14
"""Of N's diagonal. A store that stands idle makes N singular but for this much."""


@dataclass(frozen=True)
class Element:
    """A period's part of the system. Its links are those into it, and then those out of it."""

    boundary: Floats
    across: Floats
    links: Floats
    incoming: int


def whitening(matrix: Floats) -> tuple[Floats, Floats]:
    """W and the signs J with W·matrix·Wᵀ = J."""
    lower, failed = lapack.dpotrf(matrix, lower=True)
    if not failed:
        return lapack.dtrtri(lower, lower=True)[0] if len(lower) else lower, np.ones(len(lower))
    scale = np.abs(matrix.diagonal()) ** -0.5
    values, vectors = np.linalg.eigh(matrix * scale * scale[:, None])
    return (vectors * scale[:, None] / np.abs(values) ** 0.5).T, np.sign(values)


def visible(reach: Floats, signs: Floats, least: float) -> tuple[Floats, Floats]:
    """Orthonormal rows that span all but the negligible part of these columns, and their signs."""
    parts = [_span(reach[signs == s], least) @ np.eye(len(signs))[signs == s] for s in (1, -1)]
    return np.vstack(parts), np.repeat([1.0, -1.0], [len(part) for part in parts])


def _span(reach: Floats, least: float) -> Floats:
    if not reach.size:
        return np.zeros((0, len(reach)))
    if reach.shape[1] > 4 * len(reach):
        reach = _squeezed(reach)
    basis, triangle, _ = qr(reach, mode="economic", pivoting=True, check_finite=False)
    rows: Floats = basis[:, : np.count_nonzero(np.abs(triangle.diagonal()) > least)].T
    return rows


def _squeezed(columns: Floats) -> Floats:
    """As few columns as rows, which reach as far in every direction."""
    return np.asarray(np.linalg.qr(columns.T, "r")).T


class Chain:
    """zₜ = carry·zₜ₋₁ + before·uₜ₋₁ + now·uₜ. Vectors are over (u, y), each by period."""

    def __init__(self, elements: Sequence[Element]) -> None:
        self._elements = elements
        self._white: list[Floats] = []
        self._signs: list[Floats] = []
        self._maps: list[tuple[Floats, Floats, Floats]] = []
        last: Element | None = None
        for element in elements:
            own = slice(element.incoming)
            pivot = element.links[own, own].copy()
            carry = before = np.zeros((len(pivot), 0))
            if last:
                out, into = slice(last.incoming, None), slice(last.incoming)
                pivot += last.links[out, out]
                carry, before = last.links[out, into] @ self._white[-1].T, last.across[:, out].T
            pivot[np.diag_indices_from(pivot)] += ROUNDING * np.abs(pivot.diagonal())
            signed = carry * self._signs[-1] if last else carry
            white, signs = whitening(pivot - signed @ carry.T)
            self._white.append(white)
            self._signs.append(signs)
            self._maps.append((-white @ signed, white @ before, white @ element.across[:, own].T))
            last = element
        self._size = sum(len(element.boundary) for element in elements)
        self._cuts = np.cumsum([element.incoming for element in elements])[:-1]

    @property
    def excess(self) -> int:
        """The links' negative eigenvalues, less their number."""
        return -sum(int((signs < 0).sum()) for signs in self._signs)

    def stages(self, usual_steps: Sequence[Floats], least: float) -> list[Stage]:
        """S, with each zₜ turned onto the directions that such steps move by more than `least`."""
        stages, basis, older, recent = [], np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0))
        for t, (carry, before, now) in enumerate(self._maps):
            # `older` spans what the steps before the last have done to z, and `recent` the last.
            kept, last = carry @ basis.T, usual_steps[t - 1] if t else 0.0
            past = np.hstack([kept @ older, kept @ recent + before * last])
            basis, signs = visible(np.hstack([past, now * usual_steps[t]]), self._signs[t], least)
            older, recent = _squeezed(basis @ past), basis @ now * usual_steps[t]
            stages.append(
                Stage(
                    matrix=pack_symmetric(self._elements[t].boundary),
                    links=(basis @ np.hstack([kept, before, now])).ravel(),
                    signs=signs,
                )
            )
        return stages

    def _forward(self, right: Floats, u: Floats) -> list[Floats]:
        """J·L⁻¹·(Cᵀu − s)."""
        steps, z, found = np.split(u, len(self._maps)), np.zeros(0), []
        parts = zip(self._maps, self._white, np.split(right[self._size :], self._cuts), strict=True)
        for t, ((carry, before, now), white, s) in enumerate(parts):
            z = carry @ z + now @ steps[t] - white @ s + (before @ steps[t - 1] if t else 0.0)
            found.append(z * self._signs[t])
        return found

    def _backward(self, signed: list[Floats]) -> list[Floats]:
        """The w with y = Wᵀw and Lᵀy = `signed`."""
        for t in range(len(signed) - 1, 0, -1):
            signed[t - 1] = signed[t - 1] + self._maps[t][0].T @ signed[t]
        return signed

    def reduce(self, right: Floats) -> Floats:
        """r + C·N⁻¹·s."""
        reduced = right[: self._size].reshape(len(self._maps), -1).copy()
        found = self._backward(self._forward(right, np.zeros(self._size)))
        for t, ((_, before, now), w) in enumerate(zip(self._maps, found, strict=True)):
            reduced[t] -= now.T @ w
            if t:
                reduced[t - 1] -= before.T @ w
        return reduced.ravel()

    def recover(self, right: Floats, u: Floats) -> Floats:
        """u, followed by y = N⁻¹·(Cᵀu − s)."""
        found = self._backward(self._forward(right, u))
        return np.concatenate(
            [u, *(white.T @ w for white, w in zip(self._white, found, strict=True))]
        )
