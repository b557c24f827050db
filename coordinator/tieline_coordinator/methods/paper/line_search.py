"""ALADIN's three-case line search, after Houska, Frasch and Diehl (2016).

With the merit function Φ = f + L·‖Ax‖₁ + K·violation, and D = c·(ρ/2·‖x − z‖²_Σ + L·‖Ax‖₁):

1. if Φ(z) − Φ(x + Δx) ≥ D, take the full step;
2. else if Φ(z) − Φ(x) ≥ D, move to the local solutions and keep λ;
3. else keep z, and move λ towards λ_QP as far as that raises the sum of the local optimal values.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tieline_coordinator.consensus.bounded_qp import Step
from tieline_coordinator.consensus.stacked import Stacked
from tieline_coordinator.methods.team import Team
from tieline_shared.linalg.arrays import Floats, largest
from tieline_shared.options.parameters import Parameters
from tieline_shared.wire.paper import TryPoint

MARGIN = 2.0
"""Φ is exact only if its weights exceed the multipliers."""
NOISE = 1e-7
"""In p.u.: the violation that local solves may leave, which says nothing about a step."""
DUAL_PRECISION = 0.05
"""Of case 3's length. Each trial costs a local solve in every region."""


class Lengths(NamedTuple):
    """z ← z + α₁(x − z) + α₂Δx, and λ ← λ + α₃(λ_QP − λ)."""

    local: float
    consensus: float
    dual: float


FULL_STEP = Lengths(1.0, 1.0, 1.0)
LOCAL_STEP = Lengths(1.0, 0.0, 0.0)


def line_search(
    team: Team,
    stacked: Stacked,
    settings: Parameters,
    *,
    z: Floats,
    x: Floats,
    weights: Floats,
    step: Step,
    dual_function: Callable[[float], float],
) -> Lengths:
    """`weights` is the diagonal of ρΣ, and `dual_function` takes the length α₃."""
    on_consensus = settings.merit_consensus or MARGIN * largest(step.prices)
    on_violation = settings.merit_violation or MARGIN * largest(step.multipliers)

    def mismatch(point: Floats) -> float:
        return on_consensus * float(np.abs(stacked.mismatch(point)).sum())

    def merit(point: Floats) -> float:
        parts = team.ask([TryPoint(point=part) for part in stacked.split_point(point)])
        return mismatch(point) + sum(p.objective + on_violation * p.violation for p in parts)

    required = settings.merit_decrease * (weights @ (x - z) ** 2 / 2 + mismatch(x))
    target = merit(z) - required + NOISE * on_violation
    if merit(x + step.dx) <= target:
        return FULL_STEP
    if merit(x) <= target:
        return LOCAL_STEP
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    best = minimize_scalar(
        lambda length: -dual_function(length),
        bounds=(0, 1),
        method="bounded",
        options={"xatol": DUAL_PRECISION},
    )
    return Lengths(0.0, 0.0, 1.0 if best.x > 1 - DUAL_PRECISION else float(best.x))
