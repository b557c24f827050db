"""The models of the owner's API, for the agent and its clients."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from tieline_shared.options import Objective, Share
from tieline_shared.results import (
    ContingencyResult,
    PeriodResult,
    RegionResult,
    RegionSummary,
    Status,
    Violation,
)
from tieline_shared.results.overview import RegionSeries
from tieline_shared.results.runs import Extent
from tieline_shared.schema import Output

Source = Literal["file", "owner"]


class OwnerStatus(Extent):
    """The region, and what the current version of its data holds."""

    name: str = Field(examples=["town"])
    share: Share
    data_version: int
    changeable: bool
    """False without a state directory, where a restart would undo a change."""
    outages: int
    """How many its own list has."""
    offers: int = 0
    """How many of its units have one for redispatch."""
    hosted: list[str] = []
    """All regions of the agent."""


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


class OutagesUploaded(Changed):
    """The outcome of an upload of outages."""

    outages: int = Field(examples=[12])
    """How many the region's list now has."""
    notes: tuple[str, ...]
    """What the owner should know about how the table was read."""


class OffersUploaded(Changed):
    """The outcome of an upload of offers."""

    offers: int = Field(examples=[5])
    """How many the region now has."""
    notes: tuple[str, ...]
    """What the owner should know about how the table was read, and about the schedules."""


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


class RegionOverview(RegionSeries):
    """A region's result at a glance. Each list of numbers has one for each period."""

    status: Status
    objective_kind: Objective
    summary: RegionSummary
    periods: list[PeriodResult]
    """Empty for a snapshot, which counts as one period."""
    min_vm_pu: list[float | None]
    """Of the buses in service."""
    max_vm_pu: list[float | None]
    min_lam_p: list[float | None]
    max_lam_p: list[float | None]
    branch_loading_percent: list[float | None]
    """Of the most loaded branch or DC line. Null without any, and 0 if none has a limit."""
    tie_loading_percent: list[float | None]
    violations: list[Violation]
    """The worst 100."""
    violated_periods: list[int]
    contingencies: list[ContingencyResult]
    notes: list[str]


def objective_of(result: RegionResult) -> Objective:
    """A region's result does not name it, but when losses are minimised they are its cost."""
    if result.redispatch:
        return "redispatch"
    hours = [period.hours for period in result.periods] or [1.0]
    totals = zip(result.by_period or [result.summary], hours, strict=True)
    same = all(own.losses_mw and own.cost == own.losses_mw * length for own, length in totals)
    return "losses" if same else "cost"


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
