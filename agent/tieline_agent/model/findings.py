"""What operators look for first in a region's result: the limits that bind, and those missed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tieline_agent.model.outages import OutageBlock
from tieline_agent.model.readings import Readings
from tieline_shared.grid.names import element_name, equipment_id, with_rows
from tieline_shared.grid.region import TABLES, DcTie, Region, Tie
from tieline_shared.grid.schedules import ROUNDING_MW, reach_mw
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.results import BindingLimit, Violation
from tieline_shared.wire.setup import PRICE_SCALE

NEGLIGIBLE_MULTIPLIER = 1e-5 * PRICE_SCALE
NEGLIGIBLE_VIOLATION = 1e-6
"""In the model's units."""

_UNITS = {"vm": "p.u.", "p": "MW", "q": "MVAr", "s": "MVA", "angle": "degree", "capability": "MVA"}
_UNITS |= {"ramp": "MW", "energy": "MWh", "charge": "MW", "discharge": "MW"}
_UNITS |= {"offer": "MW", "schedule": "MW"}
_FIELDS = {"vm": "vm_pu", "p": "p_mw", "q": "q_mvar", "angle": "angle_degree"}

Place = Callable[[Any], dict[str, Any]]


class Places:
    """The fields by which a finding names an item of the region."""

    def __init__(self, region: Region) -> None:
        self._region = region.name
        self._rows = {
            id(i): row for table in TABLES for i, row in with_rows(getattr(region, table))
        }

    def row(self, item: Any) -> int:
        return self._rows[id(item)]

    def of(self, item: Any, period: int | None, outage: str | None = None) -> dict[str, Any]:
        row = self.row(item)
        return {
            "region": self._region,
            "element": element_name(item, row),
            "id": equipment_id(item, row),
            "tie": item.name if isinstance(item, Tie | DcTie) else None,
            "period": period,
            "outage": outage,
        }


def _columns(readings: Readings) -> Iterator[tuple[Sequence[Any], str, Floats, Floats]]:
    """Items, a quantity, and the multipliers of its lower and upper limits."""
    network, nodes, ac, dc = (
        readings.block.network,
        readings.nodes,
        readings.branches,
        readings.dc_links,
    )
    yield network.buses.items, "vm", nodes["mu_vm_min"], nodes["mu_vm_max"]
    yield network.branches.items, "angle", ac["mu_angle_min"], ac["mu_angle_max"]
    yield network.dc_links.items, "p", dc["mu_p_min"], dc["mu_p_max"]


def _bounded(readings: Readings) -> Iterator[tuple[Sequence[Any], str, Ints, float, float]]:
    """Items, a quantity, its variables, and the factors for their bounds and their multipliers."""
    block, network, units = readings.block, readings.block.network, readings.units
    generators, stores, storing = network.generators.items, network.stores.items, block.storing
    power = network.base_mva, units.per_mwh
    yield generators, "p", block.dispatch.p, *power
    yield generators, "q", block.dispatch.q, *power
    for quantity, limits in (
        ("capability", block.dispatch.capability),
        ("ramp", block.moves if isinstance(block, OutageBlock) else readings.links.ramps),
    ):
        yield [generators[at] for at in limits.elements], quantity, limits.slacks, *power
    for quantity in ("q", "charge", "discharge"):
        yield stores, quantity, getattr(storing, quantity), *power
    yield stores, "energy", storing.energy, network.mwh_per_unit, units.per_stored_mwh


def _scheduled(readings: Readings) -> Iterator[tuple[Any, str, str, float, float]]:
    """What holds each unit's P in a redispatch: item, quantity, side, limit and multiplier."""
    block, base = readings.block, readings.block.network.base_mva
    schedule = block.network.schedule
    assert schedule
    multipliers = readings.held(block.priced.variables) * schedule.signs * readings.units.per_mwh
    for at in np.flatnonzero(multipliers).tolist():
        (unit, offer), upper = schedule.units[at], bool(multipliers[at] > 0)
        limit = (schedule.high if upper else schedule.low)[at] * base
        used_up = abs(limit - schedule.planned[at] * base) > reach_mw(offer)[upper] - ROUNDING_MW
        quantity = "schedule" if offer is None else "offer" if used_up else "p"
        if offer or readings.point.model.settings.elastic:  # or else every such unit would show
            yield unit.item, quantity, ("min", "max")[upper], _as_given(limit), abs(multipliers[at])


def _as_given(limit: float) -> float:
    """As it was before the way to p.u. and back."""
    return float(f"{limit:.12g}")


def binding_limits(readings: Readings, place: Place) -> list[BindingLimit]:
    """The limits whose multipliers are more than noise."""
    point, network, per_mwh = readings.point, readings.block.network, readings.units.per_mwh
    found = []

    def add(item: Any, quantity: Any, side: Any, limit: float, mu: float, unit: str = "") -> None:
        if mu > NEGLIGIBLE_MULTIPLIER * per_mwh * (network.base_mva if quantity == "vm" else 1):
            held = {
                "quantity": quantity,
                "side": side,
                "limit": limit,
                "unit": unit or _UNITS[quantity],
            }
            found.append(BindingLimit(**place(item), **held, multiplier=mu))

    replaced: tuple[str, ...] = ()
    if network.schedule and not isinstance(readings.block, OutageBlock):
        replaced = ("p", "charge", "discharge")
        for held in _scheduled(readings):
            add(*held)
    branches = network.branches
    on_ends = np.array([readings.branches[f"mu_s_{end}"] for end in ("from", "to")])
    for at in np.flatnonzero(on_ends.sum(axis=0) > NEGLIGIBLE_MULTIPLIER * per_mwh).tolist():
        end = on_ends[:, at].argmax(), at
        scale, name = (
            (branches.ends.mva_per_ka[end], "kA") if branches.ends.by_current[end] else (1, "")
        )
        limit = _as_given(branches.rate[end] * network.base_mva / scale)
        add(branches.items[at], "s", "max", limit, on_ends[:, at].sum() * scale, name)
    for items, quantity, lows, highs in _columns(readings):
        if quantity in replaced:
            continue
        for at in np.flatnonzero((lows + highs)[: len(items)]).tolist():
            side = "min" if lows[at] else "max"
            limit = getattr(items[at], f"{side}_{_FIELDS[quantity]}")
            add(items[at], quantity, side, limit, lows[at] or highs[at])
    for items, quantity, variables, unit, worth in _bounded(readings):
        multipliers = readings.held(variables) * worth * (quantity not in replaced)
        for at in np.flatnonzero(multipliers).tolist():
            upper = multipliers[at] > 0
            bound = (point.model.upper if upper else point.model.lower)[variables[at]] * unit
            if quantity == "p" and items[at].kind not in ("generator", "battery"):
                continue  # that it gives only Q is no limit
            if upper or quantity not in ("charge", "discharge"):  # to stand idle is no limit
                limit = _as_given(bound)
                add(items[at], quantity, "max" if upper else "min", limit, abs(multipliers[at]))
    thermal, stores = readings.block.storing.thermal, network.stores
    for at, mu in zip(thermal.elements, readings.held(thermal.slacks), strict=True):
        add(
            stores.items[at],
            "s",
            "max",
            stores.items[at].rate_mva,
            mu * per_mwh * 2 / stores.rate[at],
        )
    return found


class Excess(NamedTuple):
    """By how much some items miss one kind of limit, in p.u. or radians."""

    items: Sequence[Any]
    kind: Any
    amounts: Floats
    scale: float
    unit: str


def missed(readings: Readings) -> Iterator[Excess]:
    """What the point of a model with misses does miss."""
    block, network, base = readings.block, readings.block.network, readings.block.network.base_mva
    if block.misses is None:
        return

    def amounts(variables: Ints) -> Floats:
        """Without the barrier's traces."""
        return np.where(readings.held(variables), 0.0, readings.point.x[variables])

    for kind, variables in (("shortage", block.misses.shortage), ("surplus", block.misses.surplus)):
        for unit, part in zip(
            ("MW", "MVAr"), np.split(readings.point.x[variables], 2), strict=True
        ):
            yield Excess(network.buses.items, kind, part, base, unit)
    links, share = network.branches.items, readings.loadings - 1
    over = np.where(share > 0, network.branches.rate, 0) * share
    yield Excess(links, "overload", over.max(axis=0), base, "MVA")
    limited = [links[at] for at in block.angles.elements]
    angles = readings.point.x[block.misses.angle].max(axis=0, initial=0.0)
    yield Excess(limited, "angle", angles, np.degrees(1), "degree")
    if not isinstance(block, OutageBlock):
        ramping = [network.generators.items[at] for at in readings.links.ramps.elements]
        yield Excess(ramping, "ramp", amounts(readings.links.ramp_misses).max(axis=0), base, "MW")
        lacking = amounts(readings.links.energy_misses)
        yield Excess(network.stores.items, "energy", lacking, network.mwh_per_unit, "MWh")


def violations(excesses: Iterable[Excess], place: Place) -> list[tuple[float, Violation]]:
    """Those that are more than noise, each with its size in the model's units."""
    return [
        (size, Violation(**place(e.items[at]), kind=e.kind, amount=size * e.scale, unit=e.unit))
        for e in excesses
        for at in np.flatnonzero(e.amounts > NEGLIGIBLE_VIOLATION).tolist()
        for size in [e.amounts.item(at)]
    ]
