"""The barrier weight τ, and the least regularisation δ, for the next step."""

from tieline_coordinator.consensus.certificate import BALANCE_TOLERANCE, DUAL_TOLERANCE
from tieline_coordinator.methods.condensed.exchanges import Trial
from tieline_shared.wire.setup import PRICE_SCALE

NONCONVEX_BARRIER = 1e-2 * PRICE_SCALE
SETTLING = 1e-2
"""δ once only the balances are left to meet, so that steps take the shortest way to them. Without
it, rounding moves the point along flat directions and unbalances it anew."""
NEARLY, STEADY_SETTLING = 100.0, 2e-4
"""From so many times the allowed gap on, steady steps meet the balances between their moves, with
this δ."""


def next_barrier(barrier: float, trial: Trial, bounds: int, nonconvex: bool) -> float:
    """A share of the mean complementarity that is the smaller, the longer the last step was.

    It stops where the barrier's own gap is well within the certificate's. Where the problem
    is not convex, τ falls no faster than the dual residual: with a small τ, a long way to go is a
    crawl along the bounds. It does not rise with that residual, since each would feed the other.
    """
    mean = trial.complementarity / bounds
    length = min(trial.request.primal_length, trial.request.dual_length)
    share = max((1 - length) ** 2, min(0.1, mean**0.3))
    floor = min(trial.assessment.allowed_gap / ((20 if trial.request.steady else 2) * bounds), 1e-6)
    held = NONCONVEX_BARRIER * trial.assessment.dual if nonconvex else 0.0
    return float(max(floor, min(barrier, max(share * mean, held))))


def damping(trial: Trial) -> float:
    """The least δ of the next step."""
    point = trial.assessment
    level, balanced = point.dual <= DUAL_TOLERANCE, point.imbalance <= BALANCE_TOLERANCE
    if level and point.gap <= point.allowed_gap:
        return SETTLING
    near = trial.complementarity <= NEARLY * point.allowed_gap
    return STEADY_SETTLING * (trial.request.steady and (level or (near and not balanced)))
