"""Reactive capability curves, as a box and straight sides."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from tieline.formats.powsybl.tables import Row

_ROUNDING_MVAR = 1e-6


def within_curve(points: Any, unit: Row) -> tuple[Row, bool]:
    """A unit's limits by points of P, least Q and most Q; and whether they are the curve's own.

    Beyond its last points a curve is level. Sides can only bound a convex shape, so one that spans
    a dent is moved inward by the dent's depth.
    """
    powers, lows, highs = points[np.argsort(points[:, 0])].T
    low = powers[0] if unit["min_p_mw"] is None else unit["min_p_mw"]
    high = max(powers[-1], low, unit["set_p_mw"]) if unit["max_p_mw"] is None else unit["max_p_mw"]
    at = np.unique(np.clip(np.r_[low, powers, high], low, high))
    least, most = np.interp(at, powers, lows), np.interp(at, powers, highs)
    sides, exact = [], True
    for sign, heights in ((1.0, most), (-1.0, -least)):
        for slope, intercept, dent in _roof(at, heights):
            exact &= dent <= _ROUNDING_MVAR
            if slope or dent > _ROUNDING_MVAR:
                weight = 1 / math.hypot(slope, 1)
                side = {"p_weight": -slope * weight + 0.0, "q_weight": sign * weight}
                sides.append(side | {"max_mva": (intercept - dent) * weight})
    box = {"min_q_mvar": float(least.min()), "max_q_mvar": float(most.max())}
    return box | {"min_p_mw": float(low), "max_p_mw": float(high), "capability": sides}, exact


def _roof(x: Any, y: Any) -> Iterator[tuple[float, float, float]]:
    """The lines of the upper convex hull: slope, intercept, and the largest gap below each."""

    def slope(a: int, b: int) -> float:
        return float((y[b] - y[a]) / (x[b] - x[a]))

    hull: list[int] = []
    for point in range(len(x)):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) <= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    for a, b in pairwise(hull):
        intercept = float(y[a] - slope(a, b) * x[a])
        yield slope(a, b), intercept, float(np.max(intercept + slope(a, b) * x[a:b] - y[a:b]))
