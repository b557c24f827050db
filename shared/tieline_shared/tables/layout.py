"""Where a profile table's header, columns and periods are, among what else a sheet holds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import TooLargeError
from tieline_shared.options.periods import MAX_PERIODS, MAX_TIME_LENGTH
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.sheets import Line, heading, number, split_sheet
from tieline_shared.tables.stamps import stamp_in
from tieline_shared.tables.titles import UNITS, Title, title_of

_OTHER_ROWS = 50
"""At most so many hold titles above the table, and totals below it."""
_FIRST_CELLS = 100
"""Of a row, enough to tell whether it is the header."""
_COLUMNS = "time, hours, load, load:AREA, pd:BUS, qd:BUS, pmax:ROW and pmin:ROW"
_TOTALS = re.compile(r"(grand|daily)?(totals?|sum|summe|gesamt|average|avg|mean|mittelwert)")
_EXTREMES = re.compile(r"(min|max)(imum)?|peak")


@dataclass(frozen=True)
class Column:
    """A column with a title that is known."""

    index: int
    name: str
    """As the header has it."""
    title: Title


@dataclass(frozen=True)
class Layout:
    """A sheet, less all that is not its table."""

    header: Line
    columns: list[Column]
    rows: list[Line]
    delimiter: str
    emptied: list[int]
    """The rows among them whose cells are all empty. A blank line has none, or in a table of one
    column one."""

    def column(self, kind: str) -> Column | None:
        """The first of this kind."""
        return next((column for column in self.columns if column.title.kind == kind), None)


def layout_of(text: str, max_cells: int, findings: Findings) -> Layout:
    """Raises `InputError` if there is no table at all, or one that is too large."""
    source = findings.source
    text = text.rstrip("\n\t ,;")  # a sheet may end in any number of empty rows
    too_long = TooLargeError(f"{source}: has more than the limit of {MAX_PERIODS:,} periods")
    too_wide = TooLargeError(f"{source}: has more than the limit of {max_cells:,} cells")
    if text.count("\n") > 2 * (MAX_PERIODS + _OTHER_ROWS):
        raise too_long
    if max(map(text.count, "\t;,|")) > max_cells:
        raise too_wide
    lines, delimiter = split_sheet(text, source, lambda lines: _header(lines)[0])
    known, place = _header(lines)
    if not known:
        raise InputError(f"{source}: needs a header. The columns are {_COLUMNS}")
    header, units = lines[place], Line(0, [])
    rows = [line for line in lines[place + 1 :] if line.cells != header.cells]
    if rows and _holds_units(rows[0]):
        units = rows.pop(0)
        if set(units.cells) <= {"", "-"}:
            findings.note(f"row {units.number} has only dashes, and is no period.")
    rows = _without_footer(rows, findings)
    if not rows:
        raise InputError(f"{source}: has no periods below its header in row {header.number}")
    if len(rows) > MAX_PERIODS:
        raise too_long
    if len(rows) * len(header.cells) > max_cells:
        raise too_wide
    emptied = [
        row
        for row, line in enumerate(text.split("\n")[: rows[-1].number], 1)
        if row > rows[0].number
        and not line.strip(f' "{delimiter}')
        and (delimiter in line or len(header.cells) == 1)
    ]
    return Layout(header, _columns(header, units, rows, findings), rows, delimiter, emptied)


def _header(lines: Iterable[Line]) -> tuple[int, int]:
    """How many known titles the likeliest header has, and its place."""
    counts = (
        sum(bool(title_of(c)) and not re.search("[,;|\t].*:", c) for c in line.cells[:_FIRST_CELLS])
        for line in islice(lines, _OTHER_ROWS)
    )
    return max(((count, place) for place, count in enumerate(counts)), default=(0, 0))


def _holds_units(line: Line) -> bool:
    cells = [cell.strip("()[]").lower() for cell in line.cells[:_FIRST_CELLS]]
    named = (cell != "-" and cell in units for cell in cells for units in UNITS.values())
    dashes = len(cells) > 1 and set(cells) <= {"", "-"}
    return dashes or (not re.search(r"\d", "".join(cells)) and any(named))


def _without_footer(rows: list[Line], findings: Findings) -> list[Line]:
    """Less the totals; and below time stamps, which no label can follow, less remarks too."""
    cells = (cell for line in rows[:1] for cell in line.cells[:3] if len(cell) <= MAX_TIME_LENGTH)
    stamped = any(stamp_in(cell) for cell in cells if number(cell) is None)
    end = len(rows)
    while end > 1:
        first, *rest = filter(None, rows[end - 1].cells)
        word = heading(first)
        remark = not rest and re.match(r"[^\W\d]", first) and not stamp_in(first[:MAX_TIME_LENGTH])
        if not (_TOTALS.fullmatch(word) or (stamped and (remark or _EXTREMES.fullmatch(word)))):
            break
        end -= 1
    if end < len(rows):
        findings.note(f"from row {rows[end].number} on there are totals or remarks, not periods.")
    return rows[:end]


def _columns(header: Line, units: Line, rows: list[Line], findings: Findings) -> list[Column]:
    columns = []
    filled: dict[int, Line] = {}
    for line in rows:
        for index, cell in enumerate(line.cells):
            if cell:
                filled.setdefault(index, line)
    for index in sorted(filled.keys() | {i for i, name in enumerate(header.cells) if name}):
        name = header.cell(index)
        if title := title_of(name):
            unit = title.unit or units.cell(index).strip("()[]-")
            columns.append(Column(index, name, replace(title, unit=unit)))
        elif name:
            findings.fault(header.number, name, f"there is no such column; there are {_COLUMNS}")
        elif index == min(filled) and _is_index([line.cell(index) for line in rows]):
            columns.append(Column(index, f"column {index + 1}", Title("period")))
        else:
            message = "the column has no title; is a comma in a number parting it?"
            findings.fault(filled[index].number, f"column {index + 1}", message)
    return columns


def _is_index(cells: list[str]) -> bool:
    """pandas leaves its index, of times or row numbers, without a title."""
    counting = ([str(n + first) for n in range(len(cells))] for first in (0, 1))
    return cells in counting or bool(stamp_in(cells[0][:MAX_TIME_LENGTH]))
