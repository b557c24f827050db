"""A result's figures across regions and periods."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Protocol, TypeVar


class _InPeriod(Protocol):
    @property
    def period(self) -> int | None: ...


Row = TypeVar("Row", bound=_InPeriod)


def total_of(values: Sequence[float | None]) -> float | None:
    """None if any is."""
    return None if None in values else sum(filter(None, values), 0.0)


def mean_over(hours: Sequence[float], values: Sequence[float | None]) -> float | None:
    """The mean over time of a power that has one value in each period."""
    pairs, span = zip(hours, values, strict=True), sum(hours)
    return total_of([value and value * length / span for length, value in pairs])


def by_period(rows: Iterable[Row]) -> defaultdict[int, list[Row]]:
    """A table's rows in each period. Those of a snapshot are in period 1."""
    groups: defaultdict[int, list[Row]] = defaultdict(list)
    for row in rows:
        groups[row.period or 1].append(row)
    return groups
