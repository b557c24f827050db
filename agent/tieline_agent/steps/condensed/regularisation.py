"""What is added to the diagonal of a region's Newton system, which is factored without pivoting.

An equation's −ε is a compromise. Too small, and the factors grow by ‖row‖²/ε until rounding hides
the inertia. Too large, and each step leaves the equation an error of ε·dκ, so that its multiplier
lags behind. No single value suits all grids, or even all rows of one.
"""

from dataclasses import dataclass

import numpy as np

from tieline_agent.model.point import Point
from tieline_shared.linalg.arrays import Floats, largest
from tieline_shared.linalg.sparsity import add_up
from tieline_shared.wire.setup import PRICE_SCALE

PRIMAL, DUAL = 1e-6, 1e-11
STRONG_ROW = 10.0
"""ε grows with the square of a row's size beyond this."""
STEADY_DUAL, STEADY_ROW = 1e-7, 1e5
"""The same two, for a problem whose curvature is so slight that rounding would drown it."""
LOW_PRICE, MIN_SCALE = 10.0, 1e-5
"""Where the dearest generators stay idle, prices and curvature are far below their usual size."""
STEP_ERROR, MAX_RELIEF = 1e-6, 300.0
"""ε shrinks, by this factor at most, so that a step like the last one leaves no larger error."""
LATE_BARRIER, LATE_ERROR, LATE_RELIEF = 1e-3, 1e-8, 1e5
"""With a smaller τ, these two hold in their place for rows whose ε is above `LARGE`. Those are of
very short lines, across which a multiplier may have a long way to go."""
LARGE = 1e-6
VISIBLE_SHARE, VISIBLE_RANGE = 0.1, (1e-8, 1e-4)
"""What the boundary sees of the links between periods is sent down to this share of the barrier.
Near the optimum, links that bind all but cancel the give of a price, so finer parts count."""
GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Regularisation:
    """The part that is always there: one value for all variables, and ε for each equation."""

    primal: float
    dual: Floats
    visible: float = VISIBLE_RANGE[0]

    @staticmethod
    def at(
        point: Point, barrier: float, multiplier_step: Floats, *, steady: bool = False
    ) -> "Regularisation":
        """For a point that was reached along this direction of the multipliers."""
        model, entries = point.model, point.slopes[1]
        price = largest(point.multipliers[model.p_balance])
        scale = min(1.0, max(price / LOW_PRICE, barrier, MIN_SCALE))
        squares = add_up(model.equations.layout.jacobian.rows, entries * entries, model.equations.m)
        least, strong = (STEADY_DUAL, STEADY_ROW) if steady else (DUAL / scale, STRONG_ROW)
        dual = least * np.maximum(squares / strong**2, 1.0)
        late = (dual > LARGE) & (barrier < LATE_BARRIER and not steady)
        error, most = (
            np.where(late, LATE_ERROR, STEP_ERROR),
            np.where(late, LATE_RELIEF, MAX_RELIEF),
        )
        dual /= np.clip(dual * np.abs(multiplier_step) / error, 1.0, most)
        # Behind a bottleneck, curvature is as large as the prices and outweighs more rounding.
        dual /= np.maximum(np.abs(point.multipliers) / PRICE_SCALE, 1.0)
        return Regularisation(PRIMAL * scale, dual, least_visible(barrier))


def least_visible(barrier: float) -> float:
    """Of the links and set points that a boundary is shown."""
    return float(np.clip(VISIBLE_SHARE * barrier, *VISIBLE_RANGE))


def uneven_shares(count: int) -> Floats:
    """How much of the inertia correction δ each variable takes: from ½ to 1½, and no two alike.

    Identical generators take identical steps. Where the optimum loads them unequally, an even δ
    would hold them on that saddle, and with it damp all other steps for good.
    """
    shares: Floats = 0.5 + np.arange(count) * GOLDEN_RATIO % 1
    return shares
