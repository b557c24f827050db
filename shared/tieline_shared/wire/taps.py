"""The steps that put tap changers on real steps. A move takes effect with the next `prepare`."""

from typing import Literal

from pydantic import Field

from tieline_shared.options.periods import MAX_PERIODS
from tieline_shared.schema import Output
from tieline_shared.wire.messages import Asks, Reply, Request

Move = Literal["nearest", "across", "back", "given"]


class TieImpedance(Output):
    """What the taps at a tie's from end make of its impedance, which both ends must know."""

    name: str
    period: int = Field(ge=1, le=MAX_PERIODS)
    r_factor: float
    x_factor: float


class TapsMoved(Reply):
    """Whether any tap has moved, and the impedance of the ties that have one. No position."""

    moved: bool = False
    pull: float = 0.0
    """What keeping the taps near their given positions had added to the scaled objective."""
    ties: list[TieImpedance] = []


class MoveTaps(Request, Asks[TapsMoved]):
    """Fix the taps at real steps."""

    operation = "move-taps"
    reply = TapsMoved

    to: Move
    """The step `nearest` to the continuous optimum, the one `across` it, `back` to where they were
    before the last move, or as the data have them."""
    least_gain: float = Field(0.0, ge=0)
    """A tap goes `across` only if its rounding costs more than this, to first order; scaled."""


class FollowTaps(Request, Asks[TapsMoved]):
    """Take over what the neighbours' taps make of these ties."""

    operation = "follow-taps"
    reply = TapsMoved

    ties: list[TieImpedance]
