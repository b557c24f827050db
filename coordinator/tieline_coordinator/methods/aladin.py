"""ALADIN with a bounded consensus QP: few iterations, at the price of sharing sensitivities.

1. Each region solves min f + λᵀAx + ρ/2·‖x − z‖²_Σ s.t. h = 0 and its bounds.
2. It sends ∇f, ∇h and the exact Hessian, taken with the multipliers of the last QP.
3. The coordinator solves the consensus QP for Δx, κ and λ.
4. The regions move to z = x + Δx. If the QP failed or the filter refuses z, step 3 is repeated
   with a damped Hessian, which shortens the step as a trust region would.
5. The run ends if the certificate holds at z. Otherwise μ grows.

Each QP jumps to a corner of the bounds, so where there are several optima, the first steps choose
among them, and the partition with them. Such an optimum comes with a call for a second opinion.
"""

from collections.abc import Iterator
from functools import partial

from tieline_coordinator.consensus.bounded_qp import ConsensusQP, Linearisation, Step
from tieline_coordinator.consensus.certificate import Assessment
from tieline_coordinator.consensus.stacked import Stacked
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.safeguards import LineFilter, Merit, Watchdog
from tieline_shared.linalg.arrays import Floats
from tieline_shared.wire.setup import PRICE_SCALE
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
LOWEST_P_PRICE, LOWEST_Q_PRICE = -1e-4 * PRICE_SCALE, -PRICE_SCALE
"""For active power, zero but for noise. For reactive power, which is often a little below zero,
minus the dearest generator's marginal cost."""


def _waste_pays(stacked: Stacked, multipliers: Floats) -> bool:
    """Whether some bus would pay to be rid of power.

    Losses are convex in the flows, so a reward for them is concave: each way of wasting power,
    such as a flow around a loop in either direction, may be a local optimum of its own.
    """
    return bool(
        (multipliers[stacked.p_balances] < LOWEST_P_PRICE).any()
        or (multipliers[stacked.q_balances] < LOWEST_Q_PRICE).any()
    )


def aladin(run: RunContext, origin: Origin) -> Verdict:
    """Iterate until the certificate holds."""
    residuals = run.start(run.default_model, origin)
    team, boundary = run.team, run.boundary
    stacked = Stacked(boundary, team.ask_all(Describe()))
    qp, line, watchdog = ConsensusQP(stacked, boundary), LineFilter(), Watchdog(PATIENCE)
    prices = boundary.multipliers([r.boundary_gradient for r in residuals]) * (origin != "cold")
    mu = FIRST_MU

    def move_to(z: Floats, multipliers: Floats) -> Assessment:
        parts = zip(stacked.split_point(z), stacked.split_multipliers(multipliers), strict=True)
        moved = team.ask([Update(point=x, multipliers=kappa) for x, kappa in parts])
        return run.assess([reply.residuals for reply in moved])

    def moves(at: Linearisation, prices: Floats, mu: float) -> Iterator[tuple[Step, Assessment]]:
        """Move the regions by ever shorter steps from the local solutions."""
        for damping in DAMPINGS:
            if step := qp.solve(at, prices, mu, damping):
                yield step, move_to(at.x + step.dx, step.multipliers)

    with team.iterating():
        for iteration in run.iterations(MAX_ITERATIONS):
            local = team.ask([LocalStep(prices=own, rho=RHO) for own in boundary.prices(prices)])
            at = Linearisation.of(stacked, local)
            for step, point in moves(at, prices, mu):  # noqa: B007
                merit = Merit(point.objective, point.violation)
                if point.optimal or line.accepts(merit):
                    break
            else:
                run.record(run.latest)
                return Verdict(False, "found no acceptable consensus step")
            run.record(point)
            if point.optimal and _waste_pays(stacked, step.multipliers):
                doubt = "found an optimum with negative prices, where there may be cheaper ones"
                return Verdict(True, doubt, partial(move_to, at.x + step.dx, step.multipliers))
            if point.optimal:
                return Verdict(True)
            if iteration == 1 and run.has_fallback and point.consensus > FAR_APART:
                return Verdict(False, "began too far from agreement")
            if watchdog.stalled(point.error, point.imbalance):
                return Verdict(False, "stalled")
            line.begin(merit)
            prices, mu = step.prices, min(MU_GROWTH * mu, MAX_MU)
    return Verdict(False, "reached the iteration limit")
