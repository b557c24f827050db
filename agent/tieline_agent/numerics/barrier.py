"""The agent's half of barrier ALADIN: the bounds, their multipliers, and the line along a step."""

import numpy as np

from tieline_agent.numerics.newton import NewtonSystem
from tieline_agent.numerics.point import Point
from tieline_shared.errors import InputError, NumericalError
from tieline_shared.sparsity import add_up
from tieline_shared.wire.arrays import Floats, pack_symmetric
from tieline_shared.wire.condensed import Condense, Condensed, Direction, Recover

RELAXATION = 1e-8
"""Bounds are widened by this, as IPOPT's are, so that every problem has an interior."""
MAX_MARGIN = 0.1
"""The start keeps this share of a range, of 1 p.u. at most, from each bound."""
MULTIPLIER_SPREAD = 1e10
"""A bound's multiplier stays within this factor of its central value τ/distance."""


def _longest_step(values: Floats, steps: Floats, fraction: float) -> float:
    """The longest step up to 1 that uses at most `fraction` of each positive value."""
    return fraction / max(fraction, -float((steps / values).min(initial=0.0)))


class Barrier:
    """Holds each finite bound as sign·(x − bound) > 0, with a multiplier z > 0."""

    def __init__(self, start: Point, barrier: float) -> None:
        self._model = model = start.model
        self._free = model.lower < model.upper
        self._free[model.slacks] = True
        low, high = (
            np.flatnonzero(self._free & np.isfinite(b)) for b in (model.lower, model.upper)
        )
        self._variables = np.r_[low, high]
        self._signs = np.r_[np.ones(len(low)), -np.ones(len(high))]
        self._bounds = np.r_[model.lower[low], model.upper[high]] - RELAXATION * self._signs
        self.size = len(self._variables)
        self._system = NewtonSystem(model, np.flatnonzero(~self._free))
        self._barrier = barrier

        x = self._pushed_inside(start)
        z = barrier / self._distances(x)
        multipliers = start.multipliers.copy()
        multipliers[model.limit_rows] = -self._spread(self._signs * z)[model.slacks]
        self._origin = x, multipliers, z
        self._direction = np.zeros(len(x)), np.zeros(len(multipliers)), np.zeros(len(z))
        self._lengths: tuple[float, float] | None = None
        self._condensed = False
        self.point = start

    def _pushed_inside(self, start: Point) -> Floats:
        """Keep τ/(gradient) from a bound that the gradient presses on, and a margin from others."""
        model, at = self._model, self._variables
        width = np.minimum(model.upper - model.lower + 2 * RELAXATION, 1.0)[at]
        margin = min(MAX_MARGIN, self._barrier**0.5) * width
        pressure = np.maximum(self._signs * start.gradient[at], 1e-300) * start.multipliers.any()
        margin = np.minimum(margin, self._barrier / np.maximum(pressure, 1e-100))
        shortfall = np.maximum(margin - self._distances(start.x), 0.0)
        return start.x + self._spread(self._signs * shortfall)

    def _distances(self, x: Floats) -> Floats:
        return self._signs * (x[self._variables] - self._bounds)

    def _spread(self, per_bound: Floats) -> Floats:
        return add_up(self._variables, per_bound, self._model.equations.n)

    def _move(self, primal: float, dual: float) -> None:
        """Go to a point on the line, and set up the Newton system there."""
        model = self._model
        (x, multipliers, z), (dx, d_multipliers, dz) = self._origin, self._direction
        self.point = point = Point(model, x + primal * dx, multipliers + primal * d_multipliers)
        harmless = point.harmless_errors()
        point.x[model.slacks] += harmless
        point.values[1][model.limit_rows] -= harmless
        self._distance = distance = np.maximum(self._distances(point.x), 1e-16)
        central = self._barrier / distance
        self._z = np.clip(z + dual * dz, central / MULTIPLIER_SPREAD, central * MULTIPLIER_SPREAD)

        # Tie flows are no unknowns here: they take the values that balance the midpoints. The
        # shared equation is then that the flows of both sides sum to zero.
        h, injections = point.values[1], model.boundary[model.injection_places]
        point.x[injections] += h[model.midpoint_rows]
        h[model.midpoint_rows] = 0.0
        shared = h.copy()
        shared[model.midpoint_rows] = point.x[injections]

        self._right = -np.concatenate([point.gradient, shared])
        self._centring = np.concatenate([self._spread(self._signs / distance), np.zeros(len(h))])
        self._system.assemble(point, self._spread(self._z / distance))
        self._lengths = primal, dual

    def condense(self, request: Condense) -> Condensed:
        """Move along the direction, and reduce the Newton system there to the boundary."""
        if self._lengths != (request.primal_length, request.dual_length):
            self._move(request.primal_length, request.dual_length)
        residuals = self.point.residuals
        matrix, excess, vectors = np.zeros((0, 0)), 0, np.zeros((2, 0))
        self._condensed = False
        if found := self._system.condense(request.regularisation):
            reduced = np.array([self._system.reduce(v) for v in (self._right, self._centring)])
            if np.isfinite(reduced).all():
                (matrix, excess), vectors, self._condensed = found, reduced, True
        return Condensed(
            residuals=residuals,
            log_distance=float(np.log(self._distance).sum()),
            complementarity=float(self._distance @ self._z),
            singular=not self._condensed,
            matrix=pack_symmetric(matrix),
            vector=vectors[0],
            centring=vectors[1],
            excess_negative_pivots=excess,
        )

    def recover(self, request: Recover) -> Direction:
        """Begin a new line at the point last condensed."""
        if not self._condensed:
            raise InputError("recover needs a condense step with a regular system before it")
        point, distance, z = self.point, self._distance, self._z
        self._barrier = barrier = request.barrier
        step = self._system.recover(self._right + barrier * self._centring, request.boundary_step)
        if not np.isfinite(step).all():
            raise NumericalError("the Newton step has left the range of floating-point numbers")
        dx, d_multipliers = np.split(step, [len(point.x)])
        d_distance = self._signs * dx[self._variables]
        dz = (barrier - z * d_distance) / distance - z
        self._origin, self._direction = (point.x, point.multipliers, z), (dx, d_multipliers, dz)
        self._lengths, self._condensed = None, False
        fraction = max(0.99, 1 - barrier)
        return Direction(
            primal_length=_longest_step(distance, d_distance, fraction),
            dual_length=_longest_step(z, dz, fraction),
            slope=float((point.slopes[0] - barrier * self._centring[: len(dx)]) @ dx),
        )
