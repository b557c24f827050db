"""Step 1 of the paper's methods: the local problem, solved exactly, roughly or not at all."""

from dataclasses import dataclass

import numpy as np

from tieline_agent.model.opf import Model
from tieline_agent.model.point import Point
from tieline_agent.steps.aladin.local_nlp import LocalSolver
from tieline_shared.errors import NumericalError
from tieline_shared.linalg.active_set import Entries, solve_equality_qp
from tieline_shared.linalg.arrays import Floats, Ints, largest
from tieline_shared.linalg.sparsity import add_up
from tieline_shared.wire.paper import Proximal

MAX_NEWTON_STEPS = 8
"""From a start that needs more, the guessed active set is unlikely to settle."""
LONGEST_NEWTON_STEP = 0.5
"""In p.u. and radians. Beyond it, Newton's method might land on another solution."""
LEAST_CURVATURE = 1e-4
"""Without a proximal term, nothing decides how generators at one bus share reactive power."""
EXACT_STEP = 1e-6
"""A Newton step this short leaves an error of about its square."""
EXACT_VIOLATION = 1e-9
CAUTION = 10.0
"""Multiplies the estimated error of an inexact solve."""


def request_weights(model: Model, request: Proximal) -> Floats:
    """The diagonal of ρΣ."""
    weights = np.full(model.equations.n, request.power_weight)
    weights[model.va] = weights[model.vm] = request.voltage_weight
    return weights


def active_bounds(point: Point, tolerance: float) -> Ints:
    """The variables within `tolerance` of a bound, or beyond it."""
    room = np.minimum(point.x - point.model.lower, point.model.upper - point.x)
    return np.flatnonzero(room <= tolerance)


@dataclass(frozen=True)
class LocalProblem:
    """min f(x) + pricesᵀ·boundary(x) + ½·Σ weights·(x − centre)² s.t. h = 0 and the bounds."""

    solver: LocalSolver
    prices: Floats
    centre: Floats
    weights: Floats

    def value(self, point: Point) -> float:
        """The objective."""
        priced = self.prices @ point.x[point.model.boundary]
        return float(point.values[0] + priced + self.weights @ (point.x - self.centre) ** 2 / 2)

    def gradient(self, point: Point) -> Floats:
        """Of the Lagrangian, without the bounds."""
        pattern, (slope, jacobian) = point.model.equations.layout.jacobian, point.slopes
        gradient = slope + self.weights * (point.x - self.centre)
        gradient += add_up(pattern.columns, jacobian * point.multipliers[pattern.rows], len(slope))
        gradient[point.model.boundary] += self.prices
        return gradient

    def held(self, point: Point) -> tuple[Point, Ints]:
        """The bounds that a scaled gradient step would pass, and the point moved onto them."""
        model = point.model
        weights = np.where(self.weights > 0, self.weights, self.weights.max() or 1.0)
        stiffness = weights + np.abs(point.curvature[model.equations.layout.diagonal])
        trial = point.x - self.gradient(point) / stiffness
        inside = np.clip(trial, model.lower, model.upper)
        active = (inside != trial) | (model.lower == model.upper)
        x = np.where(active, inside, point.x)
        moved = point if np.array_equal(x, point.x) else Point(model, x, point.multipliers)
        return moved, np.flatnonzero(active)

    def solve(self, start: Point, zeta: float = 0.0) -> Point:
        """A point within ζ‖centre − solution‖ of the solution, which for ζ = 0 is exact."""
        point = self._newton(start, zeta) if start.multipliers.any() else None
        return point or self.solver.solve(start, self.prices, self.centre, self.weights)

    def _newton(self, start: Point, zeta: float) -> Point | None:
        """Primal-dual active-set Newton steps, or None if the start is too far off for them.

        Near the solution they beat IPOPT, whose tolerance drowns in round-off once ρΣ reaches
        1e8. With the active set settled, a step's length estimates the error before it, and the
        error after it is smaller by about as much as the residual is.
        """
        model, layout = start.model, start.model.equations.layout
        (point, active), longest = self.held(start), LONGEST_NEWTON_STEP
        for _ in range(MAX_NEWTON_STEPS):
            hessian = Entries(layout.hessian.rows, layout.hessian.columns, point.curvature.copy())
            hessian.values[layout.diagonal] += np.maximum(self.weights, LEAST_CURVATURE)
            jacobian = Entries(layout.jacobian.rows, layout.jacobian.columns, point.slopes[1])
            try:
                step, change = solve_equality_qp(
                    hessian, self.gradient(point), jacobian, point.values[1], active
                )
            except NumericalError:
                return None
            length, (rows, columns, values) = largest(step), hessian.mirrored()
            if length > EXACT_STEP and (
                length > longest or values @ (step[rows] * step[columns]) < 0
            ):
                return None
            before, residual = active, self._residual(point, active) if zeta else 0.0
            point, active = self.held(Point(model, point.x + step, point.multipliers + change))
            settled = np.array_equal(active, before)
            if settled and length <= EXACT_STEP and largest(point.values[1]) <= EXACT_VIOLATION:
                return point
            if settled and residual:
                error = CAUTION * length * self._residual(point, active) / residual
                if error <= zeta * largest(point.x - self.centre):
                    return point
            longest = length / 2 if settled else LONGEST_NEWTON_STEP
        return None

    def _residual(self, point: Point, active: Ints) -> float:
        """Of the optimality conditions, with the gradient in the units of x."""
        gradient = np.delete(self.gradient(point) / self.weights, active)
        return max(largest(gradient), largest(point.values[1]))
