"""`tieline solve`, `assess` and `flow`, and the way in which every command shows a run."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from tieline import solving
from tieline.cli.exits import exit_code
from tieline.cli.options import (
    DayFlags,
    FlowFlags,
    Json,
    Nest,
    Out,
    OutageFlags,
    Periods,
    RunFlags,
    ShareOption,
    Source,
    Start,
)
from tieline.cli.streams import Progress, emit, tell
from tieline_shared.options import Task

if TYPE_CHECKING:
    from tieline_shared.results import Result

InProcess = Annotated[
    bool, typer.Option("--in-process", help="Take the same steps in one process, with no HTTP.")
]


def _command(task: Task, help: str) -> Callable[..., None]:
    def command(
        source: Source,
        flags: RunFlags,
        day: DayFlags,
        outages: OutageFlags,
        share: ShareOption = "sparse",
        nest: Nest = False,
        in_process: InProcess = False,
        as_json: Json = False,
        out: Out = None,
    ) -> None:
        result = solving.solve(
            **vars(source),
            task=task,
            share=share,
            nest=nest,
            in_process=in_process,
            out=out,
            on_iteration=Progress(to_stderr=as_json),
            **flags.keywords(),
            **vars(day),
            **vars(outages),
        )
        conclude(result, as_json)

    command.__name__, command.__doc__ = task, help
    return command


solve = _command("solve", "Solve a grid with agent processes and a coordinator.")
assess = _command("assess", "Solve the intact grid, and check each outage at that dispatch.")


def flow(
    source: Source,
    flags: FlowFlags,
    start: Start = None,
    periods: Periods = None,
    max_iterations: Annotated[
        int | None, typer.Option(metavar="N", help="Of Newton's method, in all.")
    ] = None,
    share: ShareOption = "sparse",
    nest: Nest = False,
    in_process: InProcess = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Run a distributed power flow at the set points in the files. It needs no costs."""
    result = solving.flow(
        **vars(source),
        **vars(flags),
        start=start,
        periods=periods,
        max_iterations=max_iterations,
        share=share,
        nest=nest,
        in_process=in_process,
        out=out,
        on_iteration=Progress(to_stderr=as_json),
    )
    conclude(result, as_json)


def conclude(result: "Result", as_json: bool) -> NoReturn:
    """Print a result, and exit with its code."""
    if as_json:
        emit(result.model_dump_json())
        if not result.succeeded:
            tell(f"{result.status}: {result.message}")
        elif result.secure is False:
            tell("The dispatch is not secure: see `contingencies` and `violations`.")
    else:
        from tieline.cli.tables import console
        from tieline.cli.terminal import print_result

        print_result(console(), result)
    raise typer.Exit(exit_code(result))
