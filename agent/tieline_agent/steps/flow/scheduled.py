"""A power flow at the set points for each period of a run, from its start to its result."""

import numpy as np

from tieline_agent.model.horizon import period_networks
from tieline_agent.model.opf import BlockKey, Model
from tieline_agent.model.point import Point
from tieline_agent.steps.flow.findings import flow_result
from tieline_agent.steps.flow.newton import Linearised
from tieline_agent.steps.flow.regulation import Regulation
from tieline_agent.steps.flow.schedule import Schedule
from tieline_agent.steps.flow.supply import Supplied
from tieline_agent.steps.flow.unknowns import Unknowns, among
from tieline_agent.steps.start.cold import FIXED_WEIGHT, LOOSE_WEIGHT, SmoothProposal
from tieline_shared.errors import InputError
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.results import RegionResult, Status
from tieline_shared.wire.flow import GivenUp, GiveUpFlows, LimitFlows, StartFlows
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.outages import FlowSystems, StepFlows
from tieline_shared.wire.setup import Prepare


class ScheduledFlows:
    """Raises `InputError` with its state unchanged."""

    def __init__(self, supplied: Supplied, settings: Prepare) -> None:
        region = supplied.region
        if not settings.periods:
            region = region.model_copy(update={"profile": None})
        networks = period_networks(region, settings)
        self.model = model = Model({BlockKey(t): n for t, n in enumerate(networks, 1)}, settings)
        self.limits = model.lower, model.upper
        model.lower, model.upper = np.outer([-np.inf, np.inf], np.ones(model.equations.n))
        self._blocks = blocks = list(model.blocks.values())
        self._schedule = schedule = Schedule(blocks, supplied)
        self._regulation = Regulation(blocks, supplied.islands, schedule.slacks)
        self._unknowns = Unknowns(blocks, schedule.anchors, supplied.shared)
        self._notes = [*supplied.notes, *self._regulation.notes]
        self._anchors = anchors = schedule.anchors[schedule.anchors >= 0]
        self._angles = np.nan_to_num(networks[0].buses.reference_va[anchors])
        self._x, self._closest = np.zeros((2, model.equations.n))
        self._open = self._begun = self._failed = np.zeros(0, int)
        self._linearised: Linearised | None = None
        self._spreading = False

    def proposal(self) -> SmoothProposal:
        """The voltages of the grid without load: 1 p.u. is far off behind some transformers."""
        x, held = np.zeros(self.model.equations.n), self._regulation.voltages()
        x[self.model.vm] = 1.0
        self._schedule.apply(x)
        angles = np.full(len(held), np.nan)
        angles[self._anchors] = self._angles
        weight = np.where(np.isnan(held), LOOSE_WEIGHT, FIXED_WEIGHT)
        return SmoothProposal(self.model, x, angles, np.nan_to_num(held, nan=1.0), weight)

    def start(self, point: Point, request: StartFlows) -> FlowSystems:
        """Set out from the agreed start."""
        chosen = among(request.open, np.arange(len(self._blocks)))
        self._copy(point.x, self._x, chosen)
        for block in map(self._blocks.__getitem__, chosen):
            self._x[block.nodes.va[self._anchors]] = self._angles
            self._x[block.ties.p] = self._x[block.ties.q] = 0.0  # the coordinator adds both halves
        self._regulation.start(self._x, chosen)
        self._copy(self._x, self._closest, chosen)
        self._begun, self._spreading = np.union1d(self._begun, chosen), request.spread
        return self._linearise(chosen)

    def step_flows(self, request: StepFlows) -> FlowSystems:
        """One step of Newton's method."""
        chosen, size = among(request.open, self._open), self._unknowns.shared_size
        if self._linearised is None or len(request.steps) != len(chosen) * size:
            raise InputError("the steps do not fit the power flows that have begun")
        self._copy(self._x, self._closest, among(request.closest, self._open))
        self._linearised.advance(self._x, np.searchsorted(self._open, chosen), request.steps)
        if self._spreading:
            self._x[self._schedule.variables[self._open]] = self._schedule.p[self._open]
            self._spreading = False
        self._regulation.follow_limits(self._x, chosen)
        return self._linearise(chosen)

    def limit(self, request: LimitFlows) -> FlowSystems:
        """Flows in which nothing changes stay solved."""
        chosen = among(request.open, self._begun)
        self._regulation.switch(self._x, chosen)
        self._copy(self._x, self._closest, chosen)
        self._spreading = False
        return self._linearise(chosen)

    def give_up(self, request: GiveUpFlows) -> GivenUp:
        """Where Newton's method ran off to says nothing of the grid."""
        failed = among(request.failed, self._begun)
        self._copy(self._x, self._closest, among(request.closest, self._begun))
        self._copy(self._closest, self._x, failed)
        self._failed = np.union1d(self._failed, failed)
        return GivenUp()

    def result(self, info: RegionInfo, status: Status) -> RegionResult:
        """With the limits that the flows exceed, or the mismatches of those that failed."""
        result = flow_result(
            Point(self.model, self._x, np.zeros(self.model.equations.m)),
            info,
            status,
            limits=self.limits,
            failed=self._failed,
            schedule=self._schedule,
            regulation=self._regulation,
        )
        result.notes = self._notes
        return result

    def _copy(self, source: Floats, target: Floats, flows: Ints) -> None:
        for flow in flows:
            own = self._blocks[flow].variables
            target[own] = source[own]

    def _linearise(self, chosen: Ints) -> FlowSystems:
        schedule, regulation, self._open = self._schedule, self._regulation, chosen
        p = schedule.spreading if self._spreading else schedule.balancing
        flows = self._unknowns.flows(chosen, p, regulation.controls, regulation.regulates)
        self._linearised = Linearised(self.model.equations, self._x, flows)
        return self._linearised.reply
