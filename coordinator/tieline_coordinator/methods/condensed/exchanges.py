"""The round trips that make up an iteration."""

from collections.abc import Sequence
from dataclasses import dataclass

from tieline_coordinator.consensus.certificate import Assessment
from tieline_coordinator.consensus.condensed_system import CondensedSystem, seats
from tieline_coordinator.methods.context import RunContext
from tieline_coordinator.methods.safeguards import LineFilter, Merit
from tieline_shared.errors import NumericalError
from tieline_shared.linalg.arrays import Floats
from tieline_shared.wire.condensed import (
    BeginBarrier,
    Condense,
    Condensed,
    Direction,
    Guess,
    Recover,
    more_regularisation,
)

MAX_BACKTRACKS = 4
RECHECK_EVERY = 5
"""Of the iterations that need regularising in a row, every so many are first tried without. A
region can be nonconvex alone and convex with its neighbours, and δ would then slow it for good."""


@dataclass(frozen=True)
class Trial:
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
    def price(self) -> float:
        """The highest of the regions' mean prices."""
        return max(reply.residuals.price for reply in self.replies)

    @property
    def regularisation(self) -> float:
        """The largest δ that any region has used."""
        return max(self.request.regularisation, *(reply.regularisation for reply in self.replies))


class Exchanges:
    """Making it takes the step `begin-barrier`."""

    def __init__(self, run: RunContext, barrier: float) -> None:
        self._run = run
        self.convexify = False
        """Whether a nonconvex region first looks for its own δ, which leaves the others alone."""
        placed = zip(seats(run.boundary), run.team.relayed, strict=True)
        begun = run.team.ask(
            [
                BeginBarrier(barrier=barrier, seat=seat if seated else None)
                for seat, seated in placed
            ]
        )
        self.bounds = max(1, sum(reply.bounds for reply in begun))
        self._system = CondensedSystem(run.boundary, begun)
        self._last_regularisation = 0.0
        self.nonconvex = 0
        """For how many iterations in a row the step has needed regularising."""

    @property
    def expects_nonconvex(self) -> bool:
        """Whether regions should look for their own δ at the next point, without being asked."""
        return self.convexify and self.nonconvex % RECHECK_EVERY > 0

    def condense(self, request: Condense) -> Trial:
        """One round trip."""
        return self._trial(request, self._run.team.ask_all(request))

    def search(self, trial: Trial, line: LineFilter) -> Trial:
        """The first acceptable point from this one back, or else the nearest one tried."""
        for _ in range(MAX_BACKTRACKS):
            length = trial.request.primal_length
            if trial.assessment.optimal or line.accepts(trial.merit, length):
                break
            trial = self.condense(trial.request.model_copy(update={"primal_length": length / 3}))
        return trial

    def boundary_steps(self, trial: Trial) -> Floats:
        """The step for τ = 0, and its change per unit of τ, with δ raised as far as needed."""
        asked = trial.request.regularisation
        while (steps := self._system.solve(trial.replies)) is None:
            trial = self.condense(self._more_convex(trial))
        self.nonconvex = self.nonconvex + 1 if trial.regularisation > asked else 0
        if trial.request.regularisation > asked:
            self._last_regularisation = trial.request.regularisation
        return steps

    def recover(
        self, step: Floats, barrier: float, guess: Guess | None
    ) -> tuple[list[Direction], Trial | None]:
        """The regions' directions, and the point at the guess if all have gone there."""
        dealt = self._system.dealt(step)
        directions = self._run.team.ask(
            [Recover(boundary_step=own, barrier=barrier, guess=guess) for own in dealt]
        )
        replies = [direction.condensed for direction in directions if direction.condensed]
        if guess is None or len(replies) < len(directions):
            return directions, None
        return directions, self._trial(guess.then, replies)

    def _trial(self, request: Condense, replies: Sequence[Condensed]) -> Trial:
        assessment = self._run.assess([reply.residuals for reply in replies])
        log_distance = sum(reply.log_distance for reply in replies)
        merit = Merit(assessment.objective, assessment.violation, log_distance)
        return Trial(request, replies, assessment, merit)

    def _more_convex(self, trial: Trial) -> Condense:
        request = trial.request
        if self.convexify and not request.convexify and not all(r.convex for r in trial.replies):
            return request.model_copy(update={"convexify": True})
        delta = more_regularisation(trial.regularisation, self._last_regularisation)
        if delta is None:
            raise NumericalError("no regularisation gave the Newton system the right inertia")
        return request.model_copy(update={"regularisation": delta, "convexify": False})
