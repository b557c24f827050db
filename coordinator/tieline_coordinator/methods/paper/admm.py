"""Consensus ADMM, the paper's baseline. Only boundary values and scalars cross the wire.

1. Each region solves min f + λᵀAx + ρ/2·‖x − z‖²_Σ, with the norm over its boundary alone.
2. z is the nearest point on which the regions agree: each end gives way by half of the mismatch.
3. λ ← λ + ρΣ·Ax/2.

Its primal test is on ‖Ax‖∞, and its dual test on ρ‖Σ(z − z_before)‖∞, relative to the largest
marginal cost. On a nonconvex problem nothing guarantees convergence.
"""

import numpy as np

from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.paper.common import BASE_MVA, Stopping, begin
from tieline_shared.linalg.arrays import Floats, Ints, largest
from tieline_shared.wire.paper import BoundaryStep
from tieline_shared.wire.setup import Residuals

MAX_ITERATIONS = 5000


def admm(run: RunContext, origin: Origin) -> Verdict:
    """Iterate until the certificate holds, or both tests do."""
    settings = run.options.parameters.complete("admm")
    start, prices = begin(run, settings, origin)
    team, boundary = run.team, run.boundary
    voltage, power = settings.rho * settings.sigma_voltage, settings.rho * settings.sigma_power
    weights = np.where(np.isin(boundary.quantities, ("va", "vm")), voltage, power)
    stopping = Stopping(settings, "the dual residual")

    def agreed(x: list[Floats]) -> list[Floats]:
        excess = boundary.prices(boundary.mismatch(x) / 2)
        return [own - part for own, part in zip(x, excess, strict=True)]

    def with_gradient(residuals: Residuals, step: BoundaryStep, rows: Ints) -> Residuals:
        """At a local solution, the boundary gradient balances the prices and the proximal term."""
        gradient = -step.prices - weights[rows] * (residuals.boundary - step.centre)
        return residuals.model_copy(update={"boundary_gradient": gradient})

    z = agreed([r.boundary for r in start])
    with team.iterating():
        for _ in run.iterations(MAX_ITERATIONS):
            steps = [
                BoundaryStep(prices=p, centre=centre, voltage_weight=voltage, power_weight=power)
                for p, centre in zip(boundary.prices(prices), z, strict=True)
            ]
            residuals = [reply.residuals for reply in team.ask(steps)]
            x = boundary.checked("boundary", [r.boundary for r in residuals])
            point = run.assess(list(map(with_gradient, residuals, steps, boundary.rows)))
            run.record(point)

            before, z = np.concatenate(z), agreed(x)
            prices = prices + weights * boundary.mismatch(x) / 2
            moved = weights[np.concatenate(boundary.rows)] * (np.concatenate(z) - before)
            if verdict := stopping.verdict(point, largest(moved) / (run.marginal_cost * BASE_MVA)):
                return verdict
    return Verdict(False, "reached the iteration limit")
