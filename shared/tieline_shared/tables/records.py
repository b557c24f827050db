"""Tables with a row for each item of equipment, under a header of known titles."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import TooLargeError
from tieline_shared.storage.text_files import text_of
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.sheets import REMARKS, Line, heading, split_sheet

_CELLS_PER_ROW = 10
_ROWS_ABOVE = 50
"""At most so many hold titles above the table."""
_FIRST_CELLS = 100


@dataclass(frozen=True)
class Form:
    """What a kind of table looks like. Its header has `id` or `row`."""

    entries: str
    """What its rows are, in the plural."""
    header: str
    """The usual columns, in words."""
    columns: tuple[str, ...]
    synonyms: Mapping[str, str]
    """Other headings of the columns."""
    max_rows: int
    stray_cells: str
    """The likely cause of a cell beyond the last title."""

    def column(self, title: str) -> str | None:
        """The one that has this title."""
        word = heading(title)
        return next(
            (c for c in self.columns if c.replace("_", "") == word), self.synonyms.get(word)
        )


@dataclass(frozen=True)
class Records:
    """A table that has been read."""

    header: Line
    rows: list[Line]
    columns: dict[str, int]
    """The place of each that the table has."""
    delimiter: str


def read_records(data: bytes, form: Form, findings: Findings) -> Records:
    """Faults of the titles go to `findings`."""
    source = findings.source
    text = text_of(data, source).rstrip("\n\t ,;")  # a sheet may end in any number of empty rows
    if text.count("\n") > form.max_rows + _ROWS_ABOVE:
        raise TooLargeError(f"{source}: has more than the limit of {form.max_rows:,} rows")
    if max(map(text.count, "\t;,|")) > (cells := _CELLS_PER_ROW * form.max_rows):
        raise TooLargeError(f"{source}: has more than the limit of {cells:,} cells")
    lines, delimiter = split_sheet(text, source, lambda lines: _header(lines, form)[0])
    known, place = _header(lines, form)
    if not known:
        raise InputError(f"{source}: needs a header of {form.header}, then the {form.entries}")
    header = lines[place]
    rows = [line for line in lines[place + 1 :] if line.cells != header.cells]
    if not rows:
        raise InputError(f"{source}: has no {form.entries} below its header in row {header.number}")
    return Records(header, rows, _columns(header, rows, form, findings), delimiter)


def _header(lines: Iterable[Line], form: Form) -> tuple[int, int]:
    """How many known titles the likeliest header has, and its place."""
    best = (0, 0)
    for place, line in enumerate(islice(lines, _ROWS_ABOVE)):
        titles = set(map(form.column, line.cells[:_FIRST_CELLS])) - {None}
        if titles & {"row", "id"} and len(titles) > best[0]:
            best = len(titles), place
    return best


def _columns(header: Line, rows: list[Line], form: Form, findings: Findings) -> dict[str, int]:
    filled: dict[int, Line] = {}
    for line in rows:
        for index, cell in enumerate(line.cells):
            if cell:
                filled.setdefault(index, line)
    own = set(map(heading, header.cells))
    columns: dict[str, int] = {}
    for index in sorted(filled.keys() | {i for i, title in enumerate(header.cells) if title}):
        title = header.cell(index)
        column, word = form.column(title), heading(title)
        if word in REMARKS or (word in form.synonyms and column in own):
            continue
        if column and columns.setdefault(column, index) != index:
            findings.fault(header.number, title, "two columns have this title")
        elif not column and title and index in filled:
            message = f"there is no such column; there are {', '.join(form.columns)} and comment"
            findings.fault(header.number, title, message)
        elif not title and (index or not _counts([line.cell(0) for line in rows])):
            message = f"the column has no title; {form.stray_cells}"
            findings.fault(filled[index].number, f"column {index + 1}", message)
    return columns


def _counts(cells: list[str]) -> bool:
    """pandas leaves its column of row numbers without a title."""
    return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
