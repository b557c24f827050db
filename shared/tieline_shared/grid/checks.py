"""What a region must satisfy beyond its schema. Cases, region files and owners' changes share it.

Values are checked only on equipment in service: a spare row may hold anything until it is used.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

from tieline_shared.errors import Fault
from tieline_shared.grid.link_checks import is_positive, link_findings
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.outage_lists import outage_faults
from tieline_shared.grid.profile_checks import profile_faults
from tieline_shared.grid.region import (
    MAX_MAGNITUDE,
    TABLES,
    AcLink,
    Bus,
    Cost,
    DcLink,
    Equipment,
    Generator,
    PiecewiseCost,
    Region,
    Storage,
    row_number,
)
from tieline_shared.grid.schedules import offer_faults
from tieline_shared.names import name_faults

MAX_BUS_ID = 2**53
"""Beyond this, neither MATLAB nor JavaScript tells neighbouring integers apart."""

RATINGS = ("rate_mva", "rate_b_mva", "rate_c_mva")

_Findings = Iterator[tuple[str, str]]
"""Pairs of field and message."""

BUS_FIELDS: dict[str, tuple[str, ...]] = {
    "buses": (),
    "generators": ("bus",),
    "branches": ("from_bus", "to_bus"),
    "dc_lines": ("from_bus", "to_bus"),
    "storage": ("bus",),
    "ties": ("bus",),
    "dc_ties": ("bus",),
}
_RANGES = {
    "buses": ("vm_pu",),
    "generators": ("p_mw", "q_mvar"),
    "branches": ("angle_degree",),
    "dc_lines": ("p_mw", "q_from_mvar", "q_to_mvar"),
    "storage": ("energy_mwh", "q_mvar"),
    "ties": ("angle_degree",),
    "dc_ties": ("p_mw", "q_mvar"),
}


def region_faults(region: Region) -> list[Fault]:
    """Everything that is wrong with a region, by table and row."""
    faults = [Fault(message, field="name") for message in name_faults(region.name)]
    if not 1 / MAX_MAGNITUDE <= region.base_mva <= MAX_MAGNITUDE:
        faults.append(Fault(f"{region.base_mva:g} is out of range", field="base_mva"))
    live = {bus.id: bus.in_service for bus in region.buses}
    if not any(live.values()):
        faults.append(Fault("no bus is in service", table="buses"))
    base_kv = {bus.id: bus.base_kv for bus in region.buses}
    for table in TABLES:
        faults += _table_faults(table, getattr(region, table), live, base_kv)
    faults += _repeats(region, "id", "buses")
    faults += _repeats(region, "name", "ties", "dc_ties")
    faults += profile_faults(region, region.profile) if region.profile else ()
    faults += outage_faults(region)
    faults += offer_faults(region)
    return faults + _row_faults(region) + _id_faults(region)


def _table_faults(
    table: str, items: Sequence[Any], live: dict[int, bool], base_kv: dict[int, float | None]
) -> Iterator[Fault]:
    ranges = [(f"min_{quantity}", f"max_{quantity}") for quantity in _RANGES[table]]
    for index, item in enumerate(items):
        found: list[tuple[str, str]] = []
        in_service = item.in_service
        for field in BUS_FIELDS[table]:
            bus = getattr(item, field)
            if bus not in live:
                found.append((field, f"there is no bus {bus}"))
            elif not live[bus]:
                in_service = False
        if table == "generators" and (bus := item.regulated_bus) is not None and bus not in live:
            found.append(("regulated_bus", f"there is no bus {bus}"))
        if table in ("ties", "dc_ties"):
            found += [("name", message) for message in name_faults(item.name)]
        if table == "buses" and abs(item.id) > MAX_BUS_ID:
            found.append(("id", "the bus number is too large"))
        if in_service:
            for min_field, max_field in ranges:
                low, high = getattr(item, min_field), getattr(item, max_field)
                if low is not None and high is not None and low > high:
                    found.append((min_field, f"the minimum {low:g} is above the maximum {high:g}"))
            found += _VALUE_CHECKS[table](item)
            if table == "ties" or (
                table == "branches" and (item.from_end or item.to_end or item.tap_changers)
            ):
                found += link_findings(item, base_kv)
        own_id = None if table == "buses" else item.id
        if own_id is not None and (wrong := name_faults(own_id)):
            found += [("id", message) for message in wrong]
            own_id = None
        for field, message in found:
            yield Fault(message, table=table, row=row_number(item, index), field=field, id=own_id)


def _too_large(item: Equipment, *fields: str) -> _Findings:
    for field in fields:
        if abs(value := getattr(item, field) or 0) > MAX_MAGNITUDE:
            yield field, f"{value:g} is out of range"


def _not_positive(item: Equipment, *fields: str) -> _Findings:
    for field in fields:
        if (value := vars(item).get(field)) is not None and not is_positive(value):
            yield field, f"{value:g} is out of range" if value > 0 else "must be above 0"


def _bus(bus: Bus) -> _Findings:
    yield from _not_positive(bus, "base_kv")
    yield from _too_large(bus, "load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar")
    yield from _too_large(bus, "branch_loss_p_mw")
    if bus.min_vm_pu < 0:
        yield "min_vm_pu", f"a voltage limit cannot be negative, but is {bus.min_vm_pu:g}"
    if bus.max_vm_pu is not None and bus.max_vm_pu <= 0:
        yield "max_vm_pu", f"the upper voltage limit must be above 0, but is {bus.max_vm_pu:g}"


def _generator(generator: Generator) -> _Findings:
    yield from _cost("cost_p", generator.cost_p)
    yield from _cost("cost_q", generator.cost_q)
    if any(limit.p_weight == limit.q_weight == 0 for limit in generator.capability):
        yield "capability", "a capability limit needs a weight on P or on Q"
    yield from _too_large(generator, "initial_p_mw", "participation", "set_p_mw", "set_q_mvar")
    yield from _not_positive(generator, "set_vm_pu")
    yield from _negative(generator, "max_ramp_mw_per_hour", "participation", "max_corrective_mw")


def _negative(item: Equipment, *fields: str) -> _Findings:
    for field in fields:
        if (value := getattr(item, field) or 0) < 0:
            yield field, f"cannot be negative, but is {value:g}"


def _storage(unit: Storage) -> _Findings:
    yield from _too_large(unit, "energy_mwh", "r_pu", "x_pu", "loss_p_mw", "loss_q_mvar")
    yield from _too_large(unit, "set_p_mw", "set_q_mvar")
    yield from _negative(unit, "min_energy_mwh", "max_charge_mw", "max_discharge_mw", "r_pu")
    yield from _cost("cost_p", unit.cost_p)
    if not unit.min_energy_mwh <= unit.energy_mwh <= unit.max_energy_mwh:
        limits = f"{unit.min_energy_mwh:g} to {unit.max_energy_mwh:g} MWh"
        yield "energy_mwh", f"the energy {unit.energy_mwh:g} lies outside {limits}"
    for field in ("charge_efficiency", "discharge_efficiency"):
        if not 1 / MAX_MAGNITUDE <= (value := getattr(unit, field)) <= 1:
            yield field, f"an efficiency is a fraction above 0 and up to 1, not {value:g}"
    if unit.rate_mva is not None and unit.rate_mva <= 0:
        yield "rate_mva", f"a rating must be above 0, but is {unit.rate_mva:g}"


def _cost(field: str, cost: Cost | None) -> _Findings:
    if cost is None:
        return
    values = chain(*cost.points) if isinstance(cost, PiecewiseCost) else cost.coefficients
    if (largest := max(map(abs, values), default=0)) > MAX_MAGNITUDE:
        yield field, f"{largest:g} is out of range"
    elif isinstance(cost, PiecewiseCost):
        for (left, _), (right, _) in pairwise(cost.points):
            if right <= left:
                yield field, f"the points' powers must rise, but {right:g} follows {left:g}"
                return


def _ac_link(link: AcLink) -> _Findings:
    yield from _too_large(link, "r_pu", "x_pu", "b_pu", "tap_ratio", "shift_degree")
    if abs(link.r_pu) + abs(link.x_pu) < 1 / MAX_MAGNITUDE:
        yield "x_pu", "the impedance is zero; join the two buses, or give it a small reactance"
    if link.tap_ratio < 1 / MAX_MAGNITUDE:
        yield "tap_ratio", f"the tap ratio must be above 0, but is {link.tap_ratio:g}"
    for field in RATINGS:
        if (rating := getattr(link, field)) is not None and rating <= 0:
            yield field, f"a rating must be above 0, but is {rating:g}"


def _dc_link(link: DcLink) -> _Findings:
    yield from _too_large(link, "loss_mw", "set_p_mw")
    yield from _not_positive(link, "set_vm_from_pu", "set_vm_to_pu", "set_vm_pu")
    if abs(link.loss_per_mw) >= 1:
        yield "loss_per_mw", f"the loss is a fraction below 1, not {link.loss_per_mw:g}"
    yield from _cost("cost_p", link.cost_p)


_VALUE_CHECKS: dict[str, Any] = {
    "buses": _bus,
    "generators": _generator,
    "branches": _ac_link,
    "dc_lines": _dc_link,
    "storage": _storage,
    "ties": _ac_link,
    "dc_ties": _dc_link,
}


def _repeats(region: Region, field: str, *tables: str) -> Iterator[Fault]:
    first: dict[object, int] = {}
    for table in tables:
        for index, item in enumerate(getattr(region, table)):
            value, row = getattr(item, field), row_number(item, index)
            if value in first:
                message = f"{value!r} is already used in row {first[value]}"
                yield Fault(message, table=table, row=row, field=field)
            first.setdefault(value, row)


def _row_faults(region: Region) -> list[Fault]:
    faults = []
    for table in TABLES:
        items: Sequence[Equipment] = getattr(region, table)
        seen: set[int] = set()
        for index, item in enumerate(items):
            row = row_number(item, index)
            if row in seen:
                faults.append(Fault("two items have this row", table=table, row=row, field="row"))
            seen.add(row)
    return faults


def _id_faults(region: Region) -> list[Fault]:
    """An id that is given must differ from all others, also from those that are not."""
    tables = {table: getattr(region, table) for table in TABLES if table != "buses"}
    if all(item.id is None for items in tables.values() for item in items):
        return []
    rows = [(table, *pair) for table, items in tables.items() for pair in with_rows(items)]
    uses = Counter(equipment_id(item, row) for _, item, row in rows)
    return [
        Fault("another item has this id", table=table, row=row, field="id", id=item.id)
        for table, item, row in rows
        if uses[item.id] > 1
    ]
