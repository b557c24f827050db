"""A network's tables, and the notes and faults that reading them gives."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat
from typing import Any

import numpy as np

from tieline_shared.errors import Fault, listed

BASE_MVA = 100.0
"""The tables are in kV, Ω, S, MW and A, so any base will do."""

Frame = Any
"""A pandas table, which is imported only with pypowsybl."""
Row = dict[str, Any]


class Tables:
    """Fetches only the columns that are asked for, since each costs time on a large grid."""

    def __init__(self, network: Any, faults: list[Fault]) -> None:
        self.network, self.faults = network, faults
        self._notes: dict[str, list[str]] = {}

    def get(self, table: str, columns: str = "name") -> Frame:
        return getattr(self.network, f"get_{table}")(attributes=columns.split())

    def note(self, text: str, subjects: Iterable[object]) -> None:
        """A note on those that there are, whose names take the place of {}."""
        self._notes.setdefault(text, []).extend(str(subject).strip() for subject in subjects)

    @property
    def notes(self) -> list[str]:
        found = self._notes.items()
        return [
            text.format(listed(list(dict.fromkeys(names)), 4)) for text, names in found if names
        ]

    def refuse(self, table: str, ids: Iterable[str], field: str | None, message: str) -> None:
        self.faults += [Fault(message, table=table, id=own, field=field) for own in ids]

    def require(self, table: str, frame: Frame, columns: str) -> Frame:
        """The frame, where a cell of these columns that holds no number is a fault, and 1."""
        for column in columns.split():
            if (missing := ~np.isfinite(frame[column])).any():
                self.refuse(table, frame.index[missing], column, "must be a finite number")
                frame = frame.assign(**{column: frame[column].mask(missing, 1.0)})
        return frame


def optional(values: Any) -> list[float | None]:
    """With None for NaN."""
    return [None if math.isnan(value) else value for value in values.tolist()]


def own_id(source_id: str) -> str:
    """RAW and UCTE pad their ids with spaces."""
    return source_id.strip()


def rows_of(columns: Mapping[str, Any]) -> Iterator[Row]:
    """From arrays or lists of one length."""
    lists = (cells if isinstance(cells, list) else cells.tolist() for cells in columns.values())
    return map(dict, map(zip, repeat(tuple(columns)), zip(*lists, strict=True)))
