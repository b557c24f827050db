"""Tables in CSV files, as spreadsheets write them."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from tieline_shared.errors import InputError
from tieline_shared.storage.text_files import read_text

REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks", "description")
"""Titles of columns that are for the reader alone."""
GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
"""A number whose mark may be a decimal one, or for thousands."""

_DELIMITERS = "\t;,| "


@dataclass(frozen=True)
class Line:
    """A row that is not empty, with its cells trimmed."""

    number: int
    """Counts from 1, as a spreadsheet shows it."""
    cells: list[str]

    def cell(self, column: int | None) -> str:
        """The text in a column, which a short row may lack."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


def read_sheet(path: Path) -> list[Line]:
    """The rows of a file, split at whichever delimiter divides most of them."""
    return split_sheet(read_text(path), str(path), _divided_rows)[0]


def split_sheet(
    text: str, source: str, score: Callable[[Iterator[Line]], int]
) -> tuple[list[Line], str]:
    """The rows of a text, split at the delimiter that scores highest, and that delimiter."""
    text = unicodedata.normalize("NFC", text)
    text = re.sub("[\u200b\ufeff]", "", re.sub("[\u00a0\u202f]", " ", text))

    def tried(delimiter: str) -> int:
        try:
            return score(_lines(text, delimiter))
        except csv.Error:  # with the wrong one, a long row is a single cell that is too large
            return -1

    try:
        if declared := re.match(r'"?sep=(.)"?.*', text):
            text, delimiter = text[declared.end() :], declared[1]
        else:  # a tab that is not there stands for a single column
            present = (each for each in _DELIMITERS if each == "\t" or each in text)
            delimiter = max(present, key=tried)
        return list(_lines(text, delimiter)), delimiter
    except (csv.Error, ValueError) as error:
        raise InputError(f"{source}: is not a CSV table: {error}") from None


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    lines = (Line(n, [_plain(cell) for cell in row]) for n, row in enumerate(rows, start=1))
    return (line for line in lines if any(line.cells) and not re.match(r"#\s", line.cells[0]))


def _plain(cell: str) -> str:
    """A cell without the marks by which spreadsheets keep it text: ="7" and '7."""
    cell = cell.strip()
    marked = cell.startswith(("=", "'")) and re.fullmatch(r"=\"(.*)\"|'([-+=@\d][^']*)", cell)
    return marked[1] or marked[2] or "" if marked else cell


def _divided_rows(lines: Iterator[Line]) -> int:
    """Counts the rows that come apart into cells, one of them a number."""
    return sum(
        sum(map(bool, line.cells)) > 1 and any(number(cell) is not None for cell in line.cells)
        for line in lines
    )


def heading(cell: str) -> str:
    """A column's title without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", cell).casefold()


def number(cell: str) -> float | None:
    """The number in a cell, with a decimal point or a decimal comma."""
    cell = cell.replace("\u2212", "-")
    if re.fullmatch(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d{1,2})?", cell) and len(cell) < 99:
        return float(cell.replace(",", "."))
    return None


def whole_numbers(cell: str) -> list[int]:
    """The integers that a cell can mean: 7.0 is 7, 1,024 is 1024, and 7.000 is 7 or 7000."""
    readings = []
    if (value := number(cell)) is not None and value.is_integer():
        readings.append(int(value))
    if re.fullmatch(r"[1-9]\d{0,2}([., '’]\d{3}){1,5}([.,]0{1,2})?", cell):
        readings.append(int(re.sub(r"[.,]0{1,2}$|\D", "", cell)))
    return readings


def bus_in(cell: str, known: Collection[int]) -> int:
    """The one bus that a cell names. Raises ValueError with the reason if there is none."""
    readings = whole_numbers(cell)
    buses = [bus for bus in readings if bus in known]
    if not readings:
        raise ValueError(f"{cell!r:.40} is not a bus number" if cell else "the bus is missing")
    if not buses:
        raise ValueError(f"there is no bus {cell}")
    if len(buses) > 1:
        raise ValueError(f"{cell} can be bus {buses[0]} or bus {buses[1]}; write digits only")
    return buses[0]
