"""ALADIN's consensus step, as a QP that keeps the bounds and the exact sparse Hessian.

    min  ½·dᵀ(H + δ)·d + gᵀd + λᵀs + μ/2·‖s‖²
    s.t. ∇h·d = 0 | κ,   A·(x + d) = s | λ_QP,   lower ≤ x + d ≤ upper

It need not be convex: IPOPT's inertia correction regularises it. The slack is solved for as
t = μ·s, which keeps the problem well scaled however large μ is.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.stacked import Stacked
from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.ipopt import Ipopt
from tieline_shared.linalg.sparsity import Pattern, add_up
from tieline_shared.wire.sparse import Sensitivities

_OPTIONS = {
    "tol": 1e-9,
    "max_iter": 150,
    "mu_strategy": "adaptive",
    "hessian_constant": "yes",
    "jac_c_constant": "yes",
}


@dataclass(frozen=True)
class Linearisation:
    """The local solutions x, with ∇f and the entries of ∇h and H there."""

    x: Floats
    gradient: Floats
    jacobian: Floats
    hessian: Floats

    @staticmethod
    def of(stacked: Stacked, replies: Sequence[Sensitivities]) -> "Linearisation":
        """From the regions' replies."""
        parts = (stacked.point, stacked.gradient, stacked.jacobian, stacked.hessian)
        return Linearisation(*(part(replies) for part in parts))


@dataclass(frozen=True)
class Step:
    """The solution of the QP."""

    dx: Floats
    multipliers: Floats
    prices: Floats


class _Quadratic:
    """min ½·yᵀQy + cᵀy s.t. My + b = 0, with Q given by its upper triangle."""

    def __init__(
        self, q: Pattern, q_values: Floats, c: Floats, m: Pattern, m_values: Floats, b: Floats
    ) -> None:
        upper = q.matrix(q_values)
        strict = q.matrix(q_values * (q.rows != q.columns))
        self._q, self._m = (upper + strict.T).tocsr(), m.matrix(m_values)
        self._q_values, self._m_values, self._c, self._b = q_values, m_values, c, b

    def values(self, x: Floats) -> tuple[float, Floats]:
        return float(x @ (self._q @ x / 2 + self._c)), self._m @ x + self._b

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        return self._q @ x + self._c, self._m_values

    def curvature(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        return weight * self._q_values


class ConsensusQP:
    """Holds the patterns and the solver for a whole run."""

    def __init__(self, stacked: Stacked, boundary: Boundary) -> None:
        self._stacked, self._signs = stacked, np.concatenate(boundary.signs)
        n, m, ties = stacked.n, stacked.m, np.arange(boundary.size)
        everything = np.arange(n + boundary.size)
        self._constraints, self._constraint_places = Pattern.gather(
            (m + boundary.size, len(everything)),
            np.r_[stacked.jacobian_rows, m + np.concatenate(boundary.rows), m + ties],
            np.r_[stacked.jacobian_columns, stacked.boundary_columns, n + ties],
        )
        self._hessian, self._hessian_places = Pattern.gather(
            (len(everything),) * 2,
            np.r_[stacked.hessian_rows, everything],
            np.r_[stacked.hessian_columns, everything],
        )
        self._solver = Ipopt(self._constraints, self._hessian, _OPTIONS)

    def solve(self, at: Linearisation, prices: Floats, mu: float, damping: float) -> Step | None:
        """The step from `at`, or None if IPOPT finds none. `damping` is δ."""
        stacked, give = self._stacked, np.full(len(prices), 1 / mu)
        diagonal = np.r_[np.full(stacked.n, damping), give]
        program = _Quadratic(
            self._hessian,
            add_up(self._hessian_places, np.r_[at.hessian, diagonal], self._hessian.size),
            np.r_[at.gradient, prices / mu],
            self._constraints,
            add_up(
                self._constraint_places,
                np.r_[at.jacobian, self._signs, -give],
                self._constraints.size,
            ),
            np.r_[np.zeros(stacked.m), stacked.mismatch(at.x)],
        )
        free = np.full(len(prices), np.inf)
        lower = np.r_[np.minimum(stacked.lower - at.x, 0), -free]
        upper = np.r_[np.maximum(stacked.upper - at.x, 0), free]
        solution = self._solver.solve(program, np.zeros(len(lower)), lower, upper)
        if not solution.solved:
            return None
        return Step(solution.x[: stacked.n], *np.split(solution.multipliers, [stacked.m]))
