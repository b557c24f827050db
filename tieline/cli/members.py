"""The commands with which an operator lets agents in and out."""

from typing import Annotated

from typer import Argument, Option

from tieline.cli.options import Json
from tieline.cli.remote import Remote
from tieline.cli.streams import emit, tell

Name = Annotated[str, Argument(metavar="NAME", help="The `name` in the agent's region file.")]


def invite(
    name: Name,
    remote: Remote,
    valid_hours: Annotated[
        float | None, Option(metavar="H", help="Then the code expires. Default: 72.")
    ] = None,
    pin: Annotated[
        bool, Option(help="Have the agent trust only the key of the coordinator's certificate.")
    ] = True,
    as_json: Json = False,
) -> None:
    """Print a code with which a region's agent can join, once."""
    with remote.open() as client:
        invitation = client.invite(name, valid_hours=valid_hours, pin=pin)
    emit(invitation.model_dump_json() if as_json else invitation.code)
    until = f"{invitation.expires_at.astimezone():%Y-%m-%d %H:%M %Z}"
    replaces = f" It replaces the credential that {name} has now." if invitation.member else ""
    tell(f"The code for {name} works once, until {until}.{replaces}")


def rotate(name: Name, remote: Remote) -> None:
    """Have a connected member replace its credential, with no restart."""
    with remote.open() as client:
        client.rotate(name)
    tell(f"{name} has a new credential.")


def revoke(name: Name, remote: Remote) -> None:
    """End a region's membership or invitation. Its agent stops, and its runs fail."""
    with remote.open() as client:
        client.revoke(name)
    tell(f"{name} is revoked.")
