"""The step that tells the regions which of their boundary lines meet a neighbour's.

It follows `open`, in a run that has such lines. Each region knows only its own half of them.
"""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from tieline_shared.errors import listed
from tieline_shared.wire.messages import Asks, Reply, Request


class Joined(Reply):
    """The region's ties are now those that were agreed."""


class Join(Request, Asks[Joined]):
    """Keep these boundary lines as ties, and end each other one at a bus of its own."""

    operation = "join"
    reply = Joined

    agreed_kv: dict[str, Annotated[float, Field(ge=1e-15, le=1e15)]] = {}
    """What 1 p.u. is at each node that two regions share."""
    idle: list[str] = []
    """The lines whose partner is out of service, so that nothing is drawn at their nodes."""


def unpaired_note(nodes: Sequence[str]) -> list[str]:
    """The note on boundary lines that meet no other, if there are any."""
    text = "Boundary lines with no partner keep their scheduled injection, at {}."
    return [text.format(listed(nodes))] if nodes else []
