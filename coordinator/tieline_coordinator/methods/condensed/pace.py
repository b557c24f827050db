"""How far each step goes, and whether that can be told before the regions have their directions.

All regions must take the same length, which depends on the first bound in anyone's way. Waiting for
it costs a round trip. But a step may pass some bounds, so the length need only be roughly right,
and that of the last direction is mostly near enough.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tieline_coordinator.methods.context import Origin, RunContext
from tieline_shared.wire.condensed import Condense, Direction, Guess
from tieline_shared.wire.setup import PRICE_SCALE

NEAR_BELOW = 0.1
"""With a smaller τ, a run counts as near the optimum."""
GUESS_SLACK = 3.0
"""A guess may be so many times as long as the step that the regions' bounds would have given."""
CRAMPED = 0.05
"""After less room than this, lengths are erratic, and multipliers too must keep to their bounds."""
JAMMED, EASING, MOST_EASED = 0.02, 3.0, 1.0
"""After less room than this, τ has fallen too early. It then rises by that factor, while it is
below that value."""
CHOOSING_FROM = 1.0
"""A grid that is nonconvex even with this τ is choosing among its optima, and bold or uneven steps
would leave that choice to the partition. So it takes careful ones until it is near one."""
DAY_DIAGNOSIS_PATIENCE = 160
"""Wasting a surplus is not convex, and periods that share one step find their ways one by one."""


@dataclass(frozen=True)
class Approach:
    """How to set out from a kind of start."""

    barrier: float
    patience: int
    reach: float = 4.0
    """Near the optimum, steps go this many times as far as the first bound in their way."""
    early_reach: float = 1.0
    brisk: bool = False
    """Guess the lengths, and let each region regularise on its own."""


_APPROACHES: dict[Origin, Approach] = {
    # From afar the barrier must outweigh the cost, or the first steps jam at the bounds.
    "cold": Approach(barrier=PRICE_SCALE, patience=40),
    "current point": Approach(barrier=1.0, patience=40),
    "more outages": Approach(barrier=0.1, patience=60),
    "earlier run": Approach(barrier=1e-3, patience=10, reach=30.0),
}
_BRISK = replace(_APPROACHES["cold"], early_reach=2.0, brisk=True)
_COLD_WITH_OUTAGES = Approach(barrier=10 * PRICE_SCALE, patience=60, reach=3.0, early_reach=3.0)
"""Penalties far outweigh costs, and among so many blocks some bound is always in the way."""


def approach_of(run: RunContext, origin: Origin, *, elastic: bool) -> Approach:
    """Only a run's first attempt is brisk, and only from a cold start on a snapshot.

    Over periods or outages, the factorisation that a wrong guess wastes outweighs many round trips.
    """
    approach = _APPROACHES[origin]
    if elastic and run.boundary.periods > 1:
        return replace(approach, patience=DAY_DIAGNOSIS_PATIENCE)
    if elastic or origin != "cold":
        return approach
    if len(run.boundary.outage_periods):
        return _COLD_WITH_OUTAGES
    secured = run.outages is not None and run.options.task == "solve"
    return approach if secured or run.boundary.periods > 1 or run.history else _BRISK


class Pace:
    """`rest` is all of the next request but its lengths.

    After a step that had to be shortened, the next one stops at the first bound.
    """

    def __init__(self, approach: Approach) -> None:
        self._approach = approach
        self._room: float | None = None
        """How far the last direction went before it met a bound. Only a brisk pace keeps it."""
        self._reach = 1.0
        self._choosing = False

    def lets_regions_regularise(self, barrier: float) -> bool:
        """Whether each may look for its own δ."""
        return self._approach.brisk and barrier < CHOOSING_FROM and not self._choosing

    def note(self, barrier: float, *, nonconvex: bool) -> None:
        """What the last step needed."""
        self._choosing |= self._approach.brisk and nonconvex and barrier >= CHOOSING_FROM
        self._choosing &= barrier >= NEAR_BELOW

    def eased(self, barrier: float) -> float | None:
        """The larger τ that frees a jammed point from its bounds."""
        jammed = self._room is not None and self._room < JAMMED and barrier < MOST_EASED
        return EASING * barrier if jammed else None

    def guess(self, rest: Condense, barrier: float, *, shortened: bool) -> Guess | None:
        """Before the regions have their directions."""
        approach = self._approach
        reach = approach.reach if barrier < NEAR_BELOW else approach.early_reach
        careful = shortened or self._choosing
        self._reach = 1.0 if careful else reach
        if careful or self._room is None or self._room < CRAMPED:
            return None
        then = self._along(rest, self._room)
        return Guess(then=then, least_room=then.primal_length / (GUESS_SLACK * self._reach))

    def longest(self, rest: Condense, directions: Sequence[Direction]) -> Condense:
        """Once they have them."""
        room = min(direction.primal_length for direction in directions)
        self._room = room if self._approach.brisk else None
        if self._approach.brisk and room >= CRAMPED and not self._choosing:
            return self._along(rest, room)
        return self._along(rest, room, min(direction.dual_length for direction in directions))

    def _along(self, rest: Condense, room: float, dual_room: float | None = None) -> Condense:
        """Without their own room, multipliers go further, and each stops short of zero alone."""
        primal = min(1.0, self._reach * room)
        dual = math.sqrt(primal) if dual_room is None else min(1.0, self._reach * dual_room)
        return rest.model_copy(update={"primal_length": primal, "dual_length": dual})
