"""The faults and notes that reading one table gathers."""

from dataclasses import dataclass, field

from tieline_shared.errors import Fault, InputError, listed
from tieline_shared.errors.refusals import MAX_FAULTS


class CellError(ValueError):
    """Its arguments are the column and the reason."""


@dataclass
class Findings:
    """Rows are the lines of the file."""

    source: str
    what: str = "profile table"
    notes: list[str] = field(default_factory=list)
    _rows: dict[tuple[str | None, str], list[int]] = field(default_factory=dict)

    def fault(self, row: int, column: str | None, message: str) -> None:
        """The same fault in further rows of a column joins the first."""
        self._rows.setdefault((column and column[:100], message), []).append(row)
        if len(self._rows) == MAX_FAULTS:
            self.raise_faults()

    def note(self, message: str) -> None:
        """Something that the user should know about how the table was read."""
        self.notes.append(f"{self.source}: {message}")

    def raise_faults(self) -> None:
        """Raise one error that lists them all, if there are any."""
        faults = []
        ordered = sorted(self._rows.items(), key=lambda item: item[1][0])
        for (column, message), (row, *others) in ordered:
            also = f" (also in row {listed(others, 30)})" if others else ""
            faults.append(Fault(message + also, self.source, row=row, field=column))
        if len(faults) == MAX_FAULTS:
            faults.append(Fault("the search for faults stopped here", self.source))
        if faults:
            raise InputError(f"{self.source} is not a valid {self.what}:", faults)
