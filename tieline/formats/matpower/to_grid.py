"""What MATPOWER's matrices mean: from columns and their conventions to a grid."""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.formats.matpower.columns import (
    COLUMNS,
    NONE,
    POLYNOMIAL,
    PQ,
    PV,
    PW_LINEAR,
    REF,
    Matrices,
)
from tieline_shared.errors import Fault
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.region import FORMAT_VERSION, MAX_MAGNITUDE, Region

NO_RATING_MVA = 1e10
"""MATPOWER reads a rating from here on, like one of 0, as no limit."""

OUTAGE_COLUMNS = {"gen": ("APF", "RAMP_10"), "branch": ("RATE_B", "RATE_C")}
"""They count only after an outage, so what is not above 0 reads as none and spoils no case."""

_Row = dict[str, Any]

STORAGE_COLUMNS = {
    "bus": "storage_bus",
    "energy_mwh": "energy",
    "max_energy_mwh": "energy_rating",
    "max_charge_mw": "charge_rating",
    "max_discharge_mw": "discharge_rating",
    "charge_efficiency": "charge_efficiency",
    "discharge_efficiency": "discharge_efficiency",
    "rate_mva": "thermal_rating",
    "min_q_mvar": "qmin",
    "max_q_mvar": "qmax",
    "r_pu": "r",
    "x_pu": "x",
    "loss_p_mw": "p_loss",
    "loss_q_mvar": "q_loss",
}

_SOURCES = {
    "buses": (
        "bus",
        {"id": "BUS_I", "min_vm_pu": "VMIN", "max_vm_pu": "VMAX", "load_p_mw": "PD"}
        | {"load_q_mvar": "QD", "shunt_p_mw": "GS", "shunt_q_mvar": "BS"},
    ),
    "generators": (
        "gen",
        {"bus": "GEN_BUS", "min_p_mw": "PMIN", "min_q_mvar": "QMIN"}
        | {"max_ramp_mw_per_hour": "RAMP_30", "initial_p_mw": "PG", "participation": "APF"},
    ),
    "branches": (
        "branch",
        {"from_bus": "F_BUS", "to_bus": "T_BUS", "x_pu": "BR_X", "tap_ratio": "TAP"}
        | {"rate_mva": "RATE_A", "min_angle_degree": "ANGMIN", "shift_degree": "SHIFT"}
        | {"r_pu": "BR_R", "b_pu": "BR_B"},
    ),
    "storage": ("storage", STORAGE_COLUMNS | {"min_energy_mwh": "energy_rating"}),
    "dc_lines": (
        "dcline",
        {"from_bus": "F_BUS", "to_bus": "T_BUS", "min_p_mw": "PMIN", "loss_per_mw": "LOSS1"}
        | {"min_q_from_mvar": "QMINF", "min_q_to_mvar": "QMINT", "loss_mw": "LOSS0"},
    ),
}
"""Where the fields that the region checks can blame stand in a case."""

_WHOLE = ("BUS_I", "BUS_TYPE", "GEN_BUS", "F_BUS", "T_BUS", "storage_bus")
_LOWER = ("VMIN", "PMIN", "QMIN", "ANGMIN", "QMINF", "QMINT", "qmin")
_UPPER = ("VMAX", "PMAX", "QMAX", "ANGMAX", "QMAXF", "QMAXT", "RATE_A", "qmax", "thermal_rating")


def grid_of(matrices: Matrices, name: str, faults: list[Fault]) -> Region | None:
    """The grid, with every row of the input. What is wrong with it is added to `faults`."""
    reader = _Reader(matrices)
    with np.errstate(all="ignore"):
        content = {
            "buses": list(reader.buses()),
            "generators": list(reader.generators()),
            "branches": list(reader.branches()),
            "dc_lines": list(reader.dc_lines()),
            "storage": list(reader.storage()),
        }
    faults += reader.faults
    header = {"format_version": FORMAT_VERSION, "name": name, "base_mva": matrices.base_mva}
    try:
        grid = Region.model_validate(header | content)
    except ValueError:
        faults.append(Fault("a capability curve, power factor or DC limit overflows"))
        return None
    blamed = {(fault.table, fault.row, fault.field) for fault in reader.faults}
    located = (_in_case_terms(fault, len(grid.generators)) for fault in region_faults(grid))
    faults += [fault for fault in located if (fault.table, fault.row, fault.field) not in blamed]
    return grid


def _in_case_terms(fault: Fault, generators: int) -> Fault:
    if fault.table is None:
        return replace(fault, field="baseMVA") if fault.field == "base_mva" else fault
    table, columns = _SOURCES[fault.table]
    if fault.row and fault.field in ("cost_p", "cost_q"):
        row = fault.row + (generators if fault.field == "cost_q" else 0)
        return replace(fault, table=f"{table}cost", row=row, field="COST")
    return replace(fault, table=table, field=columns.get(fault.field or "", fault.field))


def _limit(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _emergency_rating(rate: float, usual: float | None) -> float | None:
    """None would mean the usual rating, so in place of one, no limit stays a large number."""
    return (rate or None) if rate < NO_RATING_MVA else usual and NO_RATING_MVA


class _Reader:
    """Reads each table's rows, and gathers the faults that a grid could not express."""

    def __init__(self, matrices: Matrices) -> None:
        self.matrices = matrices
        self.faults: list[Fault] = []

    def fault(self, table: str, row: int | None, field: str | None, message: str) -> None:
        self.faults.append(Fault(message, table=table, row=row, field=field))

    def rows(self, table: str, names: str) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """Row numbers with the named columns. A faulty cell is reported and reads as 1."""
        columns = []
        for name in names.split():
            values = self.matrices.column(table, name)
            good = np.isfinite(values)
            if name in _WHOLE:
                good &= (values == np.round(values)) & (abs(values) < 2**53)
            elif name in _LOWER or name in _UPPER:
                good |= values == (np.inf if name in _UPPER else -np.inf)
            needed = "a whole number" if name in _WHOLE else "a finite number"
            for index in np.flatnonzero(~good).tolist():
                self.fault(table, index + 1, name, f"must be {needed}, not {values[index]:g}")
            stand_in = -np.inf if name in _LOWER else np.inf if name in _UPPER else 1
            values = np.where(good, values, stand_in)
            columns.append((values.astype(np.int64) if name in _WHOLE else values).tolist())
        return enumerate(zip(*columns, strict=True), start=1)

    def after_outages(self, table: str) -> list[list[float]]:
        """The table's `OUTAGE_COLUMNS`, with 0 for none."""
        columns = (self.matrices.column(table, name) for name in OUTAGE_COLUMNS[table])
        return [np.where(values > 0, values, 0).tolist() for values in columns]

    def set_points(self, table: str, name: str) -> list[Any]:
        """A column that only a power flow needs, so that a faulty cell spoils no case."""
        values = self.matrices.column(table, name)
        good = (abs(values) <= MAX_MAGNITUDE) & (
            values >= 1 / MAX_MAGNITUDE if name[0] == "V" else True
        )
        return [
            value if sound else None for value, sound in zip(values.tolist(), good, strict=True)
        ]

    def schedules(self) -> list[_Row]:
        """As in runpf: at a bus the last unit's VG holds, and the first unit is the slack."""
        column = self.matrices.column
        kinds = dict(zip(column("bus", "BUS_I").tolist(), column("bus", "BUS_TYPE"), strict=True))
        buses, on = column("gen", "GEN_BUS").tolist(), column("gen", "GEN_STATUS") > 0
        powers, reactives, voltages = (self.set_points("gen", n) for n in ("PG", "QG", "VG"))
        running = np.flatnonzero(on).tolist()
        last, first = ({buses[at]: at for at in order} for order in (running, running[::-1]))
        slacks = {bus for bus in first if kinds.get(bus) == REF}
        if not slacks:  # the first PV bus stands in
            slacks = set([bus for bus, kind in kinds.items() if kind == PV and bus in first][:1])
        return [
            {
                "set_p_mw": powers[at] or 0.0,
                "set_q_mvar": reactives[at],
                "set_vm_pu": voltages[last.get(bus, at)] if kinds.get(bus) in (PV, REF) else None,
                "slack": bus in slacks and first.get(bus) == at,
            }
            for at, bus in enumerate(buses)
        ]

    def buses(self) -> Iterator[_Row]:
        names = self.matrices.labels.get("bus_name")
        angles = self.matrices.column("bus", "VA")
        for row, values in self.rows("bus", "BUS_I BUS_TYPE PD QD GS BS VMIN VMAX"):
            number, kind, pd, qd, gs, bs, vmin, vmax = values
            if kind not in (PQ, PV, REF, NONE):
                self.fault("bus", row, "BUS_TYPE", f"must be 1, 2, 3 or 4, not {kind}")
            angle = _limit(angles[row - 1]) if kind == REF else None
            if kind == REF and angle is None:
                self.fault("bus", row, "VA", "a reference bus needs a finite angle")
            yield {
                "row": row,
                "in_service": kind != NONE,
                "id": number,
                "name": names[row - 1].strip() or None if names else None,
                "load_p_mw": pd,
                "load_q_mvar": qd,
                "shunt_p_mw": gs,
                "shunt_q_mvar": bs,
                "min_vm_pu": max(vmin, 0.0),
                "max_vm_pu": _limit(vmax),
                "reference_va_degree": angle,
            }

    def generators(self) -> Iterator[_Row]:
        count = len(self.matrices.tables["gen"])
        costs = self.cost_rows("gencost", count, 2 * count)
        ramps, outputs = (self.matrices.column("gen", name).tolist() for name in ("RAMP_30", "PG"))
        (shares, reaches), schedules = self.after_outages("gen"), self.schedules()
        curves = dict(self.rows("gen", "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX"))
        for row, values in self.rows("gen", "GEN_BUS GEN_STATUS PMIN PMAX QMIN QMAX"):
            bus, status, pmin, pmax, qmin, qmax = values
            on = status > 0
            ramp = _limit(2 * ramps[row - 1]) if ramps[row - 1] > 0 else None
            yield {
                "row": row,
                "in_service": on,
                "bus": bus,
                "min_p_mw": _limit(pmin),
                "max_p_mw": _limit(pmax),
                "min_q_mvar": _limit(qmin),
                "max_q_mvar": _limit(qmax),
                "cost_p": self.cost("gencost", costs, row, on, pmin == pmax),
                "cost_q": self.cost("gencost", costs, row + count, on, qmin == qmax),
                "q_per_p": power_factor(pmin, pmax, qmin, qmax),
                "capability": self.capability(row, on, curves[row], values[2:]),
                "max_ramp_mw_per_hour": ramp,
                "initial_p_mw": ramp and _limit(outputs[row - 1]),
                "participation": min(shares[row - 1], sys.float_info.max) or None,
                "max_corrective_mw": _limit(reaches[row - 1]) or None,
                **schedules[row - 1],
            }

    def capability(
        self, row: int, on: bool, curve: tuple[float, ...], box: tuple[float, ...]
    ) -> list[_Row]:
        """The sloped sides that cut into the generator's box, with normals of length 1."""
        p1, p2, q1_min, q1_max, q2_min, q2_max = curve
        pmin, pmax, qmin, qmax = box
        if p1 == p2 == 0 or qmin == qmax == q1_min == q1_max == q2_min == q2_max:
            return []
        if p1 >= p2 or (q1_max <= q1_min and q2_max <= q2_min):
            if on and p1 >= p2:
                self.fault("gen", row, "PC1", f"must be below PC2, but {p1:g} ≥ {p2:g}")
            elif on:
                self.fault("gen", row, "QC1MAX", "the capability curve encloses no point")
            return []
        sides = []
        for sign, q1, q2, bound in ((1, q1_max, q2_max, qmax), (-1, q1_min, q2_min, qmin)):
            slope = (q2 - q1) / (p2 - p1)
            ends = (q1 + slope * (p - p1) if slope else q1 for p in (pmin, pmax))
            if any(sign * q < sign * bound for q in ends):
                weight = sign / math.hypot(slope, 1)
                limit = weight * (q1 - slope * p1)
                sides.append({"p_weight": -weight * slope, "q_weight": weight, "max_mva": limit})
        return sides

    def branches(self) -> Iterator[_Row]:
        names = "F_BUS T_BUS BR_STATUS BR_R BR_X BR_B TAP SHIFT RATE_A ANGMIN ANGMAX"
        rates_b, rates_c = self.after_outages("branch")
        for row, values in self.rows("branch", names):
            from_bus, to_bus, status, r, x, b, tap, shift, rate, low, high = values
            unlimited = low == high == 0
            usual = rate if 0 != rate < NO_RATING_MVA else None
            yield {
                "row": row,
                "in_service": status != 0,
                "from_bus": from_bus,
                "to_bus": to_bus,
                "r_pu": r,
                "x_pu": x,
                "b_pu": b,
                "tap_ratio": tap or 1.0,
                "shift_degree": shift,
                "rate_mva": usual,
                "rate_b_mva": _emergency_rating(rates_b[row - 1], usual),
                "rate_c_mva": _emergency_rating(rates_c[row - 1], usual),
                "min_angle_degree": None if unlimited or low <= -360 else low,
                "max_angle_degree": None if unlimited or high >= 360 else high,
            }

    def dc_lines(self) -> Iterator[_Row]:
        costs = self.cost_rows("dclinecost", len(self.matrices.tables["dcline"]))
        powers, at_from, at_to = (self.set_points("dcline", name) for name in ("PF", "VF", "VT"))
        names = "F_BUS T_BUS BR_STATUS LOSS0 LOSS1 PMIN PMAX QMINF QMAXF QMINT QMAXT"
        for row, (from_bus, to_bus, status, loss, rate, *limits) in self.rows("dcline", names):
            # MATPOWER applies a negative limit at the to end, where that power enters the line.
            low, high = ((p + loss) / (1 - rate) if p < 0 and rate < 1 else p for p in limits[:2])
            yield {
                "row": row,
                "in_service": status > 0,
                "from_bus": from_bus,
                "to_bus": to_bus,
                "min_p_mw": _limit(low),
                "max_p_mw": _limit(high),
                "loss_mw": loss,
                "loss_per_mw": rate,
                "min_q_from_mvar": _limit(limits[2]),
                "max_q_from_mvar": _limit(limits[3]),
                "min_q_to_mvar": _limit(limits[4]),
                "max_q_to_mvar": _limit(limits[5]),
                "cost_p": self.cost("dclinecost", costs, row, status > 0, low == high),
                "set_p_mw": powers[row - 1],
                "set_vm_from_pu": at_from[row - 1],
                "set_vm_to_pu": at_to[row - 1],
            }

    def storage(self) -> Iterator[_Row]:
        powers, reactives = (self.set_points("storage", name) for name in ("ps", "qs"))
        for row, (status, *values) in self.rows(
            "storage", " ".join(["status", *STORAGE_COLUMNS.values()])
        ):
            fields = dict(zip(STORAGE_COLUMNS, map(_limit, values), strict=True))
            fields |= {"set_p_mw": powers[row - 1], "set_q_mvar": reactives[row - 1]}
            yield {"row": row, "in_service": status > 0} | fields

    def cost_rows(self, table: str, *counts: int) -> list[list[float]]:
        matrix = self.matrices.tables[table]
        if len(matrix) not in (0, *counts):
            message = f"has {len(matrix)} rows, and needs {' or '.join(map(str, counts))}"
            self.fault(table, None, None, f"{message} to match {table.removesuffix('cost')}")
        rows: list[list[float]] = matrix.tolist()
        return rows

    def cost(
        self, table: str, rows: list[list[float]], row: int, on: bool, fixed: bool
    ) -> _Row | None:
        if row > len(rows):
            return None
        first = COLUMNS[table].index("COST")
        model, _, _, count = rows[row - 1][:first]
        data = rows[row - 1][first:]
        least, needed = (2, 2 * count) if model == PW_LINEAR else (0, count)
        if model not in (PW_LINEAR, POLYNOMIAL):
            fault = "MODEL", f"must be 1 (piecewise linear) or 2 (polynomial), not {model:g}"
        elif not count.is_integer() or count < least:
            fault = "NCOST", f"must be a whole number of at least {least}, not {count:g}"
        elif needed > len(data):
            fault = "NCOST", f"calls for {needed:g} values, but the row has {len(data)}"
        elif not all(map(math.isfinite, data := _to_last_finite(data[: int(needed)], model))):
            fault = "COST", "must be finite numbers"
        elif model == PW_LINEAR and fixed and data[2:] == data[:-2]:  # one point is enough then
            return {"kind": "polynomial", "coefficients": data[1:2]}
        elif model == POLYNOMIAL:
            return {"kind": "polynomial", "coefficients": data or [0.0]}
        else:
            return {"kind": "piecewise", "points": list(zip(data[::2], data[1::2], strict=True))}
        if on:
            self.fault(table, row, *fault)
        return None


def _to_last_finite(data: list[float], model: float) -> list[float]:
    """A curve's last slope runs on in any case, so a final point at (Inf, Inf) adds nothing."""
    endless = model == PW_LINEAR and len(data) > 4 and data[-2:] == [math.inf, math.inf]
    return data[:-2] if endless else data


def power_factor(pmin: float, pmax: float, qmin: float, qmax: float) -> float | None:
    """Q/P of a dispatchable load. With both Q limits nonzero PGLib means a plain box."""
    if pmin < 0 == pmax and (qmin == 0) != (qmax == 0):
        return _limit((qmin or qmax) / pmin)
    return None
