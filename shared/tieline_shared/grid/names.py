"""How results, changes and messages refer to equipment."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from tieline_shared.grid.region import (
    Branch,
    Bus,
    DcLine,
    Equipment,
    Generator,
    Storage,
    row_number,
)

E = TypeVar("E", bound=Equipment)

_ID_PREFIXES: dict[type, str] = {
    Generator: "generator",
    Branch: "branch",
    DcLine: "dcline",
    Storage: "storage",
}
_NOUNS: dict[type, str] = {
    Generator: "generator",
    Branch: "branch",
    DcLine: "DC line",
    Storage: "storage",
}


def with_rows(table: Sequence[E]) -> Iterator[tuple[E, int]]:
    """Each item of a table with its row."""
    return ((item, row_number(item, index)) for index, item in enumerate(table))


def equipment_id(item: Any, row: int) -> str:
    """The item's own id, or else one that does not depend on how its grid is split."""
    if item.id is not None:
        return str(item.id)
    prefix = _ID_PREFIXES.get(type(item))
    return f"{prefix}-{row}" if prefix else str(item.name)


def short_name(item: Any, row: int) -> str:
    """Such as `bus 6`, `generator 2`, `sgen:4` or `tie north`."""
    if type(item) is Bus:
        return f"bus {item.id}" + (f" ({item.name})" if item.source_id and item.name else "")
    if noun := _NOUNS.get(type(item)):
        return item.id or f"{noun} {row}"
    return f"tie {item.name}" + (f" ({item.id})" if item.id else "")


def element_name(item: Any, row: int) -> str:
    """The short name with the item's place, as in `generator 2 (bus 5)` or `branch 9 (3-6)`."""
    if type(item) in (Generator, Storage):
        return f"{short_name(item, row)} (bus {item.bus})"
    if type(item) in (Branch, DcLine):
        return f"{short_name(item, row)} ({item.from_bus}-{item.to_bus})"
    return short_name(item, row)
