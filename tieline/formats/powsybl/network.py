"""From a pypowsybl network to a case."""

from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from tieline.formats.case import Case, Part, Slack
from tieline.formats.powsybl.branches import Links
from tieline.formats.powsybl.buses import Buses
from tieline.formats.powsybl.files import Model
from tieline.formats.powsybl.library import pypowsybl
from tieline.formats.powsybl.tables import BASE_MVA, Row, Tables
from tieline.formats.powsybl.units import Units, add_loads_and_shunts
from tieline_shared.errors import Fault
from tieline_shared.grid.boundary_lines import joined
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.region import FORMAT_VERSION, Region
from tieline_shared.grid.supply import can_be_slack, energised, slack_rank
from tieline_shared.wire.joining import unpaired_note

_NOT_MODELLED = ("dc_nodes", "dc_lines", "voltage_source_converters")
_LEFT_OUT = {
    "hvdcAngleDroopActivePowerControl": "The AC emulation of {} is left out.",
    "voltagePerReactivePowerControl": "The slope of {} is left out.",
    "standbyAutomaton": "The stand-by automaton of {} is left out, with its fixed susceptance.",
    "voltageRegulation": "The voltage control of {} is left out.",
}
"""The extensions that would change a power flow."""


def model_case(model: Model, name: str, faults: list[Fault]) -> Case | None:
    """The case, as far as it can be read. What is wrong with it is added to `faults`."""
    tables = Tables(model.network, faults)
    try:
        with np.errstate(all="ignore"):
            read = _read(tables, model, name)
    except ValidationError as error:
        places = {".".join(map(str, each["loc"])) for each in error.errors()[:10]}
        faults.append(Fault(f"the values give no finite model: {', '.join(sorted(places))}"))
        return None
    except (pypowsybl().PyPowsyblError, ArithmeticError, ValueError) as error:
        faults.append(Fault(f"its tables cannot be read: {error!s:.300}"))
        return None
    if read is None or faults:
        return None
    buses, region, nameless = read
    faults += [replace(fault, row=None) if fault.id else fault for fault in region_faults(region)]
    if faults:
        return None
    keyed = {
        tie.name: tie.node.base_kv for tie in region.ties if tie.node and tie.id not in nameless
    }
    part, part_notes = joined(region, keyed) if region.ties else energised(region)
    grid, notes = joined(part, {})
    areas, zones = buses.groups()
    for groups in (areas, zones):
        for branch in grid.branches[len(region.branches) :]:
            groups[branch.to_bus] = groups[branch.from_bus]
    common = (*model.notes, *tables.notes, *part_notes, *unpaired_note(sorted(nameless)))
    return Case(
        grid,
        notes=(*common, *unpaired_note([tie.name for tie in part.ties]), *notes),
        areas=areas,
        zones=zones,
        base_kv={bus.id: bus.base_kv or 0.0 for bus in grid.buses},
        slacks=_slacks(grid),
        added_buses=frozenset(bus.id for bus in grid.buses if bus.role),
        model=model,
        part=Part(part, common),
    )


def _read(tables: Tables, model: Model, name: str) -> tuple[Buses, Region, set[str]] | None:
    """The buses, the region with all its boundary lines open, and those that name no node."""
    if model.network.get_validation_level().name != "STEADY_STATE_HYPOTHESIS":
        advice = "; add its SSH profile to the zip" if model.format == "CGMES" else ""
        tables.faults.append(Fault(f"it has equipment, but not all its set points{advice}"))
        return None
    buses = Buses(tables)
    if not buses.rows:
        advice = "; a bus-branch model needs its TP profile" if model.format == "CGMES" else ""
        tables.faults.append(Fault(f"it has no bus with anything connected{advice}"))
        return None
    _check_the_rest(tables)
    add_loads_and_shunts(tables, buses)
    links, units = Links(tables, buses), Units(tables, buses)
    nameless = {tie["id"] for tie in links.ties if tie["name"] is None}
    content: dict[str, list[Row]] = {
        "buses": buses.rows,
        "generators": units.generators,
        "branches": links.branches,
        "dc_lines": units.dc_lines,
        "ties": [tie | {"name": tie["name"] or tie["id"]} for tie in links.ties],
    }
    for rows in content.values():
        for number, row in enumerate(rows, start=1):
            row["row"] = number
    header = {"format_version": FORMAT_VERSION, "name": name, "base_mva": BASE_MVA}
    return buses, Region.model_validate(header | content), nameless


def _check_the_rest(tables: Tables) -> None:
    """Refuses or notes what the grid model has no place for."""
    for table in _NOT_MODELLED:
        message = "Tieline does not model DC grids in detail; export it as an HVDC line"
        tables.refuse(table, tables.get(table).index, None, message)
    for extension, text in _LEFT_OUT.items():
        tables.note(text, tables.network.get_extensions(extension).index)
    tables.note(
        "The angle limits {} are left out.", tables.network.get_voltage_angle_limits().index
    )
    grounds = tables.get("grounds", "bus_id")
    tables.note("The earths {} are left out.", grounds.index[grounds.bus_id != ""])


def _slacks(grid: Region) -> dict[int, Slack]:
    references = {bus.id: bus for bus in grid.buses if bus.reference_va_degree is not None}
    units = (unit for unit in grid.generators if unit.bus in references and can_be_slack(unit))
    ranked = sorted(units, key=lambda unit: slack_rank(unit, unit.row or 0), reverse=True)
    return {
        unit.bus: Slack((unit.row or 0,), (bus := references[unit.bus]).min_vm_pu, bus.max_vm_pu)
        for unit in ranked
    }
