"""How far apart two time stamps may be from the length of the period between them."""

from datetime import datetime
from math import isclose

_ROUNDING = 0.02
"""Of a length against the stamps, so that 0.33 hours are twenty minutes."""
_CLOCK_CHANGES = {
    1: ((3, 25), (3, 8), (10, 1), (9, 24)),
    -1: ((10, 25), (11, 1), (4, 1)),
}
"""Forward and back, on the first Sunday from this month and day: in Europe, North America,
Australia and New Zealand. Not from a time zone database, which differs between owners' machines."""


def same_length(hours: float, step: float) -> bool:
    """Whether a period of so many hours fills the step from its stamp to the next."""
    return isclose(hours, step, rel_tol=_ROUNDING)


def clock_change(time: datetime, hours: float, step: float) -> int:
    """The hour by which local clocks moved just before `time`, if that explains its step; or 0."""
    shift = round(step - hours)
    if time.tzinfo or time.weekday() != 6 or not same_length(hours, step - shift):
        return 0
    that_week = any(
        time.month == month and 0 <= time.day - day < 7
        for month, day in _CLOCK_CHANGES.get(shift, ())
    )
    return shift if that_week and 1 <= time.hour - max(shift, 0) <= 3 else 0
