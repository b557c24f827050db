"""Tieline's one exception tree. The CLI turns it into exit codes, the services into problems."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar


class TielineError(Exception):
    """Base of every error that Tieline raises on purpose."""

    code: ClassVar[str] = "failed"
    """Names the error in HTTP problems and in a failed run's result."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, and where it is. Rows count from 1."""

    message: str
    source: str | None = None
    table: str | None = None
    row: int | None = None
    field: str | None = None
    id: str | None = None
    """The item's own id, where its source gives it one."""

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        table = None if (self.id or "").startswith(f"{self.table}:") else self.table
        parts = (self.source, table, row, self.id, self.field)
        place = ", ".join(part for part in parts if part)
        return f"{place}: {self.message}" if place else self.message


class InputError(TielineError):
    """A file, option or request is wrong. `faults` lists everything that was found."""

    code = "bad_input"

    def __init__(self, message: str, faults: Iterable[Fault] = ()) -> None:
        self.message = message
        self.faults = tuple(faults)
        super().__init__("\n  ".join([message, *map(str, self.faults)]))


class UnreachableError(TielineError):
    """A service did not answer in time."""

    code = "unreachable"


class ProtocolError(TielineError):
    """A service sent something that the protocol does not allow."""

    code = "protocol"


class NumericalError(TielineError):
    """A local solve or a factorisation broke down, so the method in use cannot go on."""

    code = "numerical"


class RunCancelledError(TielineError):
    """The run was cancelled on request."""

    code = "cancelled"


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest
