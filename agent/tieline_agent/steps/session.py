"""One run's state in an agent: takes the protocol's requests, and hands each to its solver."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from tieline_agent.model.horizon import period_networks
from tieline_agent.model.opf import BlockKey, Model
from tieline_agent.model.outage_report import largest_misses
from tieline_agent.model.point import Point
from tieline_agent.model.report import region_result
from tieline_agent.steps.aladin.local_nlp import LocalSolver, proximal_weights
from tieline_agent.steps.aladin.sensitivities import Derivatives
from tieline_agent.steps.condensed.barrier import Barrier
from tieline_agent.steps.condensed.leaves import BeginWithLeaves, CondenseWithLeaves
from tieline_agent.steps.directions import Directions
from tieline_agent.steps.flow.scheduled import ScheduledFlows
from tieline_agent.steps.flow.supply import Supplied, Supply
from tieline_agent.steps.outages.listing import Listing
from tieline_agent.steps.outages.screen import Screen
from tieline_agent.steps.paper import replies
from tieline_agent.steps.positions import Positions
from tieline_agent.steps.start.cold import ColdProposal
from tieline_agent.steps.start.outages import carried_over, same_base
from tieline_agent.steps.start.proposal import Proposal
from tieline_agent.steps.start.warm import warm_proposal
from tieline_shared.errors import InputError, NumericalError
from tieline_shared.grid.boundary_lines import joined
from tieline_shared.grid.outage_limits import check_outage_count
from tieline_shared.grid.region import Region
from tieline_shared.linalg.arrays import Floats
from tieline_shared.results import RegionResult
from tieline_shared.results.outage_states import States, after_outage, find_outage
from tieline_shared.wire.condensed import (
    BarrierBegun,
    BeginBarrier,
    Condense,
    Condensed,
    Direction,
    Recover,
)
from tieline_shared.wire.flow import (
    FlowPlanned,
    GiveUpFlows,
    LimitFlows,
    ListSlacks,
    PlanFlow,
    Slacks,
    StartFlows,
)
from tieline_shared.wire.joining import Join, Joined
from tieline_shared.wire.lifecycle import Finish, Finished, RegionInfo
from tieline_shared.wire.messages import Reply, Request
from tieline_shared.wire.outages import (
    BeginFlows,
    Imbalances,
    JudgeFlows,
    ListImbalances,
    ListOutages,
    OutageList,
    Planned,
    PlanOutages,
    Recall,
    Recalled,
    RecallTies,
    StepFlows,
)
from tieline_shared.wire.paper import (
    ActiveSensitivities,
    BoundaryStep,
    FlatStart,
    LocalValue,
    Merit,
    PaperStep,
    Proximal,
    TryPoint,
    TryPrices,
)
from tieline_shared.wire.setup import Assessed, FixDirections, Overlap, Prepare, Prepared, Start
from tieline_shared.wire.sparse import Describe, LocalStep, Sensitivities, Structure, Update
from tieline_shared.wire.taps import FollowTaps, MoveTaps

T = TypeVar("T")


def _after(state: T | None, operation: type[Request]) -> T:
    if state is None:
        raise InputError(f"this step needs a {operation.operation} step before it")
    return state


def _check_size(name: str, vector: Floats, size: int) -> None:
    if len(vector) != size:
        raise InputError(f"{name} has {len(vector)} entries, and this region needs {size}")


class Session:
    """Raises `InputError` with its state unchanged, or `NumericalError` with the step taken."""

    def __init__(
        self, region: Region, info: RegionInfo, earlier: Callable[[str], RegionResult | None]
    ) -> None:
        self.region, self._info, self._earlier = region, info, earlier
        self._notes: list[str] = []
        self._boundary_size = 0
        self._directions, self._positions = Directions(), Positions()
        self._proposal: Proposal | None = None
        self._point: Point | None = None
        self._local: LocalSolver | None = None
        self._barrier: Barrier | None = None
        self._derivatives: Derivatives | None = None
        self._listing: Listing | None = None
        self._screen: Screen | None = None
        self._supply: Supply | None = None
        self._supplied: Supplied | None = None
        self._scheduled: ScheduledFlows | None = None
        self._result: RegionResult | None = None
        self.states = States({}, {})
        """After the outages of the result."""

    @property
    def point(self) -> Point:
        """The current point."""
        return _after(self._point, Start)

    @property
    def _outages(self) -> Screen:
        return _after(self._screen, PlanOutages)

    @property
    def _flows(self) -> ScheduledFlows:
        return _after(self._scheduled, Prepare if self._supplied else PlanFlow)

    @property
    def _agreed_derivatives(self) -> Derivatives:
        return self._derivatives or Derivatives(self.point.model, "exact")

    def move_to(self, x: Floats, multipliers: Floats) -> Assessed:
        """Make this the current point."""
        self._point = Point(self.point.model, x, multipliers)
        return Assessed(residuals=self._point.residuals)

    def handle(self, request: Request) -> Reply:
        """Take any step but `Open`."""
        handlers: dict[type[Request], Callable[[Any], Reply]] = {
            Join: self._join,
            ListOutages: self._list_outages,
            PlanOutages: self._plan_outages,
            ListSlacks: self._list_slacks,
            PlanFlow: self._plan_flow,
            Prepare: self._prepare_flows if self._supplied else self._prepare,
            Start: self._start,
            FixDirections: self._fix_directions,
            MoveTaps: lambda request: self._positions.move(self.point, request),
            FollowTaps: self._positions.follow,
            Describe: self._describe,
            LocalStep: self._local_step,
            Update: self._update,
            BeginBarrier: self._begin_barrier,
            BeginWithLeaves: self._begin_barrier,
            Condense: self._condense,
            CondenseWithLeaves: self._condense,
            Recover: self._recover,
            FlatStart: self._flat_start,
            PaperStep: self._paper_step,
            TryPoint: self._try_point,
            TryPrices: self._try_prices,
            BoundaryStep: self._boundary_step,
            BeginFlows: lambda request: self._outages.begin_flows(self.point, request),
            StartFlows: lambda request: self._flows.start(self.point, request),
            StepFlows: lambda request: (self._scheduled or self._outages).step_flows(request),
            LimitFlows: lambda request: self._flows.limit(request),
            GiveUpFlows: lambda request: self._flows.give_up(request),
            JudgeFlows: lambda request: self._outages.judge_flows(request),
            ListImbalances: lambda _: Imbalances(largest=largest_misses(self.point)),
            Finish: self._finish,
            RecallTies: lambda request: self._outages.tie_flows(request),
            Recall: self._recall,
        }
        try:
            with np.errstate(all="ignore"):
                return handlers[type(request)](request)
        except (ArithmeticError, ValueError) as error:  # replies refuse NaN and infinity
            raise NumericalError(
                f"region {self.region.name} met numbers beyond the floating-point range"
            ) from error

    def _join(self, request: Join) -> Joined:
        self.region, notes = joined(self.region, request.agreed_kv, request.idle)
        self._notes += notes
        return Joined()

    def _list_outages(self, request: ListOutages) -> OutageList:
        private = self._info.share == "boundary"
        self._listing = Listing(self.region, request.contingencies, private=private)
        return self._listing.reply()

    def _plan_outages(self, request: PlanOutages) -> Planned:
        self._screen = Screen(_after(self._listing, ListOutages), request)
        return Planned()

    def _list_slacks(self, request: ListSlacks) -> Slacks:
        self._supply = self._supply or Supply(self.region, private=self._info.share == "boundary")
        return self._supply.reply(request)

    def _plan_flow(self, request: PlanFlow) -> FlowPlanned:
        self._supplied = supplied = _after(self._supply, ListSlacks).planned(request)
        return FlowPlanned(supplied=len(supplied.islands) > 0, whole=not supplied.notes)

    def _prepare_flows(self, request: Prepare) -> Prepared:
        self._scheduled = flows = ScheduledFlows(_after(self._supplied, PlanFlow), request)
        self._proposal, self._point = flows.proposal(), None
        self._boundary_size = len(flows.model.boundary)
        return self._proposal.offer()

    def _model(self, request: Prepare) -> Model:
        networks, outages = self._directions.restrict(period_networks(self.region, request)), None
        networks = self._positions.place(networks) if request.taps else networks
        if len(request.outages):
            check_outage_count(self.region, len(request.outages), 1, solved=True)
            outages = self._outages.in_model(
                networks[0], request.outages, request.outage_periods, len(networks)
            )
        return Model({BlockKey(t): n for t, n in enumerate(networks, 1)}, request, outages)

    def _prepare(self, request: Prepare) -> Prepared:
        earlier = None
        more_outages = (
            request.keep_point and self._screen and same_base(self.point.model.settings, request)
        )
        if request.keep_point and not more_outages:
            earlier = region_result(self.point, self._info, "not_converged")
        elif request.warm_start is not None and not (earlier := self._earlier(request.warm_start)):
            raise InputError(
                f"region {self.region.name} has no result of run {request.warm_start} to start from"
            )
        model = self._model(request)
        if more_outages:
            x, multipliers = carried_over(model, self.point, self._outages.starts)
            self._proposal = Proposal(model, x, multipliers, whole=True)
        elif earlier:
            self._proposal = warm_proposal(model, earlier, with_prices=not request.keep_point)
        else:
            self._proposal = ColdProposal(model)
        self._local, self._point, self._barrier = LocalSolver(model), None, None
        self._derivatives, self._boundary_size = None, len(model.boundary)
        return self._proposal.offer()

    def _start(self, request: Start) -> Assessed:
        proposal = _after(self._proposal, Prepare)
        _check_size("boundary", request.boundary, self._boundary_size)
        _check_size("prices", request.prices, self._boundary_size)
        self._point = proposal.accept(request)
        return Assessed(residuals=self._point.residuals)

    def _fix_directions(self, request: FixDirections) -> Overlap:
        return Overlap(found=self._directions.fix(self.point, everywhere=request.everywhere))

    def _describe(self, request: Describe) -> Structure:
        self._derivatives = Derivatives(self.point.model, request.hessian)
        return self._derivatives.structure(self.point)

    def _local_step(self, request: LocalStep) -> Sensitivities:
        _check_size("prices", request.prices, self._boundary_size)
        z = self.point
        weights = request.rho * proximal_weights(z.model)
        solved = _after(self._local, Prepare).solve(z, request.prices, z.x, weights)
        # The local multipliers balance the proximal term too, which would spoil the Hessian.
        point = Point(z.model, solved.x, z.multipliers)
        return self._agreed_derivatives.sensitivities(point)

    def _update(self, request: Update) -> Assessed:
        _check_size("point", request.point, len(self.point.x))
        _check_size("multipliers", request.multipliers, len(self.point.multipliers))
        return self.move_to(request.point, request.multipliers)

    def _begin_barrier(self, request: BeginBarrier) -> BarrierBegun:
        leaves = request.leaves if isinstance(request, BeginWithLeaves) else ()
        if request.seat and isinstance(request, BeginWithLeaves):
            _check_size("seat", request.seat.usual_step, self._boundary_size)
        self._barrier = Barrier(self.point, request.barrier, leaves)
        return BarrierBegun(bounds=self._barrier.size)

    def _condense(self, request: Condense) -> Condensed:
        barrier = _after(self._barrier, BeginBarrier)
        reply = barrier.condense(request)
        self._point = barrier.point
        return reply

    def _recover(self, request: Recover) -> Direction:
        barrier = _after(self._barrier, BeginBarrier)
        _check_size("boundary_step", request.boundary_step, barrier.boundary_size)
        direction, guess = barrier.recover(request), request.guess
        if guess and direction.primal_length >= guess.least_room:
            direction.condensed = self._condense(guess.then)
        return direction

    def _flat_start(self, _: FlatStart) -> Assessed:
        multipliers = np.zeros(len(self.point.multipliers))
        return self.move_to(replies.flat_point(self.point), multipliers)

    def _solver_for(self, request: Proximal, centre_size: int) -> LocalSolver:
        _check_size("prices", request.prices, self._boundary_size)
        _check_size("centre", request.centre, centre_size)
        return _after(self._local, Prepare)

    def _paper_step(self, request: PaperStep) -> ActiveSensitivities:
        solver = self._solver_for(request, len(self.point.x))
        if request.multipliers is not None:
            _check_size("multipliers", request.multipliers, len(self.point.multipliers))
        derivatives = self._agreed_derivatives
        self._point, reply = replies.paper_step(solver, derivatives, self.point, request)
        return reply

    def _try_point(self, request: TryPoint) -> Merit:
        _check_size("point", request.point, len(self.point.x))
        return replies.merit(Point(self.point.model, request.point, self.point.multipliers))

    def _try_prices(self, request: TryPrices) -> LocalValue:
        solver = self._solver_for(request, len(self.point.x))
        return replies.local_value(solver, self.point, request)

    def _boundary_step(self, request: BoundaryStep) -> Assessed:
        solver = self._solver_for(request, self._boundary_size)
        self._point, reply = replies.boundary_step(solver, self.point, request)
        return reply

    def _finish(self, request: Finish) -> Finished:
        if self._scheduled:
            return Finished(result=self._scheduled.result(self._info, request.status))
        self._barrier = None  # a host of many regions needs its memory for their results
        result = region_result(self.point, self._info, request.status)
        result.notes += self._notes
        if self._screen:
            self._result, self.states = result, self._screen.report(self.point, result)
        return Finished(result=result)

    def _recall(self, request: Recall) -> Recalled:
        result = _after(self._result, Finish)
        outage = find_outage(result, request.label, as_owner=False)
        return Recalled(result=after_outage(result, outage, self.states, request.period))
