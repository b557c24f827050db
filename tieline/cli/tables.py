"""Tables on the terminal."""

from collections.abc import Iterable, Sequence
from itertools import compress, groupby

from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from tieline.cli.streams import printable

MAX_ROWS = 12
"""Longer tables show their most important rows; `--json` and `--out` have all."""
_NAMED_SPANS = 4
_PIPE_WIDTH = 120


def console() -> Console:
    """A console that takes all text literally, because names come from files."""
    out = Console(markup=False, emoji=False, highlight=False)
    if not out.is_terminal:
        out.width = _PIPE_WIDTH
    return out


def print_table(
    out: Console,
    title: str,
    columns: Sequence[str],
    rows: Sequence[Sequence[str]],
    *,
    limit: int | None = MAX_ROWS,
) -> None:
    """Print the first `limit` rows, if any, without the columns that are empty in all.

    A column named `>NAME` is aligned to the right.
    """
    if not rows:
        return
    filled = [any(cells) for cells in zip(*rows, strict=True)]
    table = Table(box=None, pad_edge=False, header_style="dim")
    for column in compress(columns, filled):
        numeric = column.startswith(">")
        table.add_column(
            column.lstrip(">"), justify="right" if numeric else "left", overflow="fold"
        )
    for row in rows[:limit]:
        table.add_row(*map(printable, compress(row, filled)))
    out.out(f"\n{title}", style="bold")
    out.print(Padding.indent(table, 2))
    if len(rows) > table.row_count:
        out.out(f"  and {len(rows) - table.row_count:,} more", style="dim")


def spans(periods: Iterable[int | None]) -> str:
    """Such as `3, 7-9`."""
    numbers = enumerate(sorted(set(filter(None, periods))))
    runs = [[n for _, n in run] for _, run in groupby(numbers, lambda pair: pair[1] - pair[0])]
    parts = [f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs]
    return ", ".join(parts[:_NAMED_SPANS]) + (", ..." if parts[_NAMED_SPANS:] else "")
