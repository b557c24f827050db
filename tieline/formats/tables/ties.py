"""An operator's CSV table of ties, with the fields of a region file as its columns."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.checks import RATINGS
from tieline_shared.grid.region import DcTie, Region, Tie
from tieline_shared.tables.sheets import GROUPED, REMARKS, Line, bus_in, heading, number, read_sheet

_CHOICES = {
    "kind": ("ac", "dc"),
    "side": ("from", "to"),
    "replaces": ("slack", "reference", "nothing"),
}
_NO_COLUMNS = {"row", "id", "cost_p", "from_end", "to_end", "tap_changers", "part_of", "node"}
_FIELDS = ({*Tie.model_fields, *DcTie.model_fields} - _NO_COLUMNS) | {"base_mva", *_CHOICES}
_TITLES = {heading(field): field for field in _FIELDS} | {"tie": "name", "status": "in_service"}
_ZERO_IS_NONE = [(field,) for field in ("tap_ratio", *RATINGS)] + [
    ("min_angle_degree", "max_angle_degree")
]
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


@dataclass(frozen=True)
class TieRow:
    """A tie on the case's power base, whose `row` is its line in the file."""

    tie: Tie | DcTie
    replaces: str | None


def read_ties(path: Path, grid: Region) -> tuple[list[TieRow], list[Fault]]:
    """The rows that could be read, and the faults of the others."""
    lines = read_sheet(path)
    header = next(
        (line for line in lines if {"side", "bus"} <= set(map(heading, line.cells))), None
    )
    if header is None or header is lines[-1]:
        raise InputError(f"{path}: needs a header of name, side, bus, r_pu and x_pu, then the ties")
    lines = [line for line in lines if line.number > header.number]
    faults = []
    columns: dict[str, int] = {}
    for column in range(max(len(line.cells) for line in [header, *lines])):
        title = header.cell(column)
        field = _TITLES.get(heading(title))
        if field and columns.setdefault(field, column) != column:
            faults.append(Fault("two columns have this title", path.name, field=title))
        elif (
            not field and heading(title) not in REMARKS and any(line.cell(column) for line in lines)
        ):
            message = f"there is no such column; the known ones are {', '.join(sorted(_FIELDS))}"
            faults.append(Fault(message, path.name, field=title or f"column {column + 1}"))

    figures = [line.cell(column) for line in lines for f, column in columns.items() if f != "name"]
    clear = [cell for cell in figures if number(cell) is not None and not GROUPED.fullmatch(cell)]
    decimal_mark = "," if any("," in cell for cell in clear) else "."
    rows = [_row(line, columns, grid, decimal_mark, path.name, faults) for line in lines]
    return [row for row in rows if row], faults


def _row(
    line: Line, columns: dict[str, int], grid: Region, mark: str, source: str, faults: list[Fault]
) -> TieRow | None:
    values: dict[str, Any] = {"row": line.number}
    wrong: dict[str, str] = {}
    for field, column in columns.items():
        try:
            if cell := line.cell(column):
                values[field] = _value(field, cell, grid, mark)
        except ValueError as error:
            wrong[field] = str(error)
    kind, replaces = values.pop("kind", "ac"), values.pop("replaces", None)
    scale = grid.base_mva / values.pop("base_mva", grid.base_mva)
    for field, factor in (("r_pu", scale), ("x_pu", scale), ("b_pu", 1 / scale)):
        if field in values:
            values[field] = float(f"{values[field] * factor:.15g}")
    # Zeros mean here what they mean in the operator's MATPOWER case.
    for fields in _ZERO_IS_NONE:
        if all(values.get(field) == 0 for field in fields):
            values = {field: value for field, value in values.items() if field not in fields}
    try:
        row = TieRow((DcTie if kind == "dc" else Tie)(**values), replaces)
    except ValidationError as error:
        reasons = {"missing": "is missing", "extra_forbidden": f"does not apply to {kind} ties"}
        for problem in error.errors():
            wrong.setdefault(str(problem["loc"][0]), reasons.get(problem["type"], problem["msg"]))
    faults += [Fault(why, source, row=line.number, field=field) for field, why in wrong.items()]
    return None if wrong else row


def _value(field: str, cell: str, grid: Region, decimal_mark: str) -> object:
    if field == "name":
        return cell
    if field == "bus":
        return bus_in(cell, {bus.id for bus in grid.buses})
    if field in _CHOICES or field == "in_service":
        allowed = _CHOICES.get(field, _TRUTHS)
        if (word := re.sub(r"[.,]0+$", "", cell.lower())) not in allowed:
            raise ValueError(f"must be one of {', '.join(allowed)}, not {cell!r:.40}")
        return _TRUTHS.get(word, word)
    if (value := number(cell)) is None:
        raise ValueError(f"must be a number, not {cell!r:.40}")
    if (grouped := GROUPED.fullmatch(cell)) and grouped[1] != decimal_mark:
        raise ValueError(f"{cell} can be {value:g} or {value * 1000:g}; use one decimal mark only")
    if field == "base_mva" and value <= 0:
        raise ValueError(f"must be above 0, not {cell}")
    return value
