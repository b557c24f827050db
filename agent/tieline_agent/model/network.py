"""A region as per-unit arrays of what is in service. Units and numbering change here, once.

Each tie is cut at its midpoint, which becomes a node after the buses. A half has twice the series
admittance; charging and the MVA limit stay at the real end, and tap, shift and the angle limit
with the from half.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from tieline_agent.model.schedule import Schedule
from tieline_shared.grid.names import E, with_rows
from tieline_shared.grid.region import Branch, DcLine, DcTie, Region, Tie
from tieline_shared.linalg.arrays import Floats
from tieline_shared.options.outages import PostRating

COUPLER_ADMITTANCE = 1e6
"""In p.u. A stronger branch is modelled by its impedance."""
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
            (index, side.p_weight, side.q_weight, side.max_mva / base_mva)
            for index, item in enumerate(items)
            for side in item.capability
        ]
        self.capability: Floats = np.array(sides).reshape(-1, 4).T
        """The generator, the two weights and the limit of each side of a curve."""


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

    def __init__(self, region: Region, node: dict[int, int], base_mva: float) -> None:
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
        self.admittance = np.where(self.is_tie, 2, 1) * rebase / impedance
        strong = np.abs(self.admittance) > COUPLER_ADMITTANCE
        self.is_coupler = strong & (self.from_node != self.to_node)
        self.charging = _column(items, "b_pu") * rebase / 2
        self.tap = np.where(self.has_from, _column(items, "tap_ratio"), 1.0)
        self.shift = np.radians(_column(items, "shift_degree")) * self.has_from
        self.rate = _column(items, "rate_mva", np.inf) / base_mva
        self.angle_range = _range(items, "angle_degree", np.degrees(1.0))
        self.closed = np.ones(len(items), bool)
        """False for those that an outage has taken. They keep their places, and carry nothing."""
        self._base_mva = base_mva

    def rating(self, which: PostRating) -> Floats:
        """The limits that apply after an outage."""
        if which == "a":
            return self.rate
        other = _column(self.items, f"rate_{which}_mva") / self._base_mva
        return np.where(np.isnan(other), self.rate, other)

    @property
    def parameters(self) -> Floats:
        """As `formulas.branch` takes them, or for a coupler `formulas.coupler`."""
        charging = [self.charging * self.has_from, self.charging * self.has_to]
        series = np.where(self.is_coupler, 1 / self.admittance, self.admittance)
        admittances = np.array([series.real, series.imag, *charging]) * self.closed
        return np.array([self.shift, 1 / self.tap, *admittances, self.rate**-2])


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
        self.branches = Branches(region, node, base_mva)
        self.dc_links = DcLinks(region, node, base_mva)
        self.bus_count = len(node)
        self.node_count = len(node) + len(self.branches.ties)

    @property
    def loose_midpoints(self) -> Any:
        """Those of the ties that an outage has taken."""
        return self.branches.midpoints[~self.branches.closed[self.branches.is_tie]]

    @property
    def mwh_per_unit(self) -> float:
        """The model's unit of energy: the power base for the run's mean hours."""
        return self.base_mva * self.hours / self.weight
