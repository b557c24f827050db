"""The region file: one operator's equipment and its ends of the tie lines.

A whole grid is a region with no ties. Powers are in MW and MVAr, impedances in per unit on the
region's own `base_mva`, and a limit of `None` is no limit. Fields named `set_…` are the
schedule: a power flow holds them, and an optimal power flow is free to leave them.
"""

from functools import reduce
from itertools import groupby, pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from tieline_shared.grid.offers import MAX_OFFERS, Offer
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
MAX_TAP_STEPS = 1000
FREE_VOLTAGE = {"min_vm_pu": 0.5, "max_vm_pu": None}
"""The limits of a point that is no busbar. They only rule out the solution with no voltage."""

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
    base_kv: float | None = None
    """What 1 p.u. is. Limits on current and boundary nodes need it."""
    source_id: str | None = None
    """Its id in a source that does not number its buses."""
    role: Literal["star", "open end", "boundary"] | None = None
    """Marks a point that is no busbar: inside a three-winding transformer, at a branch's open
    end, or where boundary lines meet. No profile scales its load."""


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
    kind: Literal["generator", "battery", "svc", "converter", "boundary"] = "generator"
    """A `battery` has no known energy. The others give only Q: a `converter` for a DC line, and
    `boundary` for the grid behind a boundary node. An `svc`'s limits on Q hold at 1 p.u., and
    scale with v². Only a `generator` can be a slack."""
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
    set_p_mw: float | None = None
    set_q_mvar: float | None = None
    """Holds unless the unit regulates."""
    set_vm_pu: float | None = None
    """The unit regulates: it holds this voltage, at `regulated_bus` or else at its own."""
    regulated_bus: int | None = None
    slack: bool = False
    """The source marks it. An island's slack is a generator that regulates: a marked one if there
    is any, then the one with the largest `set_p_mw`, then the first by id."""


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
    set_p_mw: float | None = None
    """Drawn from the bus, like P."""
    set_q_mvar: float | None = None


class End(Input):
    """What one end of a line or transformer has of its own.

    Of its ratings in kA and in MVA and the link's, the one that is tightest at 1 p.u. applies.
    """

    g_pu: float = 0.0
    """With `b_pu`, a shunt beside half of the charging; at the from end, behind the ratio."""
    b_pu: float = 0.0
    rate_ka: float | None = None
    """Limits the current."""
    rate_b_ka: float | None = None
    """May take its place after an outage; see `post_rating`."""
    rate_c_ka: float | None = None
    rate_mva: float | None = None
    rate_b_mva: float | None = None
    rate_c_mva: float | None = None


class TapChanger(Input):
    """Steps, as lists of one length. The link's own fields are those at the present position.

    From there to another step, its ratio, impedance and shunts change by the quotient of the two
    steps' entries, and its shift by their difference. An empty list changes nothing.
    """

    kind: Literal["ratio", "phase"]
    position: int
    first_position: int = 0
    """That of the lists' first entries."""
    tap_ratios: tuple[float, ...] = Field(min_length=1, max_length=MAX_TAP_STEPS)
    shifts_degree: tuple[float, ...] = ()
    r_factors: tuple[float, ...] = ()
    x_factors: tuple[float, ...] = ()
    g_factors: tuple[float, ...] = ()
    """Of `g_pu` at the from end, where a transformer's magnetising lies."""
    b_factors: tuple[float, ...] = ()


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
    from_end: End | None = None
    to_end: End | None = None
    tap_changers: tuple[TapChanger, ...] = Field((), max_length=2)
    """At most one of each kind."""
    part_of: str | None = None
    """The id of the whole, such as a three-winding transformer. Its parts fail together."""


class Branch(AcLink):
    """A line or transformer inside the region."""

    from_bus: int
    to_bus: int


class BoundaryNode(Input):
    """Where a boundary line meets the neighbour's, and what is there if no neighbour is."""

    base_kv: float
    """What 1 p.u. is at the line's to end. The neighbour's may differ."""
    load_p_mw: float = 0.0
    load_q_mvar: float = 0.0
    set_vm_pu: float | None = None
    """The grid behind the node holds this voltage."""


class Tie(AcLink):
    """This region's end of a line or transformer. Both ends give the data of the whole tie.

    With a `node` it is a boundary line: the data are those of the region's own half alone, from
    `bus` to the node, and `side` is `from` in both regions.
    """

    name: str = Field(min_length=1)
    """Matches the other end."""
    side: Side
    bus: int
    node: BoundaryNode | None = None


class DcLink(Device):
    """A DC link that takes P at its from end and delivers P − (loss_mw + loss_per_mw·P)."""

    min_p_mw: float | None
    max_p_mw: float | None
    loss_mw: float = 0.0
    loss_per_mw: float = 0.0
    cost_p: Cost | None = None
    """Prices P. On a tie, each end may put its own cost on it."""
    set_p_mw: float | None = None
    """On a tie, that of the from end counts."""


class DcLine(DcLink):
    """A DC line inside the region. Reactive limits bound what each converter injects."""

    from_bus: int
    to_bus: int
    min_q_from_mvar: float | None = 0.0
    max_q_from_mvar: float | None = 0.0
    min_q_to_mvar: float | None = 0.0
    max_q_to_mvar: float | None = 0.0
    set_vm_from_pu: float | None = None
    """The converter holds this voltage. Without it, it gives the Q nearest 0 within its limits."""
    set_vm_to_pu: float | None = None


class DcTie(DcLink):
    """This region's end of a DC line. Reactive limits bound what its own converter injects."""

    name: str = Field(min_length=1)
    """Matches the other end."""
    side: Side
    bus: int
    min_q_mvar: float | None = 0.0
    max_q_mvar: float | None = 0.0
    set_vm_pu: float | None = None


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
    offers: tuple[Offer, ...] = Field((), max_length=MAX_OFFERS)
    """For a redispatch. A unit without one stays on schedule."""

    @property
    def tie_ends(self) -> list[Tie | DcTie]:
        """The AC ties, and then the DC ties."""
        return [*self.ties, *self.dc_ties]


def row_number(item: Equipment, index: int) -> int:
    """The row of the item at `index`, from 0, of its table."""
    return index + 1 if item.row is None else item.row


def row_count(region: Region) -> int:
    """Of all its tables, and so of its result for one period."""
    return sum(len(getattr(region, table)) for table in TABLES)
