"""A result's figures across regions and periods."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

LOSSES = ("losses_mw", "branch_losses_mw")
"""Fields of a result, of a region's summary and of a period."""


class _InPeriod(Protocol):
    @property
    def period(self) -> int | None: ...


Row = TypeVar("Row", bound=_InPeriod)
Item = TypeVar("Item")
Key = TypeVar("Key")


def total_of(values: Sequence[float | None]) -> float | None:
    """None if any is."""
    return None if None in values else sum(filter(None, values), 0.0)


def mean_over(hours: Sequence[float], values: Sequence[float | None]) -> float | None:
    """The mean over time of a power that has one value in each period."""
    pairs, span = zip(hours, values, strict=True), sum(hours)
    return total_of([value and value * length / span for length, value in pairs])


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> defaultdict[Key, list[Item]]:
    """The items that share each key, in their order."""
    groups: defaultdict[Key, list[Item]] = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def by_period(rows: Iterable[Row]) -> defaultdict[int, list[Row]]:
    """A table's rows in each period. Those of a snapshot are in period 1."""
    return grouped(rows, lambda row: row.period or 1)
