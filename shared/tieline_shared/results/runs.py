"""The models of the operator API, for the coordinator and its clients."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from tieline_shared.errors import Fault
from tieline_shared.options import Method, Share
from tieline_shared.options.periods import Period
from tieline_shared.results import Iteration, Status, TieKind
from tieline_shared.results.fields import HostName, Parent
from tieline_shared.schema import Output

RunStatus = Literal["queued", "running", Status]


class Run(Output):
    """A run's state. Its tables are in its result."""

    id: str = Field(examples=["3f9c2a71d04b5e68"])
    label: str | None = Field(None, examples=["day-ahead"])
    """As it was submitted."""
    status: RunStatus
    message: str = ""
    error: str | None = Field(None, examples=["unreachable"])
    """Why a run failed, as in its result."""
    options: dict[str, Any] = Field(examples=[{"method": "auto"}])
    """The body that was submitted, with its defaults."""
    method: Method | None = None
    """The method that ran last, once the run has ended."""
    iterations: int = 0
    objective: float | None = None
    """Cost per hour or losses in MW, or their total over `periods`, once the run has ended."""
    secure: bool | None = None
    """As in its result: a run can be `optimal` and yet leave outages violated."""
    periods: int | None = Field(None, exclude_if=lambda count: count is None)
    """How many its result has. Left out for a snapshot."""
    created_at: datetime
    started_at: datetime | None = None
    finished_at: datetime | None = None

    @property
    def ended(self) -> bool:
        """Whether the run has its result."""
        return self.status not in ("queued", "running")


class RunPage(Output):
    """Runs, newest first."""

    runs: list[Run]
    next_cursor: str | None = None
    """Pass it as `cursor` for the next page. Null on the last."""


class Notice(Output):
    """Something that happened to a run, such as an agent that fell silent or came back."""

    message: str


EventData = Run | Iteration | Notice

EVENTS: dict[str, type[EventData]] = {
    "status": Run,
    "iteration": Iteration,
    "notice": Notice,
    "restart": Notice,
}
"""The data of each kind of server-sent event. Clients skip the kinds that they do not know.

`restart` withdraws the iterations so far. The last event is a `status` whose run has ended.
"""


class Extent(Output):
    """The periods of a region's profile."""

    periods: int = 0
    """How many there are; 0 without a profile."""
    first_time: str | None = Field(None, examples=["2030-01-14T00:00:00+01:00"])
    last_time: str | None = Field(None, examples=["2030-01-14T23:00:00+01:00"])
    """When the last period starts."""


def extent_of(periods: Sequence[Period]) -> Extent:
    """Of a profile with these periods."""
    if not periods:
        return Extent()
    return Extent(periods=len(periods), first_time=periods[0].time, last_time=periods[-1].time)


class RegionStatus(Extent):
    """A region's agent, as the coordinator sees it now."""

    url: str
    """Where it is dialled. Empty for one that has joined, is invited or is behind another."""
    healthy: bool
    state: Literal["invited", "connected", "silent"] | None = None
    """`connected` is healthy. A region that is only `invited` takes no part in runs."""
    joined: bool = False
    """Whether it is a member that dials in."""
    invited_until: datetime | None = None
    """When its open invitation expires."""
    last_heard: datetime | None = None
    """Of a silent member, if it has polled since the coordinator started."""
    message: str = ""
    """Why it is not healthy."""
    name: str | None = None
    """Null if the agent has never answered."""
    share: Share | None = None
    data_version: int | None = None
    buses: int | None = None
    """Withheld with `--share boundary`."""
    ties: list[str] = Field(default_factory=list)
    parent: Parent = None
    host: HostName = None


class TieStatus(Output):
    """A tie and the regions at its ends. An end is null if no healthy agent has it."""

    name: str
    kind: TieKind
    in_service: bool
    from_region: str | None = None
    to_region: str | None = None


class Regions(Output):
    """All agents and the ties between them."""

    regions: list[RegionStatus]
    ties: list[TieStatus] = Field(default_factory=list)
    unpaired_ties: list[str] = Field(default_factory=list)
    """Those that lack a partner: one region alone had them when it last answered."""
    faults: list[str] = Field(default_factory=list)
    """Ties that do not match, and would make a run fail. Checked when no agent is silent."""


class Problem(Output):
    """An error, after RFC 9457."""

    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Content"])
    status: int = Field(examples=[422])
    detail: str = Field(examples=["The request is not valid."])
    code: str = Field(examples=["bad_input"])
    """Names the error for programs."""
    faults: list[Fault] = Field(default_factory=list)
    """Everything that is wrong with the input."""
    expected_step: int | None = None
    """With `step_order`: the step that the agent takes next."""
