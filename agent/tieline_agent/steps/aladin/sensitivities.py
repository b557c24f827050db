"""Sparse derivatives as they cross the wire: patterns and constants once, the rest each time."""

import numpy as np

from tieline_agent.model.opf import Model
from tieline_agent.model.point import Point
from tieline_agent.steps.aladin.flipping import FlippedHessian
from tieline_shared.linalg.arrays import Ints
from tieline_shared.wire.sparse import NO_BOUND, HessianForm, Sensitivities, Structure


def hessian_entries(model: Model) -> Ints:
    """The entries that some formula fills, which leaves out most of the diagonal."""
    layout = model.equations.layout
    return np.flatnonzero(np.bincount(layout.curvature_places, minlength=layout.hessian.size))


class Derivatives:
    """What a run's local steps send, with the Hessian in the form that the run asked for."""

    def __init__(self, model: Model, hessian: HessianForm) -> None:
        self._flipped = FlippedHessian(model) if hessian == "flipped" else None
        self._curved = hessian_entries(model) if hessian == "exact" else np.zeros(0, np.int64)

    def structure(self, point: Point) -> Structure:
        """What stays the same through a run, and the point to start from."""
        model, layout = point.model, point.model.equations.layout
        rows, columns = layout.hessian.rows[self._curved], layout.hessian.columns[self._curved]
        if self._flipped:
            rows, columns = self._flipped.pattern
        return Structure(
            start=point.x,
            multipliers=point.multipliers,
            lower=np.maximum(model.lower, -NO_BOUND),
            upper=np.minimum(model.upper, NO_BOUND),
            voltages=len(model.va) + len(model.vm),
            boundary=model.boundary,
            gradient_columns=layout.gradient_columns,
            jacobian_rows=layout.jacobian.rows,
            jacobian_columns=layout.jacobian.columns,
            jacobian_varying=np.flatnonzero(layout.jacobian_varies),
            jacobian_constants=point.slopes[1][~layout.jacobian_varies],
            hessian_rows=rows,
            hessian_columns=columns,
            p_balances=model.p_balance,
            q_balances=model.q_balance,
        )

    def sensitivities(self, point: Point, eigenvalue_floor: float = 0.0) -> Sensitivities:
        """The point, and the derivatives that vary."""
        layout, (gradient, jacobian) = point.model.equations.layout, point.slopes
        if self._flipped:
            hessian = self._flipped.entries(point, eigenvalue_floor)
        else:
            hessian = point.curvature[self._curved] if len(self._curved) else np.zeros(0)
        return Sensitivities(
            point=point.x,
            objective=point.values[0],
            gradient=gradient[layout.gradient_columns],
            jacobian=jacobian[layout.jacobian_varies],
            hessian=hessian,
        )
