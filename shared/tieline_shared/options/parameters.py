"""Settings of the methods of Engelmann et al., in their units: p.u. on 100 MVA, and cost/h."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from tieline_shared.schema import Input

Preset = Literal["case5", "case30", "case57", "case118", "case300"]
LocalSolve = Literal["exact", "inexact", "none"]

MAX_WEIGHT = 1e15
Weight = Annotated[float, Field(ge=1 / MAX_WEIGHT, le=MAX_WEIGHT)]
Growth = Annotated[float, Field(gt=0, le=1e3)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class Parameters(Input):
    """Nearly all are for `paper`, `paper-bfgs` and `admm`.

    What is set wins over the preset and the defaults.
    """

    preset: Preset | None = None
    """The paper's settings for one of its cases; for `admm`, the best ρ of a sweep on it."""
    rho: Weight = 1e2
    """ρ, the proximal term's weight, at the start. `admm` keeps it, and has its own default."""
    sigma_voltage: Weight = 100.0
    """Σ for angles and magnitudes."""
    sigma_power: Weight = 1.0
    """Σ for all other variables."""
    gamma: float = Field(0.0, ge=0, le=1e12)
    """γ: adds γ·q² to the cost for each reactive injection, which moves the optimum."""
    epsilon: Weight | None = None
    """Stop once ‖Ax‖∞ and the method's second test are within ε, even without the certificate."""
    patience: int = Field(30, ge=1, le=100_000)
    """Give up after this many iterations without progress. `admm` has its own default."""

    rho_growth: Growth = 1.5
    """Multiplies ρ after each full step, while ρ is below `rho_max`."""
    rho_max: Weight = 1e6
    rho_min: Weight = 1e-6
    """A growth below 1 takes ρ no lower than this."""
    mu: Weight = 1e3
    """μ, the weight of the QP's consensus slack, at the start."""
    mu_growth: Growth = 2.0
    """Multiplies μ after each full step, while μ is below `mu_max`."""
    mu_max: Weight = 2e6
    active_tolerance: float = Field(1e-6, ge=0, le=0.1)
    """A bound this close to an exact local solution is active."""
    qp_bounds: bool = False
    """Not in the paper: the QP keeps all bounds as inequalities, in place of the active set."""
    local_solve: LocalSolve = "exact"
    """Step 1: to IPOPT's tolerance, to within ζ‖z − x‖, or x = z, which makes the method SQP."""
    zeta: float = Field(0.1, gt=0, le=1)
    """ζ, for `local_solve=inexact`."""
    line_search: bool = False
    """The three-case line search, in place of full steps."""
    merit_decrease: Fraction = 1e-4
    """c, the share of the predicted fall in the merit function that a step must reach."""
    merit_consensus: Weight | None = None
    """L, the merit function's weight on ‖Ax‖₁. By default it follows the multipliers."""
    merit_violation: Weight | None = None
    """K, its weight on the regions' own constraints. By default it follows the multipliers."""

    flip_eigenvalues: bool = True
    """For `paper`. Without it, the exact Hessian enters the QP as it is."""
    eigenvalue_floor: Weight = 1e-4
    """For `paper`: the least eigenvalue after flipping."""
    bfgs_start: Weight = 30.0
    """For `paper-bfgs`: each block starts as this times Σ."""
    bfgs_damping: Fraction = 0.2
    """For `paper-bfgs`: Powell's threshold."""

    screening: bool = True
    """For `auto` and `condensed`. Without it, every outage is in the problem from the start."""

    @model_serializer(mode="wrap")
    def _only_what_is_set(self, dump: SerializerFunctionWrapHandler) -> Any:
        """Defaults that were written out would override the preset when read again."""
        return {name: value for name, value in dump(self).items() if name in self.model_fields_set}

    def complete(self, method: str) -> Self:
        """These parameters, with the method's defaults and the preset filled in."""
        values = dict(PRESETS[self.preset]) if self.preset else {}
        if method == "admm":
            rho = ADMM_RHO[self.preset]
            values = {"rho": rho, "patience": ADMM_PATIENCE}
        return self.model_copy(update=values | self.model_dump())

    def check(self, method: str) -> None:
        """Raise ValueError for whatever is set that the method would ignore."""
        known = _USED.get(method, ())
        if unused := sorted(self.model_fields_set.difference(known)):
            takes = f"it takes {', '.join(known) or 'none'}"
            raise ValueError(f"method {method} has no parameter {', '.join(unused)}; {takes}")
        for name, (switch, value) in _ONLY_WITH.items():
            at_default = getattr(self, name) == type(self).model_fields[name].default
            if not at_default and getattr(self, switch) != value:
                raise ValueError(f"{name} has no effect without {switch}={str(value).lower()}")


PRESETS: dict[Preset, dict[str, float]] = {
    "case5": {},
    "case30": {"gamma": 10.0},
    "case57": {"gamma": 10.0},
    "case118": {"gamma": 10.0, "rho_growth": 1.1},
    "case300": {"rho_max": 1e3, "rho_growth": 0.8, "rho_min": 80.0},
}
"""Where the paper departs from the defaults. It prints no floor for ρ; 80 is one step down."""

ADMM_RHO: dict[Preset | None, float] = {
    None: 3e2,
    "case5": 1e3,
    "case30": 1e2,
    "case57": 3e2,
    "case118": 3e2,
    "case300": 3e2,
}
"""From `python -m benchmarks.admm_sweep`."""
ADMM_PATIENCE = 500

_ADMM = ("preset", "rho", "sigma_voltage", "sigma_power", "gamma", "epsilon", "patience")
_PAPERS = [name for name in Parameters.model_fields if name != "screening"]
_USED = {
    "auto": ("screening",),
    "condensed": ("screening",),
    "paper": tuple(name for name in _PAPERS if not name.startswith("bfgs")),
    "paper-bfgs": tuple(name for name in _PAPERS if "eigenvalue" not in name),
    "admm": _ADMM,
}
_ONLY_WITH: dict[str, tuple[str, object]] = {
    "zeta": ("local_solve", "inexact"),
    "qp_bounds": ("local_solve", "exact"),
    "eigenvalue_floor": ("flip_eigenvalues", True),
    "merit_decrease": ("line_search", True),
    "merit_consensus": ("line_search", True),
    "merit_violation": ("line_search", True),
}
