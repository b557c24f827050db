"""`tieline reproduce`."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tieline.cli.options import Json
from tieline.cli.streams import emit, tell
from tieline.solving import make_folder
from tieline_shared.errors import InputError

if TYPE_CHECKING:
    from tieline.reproduce.records import Reproduction


def reproduce(
    as_json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write the figures, tables and data here.")
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Run just this experiment: case5, case5-limits, case30, case57, case118 or "
            "case300. Repeatable.",
        ),
    ] = None,
) -> None:
    """Run the experiments of the ALADIN paper, and print its tables beside ours."""
    from tieline.reproduce import experiments

    wanted = experiments.chosen(only or ())
    if out is not None:
        if find_spec("matplotlib") is None:
            raise InputError(
                "--out draws figures, which needs matplotlib: pip install 'tieline[plots]'. "
                "The tables and --json work without it."
            )
        make_folder(out)
    found = experiments.reproduce(wanted)
    if as_json:
        emit(found.model_dump_json())
    else:
        _print(found)
    if out is not None:
        _save(found, out)


def _print(found: "Reproduction") -> None:
    from tieline.cli.tables import console, print_table
    from tieline.reproduce.tables import remarks, tables

    terminal = console()
    for table in tables(found):
        print_table(terminal, table.title, table.columns, table.rows, limit=None)
    terminal.out("\nRemarks", style="bold")
    for remark in remarks(found):
        terminal.print(f"- {remark}")


def _save(found: "Reproduction", folder: Path) -> None:
    from tieline.reproduce.figures import draw
    from tieline.reproduce.tables import markdown

    try:
        (folder / "reproduction.json").write_text(found.model_dump_json(), encoding="utf-8")
        (folder / "tables.md").write_text(markdown(found), encoding="utf-8")
        draw(found, folder)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written: {error.strerror}"
        ) from None
    tell(f"Wrote the figures, tables.md and reproduction.json to {folder}")
