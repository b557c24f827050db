"""A network's tables as plain rows of checked values, and what there is to say about them."""

import math
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from tieline.formats.pandapower.columns import ABOVE_ZERO, CHOICES, COLUMNS, NOT_MODELLED, Kind
from tieline_shared.errors import Fault, listed
from tieline_shared.grid.checks import MAX_BUS_ID
from tieline_shared.grid.region import MAX_MAGNITUDE

_NEEDED = (Kind.NUMBER, Kind.POSITIVE, Kind.INDEX, Kind.BUS)


class Row(SimpleNamespace):
    """An element: its columns, `table`, `index`, and `sound` unless a cell had to be made up."""

    @property
    def id(self) -> str:
        return f"{self.table}:{self.index}"


class Tables:
    """The rows of a network, which is left unchanged. Gathers the faults and notes on them."""

    def __init__(self, net: Any) -> None:
        self.faults: list[Fault] = []
        self.whole = True
        """Whether every table could be read, so that more checks make sense."""
        self._net = net
        self._notes: dict[str, dict[object, None]] = {}
        self._rows: dict[str, dict[int, Row]] = {}
        self.sn_mva, self.f_hz = (self._scalar(net, name) for name in ("sn_mva", "f_hz"))
        for table in COLUMNS:
            self._rows[table] = {row.index: row for row in self._read(table, net.get(table))}
        for row in self.in_service(*NOT_MODELLED):
            self.fault(row, None, "Tieline does not model FACTS devices and DC grids")

    def rows(self, *tables: str) -> list[Row]:
        return [row for table in tables for row in self._rows[table].values()]

    def in_service(self, *tables: str) -> list[Row]:
        return [row for row in self.rows(*tables) if row.in_service]

    def left_empty(self, row: Row, *columns: str) -> bool:
        """Whether the table has one of these columns, with nothing in it for this row."""
        return any(name in self._net[row.table] and vars(row)[name] is None for name in columns)

    def number(self, row: Row, column: str) -> float | None:
        """A cell that was read unchecked, as a number; None if it is empty or has a fault."""
        cell = getattr(row, column)
        try:
            return None if cell is None else float(_parsed(cell, Kind.NUMBER))
        except ValueError as error:
            self.fault(row, column, str(error))
            return None

    def find(self, table: object, index: int) -> Row | None:
        return self._rows.get(str(table), {}).get(index)

    def step(self, row: Row, table: str, column: str, needed: Iterable[str]) -> Row | None:
        """The row of a characteristic `table` for the position in an element's `column`."""
        key = (row.id_characteristic_table, getattr(row, column))
        found = (s for s in self._rows[table].values() if (s.id_characteristic, s.step) == key)
        step = next(found, None)
        if step and all(getattr(step, name) is not None for name in needed):
            return step
        self.fault(row, column, f"{table} has no full row for id {key[0]} and step {key[1]}")
        return None

    def fault(self, row: Row, column: str | None, message: str, always: bool = False) -> None:
        """A spare element may hold anything, unless the fault counts `always`."""
        row.sound = False
        if always or getattr(row, "in_service", True):
            self.faults.append(Fault(message, table=row.table, id=row.id, field=column))

    def note(self, text: str, *subjects: object) -> None:
        """Say `text` once, with all its subjects in place of {}; without any, not at all."""
        for subject in subjects:
            name = subject.id if isinstance(subject, Row) else subject
            self._notes.setdefault(text, {})[name] = None

    @property
    def notes(self) -> list[str]:
        return [text.format(listed(list(names))) for text, names in self._notes.items()]

    def _scalar(self, net: Any, name: str) -> float:
        try:
            return float(_parsed(net.get(name), Kind.POSITIVE))
        except ValueError as error:
            self.faults.append(Fault(str(error), field=name))
            return 1.0

    def _read(self, table: str, frame: Any) -> list[Row]:
        if faults := [Fault(why, table=table, field=at) for at, why in _flaws(table, frame)]:
            self.faults += faults
            self.whole = False
            return []
        indices = () if frame is None else frame.index
        rows = [Row(table=table, index=int(index), sound=True) for index in indices]
        for column, rule in COLUMNS[table].items() if rows else ():
            kind, default = _kind_and_default(column, rule)
            if kind is Kind.BUS:
                default = next(iter(self._rows["bus"]), 0)
            cells = [None] * len(rows)
            if column in frame:
                series = frame[column]
                pairs = zip(series.tolist(), series.array.isna().tolist(), strict=True)
                cells = [None if missing else cell for cell, missing in pairs]
            for row, cell in zip(rows, cells, strict=True):
                empty = cell is None or (isinstance(cell, str) and not cell)
                # What is controllable needs no set point.
                needed = rule in _NEEDED and not getattr(row, "controllable", False)
                try:
                    value = default if empty and not needed else self._value(cell, kind, column)
                except ValueError as error:
                    self.fault(row, column, str(error), always=kind is Kind.BUS or table == "bus")
                    value = default
                setattr(row, column, value)
        return rows

    def _value(self, cell: Any, kind: Kind, column: str) -> Any:
        value = _parsed(cell, kind)
        if kind is Kind.BUS and self._rows["bus"] and value not in self._rows["bus"]:
            raise ValueError(f"there is no bus {value}")
        if column in CHOICES and str(value) not in CHOICES[column]:
            raise ValueError(f"must be one of {', '.join(CHOICES[column])}, not {cell!r:.40}")
        if kind is Kind.LIMIT and value * (-1 if column.startswith("min") else 1) == math.inf:
            return None
        return _parsed(value, Kind.NUMBER) if kind is Kind.LIMIT and math.isinf(value) else value


def _flaws(table: str, frame: Any) -> Iterator[tuple[str | None, str]]:
    """Why no row of a table can be read, by column."""
    if frame is not None and not hasattr(frame, "columns"):
        yield None, "is not a table"
    elif frame is None or not len(frame):
        if table == "bus":
            yield None, "the table is empty"
    elif frame.index.dtype.kind not in "iuf" or not all(map(_is_index, frame.index)):
        yield None, "the index must be whole numbers"
    elif frame.index.has_duplicates:
        yield None, f"index {listed(frame.index[frame.index.duplicated()].tolist())} is used twice"
    else:
        names = list(frame.columns)
        for column, rule in COLUMNS[table].items():
            if names.count(column) > 1:
                yield column, "two columns have this name"
            elif rule in _NEEDED and column not in names:
                yield column, "the column is missing"


def _is_index(value: float) -> bool:
    return abs(value) < MAX_BUS_ID and value == int(value)


def _kind_and_default(column: str, rule: Any) -> tuple[Kind, Any]:
    if isinstance(rule, Kind):
        return rule, {Kind.NUMBER: 0.0, Kind.POSITIVE: 1.0}.get(rule)
    if isinstance(rule, bool | str):
        return Kind.FLAG if isinstance(rule, bool) else Kind.ANY, rule
    return Kind.POSITIVE if column in ABOVE_ZERO else Kind.NUMBER, rule


def _parsed(cell: Any, kind: Kind) -> Any:
    if kind is Kind.ANY:
        return cell
    try:
        number = float(cell)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if kind is Kind.FLAG:
        if number in (0, 1):
            return bool(number)
    elif not isinstance(cell, bool | np.bool_) and not math.isnan(number):
        if kind is Kind.LIMIT:
            return number
        if kind in (Kind.INDEX, Kind.BUS):
            if _is_index(number):
                return int(number)
        elif math.isfinite(number) and (kind is Kind.NUMBER or number > 0):
            if abs(number) > MAX_MAGNITUDE or (
                kind is Kind.POSITIVE and number < 1 / MAX_MAGNITUDE
            ):
                raise ValueError(f"{number:g} is out of range")
            return number
    raise ValueError(f"must be {kind.value}, not {'empty' if cell is None else f'{cell!r:.40}'}")
