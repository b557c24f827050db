"""Barrier ALADIN."""

import os

import numpy as np

from tieline_coordinator.numerics.frontal import FrontalSolver
from tieline_coordinator.numerics.run import Origin, Run, Verdict
from tieline_shared.wire.condensed import BeginBarrier, Condense, Recover

E = lambda k, v: float(os.environ.get(k, v))
MAX_ITERATIONS = 200


def condensed(run: Run, origin: Origin, *, elastic: bool = False) -> Verdict:
    run.start(run.default_model.model_copy(update={"elastic": elastic}), origin)
    team, boundary = run.team, run.boundary
    tau = E("TAU", 1.0) if origin != "earlier run" else E("WTAU", 1e-3)
    bounds = sum(r.bounds for r in team.ask_all(BeginBarrier(barrier=tau)))
    solver = FrontalSolver(boundary.rows, boundary.size)
    ap = ad = 0.0
    last = delta = 0.0
    with team.iterating():
        for it in run.iterations(MAX_ITERATIONS):
            delta = 0.0
            while True:
                rs = team.ask_all(Condense(primal_length=ap, dual_length=ad, regularisation=delta))
                point = run.assess([r.residuals for r in rs])
                if point.optimal:
                    run.record(point)
                    return Verdict(True)
                if not any(r.singular for r in rs):
                    ms = [
                        run.symmetric(i, r.matrix, len(boundary.rows[i])) for i, r in enumerate(rs)
                    ]
                    right = np.c_[
                        boundary.total([r.vector for r in rs]),
                        boundary.total([r.centring for r in rs]),
                    ]
                    solved = solver.solve(ms, right)
                    if (
                        solved
                        and solved.negative_eigenvalues + sum(r.excess_negative_pivots for r in rs)
                        <= boundary.is_flow.sum()
                    ):
                        break
                delta = (max(last / 3, 1e-4) if last else 1e-2) if delta == 0 else delta * 8
                if delta > 1e12:
                    return Verdict(False, "inertia")
            last = delta or last
            run.record(point)
            du = max(r.stationarity for r in rs)
            comp = sum(r.complementarity for r in rs) / max(bounds, 1)
            floor = min(point.allowed_gap / max(bounds, 1), 1e-6)
            if it > 1 and (
                max(point.consensus, point.primal, du / 100) < 10 * tau or min(ap, ad) > 0.9
            ):
                tau = max(floor, min(0.2 * tau, tau**1.5))
            u = solved.solutions @ (1, tau)
            ds = team.ask([Recover(boundary_step=u[rows], barrier=tau) for rows in boundary.rows])
            ap, ad = min(d.primal_length for d in ds), min(d.dual_length for d in ds)
            if E("V", 0):
                print(
                    f"{it} f {point.objective:.6e} cons {point.consensus:.1e} pr {point.primal:.1e} du {du:.1e} {point.dual:.1e} gap {point.gap / point.allowed_gap:.1e} comp {comp:.1e} tau {tau:.1e} d {delta:.0e} a {ap:.3f} {ad:.3f}"
                )
    return Verdict(False, "reached the iteration limit")
