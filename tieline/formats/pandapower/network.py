"""From a pandapower network to a case, with faults in terms of the user's own tables."""

from dataclasses import replace
from itertools import chain
from typing import Any

from tieline.formats.case import Case, Slack
from tieline.formats.pandapower.branches import sections
from tieline.formats.pandapower.buses import buses, constant_powers, voltage_limits
from tieline.formats.pandapower.costs import CONSUMERS, costs_of
from tieline.formats.pandapower.library import quiet_pandapower
from tieline.formats.pandapower.simbench import Days, Factors, profile_of
from tieline.formats.pandapower.storage import stores
from tieline.formats.pandapower.tables import Tables
from tieline.formats.pandapower.units import NO_LOADS, dc_lines, fixed_generators, generators
from tieline.formats.pandapower.wiring import Wiring
from tieline_shared.errors import Fault
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.region import FORMAT_VERSION, TABLES, Region

_COLUMNS = {
    "line": {"x_pu": "x_ohm_per_km", "r_pu": "r_ohm_per_km", "b_pu": "c_nf_per_km"},
    "trafo": {"x_pu": "vk_percent", "r_pu": "vkr_percent", "b_pu": "i0_percent"},
    "trafo3w": {"x_pu": "vk_hv_percent", "r_pu": "vkr_hv_percent", "b_pu": "i0_percent"},
    "impedance": {"x_pu": "xft_pu", "r_pu": "rft_pu", "b_pu": "bf_pu"},
    "xward": {"x_pu": "x_ohm", "r_pu": "r_ohm"},
    "switch": {"x_pu": "z_ohm", "r_pu": "z_ohm"},
    "dcline": {"min_p_mw": "max_p_mw"},
    "storage": {"energy_mwh": "soc_percent", "min_energy_mwh": "min_e_mwh", "rate_mva": "sn_mva"}
    | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), "efficiency_percent")
    | dict.fromkeys(("max_charge_mw", "max_discharge_mw"), "sn_mva"),
}
_ANY_TABLE = {
    "rate_mva": "max_loading_percent",
    "tap_ratio": "tap_pos",
    "participation": "slack_weight",
}
"""With `_COLUMNS`: where the fields that the region checks can blame stand in a network."""


def network_case(
    net: Any, name: str, faults: list[Fault], *, planned: bool = False, days: Days | None = None
) -> Case | None:
    """The case, as far as it can be read. What is wrong with it is added to `faults`.

    It is a snapshot unless `planned`, and with `days` has the network's own profiles.
    """
    with quiet_pandapower():
        tables, factors = Tables(net), Factors(net, days) if days else None
        try:
            case = _case(tables, name, planned, factors) if tables.whole else None
        except (ArithmeticError, ValueError) as error:  # cells that are valid each on its own
            tables.faults.append(Fault(f"the values give no finite model: {error!r:.200}"))
            case = None
    faults += tables.faults
    if case is None:
        return None
    blamed = {fault.id for fault in tables.faults}
    located = (_in_network_terms(fault, case.grid) for fault in region_faults(case.grid))
    faults += [
        fault for fault in dict.fromkeys(located) if fault.id is None or fault.id not in blamed
    ]
    tables.note("Controllers are left out, as in runopp: {}.", *tables.in_service("controller"))
    if isinstance(options := net.get("user_pf_options"), dict):
        tables.note("As in runopp, user_pf_options are not used: {}.", *options)
    return replace(case, notes=tuple(tables.notes), network=net)


def _case(tables: Tables, name: str, planned: bool, factors: Factors | None) -> Case | None:
    wiring = Wiring(tables)
    if not wiring.slacks:
        tables.faults.append(Fault("no ext_grid is in service, and no gen with slack"))
        return None
    branches, costs = sections(tables, wiring), costs_of(tables)
    powers = list(constant_powers(tables, wiring))
    loads = [(row, power) for row, power in powers if not (planned and row.table in NO_LOADS)]
    content = {
        "buses": buses(tables, wiring, branches, loads),
        "generators": chain(
            generators(tables, wiring, costs),
            fixed_generators(tables, wiring, powers) if planned else (),
        ),
        "branches": (part.of(link) for link, part in zip(wiring.links, branches, strict=True)),
        "dc_lines": dc_lines(tables, wiring, costs),
    }
    numbered = {
        table: [fields | {"row": row} for row, fields in enumerate(items, start=1)]
        for table, items in content.items()
    }
    if planned:  # a store leaves a gap among the generators, whose rows stay a snapshot's
        numbered["storage"] = list(stores(tables, wiring, costs))
        stored = {unit["id"] for unit in numbered["storage"]}
        numbered["generators"] = [u for u in numbered["generators"] if u["id"] not in stored]
    header = {"format_version": FORMAT_VERSION, "name": name, "base_mva": tables.sn_mva}
    grid = Region.model_validate(header | numbered)
    if factors:
        profile = profile_of(tables, wiring, loads, grid, factors)
        grid = grid.model_copy(update={"profile": profile})
    units = tables.rows("gen", *NO_LOADS)
    return Case(
        grid,
        notes=(),
        areas=_groups(wiring, "area"),
        zones=_groups(wiring, "zone"),
        base_kv={node.id: node.beside.vn_kv for node in (*wiring.own.values(), *wiring.added)},
        slacks=_slacks(tables, wiring, grid),
        added_buses=frozenset(node.id for node in wiring.added),
        joined_buses={bus: node.id for bus, node in wiring.at.items() if bus != node.id},
        fixed_units=frozenset(row.id for row in units if not getattr(row, "controllable", False)),
    )


def _slacks(tables: Tables, wiring: Wiring, grid: Region) -> dict[int, Slack]:
    ids = {unit.id for unit in wiring.slacks}
    limits = voltage_limits(tables, wiring, without=ids)
    rows: dict[int, list[int]] = {}
    for row, unit in enumerate(grid.generators, start=1):
        if unit.id in ids:
            rows.setdefault(unit.bus, []).append(row)
    others = (unit for unit in wiring.live("gen") if unit.id not in ids and not unit.controllable)
    holders = {wiring.at[unit.bus].id: unit.id for unit in others}
    return {
        bus: Slack(tuple(own), *limits[wiring.own[bus]], holders.get(bus))
        for bus, own in rows.items()
    }


def _groups(wiring: Wiring, column: str) -> dict[int, float]:
    """Areas or zones as numbers, 0 for none. An added bus is in its neighbour's."""
    import pandas

    labels = pandas.Series([getattr(node.beside, column) for node in wiring.own.values()])
    numbers = pandas.to_numeric(labels.astype(str), errors="coerce").where(lambda x: abs(x) < 1e15)
    if labels.isna().all():
        numbers = numbers.fillna(1)
    elif (numbers.isna() & labels.notna()).any():
        numbers = pandas.Series(labels.astype(str).where(labels.notna()).factorize()[0] + 1)
    group = dict(zip(wiring.own, numbers.fillna(0).astype(float).tolist(), strict=True))
    for link in wiring.links:
        for near, far in (link.ends, reversed(link.ends)):
            if far.id in group:
                group.setdefault(near.id, group[far.id])
    return {node.id: group[node.beside.index] for node in wiring.added} | group


def _in_network_terms(fault: Fault, grid: Region) -> Fault:
    if fault.table is None or fault.row is None:
        return replace(fault, table=fault.table and "bus")
    if fault.table not in TABLES:  # of the profile
        return fault
    own_id = f"bus:{grid.buses[fault.row - 1].id}" if fault.table == "buses" else str(fault.id)
    table, index = own_id.split(":")[:2]
    field: str | None = (_ANY_TABLE | _COLUMNS.get(table, {})).get(fault.field or "", fault.field)
    message = fault.message
    if field in ("cost_p", "cost_q") or (
        table == "bus" and field not in ("min_vm_pu", "max_vm_pu")
    ):
        field, message = None, f"its {field}: {message}"
    elif (fault.table == "generators" and table in CONSUMERS) or (table, field) == (
        "dcline",
        "max_p_mw",
    ):
        # The grid has other figures than the user's.
        message = "is below loss_mw" if table == "dcline" else "is above the maximum"
    return Fault(message, table=table, id=f"{table}:{index}", field=field)
