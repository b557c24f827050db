"""The agent's half of barrier ALADIN: the bounds, their multipliers, and the line along a step.

Each finite bound is an equation sign·(x − bound) = d with a distance d > 0, whose multiplier z > 0
is steered to d·z = τ. The equation need not hold on the way. So a warm start can keep a variable
on its bound, and a step can go past the few bounds that would cut it short: their d and z stop
at a share of what they were, and the next steps pull the variables back.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_agent.model.point import Point
from tieline_agent.steps.condensed.leaves import CondenseWithLeaves, DirectionWithLeaves
from tieline_agent.steps.condensed.newton import NewtonSystem
from tieline_agent.steps.condensed.outages import OutageSystem
from tieline_agent.steps.condensed.periods import PeriodSystem
from tieline_agent.steps.condensed.regularisation import Regularisation
from tieline_shared.errors import InputError, NumericalError
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.sparsity import add_up
from tieline_shared.wire.condensed import (
    Condense,
    Condensed,
    Direction,
    Recover,
    Stage,
    more_regularisation,
)

RELAXATION = 1e-9
"""Bounds are widened by this, as IPOPT's are, so that every problem has an interior."""
MAX_MARGIN = 0.1
"""The start keeps this share of a range, of 1 p.u. at most, from each bound."""
OVERSHOT_SHARE = 0.1
MULTIPLIER_SPREAD = 1e10
"""A bound's multiplier stays within this factor of its central value τ/d."""


@dataclass(frozen=True)
class _Iterate:
    """A point of the barrier problem, or a direction."""

    x: Floats
    multipliers: Floats
    distance: Floats
    z: Floats


def _longest_step(values: Floats, steps: Floats, fraction: float) -> float:
    """The longest step up to 1 that uses at most `fraction` of each positive value."""
    return fraction / max(fraction, -float((steps / values).min(initial=0.0)))


def _advanced(values: Floats, steps: Floats, length: float) -> Floats:
    """Positive values after a step that may be too long for some of them."""
    moved = values + length * steps
    return np.where(moved > 1e-10 * values, moved, OVERSHOT_SHARE * values)


class Barrier:
    """One region's iterates."""

    def __init__(self, start: Point, barrier: float, leaves: Sequence[Ints] = ()) -> None:
        self._model = model = start.model
        free = model.lower < model.upper
        free[model.slacks] = True
        low, high = (np.flatnonzero(free & np.isfinite(b)) for b in (model.lower, model.upper))
        self._variables = np.r_[low, high]
        self._signs = np.r_[np.ones(len(low)), -np.ones(len(high))]
        relaxation = np.full(len(free), RELAXATION)
        if not model.settings.elastic:
            relaxation[model.misses] = 0.0  # or thousands would sit below 0, and earn their price
        bounds = np.r_[model.lower[low], model.upper[high]]
        self._bounds = bounds - relaxation[self._variables] * self._signs
        self.size = len(self._variables)
        intact = PeriodSystem if len(model.blocks) > 1 else NewtonSystem
        kind = OutageSystem if model.outages else intact
        self._system = kind(model, np.flatnonzero(~free), leaves)
        self.boundary_size = len(model.boundary) - len(self._system.plan.absorbed)
        self._barrier = barrier
        self.point = start
        self._origin = self._here = origin = self._centred(start)
        self._direction = _Iterate(*(np.zeros_like(part) for part in vars(origin).values()))
        self._lengths: tuple[float, float] | None = None
        self._condensed: Condensed | None = None
        """The last reply for this point."""
        self._last_regularisation = 0.0

    def _centred(self, start: Point) -> _Iterate:
        """Keep a margin from each bound, and give it the multiplier τ/distance.

        A warm start keeps its point, and each bound at least the gradient that presses on it. If
        a limit has been eased, the first step then goes to the new limit and not far beyond it.
        """
        model, x, multipliers = self._model, start.x, start.multipliers.copy()
        width = np.minimum(model.upper - model.lower + 2 * RELAXATION, 1.0)[self._variables]
        margin, pressure = min(MAX_MARGIN, self._barrier**0.5) * width, np.zeros(self.size)
        if multipliers.any():
            inside = ~np.isin(self._variables, model.boundary)
            pressure = np.maximum(self._signs * start.gradient[self._variables] * inside, 1e-100)
            margin = np.minimum(margin, self._barrier / pressure)
        else:
            if not model.settings.elastic:  # a penalty starts where the barrier would hold it
                price = np.zeros(len(x))
                price[model.misses] = start.gradient[model.misses]
                margin = np.minimum(
                    margin, self._barrier / np.maximum(price[self._variables], 1e-100)
                )
            x = x + self._spread(self._signs * np.maximum(margin - self._gaps(x), 0.0))
        distance = np.maximum(self._gaps(x), margin)
        z = np.maximum(self._barrier / distance, pressure)
        multipliers[model.limit_rows] = -self._spread(self._signs * z)[model.slacks]
        return _Iterate(x, multipliers, distance, z)

    def _gaps(self, x: Floats) -> Floats:
        gaps: Floats = self._signs * (x[self._variables] - self._bounds)
        return gaps

    def _spread(self, per_bound: Floats) -> Floats:
        return add_up(self._variables, per_bound, self._model.equations.n)

    def _move(self, primal: float, dual: float, *, steady: bool) -> None:
        """Go to a point on the line, and set up the Newton system there."""
        model, origin, step = self._model, self._origin, self._direction
        x, multipliers = origin.x + primal * step.x, origin.multipliers + primal * step.multipliers
        self.point = point = Point(model, x, multipliers)
        h, before = point.values[1], self._gaps(x)

        # The inexact local step. Tie flows take the values that balance the midpoints, so the
        # shared equation is that the flows of both sides sum to zero.
        harmless, injections = point.harmless_errors(), model.boundary[model.injection_places]
        x[model.slacks] += harmless
        h[model.limit_rows] -= harmless
        x[injections] += h[model.midpoint_rows]
        h[model.midpoint_rows] = 0.0
        shared = h.copy()
        shared[model.midpoint_rows] = x[injections]

        gaps = self._gaps(x)
        distance = _advanced(origin.distance, primal * step.distance + gaps - before, 1.0)
        central = self._barrier / distance
        z = _advanced(origin.z, step.z, dual)
        z = np.clip(z, central / MULTIPLIER_SPREAD, central * MULTIPLIER_SPREAD)
        self._here, self._excess = _Iterate(x, multipliers, distance, z), distance - gaps

        pull = self._signs / distance
        self._right = np.concatenate(
            [self._spread(pull * z * self._excess) - point.gradient, -shared]
        )
        self._centring = np.concatenate([self._spread(pull), np.zeros(len(h))])
        regularisation = Regularisation.at(point, self._barrier, step.multipliers, steady=steady)
        self._system.assemble(point, self._spread(z / distance), regularisation)
        self._lengths, self._condensed = (primal, dual), None

    def _take_in(self, request: Condense) -> bool:
        """Add any leaves' systems to this one. False if they have none."""
        self._sides = self._right, self._centring
        if not isinstance(request, CondenseWithLeaves):
            return True
        self._condensed = None
        if request.matrices is None:
            return False
        self._system.take_in(request.matrices)
        self._sides = self._right.copy(), self._centring.copy()
        for side, more in zip(self._sides, (request.vector, request.centring), strict=True):
            side[self._system.plan.absorbed] += more
        return True

    def condense(self, request: Condense) -> Condensed:
        """Move along the direction, and reduce the Newton system there to the boundary."""
        if self._lengths != (request.primal_length, request.dual_length):
            self._move(request.primal_length, request.dual_length, steady=request.steady)
        residuals, system = self.point.residuals, self._system
        whole = self._take_in(request)
        delta = self._convex_enough(request) if whole else request.regularisation
        if self._condensed and self._condensed.regularisation == delta:
            return self._condensed
        stages: list[Stage] = []
        excess, vectors = 0, np.zeros((2, 0))
        if whole and (found := system.condense(delta)):
            reduced = np.array([system.reduce(side) for side in self._sides])
            if np.isfinite(reduced).all():
                (stages, excess), vectors = found, reduced
        self._condensed = Condensed(
            residuals=residuals,
            log_distance=float(np.log(self._here.distance).sum()),
            complementarity=float(self._here.distance @ self._here.z),
            singular=not stages,
            stages=stages,
            vector=vectors[0],
            centring=vectors[1],
            excess_negative_pivots=excess,
            convex=whole and system.is_convex(delta),
            regularisation=delta,
        )
        return self._condensed

    def _convex_enough(self, request: Condense) -> float:
        """The δ to use. Each try costs this region a factorisation, and the others nothing."""
        delta = request.regularisation
        while request.convexify and not self._system.is_convex(delta):
            if (more := more_regularisation(delta, self._last_regularisation)) is None:
                break
            delta = more
        return delta

    def recover(self, request: Recover) -> Direction:
        """Begin a new line at the point last condensed."""
        if not self._condensed or self._condensed.singular:
            raise InputError("recover needs a condense step with a regular system before it")
        here, barrier = self._here, request.barrier
        step = self._system.recover(
            self._sides[0] + barrier * self._sides[1], request.boundary_step
        )
        if not np.isfinite(step).all():
            raise NumericalError("the Newton step has left the range of floating-point numbers")
        dx, d_multipliers = np.split(step, [len(here.x)])
        d_distance = self._signs * dx[self._variables] - self._excess
        dz = (barrier - here.z * d_distance) / here.distance - here.z
        self._origin, self._direction = here, _Iterate(dx, d_multipliers, d_distance, dz)
        self._last_regularisation = self._condensed.regularisation or self._last_regularisation
        self._barrier, self._lengths, self._condensed = barrier, None, None
        fraction = min(max(0.99, 1 - barrier), 1 - 1e-6)
        direction = Direction(
            primal_length=_longest_step(here.distance, d_distance, fraction),
            dual_length=_longest_step(here.z, dz, fraction),
            slope=float(self.point.slopes[0] @ dx - barrier * (d_distance / here.distance).sum()),
        )
        if len(absorbed := self._system.plan.absorbed):
            return DirectionWithLeaves(**dict(direction), leaf_steps=step[absorbed])
        return direction
