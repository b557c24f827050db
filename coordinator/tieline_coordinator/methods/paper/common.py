"""What the paper's three methods share: its units, its start, and when to stop."""

import math

import numpy as np

from tieline_coordinator.consensus.certificate import Assessment
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.safeguards import Watchdog
from tieline_shared.linalg.arrays import Floats
from tieline_shared.options.parameters import Parameters
from tieline_shared.wire.paper import FlatStart
from tieline_shared.wire.setup import Prepare, Residuals

BASE_MVA = 100.0
PROGRESS = 0.9
"""An iteration makes progress if it brings the certificate's error to this share of its best."""
BLOWN_UP = 1e6
"""In p.u. and radians: a mismatch or a step from which no run comes back."""


def paper_model(run: RunContext, settings: Parameters) -> Prepare:
    """Per unit on 100 MVA, with unscaled costs and the γ term."""
    units = {"base_mva": BASE_MVA, "cost_scale": 1.0, "reactive_penalty": settings.gamma}
    return run.default_model.model_copy(update=units)


def begin(run: RunContext, settings: Parameters, origin: Origin) -> tuple[list[Residuals], Floats]:
    """The residuals at the starting point, and λ: the paper's start, or an earlier run's end."""
    residuals = run.start(paper_model(run, settings), origin)
    if origin != "cold":
        return residuals, run.boundary.multipliers([r.boundary_gradient for r in residuals])
    residuals = [reply.residuals for reply in run.team.ask_all(FlatStart())]
    run.assess(residuals)
    return residuals, np.zeros(run.boundary.size)


class Stopping:
    """Ends a run at the certificate, at the method's own two tests, or when it gets nowhere."""

    def __init__(self, settings: Parameters, second_test: str) -> None:
        self._settings, self._second_test = settings, second_test
        self._watchdog = Watchdog(settings.patience, PROGRESS)

    def verdict(self, point: Assessment, second_test: float) -> Verdict | None:
        """None means go on. The first test is the consensus violation."""
        settings, own_error = self._settings, max(point.consensus, second_test)
        if point.optimal and own_error <= (settings.epsilon or math.inf):
            return Verdict(True, _penalty_note(settings.gamma))
        if settings.epsilon and own_error <= settings.epsilon:
            return Verdict(
                False,
                f"met its own tests, with ‖Ax‖ and {self._second_test} within "
                f"{settings.epsilon:g}, but not yet the optimality conditions; without epsilon it "
                "goes on until they hold",
            )
        if own_error > BLOWN_UP:
            return Verdict(False, "diverged")
        if self._watchdog.stalled(point.error):
            return Verdict(False, f"made no progress in {settings.patience} iterations")
        return None


def _penalty_note(gamma: float) -> str:
    if not gamma:
        return ""
    return (
        f"minimised the cost plus γ·Σq² with γ = {gamma:g}, which moves the optimum; the objective "
        "leaves that term out, and gamma=0 minimises the cost alone"
    )
