"""The list of commands."""

from typing import Annotated

import typer

from tieline.cli import files, members, owner, remote, reproduce, services, solve
from tieline.cli.groups import with_groups
from tieline_shared import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_SECTIONS = {
    "On this machine": (
        solve.solve,
        solve.assess,
        solve.flow,
        files.check,
        files.split,
        files.extract,
        reproduce.reproduce,
    ),
    "Services": (services.agent, services.coordinator),
    "With a running coordinator": (
        remote.submit,
        remote.watch,
        remote.fetch,
        remote.cancel,
        remote.list_,
        remote.regions,
        members.invite,
        members.rotate,
        members.revoke,
    ),
}

for _section, _commands in _SECTIONS.items():
    for _command in _commands:
        app.command(_command.__name__.rstrip("_"), rich_help_panel=_section)(with_groups(_command))
app.add_typer(owner.app, name="owner", rich_help_panel="With your own agent")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tieline {__version__}")
        raise typer.Exit


@app.callback()
def tieline(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Distributed AC optimal power flow. Try: tieline solve case118

    Exit codes: 0 optimal or solved, 2 bad input, 3 infeasible or not converged, 4 unreachable.
    """
