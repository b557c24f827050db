"""A primal-dual point of a model, and how close it is to optimal."""

from functools import cached_property
from typing import Any

import numpy as np

from tieline_agent.model.network import COUPLER_ADMITTANCE
from tieline_agent.model.opf import Model
from tieline_shared.errors import NumericalError
from tieline_shared.linalg.arrays import Floats, largest
from tieline_shared.wire.setup import Residuals

NEAR_BOUND = 0.1
"""Within this distance, in p.u., a bound may carry the gradient that points at it."""
ACTIVE_SHARE = 1e-3
"""A bound is active if the distance to it is less than this share of the gradient against it."""
ON_BOUND = 1e-7
"""Solvers widen bounds by less than this."""


class Point:
    """x with multipliers κ for h. Whatever follows from them is computed once, on demand."""

    def __init__(self, model: Model, x: Floats, multipliers: Floats) -> None:
        self.model, self.x, self.multipliers = model, x, multipliers

    @cached_property
    def values(self) -> tuple[float, Floats]:
        """f and h."""
        return self.model.equations.values(self.x)

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """∇f and the entries of the Jacobian."""
        return self.model.equations.slopes(self.x)

    @cached_property
    def curvature(self) -> Floats:
        """The entries of ∇²(f + κᵀh)."""
        return self.model.equations.curvature(self.x, 1.0, self.multipliers)

    @cached_property
    def jacobian(self) -> Any:
        """∇h as a SciPy matrix."""
        return self.model.equations.layout.jacobian.matrix(self.slopes[1])

    @cached_property
    def transposed(self) -> Any:
        """The same for ∇hᵀ."""
        return self.model.equations.layout.jacobian.matrix(self.slopes[1], transposed=True)

    @cached_property
    def gradient(self) -> Floats:
        """∇f + ∇hᵀκ. At an optimum, bounds and consensus balance it."""
        gradient: Floats = self.slopes[0] + self.transposed @ self.multipliers
        return gradient

    @cached_property
    def room(self) -> Floats:
        """How far each variable could go downhill before it meets a bound."""
        room = np.where(self.gradient > 0, self.x - self.model.lower, self.model.upper - self.x)
        return np.maximum(room, 0.0)

    @cached_property
    def bound_multipliers(self) -> Floats:
        """Positive at an upper bound and negative at a lower one."""
        active = self.room < ACTIVE_SHARE * np.minimum(np.abs(self.gradient), 1.0)
        return np.where(active, -self.gradient, 0.0)

    def harmless_errors(self) -> Floats:
        """The errors c(x) − s of the limits whose slack could absorb them with room to spare.

        They come from the curvature of limits that do not bind, and are no infeasibility.
        """
        model = self.model
        slack, error = self.x[model.slacks], self.values[1][model.limit_rows]
        lower, upper = model.lower[model.slacks], model.upper[model.slacks]
        harmless: Floats = error * (
            np.abs(error) < np.where(error > 0, upper - slack, slack - lower) / 2
        )
        return harmless

    @cached_property
    def residuals(self) -> Residuals:
        """This region's part of the certificate. It does not depend on the method.

        Each gradient entry r is charged |r|·min(1, room/NEAR_BOUND): stationarity far from a
        bound, and complementarity near one.
        """
        model, f, h = self.model, self.values[0], self.values[1].copy()
        h[model.limit_rows] -= self.harmless_errors()
        # A coupler's voltage error is a power error of its admittance times as much. Rounding
        # alone makes that large beyond COUPLER_ADMITTANCE.
        voltage_error = largest(h[model.coupler_rows]) * COUPLER_ADMITTANCE
        unexplained = np.abs(self.gradient) * np.minimum(self.room, NEAR_BOUND)
        unexplained[model.boundary] = 0.0
        outside = np.maximum(np.maximum(model.lower - self.x, self.x - model.upper), 0.0)
        prices, nodes = self.multipliers[model.p_balance], model.first.network.node_count
        gap = unexplained[self.room < NEAR_BOUND].sum() + abs(self.multipliers @ h)
        gap += np.abs(self.gradient) @ np.where(outside > ON_BOUND, outside, 0.0)
        if not np.isfinite(f + gap + self.gradient.sum()):
            raise NumericalError("the iterates have left the range of floating-point numbers")
        return Residuals(
            objective=f,
            primal=max(largest(h), largest(outside), voltage_error),
            violation=float(np.abs(h).sum() + outside.sum()),
            dual=largest(unexplained) / NEAR_BOUND,
            gap=float(gap),
            price=float(np.abs(prices).sum() / max(nodes * len(model.blocks), 1)),
            boundary=self.x[model.boundary],
            boundary_gradient=self.gradient[model.boundary],
        )
