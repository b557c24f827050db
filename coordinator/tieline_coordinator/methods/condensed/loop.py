"""Barrier ALADIN, with the consensus step condensed to the boundary.

1. Each region moves along the last direction. Its local step is inexact, as the paper allows: it
   gives slacks and tie flows their exact values, and solves no NLP.
2. It eliminates its interior from the primal-dual Newton system of the barrier problem, and sends
   a boundary-sized matrix, two vectors and its inertia.
3. The coordinator has the regions backtrack if the point is worse, and regularise if the summed
   inertia is wrong. It chooses the barrier weight τ, and solves for the boundary step.
4. Each region recovers its direction and tells how far it can go. If the coordinator has guessed
   that well enough, it goes on to 1 and 2 in the same round trip.

The step equals Newton's on the whole grid. The idea is that of Dai et al., "Distributed AC Optimal
Power Flow: A Scalable Solution for Large-Scale Problems" (2025).
"""

from tieline_coordinator.methods.condensed.exchanges import Exchanges, Trial
from tieline_coordinator.methods.condensed.pace import Pace, approach_of
from tieline_coordinator.methods.condensed.weights import damping, next_barrier
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.safeguards import LineFilter, Watchdog
from tieline_shared.wire.condensed import Condense
from tieline_shared.wire.setup import PRICE_SCALE

MAX_ITERATIONS, MAX_STEADY_ITERATIONS = 250, 600
RUNAWAY_PRICE = 1e6 * PRICE_SCALE
ROUGH_BARRIER, ROUGH_BALANCE = 1e-2, 0.1
"""From here on, the dispatch changes little. That is about half way."""
STEADY_BELOW = 1e-2
"""A base case and an outage can have large prices that all but cancel. Rounding then drowns the
curvature, so with a smaller τ such a run takes steady steps. Those crawl, and never count as a
stall."""


def _roughly_right(trial: Trial, bounds: int) -> bool:
    mean = trial.complementarity / bounds
    moved = trial.request.primal_length > 0
    return moved and mean < ROUGH_BARRIER and trial.assessment.primal < ROUGH_BALANCE


def _verdict(trial: Trial, watchdog: Watchdog) -> Verdict | None:
    point = trial.assessment
    if point.optimal:
        return Verdict(True)
    if trial.price > RUNAWAY_PRICE:
        return Verdict(False, "drove the prices beyond all bounds")
    stalled = watchdog.stalled(point.error, point.imbalance) and not trial.request.steady
    return Verdict(False, "stalled") if stalled else None


def condensed(run: RunContext, origin: Origin, *, elastic: bool = False) -> Verdict:
    """Iterate until the certificate holds. With `elastic`, minimise violations instead of cost."""
    run.start(run.default_model.model_copy(update={"elastic": elastic}), origin)
    approach = approach_of(run, origin, elastic=elastic)
    barrier, pace, line = approach.barrier, Pace(approach), LineFilter()
    exchanges = Exchanges(run, barrier)
    bounds, watchdog = exchanges.bounds, Watchdog(approach.patience)
    longest, guessed, asked = Condense(), None, False
    with run.team.iterating():
        for number in run.iterations(MAX_STEADY_ITERATIONS):
            if number > MAX_ITERATIONS and not run.steady and run.options.max_iterations is None:
                break
            first: Trial = guessed or exchanges.condense(longest)
            trial = exchanges.search(first, line)
            run.record(trial.assessment)
            if verdict := _verdict(trial, watchdog):
                return verdict
            if (
                not asked
                and (asked := _roughly_right(trial, bounds))
                and not run.is_worth_finishing()
            ):
                return Verdict(False)

            exchanges.convexify = pace.lets_regions_regularise(barrier)
            steps, nonconvex = exchanges.boundary_steps(trial), exchanges.nonconvex > 0
            pace.note(barrier, nonconvex=nonconvex)
            barrier = pace.eased(barrier) or next_barrier(barrier, trial, bounds, nonconvex)
            late = bool(run.taken) and barrier < STEADY_BELOW and not elastic
            run.steady |= late and nonconvex and abs(trial.assessment.objective) < trial.price
            rest = Condense(
                regularisation=damping(trial),
                convexify=exchanges.expects_nonconvex,
                steady=run.steady and late,
            )
            guess = pace.guess(rest, barrier, shortened=trial is not first)
            directions, guessed = exchanges.recover(steps @ (1.0, barrier), barrier, guess)
            longest = pace.longest(rest, directions)
            line.begin(trial.merit, barrier, sum(direction.slope for direction in directions))
    return Verdict(False, "reached the iteration limit")
