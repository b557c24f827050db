"""`tieline solve CASE --method central`, with Uno in the place of IPOPT.

Uno ships in CasADi's wheel. It gets the same model, derivatives and start, and must meet the same
certificate. It runs with its preset `ipopt` and MUMPS.
"""

import sys
from typing import Any
from unittest.mock import patch

import casadi as ca
import numpy as np

from tieline.cli import run
from tieline_shared.linalg.arrays import Floats

TOLERANCES = {"primal_tolerance": 1e-8, "dual_tolerance": 1e-5}
"""Uno widens its bounds by the first, and with 1e-7 misses the certificate."""

_nlpsol = ca.nlpsol


class Uno:
    """Takes the arguments that `Ipopt` gives to `nlpsol`.

    Fixed variables are left out, as IPOPT does by itself: with them, Uno overruns its memory.
    """

    def __init__(self, name: str, _: str, problem: dict, given: dict) -> None:
        self._given = given
        self._nlp = ca.Function("nlp", [problem["x"]], [problem["f"], problem["g"]])

    def __call__(self, x0: Floats, lbx: Floats, ubx: Floats, **_: Any) -> Any:
        free = np.flatnonzero(lbx < ubx)
        x, whole = ca.MX.sym("x", len(free)), ca.MX(lbx.clip(-1e20, 1e20))
        whole[free.tolist()] = x
        f, g = self._nlp(whole)
        settings = {key: self._given[key] for key in ("print_time", "calc_lam_p")}
        settings["cache"] = self._derivatives(x, whole, free.tolist(), g.numel())
        settings["uno"] = {"preset": "ipopt", "logger": "SILENT", **TOLERANCES}
        self._solver = _nlpsol("solver", "uno", {"x": x, "f": f, "g": g}, settings)
        found = self._solver(x0=x0[free], lbx=lbx[free], ubx=ubx[free], lbg=0, ubg=0)
        return found | {"x": ca.Function("whole", [x], [whole])(found["x"])}

    def _derivatives(self, x: Any, whole: Any, free: list[int], rows: int) -> dict:
        """Under the names that CasADi's interface looks for."""
        p, weight, multipliers = ca.MX.sym("p", 0), ca.MX.sym("w"), ca.MX.sym("k", rows)
        inputs, direction = [x, p, weight, multipliers], ca.MX.sym("d", x.numel())
        hessian = self._given["hess_lag"](whole, *inputs[1:])[free, free]
        gradient = self._given["grad_f"](whole, p)[1][free]
        jacobian = self._given["jac_g"](whole, p)[1][:, free]
        unused = [ca.MX.sym("u", each.sparsity()) for each in inputs]
        product = ca.Function(
            "fwd1_nlp_grad_l",
            [*inputs, unused[0], direction, *unused[1:]],
            [ca.triu2symm(hessian) @ direction],
        )
        slope = weight * gradient + jacobian.T @ multipliers
        functions = (
            ca.Function("nlp_grad_f", [x, p], [gradient]),
            ca.Function("nlp_jac_g", [x, p], [jacobian]),
            ca.Function("nlp_hess_l", inputs, [hessian]),
            ca.Function("nlp_grad", inputs, [*self._nlp(whole), slope, p]),
            ca.Function("nlp_grad_l", inputs, [slope], {"cache": {product.name(): product}}),
        )
        return {function.name(): function for function in functions}

    def stats(self) -> dict:
        found = self._solver.stats()
        return found | {"return_status": "Solve_Succeeded"} if found["success"] else found


if __name__ == "__main__":
    sys.argv[1:] = ["solve", *sys.argv[1:], "--method", "central"]
    with patch.object(ca, "nlpsol", Uno):
        run()
