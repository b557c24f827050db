"""A starting point, which the regions complete once they agree on its boundary."""

import numpy as np

from tieline_agent.model.opf import Model
from tieline_agent.model.point import Point
from tieline_agent.steps.start.outages import follow_base
from tieline_shared.linalg.arrays import Floats
from tieline_shared.wire.setup import Prepared, Start

WIDE_RANGE = 20.0
"""In p.u. The middle of a wider range says nothing about where a generator will run."""


def middle(lower: Floats, upper: Floats) -> Floats:
    """The middle of the part of each range that lies within `WIDE_RANGE` of its point nearest 0."""
    nearest = np.clip(0.0, lower, upper)
    low: Floats = np.maximum(lower, nearest - WIDE_RANGE)
    high: Floats = np.minimum(upper, nearest + WIDE_RANGE)
    return (low + high) / 2


def idle_point(model: Model) -> Floats:
    """Nominal voltages, unmoved taps, powers in the middle of their ranges, and no violation."""
    x = middle(model.lower, model.upper)
    x[model.vm], x[model.taps] = 1.0, 0.0
    for block in model.blocks.values():
        x[block.ties.dc_copies] = x[block.ties.dc_agreed]
        if block.misses:
            x[block.misses.variables] = 0.0
    for links in model.links:
        x[links.ramp_misses] = x[links.energy_misses] = 0.0
    return x


def settle(model: Model, x: Floats) -> Floats:
    """Give the variables that only define others their values: epigraphs, slacks and tie flows."""
    x = x.copy()
    curves = [block.priced.epigraphs for block in model.blocks.values()]
    injections = model.boundary[model.injection_places]
    x[
        np.concatenate(
            [model.slacks, model.ramp_steps, injections, *(each.variables for each in curves)]
        )
    ] = 0.0
    h = model.equations.values(x)[1]
    x[model.slacks], x[injections] = h[model.limit_rows], h[model.midpoint_rows]
    x[model.ramp_steps] = h[model.ramp_rows]
    for epigraphs in curves:
        segments = epigraphs.segments
        heights = np.full(len(epigraphs.variables), -np.inf)
        np.maximum.at(heights, segments.elements, x[segments.slacks] - model.upper[segments.slacks])
        x[epigraphs.variables] = heights
        x[segments.slacks] -= heights[segments.elements]
    return np.clip(x, model.lower, model.upper)


class Proposal:
    """A start that waits for the regions to agree on its boundary."""

    def __init__(
        self, model: Model, x: Floats, multipliers: Floats, *, whole: bool = False
    ) -> None:
        """Unless x is `whole`, the outages follow their base cases."""
        self._model, self._x, self._multipliers = model, x, multipliers
        self._following = [] if whole else list(model.outages.values())
        follow_base(x, self._following)

    def offer(self) -> Prepared:
        """What this region would take on the boundary."""
        model = self._model
        prices = np.zeros(len(model.boundary))
        prices[model.injection_places] = self._multipliers[model.midpoint_rows]
        return Prepared(boundary=self._x[model.boundary], prices=prices)

    def accept(self, agreed: Start) -> Point:
        """The starting point with the agreed boundary."""
        model, x, multipliers = self._model, self._x.copy(), self._multipliers.copy()
        x[model.boundary] = agreed.boundary
        multipliers[model.midpoint_rows] = agreed.prices[model.injection_places]
        self._complete(x)
        follow_base(x, self._following)
        return Point(model, settle(model, np.clip(x, model.lower, model.upper)), multipliers)

    def _complete(self, x: Floats) -> None:
        """Adapt the interior to the boundary."""
