"""Barrier ALADIN, with the consensus step condensed to the boundary.

1. Each region moves along the last direction. Its local step is inexact, as the paper allows: it
   gives slacks and tie flows their exact values, and solves no NLP.
2. It eliminates its interior from the primal-dual Newton system of the barrier problem, and sends
   a boundary-sized matrix, two vectors and its inertia.
3. The coordinator has the regions backtrack if the point is worse, and regularise if the summed
   inertia is wrong. It chooses the barrier weight τ, and solves for the boundary step.
4. Each region recovers its direction and tells how far it can go. All go the shortest way,
   or near the optimum somewhat further.

That is two round trips, and the step equals Newton's on the whole grid. The idea is that of Dai et
al., "Distributed AC Optimal Power Flow: A Scalable Solution for Large-Scale Problems" (2025).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_coordinator.consensus.certificate import BALANCE_TOLERANCE, DUAL_TOLERANCE, Assessment
from tieline_coordinator.consensus.condensed_system import CondensedSystem, seats
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.safeguards import LineFilter, Merit, Watchdog
from tieline_shared.errors import NumericalError
from tieline_shared.linalg.arrays import Floats
from tieline_shared.wire.condensed import BeginBarrier, Condense, Condensed, Recover
from tieline_shared.wire.setup import PRICE_SCALE

MAX_ITERATIONS, MAX_STEADY_ITERATIONS = 250, 600
NONCONVEX_BARRIER = 1e-2 * PRICE_SCALE
RUNAWAY_PRICE = 1e6 * PRICE_SCALE
ROUGH_BARRIER, ROUGH_BALANCE = 1e-2, 0.1
"""From here on, the dispatch changes little. That is about half way."""
MAX_BACKTRACKS = 4
MAX_REGULARISATION = 1e12
DAY_DIAGNOSIS_PATIENCE = 160
"""Wasting a surplus is not convex, and periods that share one step find their ways one by one."""
STEADY_BELOW = 1e-2
"""A base case and an outage can have large prices that all but cancel. Rounding then drowns the
curvature, so with a smaller τ such a run takes steady steps. Those crawl, and never count as a
stall."""
NEARLY, STEADY_SETTLING = 100.0, 2e-4
"""From so many times the allowed gap on, steady steps meet the balances between their moves, with
this δ."""
SETTLING = 1e-2
"""δ once only the balances are left to meet, so that steps take the shortest way to them. Without
it, rounding moves the point along flat directions and unbalances it anew."""


@dataclass(frozen=True)
class _Approach:
    """How to set out from a kind of start."""

    barrier: float
    patience: int
    reach: float = 4.0
    """Near the optimum, steps go this many times as far as the first bound in their way."""
    bold_below: float = 0.1
    """With a smaller τ, a run counts as near the optimum."""


_APPROACHES: dict[Origin, _Approach] = {
    # From afar the barrier must outweigh the cost, or the first steps jam at the bounds.
    "cold": _Approach(barrier=PRICE_SCALE, patience=40),
    "current point": _Approach(barrier=1.0, patience=40),
    "more outages": _Approach(barrier=0.1, patience=60),
    "earlier run": _Approach(barrier=1e-3, patience=10, reach=30.0),
}
_COLD_WITH_OUTAGES = _Approach(barrier=10 * PRICE_SCALE, patience=60, reach=3.0, bold_below=np.inf)
"""Penalties far outweigh costs, and among so many blocks some bound is always in the way."""


@dataclass(frozen=True)
class _Trial:
    """The regions' replies at one point of the line."""

    request: Condense
    replies: Sequence[Condensed]
    assessment: Assessment
    merit: Merit

    @property
    def complementarity(self) -> float:
        """Σ distance·multiplier."""
        return sum(reply.complementarity for reply in self.replies)

    @property
    def cancels(self) -> bool:
        """Whether the whole objective is worth less than 1 p.u. at the prices."""
        return abs(self.assessment.objective) < max(r.residuals.price for r in self.replies)

    @property
    def damping(self) -> float:
        """The least δ of the next step."""
        point = self.assessment
        level, balanced = point.dual <= DUAL_TOLERANCE, point.imbalance <= BALANCE_TOLERANCE
        if level and point.gap <= point.allowed_gap:
            return SETTLING
        near = self.complementarity <= NEARLY * point.allowed_gap
        return STEADY_SETTLING * (self.request.steady and (level or (near and not balanced)))


class _Coordination:
    """The exchanges that make up an iteration."""

    def __init__(self, run: RunContext, barrier: float) -> None:
        self._run = run
        placed = zip(seats(run.boundary), run.team.relayed, strict=True)
        begun = run.team.ask(
            [
                BeginBarrier(barrier=barrier, seat=seat if seated else None)
                for seat, seated in placed
            ]
        )
        self.bounds = max(1, sum(reply.bounds for reply in begun))
        self.system = CondensedSystem(run.boundary, begun)
        self._last_regularisation = 0.0
        self.nonconvex = False
        """Whether the last step needed regularisation."""

    def condense(self, request: Condense) -> _Trial:
        run = self._run
        replies = run.team.ask_all(request)
        assessment = run.assess([reply.residuals for reply in replies])
        log_distance = sum(reply.log_distance for reply in replies)
        merit = Merit(assessment.objective, assessment.violation, log_distance)
        return _Trial(request, replies, assessment, merit)

    def search(self, longest: Condense, line: LineFilter) -> _Trial:
        """The first acceptable point along the direction, or else the nearest one tried."""
        trial = self.condense(longest)
        for _ in range(MAX_BACKTRACKS):
            length = trial.request.primal_length
            if trial.assessment.optimal or line.accepts(trial.merit, length):
                break
            trial = self.condense(longest.model_copy(update={"primal_length": length / 3}))
        return trial

    def boundary_steps(self, trial: _Trial) -> Floats:
        """The step for τ = 0, and its change per unit of τ, with δ raised as far as needed."""
        regularisation = asked = trial.request.regularisation
        while (steps := self.system.solve(trial.replies)) is None:
            last = self._last_regularisation
            regularisation = 4 * regularisation or (max(last / 3, 1e-7) if last else 1e-2)
            if regularisation > MAX_REGULARISATION:
                raise NumericalError("no regularisation gave the Newton system the right inertia")
            trial = self.condense(
                trial.request.model_copy(update={"regularisation": regularisation})
            )
        self.nonconvex = regularisation > asked
        if self.nonconvex:
            self._last_regularisation = regularisation
        return steps


def _next_barrier(barrier: float, trial: _Trial, bounds: int, nonconvex: bool) -> float:
    """A share of the mean complementarity that is the smaller, the longer the last step was.

    It stops where the barrier's own gap is well within the certificate's. Where the problem
    is not convex, τ falls no faster than the dual residual: with a small τ, a long way to go is a
    crawl along the bounds. It does not rise with that residual, since each would feed the other.
    """
    mean = trial.complementarity / bounds
    length = min(trial.request.primal_length, trial.request.dual_length)
    share = max((1 - length) ** 2, min(0.1, mean**0.3))
    floor = min(trial.assessment.allowed_gap / ((20 if trial.request.steady else 2) * bounds), 1e-6)
    held = NONCONVEX_BARRIER * trial.assessment.dual if nonconvex else 0.0
    return float(max(floor, min(barrier, max(share * mean, held))))


def _roughly_right(trial: _Trial, bounds: int) -> bool:
    mean = trial.complementarity / bounds
    moved = trial.request.primal_length > 0
    return moved and mean < ROUGH_BARRIER and trial.assessment.primal < ROUGH_BALANCE


def condensed(run: RunContext, origin: Origin, *, elastic: bool = False) -> Verdict:
    """Iterate until the certificate holds. With `elastic`, minimise violations instead of cost."""
    run.start(run.default_model.model_copy(update={"elastic": elastic}), origin)
    team, approach = run.team, _APPROACHES[origin]
    if origin == "cold" and len(run.boundary.outage_periods) and not elastic:
        approach = _COLD_WITH_OUTAGES
    barrier, patience = approach.barrier, approach.patience
    if elastic and run.boundary.periods > 1:
        patience = DAY_DIAGNOSIS_PATIENCE
    coordination, line, watchdog = _Coordination(run, barrier), LineFilter(), Watchdog(patience)
    bounds = coordination.bounds
    longest, asked = Condense(), False
    with team.iterating():
        for number in run.iterations(MAX_STEADY_ITERATIONS):
            if number > MAX_ITERATIONS and not run.steady and run.options.max_iterations is None:
                break
            trial = coordination.search(longest, line)
            run.record(trial.assessment)
            if trial.assessment.optimal:
                return Verdict(True)
            if max(reply.residuals.price for reply in trial.replies) > RUNAWAY_PRICE:
                return Verdict(False, "drove the prices beyond all bounds")
            if (
                watchdog.stalled(trial.assessment.error, trial.assessment.imbalance)
                and not trial.request.steady
            ):
                return Verdict(False, "stalled")
            if (
                not asked
                and (asked := _roughly_right(trial, bounds))
                and not run.is_worth_finishing()
            ):
                return Verdict(False)

            steps = coordination.boundary_steps(trial)
            barrier = _next_barrier(barrier, trial, bounds, coordination.nonconvex)
            late = bool(run.taken) and barrier < STEADY_BELOW and not elastic
            run.steady |= late and coordination.nonconvex and trial.cancels
            dealt = coordination.system.dealt(steps @ (1.0, barrier))
            directions = team.ask([Recover(boundary_step=own, barrier=barrier) for own in dealt])
            bold = barrier < approach.bold_below and trial.request == longest
            reach = approach.reach if bold else 1.0
            longest = Condense(
                primal_length=min(1.0, reach * min(d.primal_length for d in directions)),
                dual_length=min(1.0, reach * min(d.dual_length for d in directions)),
                regularisation=trial.damping,
                steady=run.steady and late,
            )
            line.begin(trial.merit, barrier, sum(direction.slope for direction in directions))
    return Verdict(False, "reached the iteration limit")
