"""The steps of a power flow at the set points, which has one flow for each period.

After `plan-flow`, `prepare` and `start` give it a starting point, and `step-flows` is Newton's
step. A flow is known by its period's place, from 0.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from tieline_shared.schema import Output
from tieline_shared.wire.arrays import Indices
from tieline_shared.wire.messages import Asks, Reply, Request
from tieline_shared.wire.outages import FlowSystems


class Candidate(Output):
    """The unit in a piece that has the best claim to be its island's slack."""

    at_reference: bool
    marked: bool
    p_mw: float | None = None
    """Its set point, if that was asked for."""
    id: str | None = Field(None, max_length=1000)
    """The same."""


class Slacks(Reply):
    """How the region's ties hang together inside it, and what could supply them."""

    pieces: Indices
    """For each tie in service, AC or DC, the connected part of the region that it leads to."""
    candidates: list[Candidate | None]
    """By piece."""
    dc_mw: dict[str, float]
    """The set point of each DC tie that has its from end here."""
    has_participation: bool


class ListSlacks(Request, Asks[Slacks]):
    """Name the candidates. More is asked only of those that are level with another so far."""

    operation = "list-slacks"
    reply = Slacks

    with_power: Indices = Field(default_factory=lambda: np.zeros(0, np.int64))
    with_id: Indices = Field(default_factory=lambda: np.zeros(0, np.int64))


class FlowPlanned(Reply):
    """What is left of the region."""

    supplied: bool
    """Whether any bus is."""
    whole: bool
    """Whether all are."""


class PlanFlow(Request, Asks[FlowPlanned]):
    """Take the islands and their slacks. From now on, `prepare` builds power flows."""

    operation = "plan-flow"
    reply = FlowPlanned

    islands: Indices
    """Of each piece. The boundary has a Δ for each that is not dead, in rising order."""
    dead: Indices
    """The pieces whose island has no slack."""
    slacks: Indices
    """The pieces whose candidate is one."""
    dc_mw: dict[str, Annotated[float, Field(ge=-1e15, le=1e15)]] = {}
    """The set points of the DC ties that have a supply at both ends."""
    distributed_slack: bool = False
    by_participation: bool = False


class StartFlows(Request, Asks[FlowSystems]):
    """Set these flows out from the starting point."""

    operation = "start-flows"
    reply = FlowSystems

    open: Indices
    spread: bool = False
    """In the first step, all generators share the slack's part, since the losses are not there."""


class LimitFlows(Request, Asks[FlowSystems]):
    """In these solved flows, a unit past a reactive limit lets go of its voltage, and back."""

    operation = "limit-flows"
    reply = FlowSystems

    open: Indices


class GivenUp(Reply):
    """The result will have the mismatches of those flows."""


class GiveUpFlows(Request, Asks[GivenUp]):
    """These have not converged: go back to where they came closest."""

    operation = "give-up-flows"
    reply = GivenUp

    failed: Indices
    closest: Indices
    """As in `step-flows`."""
