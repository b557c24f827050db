"""`tieline owner`: the commands that talk to one's own agent."""

import json
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from tieline.cli.exits import ExitCode
from tieline.cli.groups import with_groups
from tieline.cli.options import Json
from tieline.cli.streams import emit, note, printable
from tieline_shared.errors import InputError

if TYPE_CHECKING:
    from pydantic import BaseModel

    from tieline.client.owner import OwnerClient
    from tieline_shared.results.owners import Changed

DataVersion = Annotated[
    int | None, Option(metavar="N", min=1, help="Print this version, not the current one.")
]
IfVersion = Annotated[
    int | None, Option(metavar="N", min=1, help="Change the data only if they are at this version.")
]
NewFile = Annotated[
    str | None,
    Argument(metavar="FILE", help="Upload this CSV table or JSON; - is standard input."),
]
Delete = Annotated[bool, Option("--delete", help="Drop it, in a new version of the data.")]


def _option(name: str, help: str, *flags: str) -> Any:
    # Not the operator's variables, or the owner's token would go to the coordinator.
    return Option(*flags, envvar=f"TIELINE_OWNER_{name}", help=help, rich_help_panel="Connection")


@dataclass(frozen=True)
class OwnAgent:
    """Where the agent is, and how to get in."""

    url: Annotated[str, _option("URL", "Your agent.")] = "http://127.0.0.1:8000"
    token_file: Annotated[
        Path | None,
        _option("TOKEN_FILE", "Holds the owner's token.", "--token-file", "--owner-token-file"),
    ] = None
    ca_file: Annotated[Path | None, _option("CA_FILE", "Vouches for the agent.")] = None
    cert_file: Annotated[Path | None, _option("CERT_FILE", "For mutual TLS.")] = None
    key_file: Annotated[Path | None, _option("KEY_FILE", "That certificate's key.")] = None
    region: Annotated[str | None, _option("REGION", "One of several that it hosts.")] = None

    def open(self) -> "OwnerClient":
        """A client for it."""
        from tieline.client.owner import OwnerClient

        return OwnerClient(**vars(self))


def status(agent: OwnAgent, as_json: Json = False) -> None:
    """Show the region's name, its data version, and what that holds."""
    from tieline.cli.owner_terminal import print_status

    with agent.open() as client:
        found = client.status()
    emit(found.model_dump_json()) if as_json else print_status(found)


def results(agent: OwnAgent, as_json: Json = False) -> None:
    """List the runs whose results the agent keeps, newest first."""
    from tieline.cli.owner_terminal import print_results

    with agent.open() as client:
        entries = client.results()
    _emit_all(entries) if as_json else print_results(entries)


def fetch(
    agent: OwnAgent,
    run: Annotated[
        str | None, Argument(metavar="RUN", help="The run's id; by default the latest.")
    ] = None,
    table: Annotated[
        str | None, Option(metavar="NAME", help="Print one table as CSV, such as generators.")
    ] = None,
    period: Annotated[
        int | None, Option(metavar="N", help="Only the rows of this period, counted from 1.")
    ] = None,
    outage: Annotated[
        str | None, Option(metavar="LABEL", help="The region's state after this outage.")
    ] = None,
    as_json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write result.json and the tables as CSV here.")
    ] = None,
) -> None:
    """Print or save the region's dispatch, voltages, loadings and prices in a run."""
    from tieline.cli.owner_terminal import print_outage_state, print_region_result
    from tieline_shared.results.csv_tables import OWNER_TABLES, check_table, table_csv, write_table
    from tieline_shared.storage.text_files import write_text

    if table is not None:
        check_table(table, OWNER_TABLES)
        if as_json:
            raise InputError("Give --table or --json, not both.")
    with agent.open() as client:
        run = client.latest_run() if run is None else run
        result = client.result(run, period=period, outage=outage)
    for remark in result.notes:
        note(remark)
    if out:
        write_text(out / "result.json", result.model_dump_json(indent=1) + "\n")
        for name in OWNER_TABLES:
            write_table(out / f"{name}.csv", table_csv(result, name))
    if table or as_json:
        emit(table_csv(result, table) if table else result.model_dump_json())
    elif outage:
        print_outage_state(result)
    else:
        print_region_result(result, run)
    raise typer.Exit(ExitCode.OK if result.status in ("optimal", "solved") else ExitCode.NO_OPTIMUM)


def sent(
    agent: OwnAgent,
    run: Annotated[
        str | None, Argument(metavar="RUN", help="Show this run by kind of message.")
    ] = None,
    limit: Annotated[int, Option(metavar="N", min=1, help="At most this many runs.")] = 20,
    as_json: Json = False,
) -> None:
    """Show what has left the agent for the coordinator, by run, kind and size."""
    from tieline.cli.owner_terminal import print_sent

    with agent.open() as client:
        found = client.sent(limit=limit) if run is None else client.sent_in(run)
    emit(found.model_dump_json()) if as_json else print_sent(found)


def versions(agent: OwnAgent, as_json: Json = False) -> None:
    """List the versions of the region's data, newest first."""
    from tieline.cli.owner_terminal import print_versions

    with agent.open() as client:
        entries = client.versions()
    _emit_all(entries) if as_json else print_versions(entries)


def region(agent: OwnAgent, data_version: DataVersion = None) -> None:
    """Print the region's data as a region file."""
    from tieline_shared.grid.region_files import region_text

    with agent.open() as client:
        emit(region_text(client.region(data_version=data_version)))


def change(
    agent: OwnAgent,
    what: Annotated[
        str,
        Argument(metavar="TABLE_OR_FILE", help="A table such as generators; a JSON file; or -."),
    ],
    values: Annotated[
        list[str] | None,
        Argument(metavar="NAME=VALUE", help="Which item of the table, and its new values."),
    ] = None,
    if_version: IfVersion = None,
    as_json: Json = False,
) -> None:
    """Change loads, costs, limits or status: change generators row=2 max_p_mw=80"""
    if not values and what != "-" and not os.path.lexists(what):
        raise InputError(f"{what}: no such file. A table needs values, as in row=2 max_p_mw=80.")
    changes = {what: [_item(what, values)]} if values else _source(what)
    with agent.open() as client:
        _report(client.change(changes, if_version=if_version), as_json)


def profile(
    agent: OwnAgent,
    file: NewFile = None,
    delete: Delete = False,
    data_version: DataVersion = None,
    if_version: IfVersion = None,
    as_json: Json = False,
) -> None:
    """Upload the region's series, or with no FILE print them as JSON."""
    from tieline.cli.owner_terminal import extent_text

    _check_one_action(file, delete, data_version, if_version)
    with agent.open() as client:
        if file is not None:
            done = client.upload_profile(_source(file), if_version=if_version)
            _report(done, as_json, f"Profile: {extent_text(done)}.", done.notes)
        elif delete:
            _report(client.delete_profile(if_version=if_version), as_json)
        else:
            emit(client.profile(data_version=data_version).model_dump_json(exclude_none=True))


def outages(
    agent: OwnAgent,
    file: NewFile = None,
    delete: Delete = False,
    data_version: DataVersion = None,
    if_version: IfVersion = None,
    as_json: Json = False,
) -> None:
    """Upload the region's own list of outages, or with no FILE show it."""
    from tieline.cli.owner_terminal import print_outage_list

    _check_one_action(file, delete, data_version, if_version)
    with agent.open() as client:
        if file is not None:
            done = client.upload_outages(_source(file), if_version=if_version)
            _report(done, as_json, f"Outages: {done.outages:,}.", done.notes)
        elif delete:
            _report(client.delete_outages(if_version=if_version), as_json)
        else:
            listed = client.outages(data_version=data_version)
            _emit_all(listed) if as_json else print_outage_list(listed)


def offers(
    agent: OwnAgent,
    file: NewFile = None,
    delete: Delete = False,
    data_version: DataVersion = None,
    if_version: IfVersion = None,
    as_json: Json = False,
) -> None:
    """Upload the region's offers for redispatch, or with no FILE show them."""
    from tieline.cli.owner_terminal import print_offers

    _check_one_action(file, delete, data_version, if_version)
    with agent.open() as client:
        if file is not None:
            done = client.upload_offers(_source(file), if_version=if_version)
            _report(done, as_json, f"Offers: {done.offers:,}.", done.notes)
        elif delete:
            _report(client.delete_offers(if_version=if_version), as_json)
        else:
            listed = client.offers(data_version=data_version)
            _emit_all(listed) if as_json else print_offers(listed)


def _check_one_action(
    file: str | None, delete: bool, data_version: int | None, if_version: int | None
) -> None:
    if (file is not None) + delete + (data_version is not None) > 1:
        raise InputError("Give only one of FILE, --delete and --data-version.")
    if if_version is not None and file is None and not delete:
        raise InputError("--if-version goes with FILE or --delete.")


def _source(file: str) -> str | bytes:
    from tieline_shared.wire.limits import USER_BODIES

    if file != "-":
        return file
    if len(data := sys.stdin.buffer.read(USER_BODIES.size + 1)) > USER_BODIES.size:
        raise InputError(f"Standard input is over the limit of {USER_BODIES.size:,} bytes.")
    return data


def _item(table: str, assignments: Sequence[str]) -> dict[str, object]:
    """Values are JSON or else text. Ids and names are always text, but for a bus's number."""
    item: dict[str, object] = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        if not name or not text:
            raise InputError(f"A change takes NAME=VALUE, not {assignment!r}")
        if name in item:
            raise InputError(f"{name} is given twice. Change several items with a JSON file.")
        try:
            is_text = name in ("id", "name") and table != "buses"
            item[name] = text if is_text else json.loads(text)
        except (ValueError, RecursionError):
            item[name] = text
    if item.keys() <= {"id", "row", "name"}:
        raise InputError("Give at least one new value, such as in_service=false.")
    return item


def _emit_all(items: "Sequence[BaseModel]") -> None:
    emit(f"[{','.join(item.model_dump_json() for item in items)}]")


def _report(done: "Changed", as_json: bool, what: str = "", notes: Sequence[str] = ()) -> None:
    for remark in notes:
        note(remark)
    verb = "are now at" if done.changed else "had these values already, and stay at"
    text = f"{what} The data {verb} version {done.data_version}.".lstrip()
    emit(done.model_dump_json() if as_json else printable(text))


app = typer.Typer(no_args_is_help=True, help="See your region's results, and change its data.")
for _command in (status, results, fetch, sent, versions, region, change, profile, outages, offers):
    app.command()(with_groups(_command))
