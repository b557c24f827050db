"""The periods of a series, and those of them that a run covers."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from typing import Literal

from pydantic import Field

from tieline_shared.schema import Input

MAX_PERIODS = 10_000
"""In a series, and so in a run: more than a year of hours, or three months of quarter hours."""
MAX_TIME_LENGTH = 100
MIN_HOURS, MAX_HOURS = 1e-4, 1e4

FinalEnergy = Literal["initial", "free"]
StorageOverlap = Literal["remove", "allow"]


class Period(Input):
    """A stretch of time over which all powers are constant."""

    time: str | None = Field(
        None, min_length=1, max_length=MAX_TIME_LENGTH, examples=["2030-01-14T06:00:00+01:00"]
    )
    """When it starts, in ISO 8601; or a label."""
    hours: float = Field(1.0, ge=MIN_HOURS, le=MAX_HOURS)


def instant(time: str | None) -> datetime | str | None:
    """What compares equal however a time is spelled, and in whichever zone."""
    with suppress(ValueError):
        if time and "-" in time:  # a label of digits alone is no date
            return datetime.fromisoformat(time)
    return time


def window(periods: Sequence[Period], start: str | None, count: int | None) -> range:
    """The places of `count` periods from `start`. Raises ValueError if the series lacks them."""
    first = 0
    if start is not None:
        times = [instant(period.time) for period in periods]
        if instant(start) not in times:
            raise ValueError(f"has no period that starts at {start}; {_extent(periods)}")
        first = times.index(instant(start))
    if count is not None and first + count > len(periods):
        since = f" from {start}" if start else ""
        raise ValueError(f"has fewer than {count} periods{since}; {_extent(periods)}")
    return range(first, len(periods) if count is None else first + count)


def _extent(periods: Sequence[Period]) -> str:
    if periods[0].time is None:
        return f"its {len(periods)} periods have no times"
    return f"its {len(periods)} periods start from {periods[0].time} to {periods[-1].time}"
