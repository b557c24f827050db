"""The steps that begin and end a run, whatever its method."""

from operator import not_
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from tieline_shared.options import Share
from tieline_shared.options.periods import MAX_PERIODS, Period
from tieline_shared.results import Communication, RegionResult, Status, TieKind
from tieline_shared.results.fields import IS_NONE, HostName, Parent
from tieline_shared.schema import Output
from tieline_shared.wire.messages import PROTOCOL_VERSION, Asks, Reply, Request

TIE_BASE_MVA = 100.0
MAX_REGIONS = 5000
"""That one agent speaks for. The results of so many fit into one message."""
MAX_DEPTH = 100
"""Of a tree of agents."""

Quantity = Literal["va", "vm", "p", "q", "p_dc"]
_FieldName = Annotated[str, Field(pattern=r"^[a-z0-9_]{1,64}$")]


class NodeInfo(Output):
    """What is needed to join a boundary line to its partner."""

    base_kv: float = Field(ge=1e-15, le=1e15)
    island: int
    """The same for all lines that the region connects."""
    supplied: bool
    """Whether that island has a supply without them."""


class TieInfo(Output):
    """One end of a tie."""

    name: str
    kind: TieKind
    side: Literal["from", "to"]
    in_service: bool
    data: dict[_FieldName, float | None] = Field(examples=[{"r_pu": 0.01, "x_pu": 0.08}])
    """What both ends must agree on, under the region file's names; per unit on 100 MVA."""
    node: NodeInfo | None = None
    """Of a boundary line, whose `data` are the impedance of this half."""

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """This tie's entries in the region's boundary vector."""
        if not self.in_service:
            return ()
        if self.kind == "ac":
            return ("va", "vm", "p", "q")
        low, high = self.data.get("min_p_mw"), self.data.get("max_p_mw")
        return () if low is not None and low == high else ("p_dc",)


class SilentChild(Output):
    """An agent that its parent cannot reach."""

    name: str | None
    parent: str | None = None
    message: str


class RegionInfo(Reply):
    """What an agent tells about its region, in either sharing mode."""

    max_magnitude: ClassVar[float] = 1e24
    """With a larger marginal cost, `Prepare` could not scale the costs."""

    protocol_version: int = PROTOCOL_VERSION
    name: str
    share: Share
    data_version: int = Field(ge=1)
    fingerprint: str
    """Changes whenever the region's data do."""
    ties: list[TieInfo]
    """The boundary vector lists each tie's quantities in this order."""
    buses: int | None = Field(None, ge=0)
    """Withheld with `--share boundary`."""
    base_mva: float = Field(ge=1 / max_magnitude)
    """The region's own power base."""
    typical_mva: float | None = Field(gt=0)
    """The order of magnitude of its powers, from which the common base is chosen."""
    marginal_cost: float | None = Field(ge=0)
    """Its largest marginal cost per MWh, rounded to a power of two; null if it has no costs."""
    offer_price: float | None = Field(None, ge=0)
    """The same of its offers for redispatch; null if it has none."""
    periods: list[Period] = Field([], max_length=MAX_PERIODS)
    """Those that its profile covers."""
    has_storage: bool = False
    has_outages: bool = False
    """Whether its owner keeps a list of them."""
    result_rows: int | None = Field(None, ge=0, exclude_if=IS_NONE)
    """Of its result for one period. Withheld with `--share boundary`."""
    parent: Parent = None
    host: HostName = None
    others: list["RegionInfo"] = Field([], max_length=MAX_REGIONS - 1, exclude_if=not_)
    """All further regions that the agent hosts or has below it. If any, send it `relay` steps."""
    silent: list[SilentChild] = Field([], max_length=MAX_REGIONS, exclude_if=not_)
    """Below it. A run does not open while there are any."""
    below: Communication | None = Field(None, exclude_if=IS_NONE)
    """The traffic that this has caused below the agent."""

    def flat(self) -> list["RegionInfo"]:
        """This region, and then the others."""
        if not (self.others or self.silent):
            return [self]
        return [self.model_copy(update={"others": [], "silent": [], "below": None}), *self.others]


class Open(Request, Asks[RegionInfo]):
    """Step 0: begin a run, and pin the version of the region's data."""

    operation = "open"
    reply = RegionInfo

    protocol_version: int = PROTOCOL_VERSION
    data_version: int | None = Field(None, ge=1, lt=2**63)
    """By default the current one. A coordinator that rebuilds a run names the one it began with."""
    above: tuple[str, ...] = Field((), max_length=MAX_DEPTH, exclude_if=not_)
    """The agents that pass it on. A parent keeps no journal, so this begins the run afresh."""


class Finished(Reply):
    """The region's part of the result; with `--share boundary`, its totals and ties alone."""

    result: RegionResult


class Finish(Request, Asks[Finished]):
    """The last step: turn the current point into a result."""

    operation = "finish"
    reply = Finished

    status: Status
