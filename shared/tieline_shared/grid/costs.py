"""Arithmetic on cost curves."""

import numpy as np

from tieline_shared.errors import InputError
from tieline_shared.grid.region import Cost, PiecewiseCost, PolynomialCost, cost_at


def is_convex(cost: Cost | None, rounding: float = 1e-4) -> bool:
    """Whether the maximum of a piecewise cost's lines meets its points, to a share of its range."""
    if not isinstance(cost, PiecewiseCost):
        return True
    heights = [y for _, y in cost.points]
    slack = rounding * (max(heights) - min(heights))
    triples = zip(cost.points, cost.points[1:], cost.points[2:], strict=False)
    return all(
        (y1 - y0) * (x2 - x0) <= (y2 + slack - y0) * (x1 - x0)
        for (x0, y0), (x1, y1), (x2, y2) in triples
    )


def cost_sum(a: Cost | None, b: Cost | None, tie: str) -> Cost | None:
    """One curve for the costs that the two ends put on a DC tie."""
    if a is None or b is None:
        return a or b
    if isinstance(a, PolynomialCost) and isinstance(b, PolynomialCost):
        return PolynomialCost(coefficients=np.polyadd(a.coefficients, b.coefficients).tolist())
    powers: set[float] = set()
    for cost in (a, b):
        if isinstance(cost, PiecewiseCost) and is_convex(cost, rounding=1e-12):
            powers.update(power for power, _ in cost.points)
        elif isinstance(cost, PiecewiseCost) or any(cost.coefficients[:-2]):
            raise InputError(
                f"The two costs on tie {tie} do not add up to one polynomial or piecewise curve, "
                "so the regions cannot be merged. Use a distributed method."
            )
    return PiecewiseCost(points=tuple((p, cost_at(a, p) + cost_at(b, p)) for p in sorted(powers)))
