"""What operators look for first in a region's result: the limits that bind, and those missed."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from tieline_agent.model.readings import Readings
from tieline_shared.grid.names import element_name, equipment_id, with_rows
from tieline_shared.grid.region import TABLES, DcTie, Region, Tie
from tieline_shared.linalg.arrays import Ints
from tieline_shared.results import BindingLimit, RegionResult, Violation
from tieline_shared.wire.setup import PRICE_SCALE

NEGLIGIBLE_MULTIPLIER = 1e-5 * PRICE_SCALE
NEGLIGIBLE_VIOLATION = 1e-6
"""In the model's units."""

_UNITS = {"vm": "p.u.", "p": "MW", "q": "MVAr", "s": "MVA", "angle": "degree", "capability": "MVA"}
_UNITS |= {"ramp": "MW", "energy": "MWh", "charge": "MW", "discharge": "MW"}
_FIELDS = {"vm": "vm_pu", "p": "p_mw", "q": "q_mvar", "angle": "angle_degree"}

Place = Callable[[Any], dict[str, Any]]


class Places:
    """The fields by which a finding names an item of the region."""

    def __init__(self, region: Region) -> None:
        self._region = region.name
        self._rows = {
            id(i): row for table in TABLES for i, row in with_rows(getattr(region, table))
        }

    def of(self, item: Any, period: int | None) -> dict[str, Any]:
        row = self._rows[id(item)]
        return {
            "region": self._region,
            "element": element_name(item, row),
            "id": equipment_id(item, row),
            "tie": item.name if isinstance(item, Tie | DcTie) else None,
            "period": period,
        }


def _multipliers(region: Region, result: RegionResult) -> Iterator[tuple[Any, str, float, float]]:
    """Item, quantity, and the multipliers of its lower and upper limit."""
    for bus, b in zip(region.buses, result.buses, strict=True):
        yield bus, "vm", b.mu_vm_min, b.mu_vm_max
    for branch, f in zip(region.branches, result.branches, strict=True):
        yield branch, "s", 0.0, f.mu_s_from + f.mu_s_to
        yield branch, "angle", f.mu_angle_min, f.mu_angle_max
    for line, d in zip(region.dc_lines, result.dc_lines, strict=True):
        yield line, "p", d.mu_p_min, d.mu_p_max
    for tie, end in zip(region.tie_ends, result.tie_ends, strict=True):
        yield tie, "s", 0.0, end.mu_s
        yield tie, "angle" if isinstance(tie, Tie) else "p", end.mu_min, end.mu_max


def _bounded(readings: Readings) -> Iterator[tuple[Sequence[Any], str, Ints, float, float]]:
    """Items, a quantity, its variables, and the factors for their bounds and their multipliers."""
    block, network, units = readings.block, readings.block.network, readings.units
    generators, stores, storing = network.generators.items, network.stores.items, block.storing
    power = network.base_mva, units.per_mwh
    yield generators, "p", block.dispatch.p, *power
    yield generators, "q", block.dispatch.q, *power
    for quantity, limits in (
        ("capability", block.dispatch.capability),
        ("ramp", readings.links.ramps),
    ):
        yield [generators[at] for at in limits.elements], quantity, limits.slacks, *power
    for quantity in ("q", "charge", "discharge"):
        yield stores, quantity, getattr(storing, quantity), *power
    yield stores, "energy", storing.energy, network.mwh_per_unit, units.per_stored_mwh


def binding_limits(readings: Readings, result: RegionResult, place: Place) -> list[BindingLimit]:
    """The limits whose multipliers are more than noise."""
    point, network, per_mwh = readings.point, readings.block.network, readings.units.per_mwh
    found = []

    def add(item: Any, quantity: Any, side: Any, limit: float, mu: float) -> None:
        if mu > NEGLIGIBLE_MULTIPLIER * per_mwh * (network.base_mva if quantity == "vm" else 1):
            held = {"quantity": quantity, "side": side, "limit": limit, "unit": _UNITS[quantity]}
            found.append(BindingLimit(**place(item), **held, multiplier=mu))

    for item, quantity, low, high in _multipliers(network.region, result):
        if low or high:
            side = "min" if low else "max"
            field = "rate_mva" if quantity == "s" else f"{side}_{_FIELDS[quantity]}"
            add(item, quantity, side, getattr(item, field), low or high)
    for items, quantity, variables, unit, worth in _bounded(readings):
        multipliers = point.bound_multipliers[variables] * worth
        for at in np.flatnonzero(multipliers).tolist():
            upper = multipliers[at] > 0
            bound = (point.model.upper if upper else point.model.lower)[variables[at]] * unit
            if upper or quantity not in ("charge", "discharge"):  # to stand idle is no limit
                limit = float(f"{bound:.12g}")  # as it was before the way to p.u. and back
                add(items[at], quantity, "max" if upper else "min", limit, abs(multipliers[at]))
    thermal, stores = readings.block.storing.thermal, network.stores
    for at, mu in zip(thermal.elements, point.bound_multipliers[thermal.slacks], strict=True):
        add(
            stores.items[at],
            "s",
            "max",
            stores.items[at].rate_mva,
            mu * per_mwh * 2 / stores.rate[at],
        )
    return found


def violations(readings: Readings, place: Place) -> list[Violation]:
    """What the point of an elastic model misses."""
    x, block, network = readings.point.x, readings.block, readings.block.network
    if block.misses is None:
        return []
    found = []

    def add(items: Any, kind: Any, amounts: Any, scale: Any, unit: str) -> None:
        for at in np.flatnonzero(amounts > NEGLIGIBLE_VIOLATION):
            amount = amounts[at] * np.broadcast_to(scale, len(amounts))[at]
            found.append(Violation(**place(items[at]), kind=kind, amount=amount, unit=unit))

    for kind, variables in (("shortage", block.misses.shortage), ("surplus", block.misses.surplus)):
        for unit, amounts in zip(("MW", "MVAr"), x[variables].reshape(2, -1), strict=True):
            add(network.buses.items, kind, amounts, network.base_mva, unit)
    links, excess = network.branches.items, readings.branches["loading_percent"] / 100 - 1
    add(links, "overload", excess, network.branches.rate * network.base_mva, "MVA")
    limited = [links[at] for at in block.angles.elements]
    add(limited, "angle", x[block.misses.angle].max(axis=0, initial=0.0), np.degrees(1), "degree")
    ramping = [network.generators.items[at] for at in readings.links.ramps.elements]
    missed = np.where(readings.point.bound_multipliers, 0.0, x)  # without the barrier's traces
    add(ramping, "ramp", missed[readings.links.ramp_misses].max(axis=0), network.base_mva, "MW")
    lacking = missed[readings.links.energy_misses]
    add(network.stores.items, "energy", lacking, network.mwh_per_unit, "MWh")
    return found
