"""A checked region as bytes, for a process of the same installation.

Reading it again would take longer than the solve, and pickling each row as an object a tenth of the
whole command. So a table's rows go as tuples, and those with the same fields given share that set.
"""

import pickle
from operator import itemgetter
from typing import Any

_set = object.__setattr__


def packed(region: Any) -> bytes:
    """The inverse of `unpacked`."""
    tables = {name: rows for name, rows in vars(region).items() if rows and type(rows) is tuple}
    head = region.model_copy(update=dict.fromkeys(tables, ()))
    return pickle.dumps((head, {name: _table(rows) for name, rows in tables.items()}), protocol=5)


def unpacked(content: bytes) -> Any:
    """The region, equal to the one that was packed."""
    head, tables = pickle.loads(content)
    return head.model_copy(update={name: _rows(*table) for name, table in tables.items()})


def _table(rows: tuple[Any, ...]) -> tuple[type, list[str], list[tuple[Any, ...]], list[set[str]]]:
    given, last = [], set[str]()
    for row in rows:
        last = last if row.__pydantic_fields_set__ == last else row.__pydantic_fields_set__
        given.append(last)
    names = list((kind := type(rows[0])).model_fields)
    return kind, names, [*map(itemgetter(*names), map(vars, rows))], given


def _rows(
    kind: Any, names: list[str], table: list[tuple[Any, ...]], given: list[set[str]]
) -> tuple[Any, ...]:
    rows = []
    for values, fields in zip(table, given, strict=True):
        rows.append(row := object.__new__(kind))
        _set(row, "__dict__", dict(zip(names, values, strict=True)))
        _set(row, "__pydantic_fields_set__", fields)
        _set(row, "__pydantic_extra__", None)
        _set(row, "__pydantic_private__", None)
    return tuple(rows)
