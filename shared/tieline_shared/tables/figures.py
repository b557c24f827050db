"""The numbers of a table, whose decimal mark shows only from all of them together."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from tieline_shared.grid.region import MAX_MAGNITUDE
from tieline_shared.tables.sheets import GROUPED, number

_CLEAR = re.compile(r"-?[0-9]{1,30}(?:([.,])(?![0-9]{3}$)[0-9]{1,30})?")
"""Most cells, which are read faster."""
_WITH_UNIT = re.compile(r"(.{0,99}\d) ?(%|[A-Za-z]{1,7})")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([., '’])\d{3}(?:\1\d{3}){0,4}(?:(?!\1)([.,])\d+)?")


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers."""

    decimal_marks: frozenset[str]
    """Those that its clear numbers have. Only if there is just one does it settle `1,234`."""
    usual_mark: str
    """What goes with its delimiter."""

    def value(self, cell: str, units: Mapping[str, float], unit: str, *, small: bool) -> float:
        """In the cell's own unit, or else in `unit`. Raises ValueError with the reason.

        A `small` quantity, such as a factor, is never in the thousands.
        """
        if not cell:
            raise ValueError("the cell is empty")
        value: float | None
        if _CLEAR.fullmatch(cell):
            value, own_unit = float(cell.replace(",", ".")), ""
        else:
            figure, own_unit = _parts(cell)
            value = self._number(figure, small)
        if value is None or (own_unit and own_unit not in units):
            raise ValueError(f"must be a number, not {cell!r:.40}")
        if (scale := units.get(own_unit or unit, 1.0)) != 1:
            value = float(f"{value * scale:.15g}")
        if abs(value) > MAX_MAGNITUDE:
            raise ValueError(f"{value:g} is out of range")
        return value

    def _number(self, figure: str, small: bool) -> float | None:
        grouped = _THOUSANDS.fullmatch(figure)
        value = number(figure)
        if not grouped:
            return value
        if value is not None:
            marks = self.decimal_marks or {self.usual_mark}
            if small or marks == {grouped[1]}:
                return value
            if len(self.decimal_marks) != 1:
                raise ValueError(
                    f"{figure} can be {value:g} or {value * 1000:g}; "
                    "use one decimal mark, and none for thousands"
                )
        return number(figure.replace(grouped[1], ""))


def notation_of(cells: Iterable[str], delimiter: str) -> Notation:
    """From all the cells that should hold numbers."""
    marks = set()
    for cell in set(cells):
        if clear := _CLEAR.fullmatch(cell):
            marks.add(clear[1] or "")
            continue
        figure = _parts(cell)[0]
        if GROUPED.fullmatch(figure):
            continue
        if grouped := _THOUSANDS.fullmatch(figure):
            marks.add(grouped[2] or {".": ",", ",": "."}.get(grouped[1], ""))
        elif number(figure) is not None:
            marks.update(mark for mark in ".," if mark in figure)
    return Notation(frozenset(marks - {""}), "," if delimiter == ";" else ".")


def _parts(cell: str) -> tuple[str, str]:
    """The figure and its unit."""
    cell = cell.replace("\u2212", "-")
    marked = None if cell[-1:].isdigit() else _WITH_UNIT.fullmatch(cell)
    return (marked[1], marked[2].lower()) if marked else (cell, "")
