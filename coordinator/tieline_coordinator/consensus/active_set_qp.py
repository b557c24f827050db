"""Step 4 of the paper's Algorithm 1, as one sparse linear system.

    min  ½·ΔxᵀBΔx + gᵀΔx + λᵀs + μ/2·‖s‖²
    s.t. h + C·Δx = 0 | κ,   A·(x + Δx) = s | λ_QP,   Δx = 0 at active bounds

Stationarity in s gives s = (λ_QP − λ)/μ, which takes s out. After exact local solves, h = 0.
"""

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.bounded_qp import Linearisation, Step
from tieline_coordinator.consensus.stacked import Stacked
from tieline_shared.linalg.active_set import Entries, solve_equality_qp
from tieline_shared.linalg.arrays import Floats, Ints


def active_set_step(
    stacked: Stacked,
    boundary: Boundary,
    at: Linearisation,
    equations: Floats,
    active: Ints,
    prices: Floats,
    mu: float,
) -> Step:
    """Δx, κ and λ_QP."""
    constraints = Entries(
        np.r_[stacked.jacobian_rows, stacked.m + np.concatenate(boundary.rows)],
        np.r_[stacked.jacobian_columns, stacked.boundary_columns],
        np.concatenate([at.jacobian, *boundary.signs]),
    )
    dx, multipliers = solve_equality_qp(
        Entries(stacked.hessian_rows, stacked.hessian_columns, at.hessian),
        at.gradient,
        constraints,
        np.r_[equations, stacked.mismatch(at.x) + prices / mu],
        active,
        give=np.r_[np.zeros(stacked.m), np.full(boundary.size, 1 / mu)],
    )
    return Step(dx, multipliers[: stacked.m], multipliers[stacked.m :])
