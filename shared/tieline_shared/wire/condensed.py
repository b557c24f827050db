"""The steps of barrier ALADIN, in which only boundary-sized data leave an agent.

The boundary step u holds, for each tie, the steps of the midpoint's angle and voltage, and in the
places of p and q the steps of their prices. Both ends of a tie take the same step.
"""

import numpy as np
from pydantic import Field

from tieline_shared.options.periods import MAX_PERIODS
from tieline_shared.results.fields import IS_NONE
from tieline_shared.schema import Input, Output
from tieline_shared.wire.arrays import Indices, Vector
from tieline_shared.wire.messages import Asks, Reply, Request
from tieline_shared.wire.setup import Residuals

MAX_SET_POINTS = 10_000
MAX_REGULARISATION = 1e12


def more_regularisation(tried: float, last: float) -> float | None:
    """The δ to try after one that was too small, given the last that was needed."""
    delta = 4 * tried or (max(last / 3, 1e-7) if last else 1e-2)
    return delta if delta <= MAX_REGULARISATION else None


class Part(Output):
    """The consensus rows that a matrix is for, as the coordinator numbers them."""

    rows: Indices
    """Of one period."""
    deltas: Indices
    """The islands whose Δ follows them after an outage."""

    @property
    def size(self) -> int:
        """Of an outage's vector."""
        return len(self.rows) + len(self.deltas)


class Seat(Input):
    """A region's place in the whole system, which tells its parent what it can eliminate."""

    own: Part
    usual_step: Vector
    """The usual size of the step in each of its rows."""
    periods: int = Field(1, ge=1, le=MAX_PERIODS)
    outage_periods: Indices


class BarrierBegun(Reply):
    """The size of the barrier."""

    bounds: int = Field(ge=0)
    part: Part | None = Field(None, exclude_if=IS_NONE)
    """In a tree, what its condensed replies are for. Another region may speak for all of it."""


class BeginBarrier(Request, Asks[BarrierBegun]):
    """Move the current point inside its bounds, and centre their multipliers."""

    operation = "begin-barrier"
    reply = BarrierBegun

    barrier: float = Field(gt=0, le=1e12, examples=[1.0])
    """The weight τ."""
    seat: Seat | None = Field(None, exclude_if=IS_NONE)
    """Only in a `relay` step."""


class Stage(Output):
    """A period's part of S, which with the others' makes uᵀSu = Σ uₜᵀ·matrix·uₜ + zₜᵀ·signs·zₜ.

    zₜ = links·(zₜ₋₁, uₜ₋₁, uₜ) is what the boundary can see of the ramps and stores.
    """

    matrix: Vector
    """The upper triangle, by rows."""
    links: Vector = Field(default_factory=lambda: np.zeros(0))
    """By rows. The first period has no zₜ₋₁ and no uₜ₋₁."""
    signs: Vector = Field(default_factory=lambda: np.zeros(0))
    set_points: int = Field(0, ge=0, le=MAX_SET_POINTS)
    """So many more unknowns σ follow the boundary in uₜ: what outages see of the set points."""
    outages: Vector = Field(default_factory=lambda: np.zeros(0))
    """Each of the period's outages adds vᵀAv + 2·vᵀFσ for its own boundary step v. Here, one after
    the other, are the upper triangle of A and the rows of F."""


class Condensed(Reply):
    """The region's Newton system with its interior eliminated: S·u = vector + τ·centring."""

    residuals: Residuals
    log_distance: float
    """Σ ln(distance to bound)."""
    complementarity: float = Field(ge=0)
    """Σ distance·multiplier."""
    singular: bool = False
    """The factorisation broke down, and the fields below are empty: regularise more."""
    stages: list[Stage] = Field(max_length=MAX_PERIODS)
    """S, period by period. A snapshot has one, without links."""
    vector: Vector
    centring: Vector
    excess_negative_pivots: int
    """Negative pivots of the interior, less its number of equations."""
    convex: bool = True
    """Whether the interior has no more negative pivots than a convex one."""
    regularisation: float = Field(0.0, ge=0)
    """The δ that it has used."""


class Condense(Request, Asks[Condensed]):
    """Go along the last direction from where it began, and condense the Newton system there.

    Asking again with other lengths backtracks; with more regularisation, corrects the inertia.
    """

    operation = "condense"
    reply = Condensed

    primal_length: float = Field(0.0, ge=0, le=1)
    dual_length: float = Field(0.0, ge=0, le=1)
    regularisation: float = Field(0.0, ge=0, le=1e20)
    """δ, the mean of what is added to the Hessian's diagonal."""
    convexify: bool = False
    """Raise δ in this region until its interior is convex."""
    steady: bool = False
    """Factor with less rounding, and accept that the equations are met more slowly."""


class Direction(Reply):
    """How far the new direction leads, and mostly the condensed Newton system some way along it."""

    primal_length: float = Field(ge=0, le=1)
    """Up to the region's first bound."""
    dual_length: float = Field(ge=0, le=1)
    slope: float
    """Derivative of the barrier objective along it."""
    condensed: Condensed | None = Field(None, exclude_if=IS_NONE)
    """At the point that was guessed, if the region has gone there."""


class Guess(Input):
    """A `condense` step to take at once, which saves its round trip."""

    then: Condense
    least_room: float = Field(ge=0, le=1)
    """A region whose `primal_length` is less than this leaves it out."""


class Recover(Request, Asks[Direction]):
    """Accept the point last condensed, and recover the direction from its boundary part."""

    operation = "recover"
    reply = Direction

    boundary_step: Vector
    barrier: float = Field(gt=0, le=1e12, examples=[0.2])
    guess: Guess | None = Field(None, exclude_if=IS_NONE)
