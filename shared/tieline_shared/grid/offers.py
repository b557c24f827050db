"""An entry of a region's offers for redispatch."""

from pydantic import Field

from tieline_shared.schema import Input

MAX_OFFERS = 100_000


class Offer(Input):
    """What it costs to move a unit off its schedule, and how far it may go.

    Up is more output of a generator or a store, and more power into a DC link's from end.
    """

    id: str = Field(examples=["generator-2"])
    """Of a generator, a store, a DC line, or a DC tie's from end."""
    schedule_mw: float | None = None
    """By default the unit's set point."""
    up_price: float = Field(examples=[60])
    """Per MWh of increase."""
    down_price: float = Field(examples=[-25])
    """Per MWh of decrease. Either price may be negative, as long as their sum is not."""
    max_up_mw: float | None = None
    """By default, as far as the unit's own limit."""
    max_down_mw: float | None = None


class OwnOffers(Input):
    """A region's own offers."""

    offers: tuple[Offer, ...] = Field(max_length=MAX_OFFERS)
