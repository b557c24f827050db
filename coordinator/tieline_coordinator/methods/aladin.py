"""ALADIN with a bounded consensus QP: few iterations, at the price of sharing sensitivities.

1. Each region solves min f + λᵀAx + ρ/2·‖x − z‖²_Σ s.t. h = 0 and its bounds.
2. It sends ∇f, ∇h and the exact Hessian, taken with the multipliers of the last QP.
3. The coordinator solves the consensus QP for Δx, κ and λ.
4. The regions move to z = x + Δx. If the QP failed or the filter refuses z, step 3 is repeated
   with a damped Hessian, which shortens the step as a trust region would.
5. The run ends if the certificate holds at z. Otherwise μ grows.
"""

from collections.abc import Iterator

from tieline_coordinator.consensus.bounded_qp import ConsensusQP, Linearisation, Step
from tieline_coordinator.consensus.certificate import Assessment
from tieline_coordinator.consensus.stacked import Stacked
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.safeguards import LineFilter, Merit, Watchdog
from tieline_shared.linalg.arrays import Floats
from tieline_shared.wire.sparse import Describe, LocalStep, Update

RHO = 1e4
FIRST_MU, MU_GROWTH, MAX_MU = 1e6, 10.0, 1e12
DAMPINGS = (1e-6, 1.0, 1e2, 1e4)
"""The first only makes the QP's solution unique; the last is as stiff as the local problems."""
MAX_ITERATIONS = 30
PATIENCE = 5
FAR_APART = 0.05
"""If the first QP leaves this mismatch, even the linearised regions cannot agree. Large steps
follow, which may end at a poor local optimum, so a run with a fallback hands over at once."""


def aladin(run: RunContext, origin: Origin) -> Verdict:
    """Iterate until the certificate holds."""
    residuals = run.start(run.default_model, origin)
    team, boundary = run.team, run.boundary
    stacked = Stacked(boundary, team.ask_all(Describe()))
    qp, line, watchdog = ConsensusQP(stacked, boundary), LineFilter(), Watchdog(PATIENCE)
    prices = boundary.multipliers([r.boundary_gradient for r in residuals]) * (origin != "cold")
    mu = FIRST_MU

    def moves(at: Linearisation, prices: Floats, mu: float) -> Iterator[tuple[Step, Assessment]]:
        """Move the regions by ever shorter steps from the local solutions."""
        for damping in DAMPINGS:
            if step := qp.solve(at, prices, mu, damping):
                points = stacked.split_point(at.x + step.dx)
                parts = zip(points, stacked.split_multipliers(step.multipliers), strict=True)
                moved = team.ask([Update(point=z, multipliers=kappa) for z, kappa in parts])
                yield step, run.assess([reply.residuals for reply in moved])

    with team.iterating():
        for iteration in run.iterations(MAX_ITERATIONS):
            local = team.ask([LocalStep(prices=own, rho=RHO) for own in boundary.prices(prices)])
            for step, point in moves(Linearisation.of(stacked, local), prices, mu):  # noqa: B007
                merit = Merit(point.objective, point.violation)
                if point.optimal or line.accepts(merit):
                    break
            else:
                run.record(run.latest)
                return Verdict(False, "found no acceptable consensus step")
            run.record(point)
            if point.optimal:
                return Verdict(True)
            if iteration == 1 and run.has_fallback and point.consensus > FAR_APART:
                return Verdict(False, "began too far from agreement")
            if watchdog.stalled(point.error, point.imbalance):
                return Verdict(False, "stalled")
            line.begin(merit)
            prices, mu = step.prices, min(MU_GROWTH * mu, MAX_MU)
    return Verdict(False, "reached the iteration limit")
