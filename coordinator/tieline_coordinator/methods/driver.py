"""Takes a run from its first request to its result: methods, fallbacks and diagnosis.

`auto` tries `aladin` where the grid is small and all agents share sensitivities, and `condensed`
otherwise, or if `aladin` stops short or doubts its optimum. If no method reaches an optimum, an
elastic solve tells an infeasible grid from a hard one. From the feasible point that it finds in a
hard one, the last method tries again.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from tieline_coordinator.consensus.certificate import Assessment
from tieline_coordinator.consensus.nodes import join_at_nodes
from tieline_coordinator.methods.assemble import fill_tables
from tieline_coordinator.methods.catalogue import SOLVERS, Attempt, Solver
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.explanations import (
    infeasible_message,
    security_message,
    stopped_message,
)
from tieline_coordinator.methods.flow.loop import flow_options, power_flow
from tieline_coordinator.methods.outage_results import add_outages
from tieline_coordinator.methods.recall import recall
from tieline_coordinator.methods.screening import check_outages, confirm_secure, screened
from tieline_coordinator.methods.taps import on_real_steps
from tieline_coordinator.methods.team import Team
from tieline_shared.errors import (
    InputError,
    NumericalError,
    ProtocolError,
    RunCancelledError,
    TielineError,
)
from tieline_shared.links.protocols import Link
from tieline_shared.options import Method, RunOptions
from tieline_shared.results import NO_FLOW, Iteration, OutageState, RegionSummary, Result, Status
from tieline_shared.wire.lifecycle import Finish, RegionInfo
from tieline_shared.wire.messages import PROTOCOL_VERSION
from tieline_shared.wire.outages import Recall
from tieline_shared.wire.setup import PRICE_SCALE, FixDirections

SMALL_GRID_BUSES = 1000
"""Beyond this, `aladin`'s QP costs more than its fewer iterations save."""
INFEASIBLE_FROM = 1e-5
"""The least violation, in p.u., beyond its own error, that makes a grid infeasible."""
PATIENT_ROUNDS = 3
"""So often, only the storage that overlaps is given a direction. Then all of it is."""


def drive(
    link: Link,
    options: RunOptions,
    *,
    on_iteration: Callable[[Iteration], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    solvers: Mapping[Method, Solver] = SOLVERS,
) -> Result:
    """Do a whole run. Every `TielineError` ends up in the result.

    The same replies always lead to the same requests, which is what lets a run be replayed.
    """
    team, run = Team(link, cancelled or (lambda: False)), None
    result = Result(
        task=options.task,
        status="failed",
        message="",
        method=options.method,
        objective_kind=options.objective,
    )
    flows = options.task == "flow"
    regions: list[RegionInfo] = []
    try:
        regions = team.open()
        result.regions = [
            RegionSummary(name=r.name, share=r.share, data_version=r.data_version) for r in regions
        ]
        _check_protocol(regions)
        joining = join_at_nodes(regions)
        if joining.steps:
            team.ask(joining.steps)
            regions = list(joining.regions)
        asked = flow_options(options) if flows else options
        run = RunContext(team, regions, asked, on_iteration or (lambda _: None))
        if flows:
            power_flow(run, result)
        else:
            _optimise(run, solvers, result)
        result.notes += joining.notes
    except RunCancelledError as error:
        result.status, result.message = "cancelled", str(error)
    except TielineError as error:
        result.status = "failed"
        result.message, result.error = str(error), error.code

    _add_places(result, regions)
    team.tick()
    result.seconds = team.seconds
    result.communication, result.setup_communication = team.communication, team.setup_communication
    if run is not None and run.history:
        result.history, result.iterations = run.history, len(run.history)
        last = run.history[-1]
        residuals = last.consensus_violation, last.dual_residual
        if result.status == "optimal":  # a second opinion may have used up the iterations
            residuals = run.latest.consensus, run.latest.dual
        result.consensus_violation, result.dual_residual = residuals
    return result


def _optimise(run: RunContext, solvers: Mapping[Method, Solver], result: Result) -> None:
    team, options, regions = run.team, run.options, run.regions
    chosen = {method: solvers[method] for method in _methods(run, solvers)}
    if run.outages and options.task == "solve":
        chosen = _with_outages(run, chosen)
    # A warm start that fails costs only its iterations: the cold one follows.
    origins: list[Origin] = ["earlier run", "cold"] if options.warm_start else ["cold"]
    status, reasons = _solve(run, chosen, origins, result)
    if options.taps and status == "optimal":
        again = partial(_solve, run, chosen, ["current point", "cold"], result)
        status, more = on_real_steps(run, again, result)
        reasons += [reason for reason in more if reason not in reasons]
    if options.storage_overlap == "remove" and any(region.has_storage for region in regions):
        status = _without_overlap(run, chosen, status, reasons, result)
    if options.task == "assess" and status == "optimal":
        check_outages(run)
    elif status == "optimal":
        confirm_secure(run)
    parts = [reply.result for reply in team.ask_all(Finish(status=status))]
    fill_tables(result, parts, run.boundary.ties, run.periods)
    result.status = status
    if run.outages:
        add_outages(run, result, parts)
    if status == "optimal":
        reasons.append("The optimality conditions hold on the uncut grid.")
        result.message = " ".join([*reasons, *([security_message(result)] if run.outages else [])])
        result.outage_states = _states(run, result)
    elif status == "infeasible":
        result.message = infeasible_message(result)
    else:
        result.message = stopped_message(run, result.method, reasons)


def _add_places(result: Result, regions: list[RegionInfo]) -> None:
    """A region does not know its own place in the tree."""
    by_name = {region.name: region for region in regions}
    for summary in result.regions:
        if region := by_name.get(summary.name):
            summary.parent, summary.host = region.parent, region.host


def _check_protocol(regions: list[RegionInfo]) -> None:
    for region in regions:
        if region.protocol_version != PROTOCOL_VERSION:
            raise ProtocolError(
                f"Region {region.name} speaks protocol version {region.protocol_version}, "
                f"and this coordinator version {PROTOCOL_VERSION}."
            )


def _methods(run: RunContext, solvers: Mapping[Method, Solver]) -> list[Method]:
    regions, options, several = run.regions, run.options, len(run.periods) > 1
    secured = run.outages is not None and options.task == "solve"
    private = [region.name for region in regions if region.share == "boundary"]
    if options.method == "auto":
        small = sum(region.buses or 0 for region in regions) < SMALL_GRID_BUSES
        nested = any(region.parent for region in regions)
        return (
            ["aladin", "condensed"]
            if small and not (private or several or secured or nested)
            else ["condensed"]
        )
    if options.method not in solvers:
        raise InputError(f"Method {options.method} needs the whole grid, which no coordinator has.")
    if several and not solvers[options.method].periods:
        raise InputError(
            f"Method {options.method} solves one period, and this run has {len(run.periods)}. "
            "Use condensed or auto."
        )
    if secured and not solvers[options.method].periods:
        raise InputError(f"Method {options.method} takes no outages. Use condensed or auto.")
    if private and solvers[options.method].sparse:
        raise InputError(
            f"Method {options.method} needs sparse sensitivities, but these regions share only "
            f"their boundary: {', '.join(private)}. Use condensed or auto."
        )
    return [options.method]


def _with_outages(run: RunContext, solvers: Mapping[Method, Solver]) -> dict[Method, Solver]:
    """`central`, as the reference, has them all in the problem."""
    if run.options.method == "central" or not run.options.parameters.screening:
        run.taken.update(run.outage_states)
    return {m: replace(s, attempt=partial(screened, s.attempt)) for m, s in solvers.items()}


def _states(run: RunContext, result: Result) -> list[OutageState]:
    """One that cannot be had costs the run a note, and not its result."""
    found = []
    for label in dict.fromkeys(run.options.outage_states):
        if next(row for row in result.contingencies if row.label == label).reason == NO_FLOW:
            result.notes.append(f"Outage {label} has no state: {NO_FLOW}.")
        else:
            found.append(recall(run.team, run.boundary.ties, Recall(label=label)))
    return found


def _solve(
    run: RunContext, solvers: Mapping[Method, Solver], origins: list[Origin], result: Result
) -> tuple[Status, list[str]]:
    """The status, and a sentence on each attempt that has something to say."""
    reasons: list[str] = []

    def outcome(name: str, attempt: Attempt, origin: Origin) -> Verdict:
        run.stage = name
        try:
            verdict = attempt(run, origin)
        except NumericalError as error:
            verdict = Verdict(False, f"stopped because {error}")
        if verdict.reason:
            reasons.append(f"Method {name} {verdict.reason}.")
        return verdict

    def second_opinion(method: Method, way_back: Callable[[], Assessment]) -> None:
        """Solve afresh by this method, and leave the agents at the cheaper optimum."""
        first = run.latest
        if outcome(method, solvers[method].attempt, "cold").optimal:
            saving = first.objective - run.latest.objective
            if saving >= -first.allowed_gap:
                found = "a cheaper one" if saving > first.allowed_gap else "the same cost"
                reasons.append(f"Method {method} found {found}.")
                result.method = method
                return
        reasons.append(f"Method {method} found no cheaper one.")
        run.stage = result.method
        with run.team.iterating():
            point = way_back()
            if not run.exhausted:
                run.record(point)

    last = list(solvers)[-1]
    for origin in origins:
        for result.method, solver in solvers.items():
            run.has_fallback = result.method != last
            verdict = outcome(result.method, solver.attempt, origin)
            # A warm start asks for the optimum near the earlier one.
            if verdict.way_back and run.has_fallback and origin == "cold" and not run.exhausted:
                second_opinion(last, verdict.way_back)
            if verdict.optimal:
                return "optimal", reasons
            if run.exhausted:
                return "not_converged", reasons

    if solver.elastic is None or not outcome("elastic", solver.elastic, "cold").optimal:
        return "not_converged", reasons
    if run.latest.objective - 2 * run.latest.gap > INFEASIBLE_FROM * PRICE_SCALE:
        return "infeasible", reasons
    reasons.append("An elastic solve found the grid feasible.")
    again = solver.tries_again and not run.exhausted
    if again and outcome(result.method, solver.attempt, "current point").optimal:
        return "optimal", reasons
    return "not_converged", reasons


def _without_overlap(
    run: RunContext,
    solvers: Mapping[Method, Solver],
    status: Status,
    reasons: list[str],
    result: Result,
) -> Status:
    """Solve on until no storage charges and discharges at once."""
    for done in range(PATIENT_ROUNDS + 1):
        if status != "optimal":
            break
        overlaps = run.team.ask_all(FixDirections(everywhere=done == PATIENT_ROUNDS))
        if not any(overlap.found for overlap in overlaps):
            break
        if not done:
            result.relaxed_objective = run.unscaled(run.latest.objective)
            reasons.append(
                "Storage would have charged and discharged at once, so it was given directions; "
                f"no dispatch near this one is better than {result.relaxed_objective:.8g}."
            )
        status, more = _solve(run, solvers, ["current point", "cold"], result)
        reasons += [reason for reason in more if reason not in reasons]
    return status
