"""Algorithm 1 of Engelmann et al., "Towards Distributed OPF using ALADIN", as printed.

1. Each region solves min f + λᵀAx + ρ/2·‖x − z‖²_Σ s.t. h = 0 and its bounds, exactly or not.
2. Stop if the certificate holds at x, or if ‖Ax‖∞ and ‖x − z‖∞ are within ε.
3. Each region sends g = ∇f, C = ∇h, its active bounds, and a positive definite B ≈ ∇²(f + κᵀh).
   With BFGS, the coordinator builds B instead.
4. The coordinator solves the equality-constrained QP for Δx and λ_QP.
5. z ← z + α₁(x − z) + α₂Δx and λ ← λ + α₃(λ_QP − λ). After a full step, ρ and μ grow.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline_coordinator.consensus.active_set_qp import active_set_step
from tieline_coordinator.consensus.bounded_qp import ConsensusQP, Linearisation, Step
from tieline_coordinator.consensus.stacked import Stacked
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.paper.bfgs import BlockBfgs, with_dense_hessian
from tieline_coordinator.methods.paper.common import Stopping, begin
from tieline_coordinator.methods.paper.line_search import FULL_STEP, Lengths, line_search
from tieline_shared.errors import NumericalError
from tieline_shared.linalg.arrays import Floats, largest
from tieline_shared.options.parameters import Parameters
from tieline_shared.wire.paper import ActiveSensitivities, PaperStep, TryPrices
from tieline_shared.wire.sparse import Describe, HessianForm

MAX_ITERATIONS = 200


def paper(run: RunContext, origin: Origin, *, bfgs: bool = False) -> Verdict:
    """Iterate until the certificate holds, or both tests do."""
    settings = run.options.parameters.complete("paper")
    state = _State(run, settings, origin, bfgs)
    stopping = Stopping(settings, "‖x − z‖")
    with run.team.iterating():
        for _ in run.iterations(MAX_ITERATIONS):
            local = state.local_step()
            x = state.stacked.point(local)
            point = run.assess([reply.residuals for reply in local])
            run.record(point)
            if verdict := stopping.verdict(point, largest(x - state.z)):
                return verdict
            step = state.consensus_step(x, local)
            state.update(x, step, state.search(x, step) if settings.line_search else FULL_STEP)
    return Verdict(False, "reached the iteration limit")


class _State:
    """z, λ, κ, ρ and μ, and the steps that change them."""

    def __init__(self, run: RunContext, settings: Parameters, origin: Origin, bfgs: bool) -> None:
        self._run, self._settings = run, settings
        _, self._prices = begin(run, settings, origin)
        form: HessianForm = "none" if bfgs else "flipped" if settings.flip_eigenvalues else "exact"
        structures = run.team.ask_all(Describe(hessian=form))
        if bfgs:
            structures = [with_dense_hessian(structure) for structure in structures]
        self.stacked = stacked = Stacked(run.boundary, structures)
        self.z, self._multipliers = stacked.start, stacked.multipliers
        self._rho, self._mu = settings.rho, settings.mu
        self._sigma = np.where(stacked.is_voltage, settings.sigma_voltage, settings.sigma_power)
        self._bfgs = BlockBfgs(stacked, self._sigma, settings) if bfgs else None
        self._bounded_qp = ConsensusQP(stacked, run.boundary) if settings.qp_bounds else None

    def _local_problems(self, prices: Floats) -> list[dict[str, Any]]:
        weights = {
            "voltage_weight": self._rho * self._settings.sigma_voltage,
            "power_weight": self._rho * self._settings.sigma_power,
        }
        parts = (self._run.boundary.prices(prices), self.stacked.split_point(self.z))
        return [weights | {"prices": p, "centre": z} for p, z in zip(*parts, strict=True)]

    def local_step(self) -> list[ActiveSensitivities]:
        """Steps 1 and 3."""
        settings = self._settings
        parts = (
            self._local_problems(self._prices),
            self.stacked.split_multipliers(self._multipliers),
        )
        requests = [
            PaperStep(
                **problem,
                local_solve=settings.local_solve,
                zeta=settings.zeta,
                multipliers=None if settings.local_solve == "exact" else multipliers,
                active_tolerance=settings.active_tolerance,
                eigenvalue_floor=settings.eigenvalue_floor,
            )
            for problem, multipliers in zip(*parts, strict=True)
        ]
        return self._run.team.ask(requests)

    def consensus_step(self, x: Floats, local: Sequence[ActiveSensitivities]) -> Step:
        """Step 4."""
        stacked, prices, mu = self.stacked, self._prices, self._mu
        gradient, jacobian = stacked.gradient(local), stacked.jacobian(local)
        if self._bfgs:
            hessian = self._bfgs.update(x, gradient, jacobian, self._multipliers)
        else:
            hessian = stacked.hessian(local)
        at = Linearisation(x, gradient, jacobian, hessian)
        active = stacked.active(local)
        if self._bounded_qp:
            step = self._bounded_qp.solve(at, prices, mu, 0.0)
            if step is None:
                raise NumericalError("the QP with bounds has no solution that IPOPT can find")
            room = np.minimum(x + step.dx - stacked.lower, stacked.upper - x - step.dx)
            # With the same active set, the linear system gives this step to more digits.
            if not np.array_equal(np.flatnonzero(room <= self._settings.active_tolerance), active):
                return step
        exact = self._settings.local_solve == "exact"
        equations = np.zeros(stacked.m) if exact else stacked.equations(local)
        return active_set_step(stacked, self._run.boundary, at, equations, active, prices, mu)

    def search(self, x: Floats, step: Step) -> Lengths:
        """The lengths for step 5."""
        team = self._run.team

        def dual_function(length: float) -> float:
            problems = self._local_problems(self._prices + length * (step.prices - self._prices))
            return sum(reply.value for reply in team.ask([TryPrices(**p) for p in problems]))

        return line_search(
            team,
            self.stacked,
            self._settings,
            z=self.z,
            x=x,
            weights=self._rho * self._sigma,
            step=step,
            dual_function=dual_function,
        )

    def update(self, x: Floats, step: Step, lengths: Lengths) -> None:
        """Step 5."""
        settings = self._settings
        self.z = self.z + lengths.local * (x - self.z) + lengths.consensus * step.dx
        self._prices = self._prices + lengths.dual * (step.prices - self._prices)
        self._multipliers = step.multipliers
        if lengths == FULL_STEP:
            if self._rho < settings.rho_max:
                self._rho = max(self._rho * settings.rho_growth, min(self._rho, settings.rho_min))
            if self._mu < settings.mu_max:
                self._mu *= settings.mu_growth
