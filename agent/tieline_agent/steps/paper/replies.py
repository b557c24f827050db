"""An agent's part in the paper's Algorithm 1 and in ADMM."""

import numpy as np

from tieline_agent.model.point import Point
from tieline_agent.steps.aladin.local_nlp import LocalSolver
from tieline_agent.steps.aladin.sensitivities import Derivatives
from tieline_agent.steps.paper.proximal import LocalProblem, active_bounds, request_weights
from tieline_shared.linalg.arrays import Floats, largest
from tieline_shared.wire.paper import (
    ActiveSensitivities,
    BoundaryStep,
    LocalValue,
    Merit,
    PaperStep,
    Proximal,
    TryPrices,
)
from tieline_shared.wire.setup import Assessed


def flat_point(point: Point) -> Floats:
    """v = 1, the angles as they are, and all else 0."""
    model, x = point.model, np.zeros(len(point.x))
    x[model.va], x[model.vm] = point.x[model.va], 1.0
    return x


def _problem(solver: LocalSolver, last: Point, request: Proximal) -> LocalProblem:
    weights = request_weights(last.model, request)
    return LocalProblem(solver, request.prices, request.centre, weights)


def paper_step(
    solver: LocalSolver, derivatives: Derivatives, last: Point, request: PaperStep
) -> tuple[Point, ActiveSensitivities]:
    """The local solution, and what the consensus QP needs of it."""
    problem = _problem(solver, last, request)
    multipliers = last.multipliers if request.multipliers is None else request.multipliers
    z = Point(last.model, request.centre, multipliers)
    if request.local_solve == "none":
        point, active = problem.held(z)
    else:
        point = problem.solve(z, request.zeta if request.local_solve == "inexact" else 0.0)
        active = active_bounds(point, request.active_tolerance)
    return point, ActiveSensitivities(
        **dict(derivatives.sensitivities(point, request.eigenvalue_floor)),
        active=active,
        equations=np.zeros(0) if request.local_solve == "exact" else point.values[1],
        residuals=point.residuals,
    )


def local_value(solver: LocalSolver, last: Point, request: TryPrices) -> LocalValue:
    """This region's term of the dual function."""
    problem = _problem(solver, last, request)
    return LocalValue(value=problem.value(problem.solve(last)))


def merit(point: Point) -> Merit:
    """The objective, and the 1-norm of all violations."""
    (f, h), model = point.values, point.model
    outside = point.x - np.clip(point.x, model.lower, model.upper)
    return Merit(objective=f, violation=float(np.abs(h).sum() + np.abs(outside).sum()))


def boundary_step(
    solver: LocalSolver, last: Point, request: BoundaryStep
) -> tuple[Point, Assessed]:
    """ADMM's local solution, of which only the boundary and scalars leave."""
    boundary, centre, weights = last.model.boundary, last.x.copy(), np.zeros(len(last.x))
    centre[boundary] = request.centre
    weights[boundary] = request_weights(last.model, request)[boundary]
    problem = LocalProblem(solver, request.prices, centre, weights)
    point = problem.solve(last)
    dual = max(point.residuals.dual, largest(problem.gradient(point)[boundary]))
    residuals = point.residuals.model_copy(update={"dual": dual, "boundary_gradient": np.zeros(0)})
    return point, Assessed(residuals=residuals)
