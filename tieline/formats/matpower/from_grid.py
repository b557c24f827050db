"""From a grid back to MATPOWER's matrices."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tieline.formats.matpower.columns import (
    BUS_FACTS,
    COLUMNS,
    INPUT_WIDTH,
    NONE,
    POLYNOMIAL,
    PQ,
    PV,
    PW_LINEAR,
    REF,
    Matrices,
    Matrix,
    padded,
)
from tieline.formats.matpower.to_grid import STORAGE_COLUMNS, power_factor
from tieline_shared.grid.region import (
    Branch,
    Bus,
    Cost,
    DcLine,
    Generator,
    PiecewiseCost,
    Region,
    Storage,
)

_Row = Mapping[str, float | None]
_NOT_A_LOAD_MW = -1e-9
"""As PMAX, keeps a consumer's P and Q independent; at 0, MATPOWER would tie them."""
_FROZEN_MW = 1e-9
"""As RAMP_10, where 0 would mean no limit."""


def grid_matrices(grid: Region, **facts: Mapping[int, float]) -> Matrices:
    """The grid as a case, with any `BUS_FACTS` by bus id. Other columns get neutral values."""
    supplied = {
        unit.bus
        for unit in grid.generators
        if unit.in_service and (unit.set_vm_pu is not None or unit.set_q_mvar is None)
    }
    costs = [generator.cost_p for generator in grid.generators]
    if any(generator.cost_q for generator in grid.generators):
        costs += [generator.cost_q for generator in grid.generators]
    tables = {
        "bus": _matrix("bus", (_bus(bus, bus.id in supplied) for bus in grid.buses)),
        "gen": _matrix("gen", (_generator(unit, grid.base_mva) for unit in grid.generators)),
        "branch": _matrix("branch", map(_branch, grid.branches)),
        "gencost": _costs(costs),
        "dcline": _matrix("dcline", map(_dc_line, grid.dc_lines)),
        "dclinecost": _costs([line.cost_p for line in grid.dc_lines]),
        "storage": _matrix("storage", map(_storage, grid.storage)),
    }
    _fold_ends(grid, tables["bus"], tables["branch"])
    names = [bus.name or "" for bus in grid.buses]
    case = Matrices(grid.base_mva, tables, {"bus_name": names} if any(names) else {})
    for fact, values in facts.items():
        case.column("bus", BUS_FACTS[fact])[:] = [values[bus.id] for bus in grid.buses]
    return case


def _fold_ends(grid: Region, buses: Matrix, branches: Matrix) -> None:
    """The shunts of branch ends go to their buses, and a rating is the tightest at 1 p.u."""
    places = {bus.id: at for at, bus in enumerate(grid.buses)}
    shunts = [COLUMNS["bus"].index(name) for name in ("GS", "BS")]
    for row, branch in zip(branches, grid.branches, strict=True):
        sides = (
            (branch.from_end, branch.from_bus, branch.tap_ratio),
            (branch.to_end, branch.to_bus, 1),
        )
        for end, bus, ratio in sides:
            if end is None:
                continue
            scale = branch.in_service * grid.base_mva / ratio**2
            buses[places[bus], shunts] += [end.g_pu * scale, end.b_pu * scale]
            mva_per_ka = 3**0.5 * (grid.buses[places[bus]].base_kv or 0)
            for name, infix in (("RATE_A", ""), ("RATE_B", "_b"), ("RATE_C", "_c")):
                at, current = COLUMNS["branch"].index(name), getattr(end, f"rate{infix}_ka") or 0
                ratings = row[at], getattr(end, f"rate{infix}_mva"), current * mva_per_ka
                row[at] = min(filter(None, ratings), default=0)


def _matrix(table: str, rows: Iterable[_Row]) -> Matrix:
    names = COLUMNS[table][: INPUT_WIDTH.get(table)]
    matrix = np.array([[row.get(name, 0) for name in names] for row in rows], dtype=float)
    no_limit = [-np.inf if "MIN" in name.upper() else np.inf for name in names]
    matrix = matrix.reshape(-1, len(names))
    return np.where(np.isnan(matrix), no_limit, matrix)


def _bus(bus: Bus, supplied: bool) -> _Row:
    kind = REF if bus.reference_va_degree is not None else PV if supplied else PQ
    return {
        "BUS_I": bus.id,
        "BUS_TYPE": kind if bus.in_service else NONE,
        "PD": bus.load_p_mw,
        "QD": bus.load_q_mvar,
        "GS": bus.shunt_p_mw,
        "BS": bus.shunt_q_mvar,
        "BASE_KV": bus.base_kv or 0,
        "VA": bus.reference_va_degree or 0,
        "VMAX": bus.max_vm_pu,
        "VMIN": bus.min_vm_pu,
    } | dict.fromkeys(("BUS_AREA", "VM", "ZONE"), 1)


def _generator(unit: Generator, base_mva: float) -> _Row:
    row = {
        "GEN_BUS": unit.bus,
        "QMAX": unit.max_q_mvar,
        "QMIN": unit.min_q_mvar,
        "PG": unit.set_p_mw or 0,
        "QG": unit.set_q_mvar or 0,
        "VG": unit.set_vm_pu or 1,
        "MBASE": base_mva,
        "GEN_STATUS": unit.in_service,
        "PMAX": _max_p_mw(unit),
        "PMIN": unit.min_p_mw,
        "RAMP_30": (unit.max_ramp_mw_per_hour or 0) / 2,
        "RAMP_10": _ramp_10(unit),
        "APF": unit.participation or 0,
    }
    sloped = [limit for limit in unit.capability if limit.q_weight]
    if sloped:
        low, high = unit.min_p_mw or 0.0, unit.max_p_mw or 0.0
        row |= {"PC1": low, "PC2": max(high, low + 1)}
        reach = 10 * max(abs(low), abs(high), *(abs(limit.max_mva) for limit in sloped), 1)
        for end in "12":
            row[f"QC{end}MIN"] = -reach if unit.min_q_mvar is None else unit.min_q_mvar
            row[f"QC{end}MAX"] = reach if unit.max_q_mvar is None else unit.max_q_mvar
            for limit in sloped:
                q = (limit.max_mva - limit.p_weight * (row[f"PC{end}"] or 0)) / limit.q_weight
                row[f"QC{end}{'MAX' if limit.q_weight > 0 else 'MIN'}"] = q
    return row


def _ramp_10(unit: Generator) -> float:
    return _FROZEN_MW if unit.max_corrective_mw == 0 else unit.max_corrective_mw or 0


def _max_p_mw(unit: Generator) -> float | None:
    consumes = unit.max_p_mw == 0 and (unit.min_p_mw is None or unit.min_p_mw < _NOT_A_LOAD_MW)
    return _NOT_A_LOAD_MW if consumes and unit.q_per_p is None else unit.max_p_mw


def inexact_storage(grid: Region) -> list[int]:
    """The rows, from 1, with a least energy or a cost, for which `mpc.storage` has no column."""
    return [row for row, unit in enumerate(grid.storage, 1) if unit.min_energy_mwh or unit.cost_p]


def inexact_generators(grid: Region) -> list[int]:
    """The rows, from 1, whose power factor or capability curve MATPOWER's columns cannot hold."""
    rows = []
    for row, unit in enumerate(grid.generators, start=1):
        sides = [np.sign(limit.q_weight) for limit in unit.capability]
        box = np.array(
            [unit.min_p_mw, _max_p_mw(unit), unit.min_q_mvar, unit.max_q_mvar], dtype=float
        )
        implied = power_factor(*box.tolist())
        same = implied == unit.q_per_p or np.isclose(
            *np.array([implied, unit.q_per_p], dtype=float)
        )
        if 0 in sides or len(set(sides)) < len(sides) or not same:
            rows.append(row)
    return rows


def _branch(branch: Branch) -> _Row:
    return {
        "F_BUS": branch.from_bus,
        "T_BUS": branch.to_bus,
        "BR_R": branch.r_pu,
        "BR_X": branch.x_pu,
        "BR_B": branch.b_pu,
        "RATE_A": branch.rate_mva or 0,
        "RATE_B": branch.rate_b_mva or 0,
        "RATE_C": branch.rate_c_mva or 0,
        "TAP": 0 if branch.tap_ratio == 1 else branch.tap_ratio,
        "SHIFT": branch.shift_degree,
        "BR_STATUS": branch.in_service,
        "ANGMIN": -360 if branch.min_angle_degree is None else branch.min_angle_degree,
        "ANGMAX": 360 if branch.max_angle_degree is None else branch.max_angle_degree,
    }


def _dc_line(line: DcLine) -> _Row:
    def limit(p_mw: float | None) -> float | None:
        """MATPOWER applies a negative limit at the to end."""
        return p_mw - line.loss_mw - line.loss_per_mw * p_mw if p_mw and p_mw < 0 else p_mw

    return {
        "F_BUS": line.from_bus,
        "T_BUS": line.to_bus,
        "BR_STATUS": line.in_service,
        "PF": line.set_p_mw or 0,
        "VF": line.set_vm_from_pu or 1,
        "VT": line.set_vm_to_pu or 1,
        "PMIN": limit(line.min_p_mw),
        "PMAX": limit(line.max_p_mw),
        "QMINF": line.min_q_from_mvar,
        "QMAXF": line.max_q_from_mvar,
        "QMINT": line.min_q_to_mvar,
        "QMAXT": line.max_q_to_mvar,
        "LOSS0": line.loss_mw,
        "LOSS1": line.loss_per_mw,
    }


def _storage(unit: Storage) -> _Row:
    row = {column: getattr(unit, field) for field, column in STORAGE_COLUMNS.items()}
    return row | {"status": unit.in_service, "ps": unit.set_p_mw or 0, "qs": unit.set_q_mvar or 0}


def _costs(costs: Sequence[Cost | None]) -> Matrix:
    rows: list[list[float]] = []
    for cost in costs if any(costs) else ():
        if isinstance(cost, PiecewiseCost):
            rows.append([PW_LINEAR, 0, 0, len(cost.points), *np.ravel(cost.points)])
        else:
            coefficients = (cost and cost.coefficients) or (0.0,)
            rows.append([POLYNOMIAL, 0, 0, len(coefficients), *coefficients])
    return padded(rows)
