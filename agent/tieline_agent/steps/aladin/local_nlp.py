"""ALADIN's local step: the region's augmented-Lagrangian problem, solved by IPOPT."""

import numpy as np

from tieline_agent.model.opf import Model
from tieline_agent.model.point import Point
from tieline_shared.errors import NumericalError
from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.ipopt import Ipopt, warm_start

VOLTAGE_WEIGHT = 100.0
"""The paper's Σ: this for angles and magnitudes, which taps are like, and 1 for the rest."""

_COLD = {"tol": 1e-9, "max_iter": 300, "nlp_scaling_method": "none", "mu_strategy": "adaptive"}
_WARM = _COLD | {"max_iter": 60} | warm_start(1e-6)


def proximal_weights(model: Model) -> Floats:
    """The diagonal of Σ."""
    weights = np.ones(model.equations.n)
    weights[model.va] = weights[model.vm] = weights[model.taps] = VOLTAGE_WEIGHT
    return weights


class _Augmented:
    """f(x) + linearᵀx + ½·Σ weights·(x − centre)², subject to the same h."""

    def __init__(self, model: Model, linear: Floats, centre: Floats, weights: Floats) -> None:
        self._equations = model.equations
        self._linear, self._centre, self._weights = linear, centre, weights

    def values(self, x: Floats) -> tuple[float, Floats]:
        f, h = self._equations.values(x)
        away = x - self._centre
        return f + float((self._linear + self._weights * away / 2) @ away), h

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        gradient, jacobian = self._equations.slopes(x)
        return gradient + self._linear + self._weights * (x - self._centre), jacobian

    def curvature(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        entries = self._equations.curvature(x, weight, multipliers)
        entries[self._equations.layout.diagonal] += weight * self._weights
        return entries


class LocalSolver:
    """Solves the local problem from a warm start, and from a cold one if that fails."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._solvers: dict[bool, Ipopt] = {}

    def solve(self, start: Point, prices: Floats, centre: Floats, weights: Floats) -> Point:
        """min f(x) + pricesᵀ·boundary(x) + ½·Σ weights·(x − centre)² s.t. h = 0 and the bounds."""
        model = self._model
        linear = np.zeros(model.equations.n)
        linear[model.boundary] = prices
        program = _Augmented(model, linear, centre, weights)
        for warm in (True, False) if start.multipliers.any() else (False,):
            solution = self._solver(warm).solve(
                program,
                start.x,
                model.lower,
                model.upper,
                multipliers=start.multipliers,
                bound_multipliers=start.bound_multipliers,
            )
            if solution.solved:
                return Point(model, solution.x, solution.multipliers)
        raise NumericalError(
            f"the local solve of region {model.first.network.region.name} failed "
            f"(IPOPT: {solution.reason})"
        )

    def _solver(self, warm: bool) -> Ipopt:
        if warm not in self._solvers:
            layout = self._model.equations.layout
            self._solvers[warm] = Ipopt(layout.jacobian, layout.hessian, _WARM if warm else _COLD)
        return self._solvers[warm]
