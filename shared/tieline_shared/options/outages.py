"""Which outages a dispatch must survive, and what may happen after one."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from tieline_shared.schema import Input

MAX_OUTAGES = 50_000
"""Of a region, and of a run."""
MAX_LABEL_LENGTH = 200
MAX_STATES = 20
"""Outages whose full state one result may hold."""
MAX_PRICE = 1e9

Contingencies = Literal["listed", "all", "branches", "generators", "none"]
Security = Literal["preventive", "corrective"]
PostVoltage = Literal["held", "free"]
PostRating = Literal["a", "b", "c"]
Label = Annotated[str, Field(min_length=1, max_length=MAX_LABEL_LENGTH)]


def _spelled(price: Any) -> Any:
    """JSON has no number for infinity."""
    try:
        value = math.nan if isinstance(price, bool) else float(price)
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not (0 < value <= MAX_PRICE or value == math.inf):
        raise ValueError(f"a price is above 0 and at most {MAX_PRICE:g}, or inf for a hard limit")
    return "inf" if value == math.inf else value


Price = Annotated[
    Annotated[float, Field(gt=0, le=MAX_PRICE)] | Literal["inf"], BeforeValidator(_spelled)
]


class OutageRules(Input):
    """What holds after an outage."""

    security: Security = "preventive"
    """`preventive`: generators share what is lost. `corrective`: each moves within its reach."""
    post_voltage: PostVoltage = "held"
    """Whether a bus that still has a running generator keeps its voltage."""
    post_rating: PostRating = "c"
    """The rating that applies. A branch without it keeps its usual one."""
    overload_price: Price = 1000.0
    """Per hour and MVA over that rating. `inf` makes the limit hard."""
    imbalance_price: Price = 5000.0
    """Per hour and MW or MVAr by which a bus fails to balance. `inf` makes balance hard."""
