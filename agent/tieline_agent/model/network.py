"""A region as per-unit arrays of what is in service. Units and numbering change here, once.

Each tie is cut at its midpoint, which becomes a node after the buses. A half has twice the series
admittance; charging and the MVA limit stay at the real end, and tap, shift and the angle limit
with the from half. A boundary line is a from half as it is, and its node the midpoint.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tieline_agent.model.changers import Changers
from tieline_agent.model.ends import Ends
from tieline_agent.model.schedule import Schedule
from tieline_shared.grid.names import E, with_rows
from tieline_shared.grid.region import Branch, DcLine, DcTie, Region, Tie
from tieline_shared.linalg.arrays import Floats
from tieline_shared.options.outages import PostRating

COUPLER_ADMITTANCE = 1e6
"""In p.u. A stronger branch is modelled by its impedance."""
HIGHEST_VM = 1.5
"""In p.u. No compensator is asked for more than it gives at this voltage."""
ELSEWHERE = -1
"""The node at the far end of a DC tie."""


def _column(items: Sequence[Any], field: str, missing: float = np.nan) -> Floats:
    values = np.array([getattr(item, field) for item in items], float)
    return np.where(np.isnan(values), missing, values)


def _range(items: Sequence[Any], field: str, unit: float) -> tuple[Floats, Floats]:
    low, high = _column(items, f"min_{field}", -np.inf), _column(items, f"max_{field}", np.inf)
    return low / unit, high / unit


def _indices(values: Iterable[int]) -> Any:
    return np.fromiter(values, np.int64)


def live_buses(region: Region) -> dict[int, int]:
    """The node of each bus that is in service, by its id."""
    ids = [bus.id for bus in region.buses if bus.in_service]
    return {bus: node for node, bus in enumerate(ids)}


def _live(items: Sequence[Any], node: dict[int, int], *ends: str) -> list[Any]:
    kept = [item for item in items if item.in_service]
    for end in ends:
        kept = [item for item in kept if getattr(item, end) in node]
    return kept


def numbered(table: Sequence[E], live: Sequence[object]) -> Iterator[tuple[E, int, int | None]]:
    """Each item with its row, and its position in the model if it is in service."""
    positions = {id(item): position for position, item in enumerate(live)}
    return ((item, row, positions.get(id(item))) for item, row in with_rows(table))


class Buses:
    """The real buses."""

    def __init__(self, region: Region, base_mva: float) -> None:
        self.items = items = [bus for bus in region.buses if bus.in_service]
        self.load_p, self.load_q, self.shunt_g, self.shunt_b = (
            _column(items, field) / base_mva
            for field in ("load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar")
        )
        self.branch_loss_g = _column(items, "branch_loss_p_mw") / base_mva
        self.vm_range = _range(items, "vm_pu", 1.0)
        self.reference_va = np.radians(_column(items, "reference_va_degree"))
        """NaN where the bus is no reference."""
        self.base_kv = _column(items, "base_kv")
        self.is_point = np.array([bus.role is not None for bus in items], bool)
        """Whether it is no busbar."""


class Generators:
    """Generators and dispatchable loads."""

    def __init__(self, region: Region, node: dict[int, int], base_mva: float) -> None:
        self.items = items = _live(region.generators, node, "bus")
        self.node = _indices(node[item.bus] for item in items)
        self.p_range = _range(items, "p_mw", base_mva)
        self.q_range = _range(items, "q_mvar", base_mva)
        self.q_per_p = _column(items, "q_per_p")
        """NaN where the power factor is free."""
        self.ramp = _column(items, "max_ramp_mw_per_hour", np.inf) / base_mva
        self.initial_p = _column(items, "initial_p_mw") / base_mva
        self.participation = _column(items, "participation", 0.0)
        self.reach = _column(items, "max_corrective_mw", np.inf) / base_mva
        self.running = np.ones(len(items), bool)
        """False for those that an outage has taken."""
        sides = [
            (index, side.p_weight, side.q_weight, side.max_mva / base_mva, 0.0)
            for index, item in enumerate(items)
            for side in item.capability
        ]
        for index in (at for at, item in enumerate(items) if item.kind == "svc"):
            for sign, limits in zip((-1.0, 1.0), self.q_range, strict=True):
                if 0 < abs(most := sign * limits[index]) < np.inf:  # ±Q ≤ most·v², in a wide box
                    sides.append((index, 0.0, sign, most, most))
                    limits[index] *= HIGHEST_VM**2 if most > 0 else 0.0
        self.capability: Floats = np.array(sides).reshape(-1, 5).T
        """Of each side of a curve: its generator, two weights, its limit, and that one's rise
        with v² − 1."""


class Stores:
    """The storage units. Their energies stay in MWh, since the periods set the model's unit."""

    def __init__(self, region: Region, node: dict[int, int], base_mva: float) -> None:
        self.items = items = _live(region.storage, node, "bus")
        self.node = _indices(node[item.bus] for item in items)
        self.max_charge, self.max_discharge, self.loss_p, self.loss_q = (
            _column(items, field) / base_mva
            for field in ("max_charge_mw", "max_discharge_mw", "loss_p_mw", "loss_q_mvar")
        )
        self.energy, self.energy_range = (
            _column(items, "energy_mwh"),
            _range(items, "energy_mwh", 1),
        )
        self.final_energy = self.energy
        """The least that a run which refills them leaves."""
        self.q_range = _range(items, "q_mvar", base_mva)
        self.rate = _column(items, "rate_mva", np.inf) / base_mva
        self.r, self.x = (_column(items, f) * base_mva / region.base_mva for f in ("r_pu", "x_pu"))
        self.gain = _column(items, "charge_efficiency")
        self.drain = 1 / _column(items, "discharge_efficiency")


class Branches:
    """The branches, followed by this region's half of each tie."""

    changers: Changers | None = None
    """In a run that moves taps."""

    def __init__(
        self, region: Region, node: dict[int, int], base_kv: Floats, base_mva: float
    ) -> None:
        inner: list[Branch] = _live(region.branches, node, "from_bus", "to_bus")
        self.ties: list[Tie] = _live(region.ties, node, "bus")
        self.items = items = [*inner, *self.ties]
        own = _indices(node[tie.bus] for tie in self.ties)
        self.midpoints = len(node) + np.arange(len(own))
        leaves = np.array([tie.side == "from" for tie in self.ties], bool)
        from_node = _indices(node[item.from_bus] for item in inner)
        to_node = _indices(node[item.to_bus] for item in inner)
        self.from_node = np.r_[from_node, np.where(leaves, own, self.midpoints)]
        self.to_node = np.r_[to_node, np.where(leaves, self.midpoints, own)]
        self.has_from, self.has_to = self.from_node < len(node), self.to_node < len(node)
        self.is_tie = self.has_from != self.has_to

        rebase = region.base_mva / base_mva
        impedance = _column(items, "r_pu") + 1j * _column(items, "x_pu")
        meets = np.array([False] * len(inner) + [tie.node is not None for tie in self.ties], bool)
        self.admittance = np.where(self.is_tie & ~meets, 2, 1) * rebase / impedance
        strong = np.abs(self.admittance) > COUPLER_ADMITTANCE
        self.is_coupler = strong & (self.from_node != self.to_node)
        self.charging = _column(items, "b_pu") * rebase / 2
        self.tap = np.where(self.has_from, _column(items, "tap_ratio"), 1.0)
        self.shift = np.radians(_column(items, "shift_degree")) * self.has_from
        nodes = np.array([self.from_node, self.to_node])
        self.ends = Ends(items, np.r_[base_kv, own + np.nan][nodes], base_mva)
        self.shunts = (self.ends.shunt * rebase + 1j * self.charging) * (
            (nodes < len(node)) | meets
        )
        """At the from ends, and at the to ends."""
        self.rate = self.ends.rating("a")
        """Likewise."""
        self.apart = self.ends.given.any(axis=0) | meets
        """Whether each end answers for its own loading, as it does where they may differ."""
        self.angle_range = _range(items, "angle_degree", np.degrees(1.0))
        self.closed = np.ones(len(items), bool)
        """False for those that an outage has taken. They keep their places, and carry nothing."""

    def rating(self, which: PostRating) -> Floats:
        """The limits that apply after an outage."""
        return self.rate if which == "a" else self.ends.rating(which)

    @property
    def parameters(self) -> Floats:
        """As `formulas.branch` takes them, or for a coupler `formulas.coupler`."""
        series = np.where(self.is_coupler, 1 / self.admittance, self.admittance)
        admittances = np.array([series.real, series.imag, *self.shunts.imag]) * self.closed
        rows = [self.shift, 1 / self.tap, *admittances, self.rate[0] ** -2]
        if self.apart.any():
            rows += [*self.shunts.real * self.closed, self.rate[1] ** -2, *self.ends.by_current]
        return np.array(rows)


class DcLinks:
    """The DC lines, followed by the DC ties."""

    def __init__(self, region: Region, node: dict[int, int], base_mva: float) -> None:
        inner: list[DcLine] = _live(region.dc_lines, node, "from_bus", "to_bus")
        self.ties: list[DcTie] = _live(region.dc_ties, node, "bus")
        self.items = items = [*inner, *self.ties]
        self.p_range = _range(items, "p_mw", base_mva)
        self.loss = _column(items, "loss_mw") / base_mva
        self.efficiency = 1 - _column(items, "loss_per_mw")

        def end(side: str) -> tuple[Any, tuple[Floats, Floats]]:
            here = np.array([tie.side == side for tie in self.ties], bool)
            nodes = _indices(node[getattr(line, f"{side}_bus")] for line in inner)
            own = np.where(here, _indices(node[tie.bus] for tie in self.ties), ELSEWHERE)
            low, high = _range(inner, f"q_{side}_mvar", base_mva)
            own_low, own_high = np.where(here, _range(self.ties, "q_mvar", base_mva), 0.0)
            return np.r_[nodes, own], (np.r_[low, own_low], np.r_[high, own_high])

        self.from_node, self.q_from_range = end("from")
        self.to_node, self.q_to_range = end("to")
        self.is_tie = (self.from_node == ELSEWHERE) | (self.to_node == ELSEWHERE)


class Network:
    """A region on the power base of a run, for one period."""

    hours = 1.0
    weight = 1.0
    """Its hours over the run's mean, so that prices keep their size however long periods are."""
    schedule: Schedule | None = None
    """In a redispatch."""

    def __init__(self, region: Region, base_mva: float) -> None:
        node = live_buses(region)
        self.region, self.base_mva = region, base_mva
        self.buses = Buses(region, base_mva)
        self.generators = Generators(region, node, base_mva)
        self.stores = Stores(region, node, base_mva)
        self.branches = Branches(region, node, self.buses.base_kv, base_mva)
        self.dc_links = DcLinks(region, node, base_mva)
        self.bus_count = len(node)
        self.node_count = len(node) + len(self.branches.ties)
        self.bare_points = self._bare_points()
        """Star points and open ends: no island, if their branches fail."""

    def _bare_points(self) -> Any:
        buses, links = self.buses, self.dc_links
        # A shunt at such a point is its branch's own, such as iron losses, and goes with it.
        draws = np.any([buses.load_p, buses.load_q], axis=0)
        used = np.r_[self.generators.node, self.stores.node, links.from_node, links.to_node]
        points = np.flatnonzero(buses.is_point & ~draws & np.isnan(buses.reference_va))
        return np.setdiff1d(points, used)

    @property
    def loose_midpoints(self) -> Any:
        """Those of the ties that an outage has taken, and the bare points that it has cut off."""
        branches = self.branches
        loose = branches.midpoints[~branches.closed[branches.is_tie]]
        if not len(self.bare_points):
            return loose
        held = np.zeros(self.node_count, bool)
        held[branches.from_node[branches.closed]] = held[branches.to_node[branches.closed]] = True
        return np.r_[self.bare_points[~held[self.bare_points]], loose]

    @property
    def mwh_per_unit(self) -> float:
        """The model's unit of energy: the power base for the run's mean hours."""
        return self.base_mva * self.hours / self.weight
