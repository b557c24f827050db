"""IPOPT, through CasADi, for min f(x) s.t. h(x) = 0 within a box, with derivatives from NumPy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import casadi as ca
import numpy as np

from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.sparsity import Pattern

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "inputs_check": False,  # it warns of feeders with no degree of freedom, which IPOPT handles
    "no_nlp_grad": True,
    "calc_lam_p": False,
    "ipopt.print_level": 0,
    "ipopt.sb": "yes",
    "ipopt.mumps_pivot_order": 0,  # AMD: on grids, faster than what MUMPS picks
    "ipopt.bound_relax_factor": 1e-9,
    "ipopt.option_file_name": "",  # or a stray ipopt.opt would change the results
}


def warm_start(push: float) -> dict[str, object]:
    """The options to start from given multipliers, this far inside the bounds."""
    pushes = {
        f"warm_start_{name}": push for name in ("bound_push", "bound_frac", "mult_bound_push")
    }
    return {"warm_start_init_point": "yes", **pushes}


class Program(Protocol):
    """A smooth problem, with sparse values in the order of their patterns."""

    def values(self, x: Floats) -> tuple[float, Floats]:
        """f and h."""

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """∇f and the Jacobian of h."""

    def curvature(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        """The upper triangle of ∇²(weight·f + multipliersᵀh)."""


@dataclass(frozen=True)
class Solution:
    """Where IPOPT stopped, and why."""

    x: Floats
    multipliers: Floats
    status: str
    iterations: int

    @property
    def solved(self) -> bool:
        """Whether it met its tolerance, or at least its looser "acceptable" one."""
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level")

    @property
    def reason(self) -> str:
        """The status in plain words."""
        return self.status.replace("_", " ").lower()


class _Callback(ca.Callback):  # type: ignore[misc]
    """A NumPy function that reads and writes CasADi's buffers in place."""

    def __init__(
        self,
        inputs: Sequence[Any],
        outputs: Sequence[Any],
        function: Callable[..., Sequence[float | Floats]],
        raised: list[BaseException],
    ) -> None:
        super().__init__()
        self._inputs, self._outputs = inputs, outputs
        self._function, self._raised = function, raised
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._inputs)

    def get_n_out(self) -> int:
        return len(self._outputs)

    def get_sparsity_in(self, index: int) -> Any:
        return self._inputs[index]

    def get_sparsity_out(self, index: int) -> Any:
        return self._outputs[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        if self._raised:
            return 1
        try:
            values = self._function(*(np.frombuffer(a if a else b"") for a in arguments))
            for buffer, value in zip(results, values, strict=True):
                if buffer:
                    np.frombuffer(buffer)[:] = value
        except BaseException as error:  # CasADi would swallow it, even Ctrl-C
            self._raised.append(error)
            return 1
        return 0


def _remember_last(function: Callable[[Floats], Any]) -> Callable[[Floats], Any]:
    """IPOPT asks for f and h, and for their slopes, one at a time at the same point."""
    last: list[Any] = [None, None]

    def remembering(x: Floats) -> Any:
        if not np.array_equal(x, last[0]):
            last[:] = x.copy(), function(x)
        return last[1]

    return remembering


class Ipopt:
    """A solver for any programs with the given patterns."""

    def __init__(self, jacobian: Pattern, hessian: Pattern, options: Mapping[str, object]) -> None:
        m, n = jacobian.shape
        x, h, scalar, nothing = (ca.Sparsity.dense(size, 1) for size in (n, m, 1, 0))
        sparse_jacobian, sparse_hessian = (
            ca.Sparsity(*pattern.shape, pattern.starts.tolist(), pattern.rows.tolist())
            for pattern in (jacobian, hessian)
        )
        # The callbacks reach the program through this dictionary rather than through `self`:
        # the garbage collector cannot free a cycle that passes through CasADi.
        now: dict[str, Any] = {}
        self._now = now
        self._raised: list[BaseException] = []

        def callback(inputs: Sequence[Any], outputs: Sequence[Any], function: Any) -> _Callback:
            return _Callback([x, nothing, *inputs], outputs, function, self._raised)

        self._callbacks = {
            "nlp": callback([], [scalar, h], lambda x, _: now["values"](x)),
            "grad_f": callback(
                [], [scalar, x], lambda x, _: (now["values"](x)[0], now["slopes"](x)[0])
            ),
            "jac_g": callback(
                [], [h, sparse_jacobian], lambda x, _: (now["values"](x)[1], now["slopes"](x)[1])
            ),
            "hess_lag": callback(
                [scalar, h], [sparse_hessian], lambda x, _, w, k: (now["curvature"](x, w[0], k),)
            ),
        }
        derivatives = dict(self._callbacks)
        symbol = ca.MX.sym("x", n)
        f, g = derivatives.pop("nlp")(symbol, ca.MX(0, 1))
        settings = {f"ipopt.{name}": value for name, value in options.items()}
        self._solver = ca.nlpsol(
            "solver", "ipopt", {"x": symbol, "f": f, "g": g}, _OPTIONS | derivatives | settings
        )

    def solve(
        self,
        program: Program,
        start: Floats,
        lower: Floats,
        upper: Floats,
        *,
        multipliers: Floats | float = 0.0,
        bound_multipliers: Floats | float = 0.0,
        on_iterate: Callable[[Floats, Floats, tuple[float, Floats], Any], None] | None = None,
    ) -> Solution:
        """Solve from `start`. The multipliers count only with `warm_start_init_point`.

        `on_iterate` gets each iterate, its multipliers, and the values and slopes there.
        """
        values, slopes = _remember_last(program.values), _remember_last(program.slopes)

        def curvature(x: Floats, weight: float, multipliers: Floats) -> Floats:
            if on_iterate:  # the weight is 0 while IPOPT restores feasibility
                on_iterate(x, multipliers / (weight or 1.0), values(x), slopes(x))
            return program.curvature(x, weight, multipliers)

        self._now.update(values=values, slopes=slopes, curvature=curvature)
        try:
            found = self._solver(
                x0=start,
                lbx=lower,
                ubx=upper,
                lbg=0,
                ubg=0,
                lam_g0=multipliers,
                lam_x0=bound_multipliers,
            )
        finally:
            self._now.clear()
            if self._raised:
                raise self._raised.pop()
        statistics = self._solver.stats()
        if statistics["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # the only exception that CasADi itself throws into IPOPT
        return Solution(
            found["x"].full().ravel(),
            found["lam_g"].full().ravel(),
            statistics["return_status"],
            statistics["iter_count"],
        )
