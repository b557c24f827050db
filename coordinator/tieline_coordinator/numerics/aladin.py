"""ALADIN with a bounded consensus QP: few iterations, at the price of sharing sensitivities.

1. Each region solves min f + λᵀAx + ρ/2·‖x − z‖²_Σ s.t. h = 0 and its bounds.
2. It sends ∇f, ∇h and the exact Hessian, taken with the multipliers of the last QP.
3. The coordinator solves the consensus QP for Δx, κ and λ.
4. The regions move to z = x + Δx, and the run ends if the certificate holds there.
"""

import os

import numpy as np

from tieline_coordinator.numerics.certificate import largest
from tieline_coordinator.numerics.consensus_qp import ConsensusQP, Linearisation
from tieline_coordinator.numerics.run import Origin, Run, Verdict
from tieline_coordinator.numerics.stacked import Stacked
from tieline_shared.wire.sparse import Describe, LocalStep, Update

E = lambda k, v: float(os.environ.get(k, v))
RHO = E("RHO", 1e4)
MU = E("MU", 1e6)
MAX_ITERATIONS = 30


def aladin(run: Run, origin: Origin) -> Verdict:
    """Iterate until the certificate holds."""
    residuals = run.start(run.default_model, origin)
    team, boundary = run.team, run.boundary
    stacked = Stacked(run, team.ask_all(Describe()))
    qp = ConsensusQP(stacked, boundary)
    prices = boundary.multipliers([r.boundary_gradient for r in residuals]) * (origin != "cold")
    mu = MU
    with team.iterating():
        for _ in run.iterations(MAX_ITERATIONS):
            local = team.ask([LocalStep(prices=p, rho=RHO) for p in boundary.prices(prices)])
            at = Linearisation(
                stacked.point(local),
                stacked.gradient(local),
                stacked.jacobian(local),
                stacked.hessian(local),
            )
            step = qp.solve(at, prices, mu, np.full(stacked.n, 1e-6))
            if step is None:
                return Verdict(False, "found no consensus step " + qp.last.status)
            prices = step.prices
            parts = zip(
                stacked.split_point(at.x + step.dx),
                stacked.split_multipliers(step.multipliers),
                strict=True,
            )
            moved = team.ask([Update(point=z, multipliers=kappa) for z, kappa in parts])
            point = run.assess([reply.residuals for reply in moved])
            run.record(point)
            if E("V", 0):
                print(
                    f"f {sum(l.objective for l in local):.6e} Ax {largest(stacked.mismatch(at.x)):.1e} dx {largest(step.dx):.1e} qp {qp.last.iterations} | cons {point.consensus:.1e} pr {point.primal:.1e} du {point.dual:.1e} gap {point.gap / point.allowed_gap:.1e} lam {largest(prices):.1e}"
                )
            if point.optimal:
                return Verdict(True)
            mu = min(mu * E("MUG", 10), 1e12)
    return Verdict(False, "reached the iteration limit")
