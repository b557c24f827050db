"""The steps that agree on a run's outages, check them by power flow, and recall their states.

An outage is known by its place in the run's list, and a period by its number from 1.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from tieline_shared.options.outages import MAX_OUTAGES, Contingencies, OutageRules
from tieline_shared.options.periods import MAX_PERIODS
from tieline_shared.results import RegionResult
from tieline_shared.schema import Input, Output
from tieline_shared.wire.arrays import Indices, Vector
from tieline_shared.wire.messages import Asks, Reply, Request

MAX_BATCH = 1024
GIVEN_UP = 1e9
_Label = Annotated[str, Field(min_length=1, max_length=1000)]


class ListedOutage(Output):
    """What a region tells of one of its outages."""

    label: _Label
    """With `--share boundary`, opaque."""
    joint: _Label | None = None
    ties: list[str] = []
    """The AC ties in service that fail."""
    inside: bool = True
    """Whether anything else in service fails."""
    strands: bool = False
    """Whether it cuts off a part of the region that has no tie."""
    pieces: Indices | None = None
    """As in `OutageList`, if the outage changes them."""


class OutageList(Reply):
    """A region's outages, and how its ties hang together inside it."""

    outages: list[ListedOutage] = Field(max_length=MAX_OUTAGES)
    pieces: Indices
    """For each AC tie in service, the connected part of the region that it leads to, from 0."""
    references: Indices
    """The pieces that have a reference bus."""
    has_participation: bool
    batch: int = Field(ge=1, le=MAX_BATCH)
    """How many power flows it takes at once: a power of two."""


class ListOutages(Request, Asks[OutageList]):
    """Name the region's outages."""

    operation = "list-outages"
    reply = OutageList

    contingencies: Contingencies = "listed"


class PlannedOutage(Input):
    """An outage of the run, as one region needs to know it."""

    label: _Label
    regions: tuple[str, ...]
    """Those that list it."""
    own: int | None = Field(None, ge=0)
    """Its place in this region's list."""
    ties: tuple[str, ...] = ()
    """Those of this region that fail."""
    skipped: str = Field("", max_length=200)
    """Why, if it is."""


class Planned(Reply):
    """The region can take the run's outages."""


class PlanOutages(Request, Asks[Planned]):
    """Take the run's list of outages."""

    operation = "plan-outages"
    reply = Planned

    rules: OutageRules = Field(default_factory=OutageRules)
    outages: tuple[PlannedOutage, ...] = Field(max_length=MAX_OUTAGES)
    periods: int = Field(1, ge=1, le=MAX_PERIODS)
    islands: Indices
    """The island of each piece. The region's boundary has a Δ for each, in rising order."""
    anchors: Indices
    """The pieces in which the region holds an angle during power flows: one in each island."""
    by_participation: bool = False


class FlowSystems(Reply):
    """Newton's system for each open power flow, with the interior eliminated: matrix·u = vector.

    u has the steps of each AC tie's midpoint angle and voltage, and then of each island's Δ. The
    equations are the midpoints' balances of p and q, and then the anchor's balance of p.
    """

    mismatch: Vector
    """The largest inside the region; 1e9 where it has given up."""
    matrices: Vector
    vectors: Vector


class BeginFlows(Request, Asks[FlowSystems]):
    """Begin a power flow for each of these outages, from the current point."""

    operation = "begin-flows"
    reply = FlowSystems

    outages: Indices
    periods: Indices
    open: Indices
    """The places of those that are wanted. The others only keep the batch what it was."""


class StepFlows(Request, Asks[FlowSystems]):
    """Take a step in the power flows that stay open."""

    operation = "step-flows"
    reply = FlowSystems

    open: Indices
    steps: Vector
    closest: Indices = Field(default_factory=lambda: np.zeros(0, np.int64))
    """In a run of task `flow`: those that have not been closer to a solution than they are now."""


class FlowVerdicts(Reply):
    """For each of the batch's power flows, what it violates in the region."""

    violation: Vector
    """The sum, in p.u."""
    leading: Indices
    """The places of those that violate some limit more than any other of their period."""


class JudgeFlows(Request, Asks[FlowVerdicts]):
    """Hold the power flows that have converged against the limits."""

    operation = "judge-flows"
    reply = FlowVerdicts

    solved: Indices


class Imbalances(Reply):
    """For each outage in the problem, the largest imbalance or overload that is paid for."""

    largest: Vector
    """In p.u. on the region's own base."""


class ListImbalances(Request, Asks[Imbalances]):
    """At the optimum: find the outages that are secure only thanks to a tiny imbalance."""

    operation = "list-imbalances"
    reply = Imbalances


class TieFlows(Reply):
    """By outage, and then by the region's ties."""

    p_mw: Vector
    loading_percent: Vector


class RecallTies(Request, Asks[TieFlows]):
    """After `finish`: the flows into the ties after these outages."""

    operation = "recall-ties"
    reply = TieFlows

    outages: Indices
    periods: Indices


class Recalled(Reply):
    """The region after an outage; with `--share boundary`, its totals and ties alone."""

    result: RegionResult


class Recall(Request, Asks[Recalled]):
    """The state after an outage, of this run once it is finished, or of an earlier one."""

    operation = "recall"
    reply = Recalled

    label: _Label
    run: str | None = Field(None, max_length=64)
    period: int | None = Field(None, ge=1, le=MAX_PERIODS)
    """By default all."""
