"""The steps of the paper's Algorithm 1, and of its baseline ADMM."""

from pydantic import Field

from tieline_shared.options.parameters import LocalSolve
from tieline_shared.wire.arrays import Indices, Vector
from tieline_shared.wire.messages import Asks, Reply, Request
from tieline_shared.wire.setup import Assessed, Residuals
from tieline_shared.wire.sparse import Sensitivities


class FlatStart(Request, Asks[Assessed]):
    """Move to the paper's start: v = 1, and no power. Angles stay level with the reference."""

    operation = "flat-start"
    reply = Assessed


class Proximal(Request):
    """min f(x) + pricesᵀ·boundary(x) + ½·Σ weight·(x − centre)² s.t. h(x) = 0 and the bounds."""

    prices: Vector
    """Aᵀλ on the boundary."""
    centre: Vector
    voltage_weight: float = Field(gt=0, le=1e36, examples=[1e4])
    """ρ·Σ for angles and magnitudes."""
    power_weight: float = Field(gt=0, le=1e36, examples=[1e2])
    """ρ·Σ for the rest."""


class ActiveSensitivities(Sensitivities):
    """The local solution, with its active bounds and its part of the certificate."""

    active: Indices
    """The variables at a bound."""
    equations: Vector
    """h(x); empty after an exact solve, where it is zero."""
    residuals: Residuals


class PaperStep(Proximal, Asks[ActiveSensitivities]):
    """Steps 1 and 3: solve the local problem around z, move there, and send the derivatives."""

    operation = "paper-step"
    reply = ActiveSensitivities
    sparse = True

    local_solve: LocalSolve = "exact"
    zeta: float = Field(0.1, gt=0, le=1)
    multipliers: Vector | None = None
    """κ to start from, which a solve that is not exact needs. By default, the region's last."""
    active_tolerance: float = Field(1e-6, ge=0, le=0.1)
    eigenvalue_floor: float = Field(1e-4, gt=0, le=1e15)
    """The least eigenvalue of a Hessian that `structure` asked to have flipped."""


class LocalValue(Reply):
    """The optimal value of a local problem."""

    value: float


class TryPrices(Proximal, Asks[LocalValue]):
    """For the line search: solve the local problem exactly, and stay at the current point."""

    operation = "try-prices"
    reply = LocalValue
    sparse = True


class Merit(Reply):
    """A region's terms of the merit function."""

    objective: float
    violation: float = Field(ge=0)
    """The 1-norm of h and of what lies outside the bounds."""


class TryPoint(Request, Asks[Merit]):
    """For the line search: evaluate a point, and stay at the current one."""

    operation = "try-point"
    reply = Merit
    sparse = True

    point: Vector


class BoundaryStep(Proximal, Asks[Assessed]):
    """ADMM's local step, whose centre and proximal term cover the boundary alone.

    The reply's `boundary_gradient` is empty, because it follows from the request. Whatever the
    solve left of that identity is counted in `dual`.
    """

    operation = "boundary-step"
    reply = Assessed
