"""The steps that build a region's model and choose its starting point.

From here on, powers are per unit on the common base, angles in radians, and costs scaled. A
boundary vector holds, for each tie, the entries named by `TieInfo.quantities`: angle and voltage
at the midpoint, and the power that the region takes in there. With several periods, one
such vector follows another, and each period's cost is weighted by its hours over the mean hours.
After those comes a vector for each outage in the problem, which ends with each island's Δ.
"""

import numpy as np
from pydantic import Field

from tieline_shared.options import Objective
from tieline_shared.options.periods import MAX_PERIODS, MAX_TIME_LENGTH, FinalEnergy
from tieline_shared.schema import Output
from tieline_shared.wire.arrays import Indices, Vector
from tieline_shared.wire.messages import Asks, Reply, Request

PRICE_SCALE = 100.0
"""Costs are scaled so that the largest marginal cost is about this."""


class Residuals(Output):
    """How far a region's point is from optimal: its part of the certificate."""

    objective: float
    """Scaled."""
    primal: float = Field(ge=0)
    """Largest violation of an equation or bound."""
    violation: float = Field(ge=0)
    """The sum of those violations."""
    dual: float = Field(ge=0)
    """Largest interior entry of the Lagrangian's gradient that no nearby bound explains."""
    gap: float = Field(ge=0)
    """First-order bound on the objective's error, from complementarity and violations."""
    price: float = Field(ge=0)
    """Mean size of the bus prices."""
    boundary: Vector
    boundary_gradient: Vector
    """The Lagrangian's gradient there, without the consensus term."""


class Assessed(Reply):
    """The residuals at the agent's current point."""

    residuals: Residuals


class Quadratic(Output):
    """½·uᵀMu − bᵀu in one value per AC tie."""

    matrix: Vector
    """The upper triangle of M, by rows."""
    vector: Vector


class Prepared(Reply):
    """The region's proposal for a start on its boundary."""

    boundary: Vector
    prices: Vector
    """In the places of p and q, their prices at the midpoint; zero elsewhere."""
    angles: Quadratic | None = None
    """For a cold start: the flows that given midpoint angles would cause at least."""
    magnitudes: Quadratic | None = None
    """The same for the logarithms of the midpoint voltages."""


class Prepare(Request, Asks[Prepared]):
    """Build the model. A run may do so again to change method."""

    operation = "prepare"
    reply = Prepared

    base_mva: float = Field(100.0, ge=1e-9, le=1e12)
    cost_scale: float = Field(1.0, ge=1e-30, le=1e30)
    """Multiplies the objective."""
    objective: Objective = "cost"
    start: str | None = Field(None, max_length=MAX_TIME_LENGTH)
    periods: int = Field(0, ge=0, le=MAX_PERIODS)
    """So many of its profile's, from `start`; with 0, one hour of the region as it is."""
    initial_dispatch: bool = False
    final_energy: FinalEnergy = "initial"
    taps: bool = False
    tap_moves: int = Field(0, ge=0)
    """How often the run has put them on real steps. Before that, they are continuous."""
    outages: Indices = Field(default_factory=lambda: np.zeros(0, np.int64))
    """Those in the problem, by their places in the run's list."""
    outage_periods: Indices = Field(default_factory=lambda: np.zeros(0, np.int64))
    """The period of each, in rising order."""
    elastic: bool = False
    """Minimise the violation of balances, branch limits, ramps and stores instead."""
    reactive_penalty: float = Field(0.0, ge=0, le=1e12)
    """The paper's γ: adds γ·q² for each reactive injection in p.u., before scaling."""
    warm_start: str | None = Field(None, max_length=64)
    """Start from the result of this earlier run."""
    keep_point: bool = False
    """Start from the point that this run has reached."""


class Start(Request, Asks[Assessed]):
    """Take the agreed boundary values, and complete the starting point."""

    operation = "start"
    reply = Assessed

    boundary: Vector
    prices: Vector


class Overlap(Reply):
    """Whether a unit was found to charge and discharge at once."""

    found: bool


class FixDirections(Request, Asks[Overlap]):
    """From the next `prepare` on, let such a unit go only the way of its net power then."""

    operation = "fix-directions"
    reply = Overlap

    everywhere: bool = False
    """Do the same to all other units and periods."""
