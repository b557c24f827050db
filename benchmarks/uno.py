"""`tieline solve CASE --method central`, with Uno in the place of IPOPT.

Uno ships in CasADi's wheel. It gets the same model, derivatives and start, and must meet the same
certificate. It runs with its preset `ipopt` and MUMPS.
"""

import sys
from typing import Any
from unittest.mock import patch

import casadi as ca

from tieline.cli import main

TOLERANCE = 1e-5
"""The loosest power of ten with which its answers met the certificate."""

_nlpsol = ca.nlpsol


class Uno:
    """Takes the arguments that `Ipopt` gives to `nlpsol`."""

    def __init__(self, name: str, _: str, problem: dict, given: dict) -> None:
        x, f, g = problem["x"], problem["f"], problem["g"]
        p, weight, multipliers = ca.MX.sym("p", 0), ca.MX.sym("w"), ca.MX.sym("k", g.numel())
        inputs, direction = [x, p, weight, multipliers], ca.MX.sym("d", x.numel())
        hessian = given["hess_lag"](*inputs)
        gradient, jacobian = given["grad_f"](x, p)[1], given["jac_g"](x, p)[1]
        slope = weight * gradient + jacobian.T @ multipliers
        unused = [ca.MX.sym("u", each.sparsity()) for each in (x, p, weight, multipliers)]
        product = ca.Function(
            "fwd1_nlp_grad_l",
            [*inputs, unused[0], direction, *unused[1:]],
            [ca.triu2symm(hessian) @ direction],
        )
        made = {
            "nlp_grad_f": ca.Function("nlp_grad_f", [x, p], [gradient]),
            "nlp_jac_g": ca.Function("nlp_jac_g", [x, p], [jacobian]),
            "nlp_hess_l": ca.Function("nlp_hess_l", inputs, [hessian]),
            "nlp_grad_l": ca.Function(
                "nlp_grad_l", inputs, [slope], {"cache": {product.name(): product}}
            ),
        }
        tolerances = dict.fromkeys(("primal_tolerance", "dual_tolerance"), TOLERANCE)
        own = {"preset": "ipopt", "logger": "SILENT", "linear_solver": "MUMPS", **tolerances}
        shared = {key: given[key] for key in ("print_time", "no_nlp_grad", "calc_lam_p")}
        settings = shared | {"cache": made, "uno": own}
        self._solver = _nlpsol(name, "uno", {"x": x, "f": f, "g": g}, settings)

    def __call__(self, **arguments: Any) -> Any:
        return self._solver(**arguments)

    def stats(self) -> dict:
        found = self._solver.stats()
        return found | {"return_status": "Solve_Succeeded"} if found["success"] else found


if __name__ == "__main__":
    sys.argv[1:] = ["solve", *sys.argv[1:], "--method", "central"]
    with patch.object(ca, "nlpsol", Uno):
        main()
