"""Sparse derivatives as they cross the wire: patterns and constants once, the rest each time."""

import numpy as np

from tieline_agent.numerics.model import Model
from tieline_agent.numerics.point import Point
from tieline_shared.wire.arrays import Ints
from tieline_shared.wire.sparse import NO_BOUND, Sensitivities, Structure


def hessian_entries(model: Model) -> Ints:
    """The entries that some formula fills, which leaves out most of the diagonal."""
    layout = model.equations.layout
    return np.flatnonzero(np.bincount(layout.curvature_places, minlength=layout.hessian.size))


def structure(point: Point) -> Structure:
    """What stays the same through a run, and the point to start from."""
    model, layout = point.model, point.model.equations.layout
    curved = hessian_entries(model)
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
        hessian_rows=layout.hessian.rows[curved],
        hessian_columns=layout.hessian.columns[curved],
    )


def sensitivities(point: Point) -> Sensitivities:
    """The point, and the derivatives that vary."""
    layout, (gradient, jacobian) = point.model.equations.layout, point.slopes
    return Sensitivities(
        point=point.x,
        objective=point.values[0],
        gradient=gradient[layout.gradient_columns],
        jacobian=jacobian[layout.jacobian_varies],
        hessian=point.curvature[hessian_entries(point.model)],
    )
