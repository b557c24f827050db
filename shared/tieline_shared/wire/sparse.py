"""The steps of ALADIN with sparse sensitivities, for min f(x) s.t. h(x) = 0 within a box."""

from typing import Literal

from pydantic import Field

from tieline_shared.wire.arrays import Indices, Vector
from tieline_shared.wire.messages import Asks, Reply, Request
from tieline_shared.wire.setup import Assessed

NO_BOUND = 1e20
MAX_DENSE_BLOCK = 2000
"""The order up to which the paper's methods, whose Hessian blocks are dense, are practical."""

HessianForm = Literal["exact", "flipped", "none"]


class Structure(Reply):
    """What stays the same through a run."""

    start: Vector
    """The current point x."""
    multipliers: Vector
    """The current multipliers κ of h."""
    lower: Vector
    """−1e20 where there is none."""
    upper: Vector
    voltages: int = Field(ge=0)
    """x begins with this many angles and magnitudes."""
    boundary: Indices
    """Where the boundary vector lies in x."""
    gradient_columns: Indices
    jacobian_rows: Indices
    jacobian_columns: Indices
    jacobian_varying: Indices
    """The entries that `Sensitivities` carries."""
    jacobian_constants: Vector
    """The other entries, in order."""
    hessian_rows: Indices
    """Of the upper triangle."""
    hessian_columns: Indices
    p_balances: Indices
    """The rows of h whose multipliers are the prices of active power."""
    q_balances: Indices
    """And of reactive power."""


class Describe(Request, Asks[Structure]):
    """Ask for bounds and sparsity patterns."""

    operation = "structure"
    reply = Structure
    sparse = True

    hessian: HessianForm = "exact"
    """What the local steps send from now on: sparse, positive definite in dense blocks, or none."""


class Sensitivities(Reply):
    """The local solution, and derivatives there on the patterns of `Structure`."""

    point: Vector
    objective: float
    gradient: Vector
    jacobian: Vector
    hessian: Vector
    """Of f + κᵀh, in the form that `structure` asked for."""


class LocalStep(Request, Asks[Sensitivities]):
    """Solve min f(x) + pricesᵀ·boundary(x) + ρ/2·‖x − z‖²_Σ, where z is the current point."""

    operation = "local-step"
    reply = Sensitivities
    sparse = True

    prices: Vector
    """Aᵀλ on the boundary."""
    rho: float = Field(gt=0, le=1e15, examples=[1e4])


class Update(Request, Asks[Assessed]):
    """Move to the consensus step's point."""

    operation = "update"
    reply = Assessed
    sparse = True

    point: Vector
    multipliers: Vector
