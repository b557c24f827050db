"""`tieline solve`, and the way in which every command shows a run."""

from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from tieline import solving
from tieline.cli.exits import exit_code
from tieline.cli.options import DayFlags, Json, Out, RunFlags, ShareOption, Source
from tieline.cli.streams import Progress, emit, tell

if TYPE_CHECKING:
    from tieline_shared.results import Result


def solve(
    source: Source,
    flags: RunFlags,
    day: DayFlags,
    share: ShareOption = "sparse",
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Take the same steps in one process, with no HTTP.")
    ] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Solve a grid with an agent process for each region and a coordinator."""
    result = solving.solve(
        source.case,
        partition=source.partition,
        regions=source.regions,
        profiles=source.profiles,
        share=share,
        in_process=in_process,
        out=out,
        on_iteration=Progress(to_stderr=as_json),
        **flags.keywords(),
        **vars(day),
    )
    conclude(result, as_json)


def conclude(result: "Result", as_json: bool) -> NoReturn:
    """Print a result, and exit with its code."""
    if as_json:
        emit(result.model_dump_json())
        if result.status != "optimal":
            tell(f"{result.status}: {result.message}")
    else:
        from tieline.cli.terminal import console, print_result

        print_result(console(), result)
    raise typer.Exit(exit_code(result))
