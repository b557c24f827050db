"""The outage table: a row for each item that fails, and rows with one label fail together."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import TooLargeError
from tieline_shared.grid.region import Region
from tieline_shared.options.outages import MAX_OUTAGES
from tieline_shared.storage.text_files import text_of
from tieline_shared.tables.failures import Failure, with_failures
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.sheets import REMARKS, Line, heading, split_sheet, whole_numbers

MAX_OUTAGE_BYTES = 10_000_000
MAX_OUTAGE_ROWS = 4 * MAX_OUTAGES
_MAX_CELLS = 10 * MAX_OUTAGE_ROWS
_ROWS_ABOVE = 50
"""At most so many hold titles above the table."""
_FIRST_CELLS = 100

_COLUMNS = ("label", "kind", "row", "id", "region", "joint")
_TITLES = {title: title for title in _COLUMNS} | {"type": "kind"}
_TITLES |= dict.fromkeys(("name", "outage", "contingency"), "label")
_KINDS = dict.fromkeys(("branch", "branches"), "branches")
_KINDS |= dict.fromkeys(("generator", "generators"), "generators")
_KINDS_OF_IDS = dict.fromkeys(("line", "tie", "transformer", "trafo", "trafo3w"), "branches")
_KINDS_OF_IDS |= dict.fromkeys(("gen", "sgen", "unit"), "generators")
"""With a number, these would leave open which table it counts in."""


def with_outage_table(
    regions: Sequence[Region], data: bytes, source: str
) -> tuple[list[Region], tuple[str, ...]]:
    """Each region with its part of a table as its list of outages, and notes on that.

    The regions are one whole grid, a set that is solved together, or one owner's alone. The error
    lists every fault.
    """
    findings = Findings(source, what="outage table")
    header, rows = _table(text_of(data, source), source)
    columns = _columns(header, rows, findings)
    changed = with_failures(regions, _failures(rows, columns, findings), findings)
    return changed, tuple(findings.notes)


def _table(text: str, source: str) -> tuple[Line, list[Line]]:
    text = text.rstrip("\n\t ,;")  # a sheet may end in any number of empty rows
    if text.count("\n") > MAX_OUTAGE_ROWS + _ROWS_ABOVE:
        raise TooLargeError(f"{source}: has more than the limit of {MAX_OUTAGE_ROWS:,} rows")
    if max(map(text.count, "\t;,|")) > _MAX_CELLS:
        raise TooLargeError(f"{source}: has more than the limit of {_MAX_CELLS:,} cells")
    lines, _ = split_sheet(text, source, lambda lines: _header(lines)[0])
    known, place = _header(lines)
    if not known:
        raise InputError(f"{source}: needs a header of label, kind and row, then the outages")
    header = lines[place]
    rows = [line for line in lines[place + 1 :] if line.cells != header.cells]
    if not rows:
        raise InputError(f"{source}: has no outages below its header in row {header.number}")
    return header, rows


def _header(lines: Iterable[Line]) -> tuple[int, int]:
    """How many known titles the likeliest header has, and its place."""
    best = (0, 0)
    for place, line in enumerate(islice(lines, _ROWS_ABOVE)):
        titles = {_TITLES.get(heading(cell)) for cell in line.cells[:_FIRST_CELLS]} - {None}
        if titles & {"row", "id"} and len(titles) > best[0]:
            best = len(titles), place
    return best


def _columns(header: Line, rows: list[Line], findings: Findings) -> dict[str, int]:
    filled: dict[int, Line] = {}
    for line in rows:
        for index, cell in enumerate(line.cells):
            if cell:
                filled.setdefault(index, line)
    own = set(map(heading, header.cells))
    columns: dict[str, int] = {}
    for index in sorted(filled.keys() | {i for i, title in enumerate(header.cells) if title}):
        title = header.cell(index)
        column = _TITLES.get(word := heading(title))
        if word in REMARKS or (column != word and column in own):
            continue
        if column and columns.setdefault(column, index) != index:
            findings.fault(header.number, title, "two columns have this title")
        elif not column and title and index in filled:
            message = f"there is no such column; there are {', '.join(_COLUMNS)} and comment"
            findings.fault(header.number, title, message)
        elif not title and (index or not _counts([line.cell(0) for line in rows])):
            message = "the column has no title; does a label with a comma lack its quotes?"
            findings.fault(filled[index].number, f"column {index + 1}", message)
    return columns


def _counts(cells: list[str]) -> bool:
    """pandas leaves its column of row numbers without a title."""
    return any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))


def _failures(rows: list[Line], columns: dict[str, int], findings: Findings) -> Iterator[Failure]:
    for line in rows:
        label, kind, row, own_id, region, joint = (line.cell(columns.get(c)) for c in _COLUMNS)
        word = heading(kind)
        table = _KINDS.get(word)
        if not table and not whole_numbers(row):
            table = _KINDS_OF_IDS.get(word)
        if kind and not table:
            findings.fault(line.number, "kind", f"must be branch or generator, not {kind!r:.40}")
        elif "label" in columns and not label:
            message = "is missing; repeat it in each row of those that fail together"
            findings.fault(line.number, "label", message)
        elif not row and not own_id:
            findings.fault(line.number, "row" if "row" in columns else "id", "is missing")
        else:
            yield Failure(line.number, label, table, row, own_id, region, joint)
