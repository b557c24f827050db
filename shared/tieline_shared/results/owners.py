"""The models of the owner's API, for the agent and its clients."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from tieline_shared.results import Status
from tieline_shared.results.runs import Extent
from tieline_shared.schema import Output

Source = Literal["file", "owner"]


class Changed(Output):
    """The outcome of a change."""

    data_version: int
    """The version that runs use from now on."""
    changed: bool
    """False if the data already had these values."""


class Uploaded(Changed, Extent):
    """The outcome of an upload, and the periods that the region now has."""

    notes: tuple[str, ...]
    """What the owner should know about how the table was read."""


class VersionEntry(Output):
    """A version of the region's data."""

    data_version: int
    created_at: datetime
    source: Source
    """Whether it came from the region file or through the API."""


class Versions(Output):
    """The versions that the agent keeps, newest first."""

    versions: list[VersionEntry]


class ResultEntry(Output):
    """A run whose detailed result the agent has."""

    run_id: str = Field(examples=["3f9c2a71d04b5e68"])
    status: Status
    data_version: int
    finished_at: datetime


class Results(Output):
    """The results that the agent keeps, newest first."""

    results: list[ResultEntry]


class SentKind(Output):
    """The messages of one kind that have left the agent."""

    kind: str = Field(examples=["condense"])
    """The step that they answer; `region` for the region's description, or `error`."""
    content: str = Field(examples=["The residuals at the agent's current point."])
    """What such a message holds."""
    interior: bool
    """Whether they held data of single buses, generators or branches inside the region."""
    messages: int = Field(examples=[14])
    """An answer that was sent again counts again."""
    bytes: int = Field(examples=[18_440])
    """Of their bodies, as they were encoded."""


class SentInRun(Output):
    """All that has left the agent in one run, whether or not the run came to a result."""

    run_id: str = Field(examples=["3f9c2a71d04b5e68"])
    first_at: datetime
    last_at: datetime
    interior: bool
    """Whether any message held interior data."""
    messages: int
    bytes: int
    kinds: list[SentKind]
    """In the order of their first use."""


class Sent(Output):
    """What has left the agent for the coordinator."""

    runs: list[SentInRun]
    """Newest first."""
    outside_runs: list[SentKind]
    """Since the agent's state began. The coordinator asks for the region to check its health."""
