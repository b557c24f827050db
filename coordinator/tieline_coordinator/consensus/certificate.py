"""What `optimal` means, for every method: the optimality conditions of the uncut grid hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_shared.linalg.arrays import largest
from tieline_shared.wire.setup import PRICE_SCALE, Residuals

BALANCE_TOLERANCE = 1e-6
"""In p.u. on the common base; on the smallest base of any region, ten times this."""
DUAL_TOLERANCE = 1e-6
"""Relative to the largest marginal cost, or to the mean price if that is larger."""
GAP_TOLERANCE = 1e-6
"""Relative to the objective."""
ELASTIC_GAP_TOLERANCE = 1e-3
"""Relative to the violation. Most of a grid has no bearing on it, so only the barrier holds that
part still, and a smaller gap would leave too weak a barrier."""
SMALL_OBJECTIVE = 1e-3
"""The gap of a smaller objective is judged against this many p.u. at the largest marginal cost."""


@dataclass(frozen=True)
class Assessment:
    """The residuals of the whole grid at one point."""

    objective: float
    """Scaled."""
    consensus: float
    primal: float
    imbalance: float
    """Bounds the power mismatch on the uncut grid."""
    violation: float
    """The sum over all equations, consensus included."""
    dual: float
    gap: float
    """Scaled like the objective."""
    allowed_gap: float

    @property
    def error(self) -> float:
        """The worst residual as a multiple of its tolerance."""
        return max(
            self.imbalance / BALANCE_TOLERANCE,
            self.dual / DUAL_TOLERANCE,
            self.gap / self.allowed_gap,
        )

    @property
    def optimal(self) -> bool:
        """Whether consensus, balance, stationarity and complementarity all hold."""
        return self.error <= 1


def assess(
    regions: Sequence[Residuals],
    boundary: Boundary,
    *,
    base_ratio: float = 1.0,
    price_scale: float = PRICE_SCALE,
    gap_tolerance: float = GAP_TOLERANCE,
) -> Assessment:
    """Combine the regions' residuals. `base_ratio` is the common base over the smallest one."""
    gradients = [region.boundary_gradient for region in regions]
    mismatch = boundary.mismatch([region.boundary for region in regions])
    objective = sum(region.objective for region in regions)
    primal = max(region.primal for region in regions)
    dual = max(largest(boundary.unbalanced(gradients)), *(region.dual for region in regions))
    return Assessment(
        objective=objective,
        consensus=largest(mismatch),
        primal=primal,
        imbalance=max(primal, largest(mismatch * boundary.power_per_mismatch))
        * max(1, base_ratio / 10),
        violation=sum(region.violation for region in regions) + float(np.abs(mismatch).sum()),
        dual=dual / max(price_scale, *(region.price for region in regions)),
        gap=sum(r.gap for r in regions) + abs(float(boundary.multipliers(gradients) @ mismatch)),
        allowed_gap=gap_tolerance * max(abs(objective), SMALL_OBJECTIVE * price_scale),
    )
