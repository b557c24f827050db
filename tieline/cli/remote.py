"""The commands that talk to a running coordinator."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from tieline.cli.exits import ExitCode, exit_code
from tieline.cli.options import DayFlags, FlowFlags, Json, Out, OutageFlags, RunFlags
from tieline.cli.solve import conclude
from tieline.cli.streams import Progress, amount, emit, note, printable, tell
from tieline.solving import make_folder, save
from tieline_shared.errors import InputError, listed
from tieline_shared.options import Task

if TYPE_CHECKING:
    from tieline.client import Client
    from tieline_shared.results import OutageState, Result
    from tieline_shared.results.runs import RegionStatus

RunId = Annotated[str, Argument(metavar="RUN", help="The run's id.")]


def _option(name: str, help: str) -> Any:
    return Option(envvar=f"TIELINE_{name}", help=help, rich_help_panel="Connection")


@dataclass(frozen=True)
class Remote:
    """Where the coordinator is, and how to get in."""

    url: Annotated[str, _option("URL", "The coordinator.")] = "http://127.0.0.1:8000"
    token_file: Annotated[Path | None, _option("TOKEN_FILE", "Holds the operator token.")] = None
    ca_file: Annotated[Path | None, _option("CA_FILE", "Vouches for the coordinator.")] = None
    cert_file: Annotated[Path | None, _option("CERT_FILE", "For mutual TLS.")] = None
    key_file: Annotated[Path | None, _option("KEY_FILE", "That certificate's key.")] = None

    def open(self) -> "Client":
        """A client for it."""
        from tieline.client import Client

        return Client(**vars(self))


def submit(
    flags: RunFlags,
    day: DayFlags,
    outages: OutageFlags,
    flow: FlowFlags,
    remote: Remote,
    task: Annotated[
        Task, Option(help="assess only checks the outages; flow is a power flow at the set points.")
    ] = "solve",
    label: Annotated[str | None, Option(metavar="TEXT", help="To find the run by.")] = None,
    warm_start: Annotated[
        str | None, Option(metavar="RUN", help="Start from this earlier optimal run.")
    ] = None,
    idempotency_key: Annotated[
        str | None, Option(metavar="KEY", help="The same key again gives the same run.")
    ] = None,
    follow: Annotated[
        bool, Option("--watch", help="Go on as `tieline watch` does. Implied by --out.")
    ] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Start a run, and print its id."""
    with remote.open() as client:
        if out:
            make_folder(out)
        run = client.submit(
            **flags.keywords(),
            **vars(day),
            **vars(outages),
            **vars(flow),
            task=task,
            label=label,
            warm_start=warm_start,
            idempotency_key=idempotency_key,
        )
        if follow or out:
            tell(f"Run {run.id} at {client.url}")
            _follow(client, run.id, as_json, out)
    emit(run.model_dump_json() if as_json else printable(run.id))


def watch(run: RunId, remote: Remote, as_json: Json = False, out: Out = None) -> None:
    """Show a run's progress and then its result. Ctrl-C leaves the run going."""
    with remote.open() as client:
        if out:
            make_folder(out)
        _follow(client, run, as_json, out)


def _follow(client: "Client", run: str, as_json: bool, out: Path | None) -> None:
    from tieline_shared.results import Iteration
    from tieline_shared.results.runs import Notice

    progress = Progress(to_stderr=as_json)
    for event in client.watch(run):
        if isinstance(event, Iteration):
            progress(event)
        elif isinstance(event, Notice):
            note(event.message)
    result = _result(client, run)
    if out:
        save(result, None, out)
    conclude(result, as_json)


def _result(client: "Client", run: str, period: int | None = None) -> "Result":
    result = client.result(run, period=period)
    for remark in result.notes:
        note(remark)
    return result


def fetch(
    run: RunId,
    remote: Remote,
    table: Annotated[
        str | None, Option(metavar="NAME", help="Print one table as CSV, such as buses or ties.")
    ] = None,
    period: Annotated[
        int | None, Option(metavar="N", help="Only the rows of this period, counted from 1.")
    ] = None,
    outage: Annotated[
        str | None, Option(metavar="LABEL", help="The grid after this outage, not the result.")
    ] = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Print or save the result of a run that has ended."""
    from tieline_shared.results.csv_tables import STATE_TABLES, TABLES, table_csv

    offered = TABLES if outage is None else STATE_TABLES
    if table and as_json:
        raise InputError("Give --table or --json, not both.")
    if table and table not in offered:
        raise InputError(f"There is no table {table!r}. The tables are {', '.join(offered)}.")
    with remote.open() as client:
        if outage is not None:
            state = client.outage(run, outage, period=period)
            if out:
                result = _result(client, run, period)
                others = (kept for kept in result.outage_states if kept.label != outage)
                result.outage_states = [*others, state]
                save(result, None, out)
            _show_state(state, table, as_json)
            return
        result = _result(client, run, period)
    if out:
        save(result, None, out)
    if table:
        emit(table_csv(result, table))
        raise typer.Exit(exit_code(result))
    conclude(result, as_json)


def _show_state(state: "OutageState", table: str | None, as_json: bool) -> None:
    from tieline.cli.outage_tables import print_state
    from tieline.cli.tables import console
    from tieline_shared.results.csv_tables import table_csv

    if table:
        emit(table_csv(state, table))
    elif as_json:
        emit(state.model_dump_json())
    else:
        print_state(console(), state)


def cancel(run: RunId, remote: Remote, as_json: Json = False) -> None:
    """Stop a run that is queued or running."""
    with remote.open() as client:
        state = client.cancel(run)
    status = state.status if state.ended else "stopping"
    emit(state.model_dump_json() if as_json else printable(f"{state.id}: {status}"))


def list_(
    remote: Remote,
    limit: Annotated[int, Option(metavar="N", min=1, help="At most this many.")] = 20,
    label: Annotated[str | None, Option(metavar="TEXT", help="Only runs with this label.")] = None,
    as_json: Json = False,
) -> None:
    """List the runs, newest first."""
    from tieline.cli.tables import console, print_table

    with remote.open() as client:
        runs = client.list(limit=limit, label=label)
    if as_json:
        emit(json.dumps([run.model_dump(mode="json") for run in runs]))
        return
    labelled = any(run.label for run in runs)
    rows = [
        (
            run.id,
            f"{run.created_at.astimezone():%Y-%m-%d %H:%M:%S}",
            run.status + {True: ", secure", False: ", NOT secure", None: ""}[run.secure],
            run.method or "-",
            str(run.iterations),
            amount(run.objective),
            *[run.label or "-"] * labelled,
        )
        for run in runs
    ]
    columns = (
        "id",
        "created",
        "status",
        "method",
        ">iterations",
        ">objective",
        *["label"] * labelled,
    )
    print_table(console(), "Runs", columns, rows, limit=None)
    if not rows:
        print("No run has this label." if label else "No runs yet. `tieline submit` starts one.")


def _way_to(region: "RegionStatus") -> str:
    places = {"in": region.host, "below": region.parent}
    ways = [f"{how} {name}" for how, name in places.items() if name]
    return ", ".join(ways) or region.url or ("dials in" if region.joined else "-")


def _standing(region: "RegionStatus") -> str:
    if region.state == "invited" and region.invited_until:
        return f"invited until {region.invited_until.astimezone():%Y-%m-%d %H:%M}"
    return "healthy" if region.healthy else f"silent: {region.message}"


def regions(remote: Remote, as_json: Json = False) -> None:
    """Show the agents, their health and their periods. Exits with 4 if one is not connected."""
    from tieline.cli.tables import console, print_table

    with remote.open() as client:
        found = client.regions()
    if as_json:
        emit(found.model_dump_json())
    else:
        rows = [
            (
                region.name or "-",
                _way_to(region),
                region.share or "-",
                str(region.data_version or "-"),
                str(len(region.ties)),
                _standing(region),
            )
            for region in found.regions
        ]
        columns = ("region", "agent", "share", ">data version", ">ties", "state")
        print_table(console(), "Regions", columns, rows, limit=None)
        if not rows:
            print("No agents yet. `tieline invite NAME` makes a code for one.")
        if found.unpaired_ties:
            print(printable(f"Ties that lack a partner: {listed(found.unpaired_ties, 20)}"))
        if any(region.periods for region in found.regions):
            extents = [
                (r.name or "-", str(r.periods), r.first_time or "-", r.last_time or "-")
                for r in found.regions
                if r.healthy
            ]
            titles = ("region", ">periods", "first", "last")
            print_table(console(), "Profiles", titles, extents, limit=None)
    if found.faults:
        raise InputError("\n  ".join(["The ties do not match:", *found.faults]))
    if not all(region.healthy for region in found.regions):
        raise typer.Exit(ExitCode.UNREACHABLE)
