"""One run's outages in an agent: their plan, their power flows, and what is found."""

from typing import TypeVar

import numpy as np

from tieline_agent.model.findings import missed
from tieline_agent.model.network import Network
from tieline_agent.model.opf import BlockKey, Outages
from tieline_agent.model.outage_report import Record, Recorder, summed_up
from tieline_agent.model.outages import Failure, Response
from tieline_agent.model.point import Point
from tieline_agent.model.readings import Readings
from tieline_agent.steps.flow.unknowns import among
from tieline_agent.steps.outages.check import Check
from tieline_agent.steps.outages.listing import BATCH_BUSES, Listing
from tieline_agent.steps.start.outages import same_base
from tieline_shared.errors import InputError
from tieline_shared.grid.outage_limits import check_outage_count
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.results import SECURE_PU, ContingencyResult, RegionResult, severity
from tieline_shared.results.outage_states import States
from tieline_shared.results.totals import grouped
from tieline_shared.wire.outages import (
    BeginFlows,
    FlowSystems,
    FlowVerdicts,
    JudgeFlows,
    PlanOutages,
    RecallTies,
    StepFlows,
    TieFlows,
)

KEPT_NUMBERS = 30_000_000
"""The full states of outages that were only checked are kept until they hold this many."""
MAX_FINDINGS = 50_000
"""Violations, and binding limits, after outages in one region's result."""


T = TypeVar("T")


class Screen:
    """Raises `InputError` with its state unchanged."""

    def __init__(self, listing: Listing, plan: PlanOutages) -> None:
        network, pieces, self._plan = listing.network, listing.bus_pieces, plan
        tied = len(set(listing.reply().pieces.tolist()))
        if len(plan.islands) != tied or (plan.anchors >= tied).any():
            raise InputError(f"the plan of outages does not fit the region's {tied} pieces")
        check_outage_count(network.region, sum(not o.skipped for o in plan.outages), plan.periods)
        shared, own = np.unique(plan.islands, return_inverse=True)
        islands = np.r_[own, len(shared) + np.arange(pieces.max(initial=-1) + 1 - tied)]
        self._islands, self._shared = islands[pieces], len(shared)
        self._anchors = np.full(islands.max(initial=-1) + 1, -1)
        first = np.lexsort((np.isnan(network.buses.reference_va), pieces))  # a reference, if any
        first = first[np.unique(pieces[first], return_index=True)[1]]
        held = np.r_[plan.anchors, tied : len(islands)]
        self._anchors[islands[held]] = first[held]

        branches, public = network.branches, {outage.label for outage in plan.outages}
        ties = {
            t.name: at
            for at, t in enumerate(branches.ties, len(branches.items) - len(branches.ties))
        }
        self._failures, self._labels = [], []
        for outage in plan.outages:
            if not ties.keys() >= set(outage.ties) or (outage.own or 0) >= max(
                len(listing.outages), 1
            ):
                raise InputError(f"outage {outage.label} does not fit the region")
            failure, label = Failure(np.zeros(0, int), np.zeros(0, int)), outage.label
            if outage.own is not None and listing.outages:
                entry = listing.outages[outage.own]
                # A label that was told openly is the run's, which may add the region's name.
                failure, label = (
                    entry.failure,
                    label if entry.listed.label == entry.label else entry.label,
                )
            if label != outage.label and label in public:
                label = f"{network.region.name}: {label}"
            cut = np.array([ties[name] for name in outage.ties], int)
            self._failures.append(Failure(np.r_[failure.branches, cut], failure.generators))
            self._labels.append(label)
        self._check: Check | None = None
        self._checked: Point | None = None
        self._judged: Ints | None = None
        self._wanted = np.zeros(0, int)
        self._records: dict[BlockKey, Record | None] = {}
        self.starts: dict[BlockKey, Floats] = {}
        """Where the latest power flows ended."""
        self._kept = 0
        self._recorder: Recorder | None = None

    def in_model(self, network: Network, outages: Ints, periods: Ints, count: int) -> Outages:
        """These outages, each in one of `count` periods."""
        keys = list(map(BlockKey, periods.tolist(), outages.tolist()))
        fits = len(outages) == len(periods) == len(set(keys)) and (np.diff(periods) >= 0).all()
        if (
            not fits
            or (outages >= len(self._failures)).any()
            or ((periods < 1) | (periods > count)).any()
        ):
            raise InputError("the outages and their periods do not fit the run")
        plan = self._plan
        ratings = network.branches.rating(plan.rules.post_rating)
        response = Response(plan.rules, plan.by_participation, self._islands, self._shared, ratings)
        return Outages(dict(zip(keys, (self._failures[k] for k in outages), strict=True)), response)

    def begin_flows(self, point: Point, request: BeginFlows) -> FlowSystems:
        """Those of an earlier batch at the same point are put on record first."""
        model, network = point.model, point.model.first.network
        outages = self.in_model(network, request.outages, request.periods, len(model.blocks))
        chosen = among(request.open, np.arange(len(request.outages)))
        if not 0 < len(request.outages) <= 2 * BATCH_BUSES // max(network.bus_count, 1) + 1:
            raise InputError("the batch of power flows is empty or too large")
        if point is self._checked:
            self._record_flows()
        else:
            self._records, self.starts, self._kept = {}, {}, 0
        check = self._check
        if not (
            check
            and check.keys == list(outages.failures)
            and same_base(check.model.settings, model.settings)
        ):
            self._check = None  # frees its memory first
            self._check = check = Check(model, outages, self._anchors)
        self._checked, self._judged, self._wanted = point, None, chosen
        return check.begin(point, chosen)

    def step_flows(self, request: StepFlows) -> FlowSystems:
        """One step of Newton's method."""
        if self._check is None or len(request.steps) != len(request.open) * self._check.shared_size:
            raise InputError("the steps do not fit the power flows that have begun")
        return self._check.step(among(request.open, self._check.open), request.steps)

    def judge_flows(self, request: JudgeFlows) -> FlowVerdicts:
        """The others that were wanted have not converged."""
        if self._check is None:
            raise InputError("this step needs a begin-flows step before it")
        self._judged = among(request.solved, self._wanted)
        self.starts |= self._check.starts(self._judged)
        return self._check.judge(self._judged)

    def _recorder_for(self, point: Point) -> Recorder:
        model = point.model
        self._recorder = self._recorder or Recorder(
            model.first.network, has_periods=model.settings.periods > 0
        )
        return self._recorder

    def _record_flows(self) -> None:
        check, judged, self._judged = self._check, self._judged, None
        if check is None or judged is None:
            return
        model = check.model
        point = Point(model, check.x, np.zeros(model.equations.m))
        point.bound_multipliers = np.zeros(len(check.x))
        self._records |= dict.fromkeys(check.keys[flow] for flow in self._wanted)
        for flow in judged.tolist():
            key, readings = check.keys[flow], Readings(point, check.blocks[flow], model.links[0])
            self._records[key] = record = self._recorder_for(point).record(
                readings,
                check.excesses(flow),
                self._labels[key.outage or 0],
                key.period,
                solved=False,
            )
            self._kept += 0 if record.state is None else len(record.state)
            if self._kept > KEPT_NUMBERS:
                record.state = None

    def report(self, point: Point, result: RegionResult) -> States:
        """Add the outages to the result of this point. Those never checked at it are left out."""
        model, recorder = point.model, self._recorder_for(point)
        if point is self._checked:
            self._record_flows()
        else:
            self._records = {}
        if result.status in ("optimal", "infeasible"):
            for key, block in model.outages.items():
                readings = Readings(point, block, model.links[key.period - 1])
                label = self._labels[key.outage or 0]
                record = recorder.record(readings, missed(readings), label, key.period, solved=True)
                flow, self._records[key] = self._records.get(key), record
                if flow and flow.violation_pu > SECURE_PU:  # its tiny imbalances do matter
                    record.violation_pu = flow.violation_pu
                    record.violations = flow.violations + record.violations
        by_outage = grouped(self._records, lambda key: key.outage)
        for number, (outage, label) in enumerate(
            zip(self._plan.outages, self._labels, strict=True)
        ):
            row = ContingencyResult(
                label=label,
                status="skipped" if outage.skipped else "secure",
                reason=outage.skipped,
                regions=list(outage.regions),
                failed_ties=list(outage.ties),
                shared_as=outage.label if label != outage.label else None,
            )
            if records := {key.period: self._records[key] for key in by_outage[number]}:
                row = summed_up(row, records, has_periods=bool(result.periods))
            if records or outage.skipped:
                result.contingencies.append(row)
        result.contingencies.sort(key=severity)
        found = sorted(
            filter(None, self._records.values()), key=lambda record: -record.violation_pu
        )
        result.violations += _capped([v for record in found for v in record.violations], result)
        result.binding_limits += _capped([b for record in found for b in record.binding], result)
        states = {
            (self._plan.outages[key.outage or 0].label, key.period): record.state
            for key, record in self._records.items()
            if record and record.state is not None
        }
        return States(recorder.fields, states)

    def tie_flows(self, request: RecallTies) -> TieFlows:
        """After the report."""
        keys = map(BlockKey, request.periods.tolist(), request.outages.tolist())
        if len(found := [r.ties for r in map(self._records.get, keys) if r]) != len(
            request.outages
        ):
            raise InputError("the run has no state of some of these outages")
        p_mw, loading = np.hstack([np.zeros((2, 0)), *found])
        return TieFlows(p_mw=p_mw, loading_percent=loading)


def _capped(findings: list[T], result: RegionResult) -> list[T]:
    if len(findings) > MAX_FINDINGS:
        result.notes.append(
            f"Of {len(findings):,} findings after outages, {MAX_FINDINGS:,} are listed."
        )
    return findings[:MAX_FINDINGS]
