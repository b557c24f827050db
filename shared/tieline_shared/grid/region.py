"""The region file: one operator's equipment and its ends of the tie lines.

A whole grid is a region with no ties. Powers are in MW and MVAr, impedances in per unit on the
region's own `base_mva`, and a limit of `None` is no limit.
"""

from functools import reduce
from itertools import groupby, pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from tieline_shared.grid.outages import Outage
from tieline_shared.grid.profile import Profile
from tieline_shared.options.outages import MAX_OUTAGES
from tieline_shared.schema import Input

FORMAT_VERSION = 1
GRID_TABLES = ("buses", "generators", "branches", "dc_lines", "storage")
TIE_TABLES = ("ties", "dc_ties")
TABLES = (*GRID_TABLES, *TIE_TABLES)

MAX_MAGNITUDE = 1e15
"""No quantity of a real grid is this large, or this many times smaller than 1 where it divides.
Limits are exempt, since files write 1e30 or 1e99 for none."""

Side = Literal["from", "to"]
Points = tuple[tuple[float, float], ...]


class PolynomialCost(Input):
    """Cost per hour as a polynomial in MW or MVAr."""

    kind: Literal["polynomial"] = "polynomial"
    coefficients: tuple[float, ...] = Field(examples=[[0.02, 14, 110]])
    """Highest order first."""


class PiecewiseCost(Input):
    """Cost per hour as the maximum of the lines through consecutive points."""

    kind: Literal["piecewise"] = "piecewise"
    points: Points = Field(min_length=2, examples=[[[0, 0], [50, 900]]])
    """Pairs of power and cost, by rising power. A point that is repeated counts once."""

    @field_validator("points")
    @classmethod
    def _without_repeats(cls, points: Points) -> Points:
        distinct = tuple(point for point, _ in groupby(points))
        return distinct if len(distinct) > 1 else points


Cost = Annotated[PolynomialCost | PiecewiseCost, Field(discriminator="kind")]


def cost_at(cost: Cost | None, power: float) -> float:
    """The cost per hour at a power."""
    if isinstance(cost, PiecewiseCost):
        segments = pairwise(cost.points)
        return max(y0 + (y1 - y0) / (x1 - x0) * (power - x0) for (x0, y0), (x1, y1) in segments)
    return reduce(lambda total, c: total * power + c, cost.coefficients if cost else (), 0.0)


class Equipment(Input):
    """What all tables have in common."""

    row: int | None = Field(None, ge=1)
    """Identifies the item in results and changes. By default, its position in the table from 1."""
    in_service: bool = True


class Bus(Equipment):
    """A bus. Out of service, it takes all that touches it out of service too."""

    id: int
    name: str | None = None
    load_p_mw: float = 0.0
    load_q_mvar: float = 0.0
    shunt_p_mw: float = 0.0
    """Consumed at 1 p.u."""
    branch_loss_p_mw: float = 0.0
    """The part of `shunt_p_mw` that stands for losses of branches, such as in their iron."""
    shunt_q_mvar: float = 0.0
    """Injected at 1 p.u."""
    min_vm_pu: float
    max_vm_pu: float | None
    reference_va_degree: float | None = None
    """Makes this a reference bus, fixed at this angle."""


class Device(Equipment):
    """Equipment other than a bus."""

    id: str | None = Field(None, examples=["line:7"])
    """Identifies the item as `row` does, and outlasts new rows. By default a tie's name, or such
    as `generator-3`, `branch-9`, `storage-2` and `dcline-1` after the row."""


class CapabilityLimit(Input):
    """One side of a capability curve: p_weight·P + q_weight·Q ≤ max_mva."""

    p_weight: float
    q_weight: float
    max_mva: float


class Generator(Device):
    """A generator, or with negative output a dispatchable load."""

    bus: int
    min_p_mw: float | None
    max_p_mw: float | None
    min_q_mvar: float | None
    max_q_mvar: float | None
    cost_p: Cost | None = None
    cost_q: Cost | None = None
    q_per_p: float | None = None
    """Holds the power factor constant: Q = q_per_p·P."""
    capability: tuple[CapabilityLimit, ...] = ()
    max_ramp_mw_per_hour: float | None = None
    """From one period to the next, P changes by at most this times the later one's hours."""
    initial_p_mw: float | None = None
    """The output before the first period, for runs with `initial_dispatch`."""
    participation: float | None = None
    """Its weight in picking up what an outage takes away. If no unit in any region has one, the
    weights are the maxima of P."""
    max_corrective_mw: float | None = None
    """How far P may move after an outage, in a run with corrective security."""


class Storage(Device):
    """A store behind a converter. It draws P + jQ from its bus, where with I² = (P² + Q²)/v²

    P = charge − discharge + loss_p + r·I², and both Q and Q − loss_q − x·I² keep the limits on Q.
    """

    bus: int
    energy_mwh: float
    """At the start of the first period."""
    min_energy_mwh: float = 0.0
    max_energy_mwh: float
    max_charge_mw: float
    max_discharge_mw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    rate_mva: float | None = None
    min_q_mvar: float | None = 0.0
    max_q_mvar: float | None = 0.0
    r_pu: float = 0.0
    x_pu: float = 0.0
    loss_p_mw: float = 0.0
    loss_q_mvar: float = 0.0
    cost_p: Cost | None = None
    """Prices P."""


class AcLink(Device):
    """A π section behind an ideal transformer on the from side."""

    r_pu: float
    x_pu: float
    b_pu: float = 0.0
    """Total line charging."""
    tap_ratio: float = 1.0
    shift_degree: float = 0.0
    rate_mva: float | None = None
    """Limits apparent power at both ends."""
    rate_b_mva: float | None = None
    """May take its place after an outage; see `post_rating`."""
    rate_c_mva: float | None = None
    min_angle_degree: float | None = None
    """Limits the from bus's angle less the to bus's."""
    max_angle_degree: float | None = None


class Branch(AcLink):
    """A line or transformer inside the region."""

    from_bus: int
    to_bus: int


class Tie(AcLink):
    """This region's end of a line or transformer. Both ends give the data of the whole tie."""

    name: str = Field(min_length=1)
    """Matches the other end."""
    side: Side
    bus: int


class DcLink(Device):
    """A DC link that takes P at its from end and delivers P − (loss_mw + loss_per_mw·P)."""

    min_p_mw: float | None
    max_p_mw: float | None
    loss_mw: float = 0.0
    loss_per_mw: float = 0.0
    cost_p: Cost | None = None
    """Prices P. On a tie, each end may put its own cost on it."""


class DcLine(DcLink):
    """A DC line inside the region. Reactive limits bound what each converter injects."""

    from_bus: int
    to_bus: int
    min_q_from_mvar: float | None = 0.0
    max_q_from_mvar: float | None = 0.0
    min_q_to_mvar: float | None = 0.0
    max_q_to_mvar: float | None = 0.0


class DcTie(DcLink):
    """This region's end of a DC line. Reactive limits bound what its own converter injects."""

    name: str = Field(min_length=1)
    """Matches the other end."""
    side: Side
    bus: int
    min_q_mvar: float | None = 0.0
    max_q_mvar: float | None = 0.0


class Region(Input):
    """The content of a region file."""

    format_version: Literal[1]
    name: str = Field(min_length=1)
    base_mva: float = Field(gt=0)
    buses: tuple[Bus, ...] = Field(min_length=1)
    generators: tuple[Generator, ...] = ()
    branches: tuple[Branch, ...] = ()
    dc_lines: tuple[DcLine, ...] = ()
    ties: tuple[Tie, ...] = ()
    dc_ties: tuple[DcTie, ...] = ()
    storage: tuple[Storage, ...] = ()
    profile: Profile | None = None
    outages: tuple[Outage, ...] = Field((), max_length=MAX_OUTAGES)

    @property
    def tie_ends(self) -> list[Tie | DcTie]:
        """The AC ties, and then the DC ties."""
        return [*self.ties, *self.dc_ties]


def row_number(item: Equipment, index: int) -> int:
    """The row of the item at `index`, from 0, of its table."""
    return index + 1 if item.row is None else item.row
