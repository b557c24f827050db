"""Lines, transformers and impedances as π sections, from pandapower's own converter.

The converter sees only checked cells, on buses numbered from 0 and without switches. It can then
neither fail on a user's column nor renumber anything.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline.formats.pandapower.columns import COLUMNS, SHORT_CIRCUIT_VOLTAGES, Kind
from tieline.formats.pandapower.library import empty_network
from tieline.formats.pandapower.tables import Row, Tables
from tieline.formats.pandapower.wiring import Link, Wiring

_CONVERTED = ("line", "trafo", "trafo3w", "impedance")
_CHANGERS = ("Ratio", "Symmetrical", "Ideal")
_SWITCH_R_PER_X = 2.0
"""runopp's default for a switch with z_ohm."""
_NO_RATING_MVA = 1e10
"""runopp reads a rating from here on, like one of 0, as no limit."""


@dataclass(frozen=True)
class Section:
    """A link's electrical data. With none, it cannot be put in service."""

    r_pu: float = 0.0
    x_pu: float = 0.0
    b_pu: float = 0.0
    tap_ratio: float = 1.0
    shift_degree: float = 0.0
    rate_mva: float | None = None
    shunts_mva: tuple[complex, complex] = (0j, 0j)
    """G + jB at each end, for what a branch of the grid lacks: conductance and uneven charging."""

    def of(self, link: Link) -> dict[str, Any]:
        """The fields of a branch."""
        fields = {name: value for name, value in vars(self).items() if name != "shunts_mva"}
        ends = {"from_bus": link.ends[0].id, "to_bus": link.ends[1].id}
        whole = link.element.id if link.element.table == "trafo3w" else None
        return fields | ends | {"id": link.id, "in_service": link.in_service, "part_of": whole}


def sections(tables: Tables, wiring: Wiring) -> list[Section]:
    """One for each link."""
    steps = _tap_steps(tables)
    for row in tables.rows("trafo", "trafo3w"):
        _check_transformer(tables, row, steps.get(row.id, row))
    for row in tables.rows("impedance"):
        for there, back in (("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu")):
            if getattr(row, there) != getattr(row, back):
                tables.fault(row, back, f"differs from {there}, which Tieline does not model")
    converted = _converted(tables, wiring, steps)
    found = []
    for link in wiring.links:
        if not link.element.sound:
            found.append(Section())
        elif link.element.table in _CONVERTED:
            found.append(next(converted))
        else:
            found.append(_in_ohms(link.element, tables.sn_mva / link.ends[0].beside.vn_kv ** 2))
        if link.live:
            _note(tables, link, found[-1])
    return found


def _in_ohms(row: Row, pu_per_ohm: float) -> Section:
    if row.table == "xward":
        return Section(row.r_ohm * pu_per_ohm, row.x_ohm * pu_per_ohm)
    x_pu = row.z_ohm * pu_per_ohm / math.hypot(1, _SWITCH_R_PER_X)
    return Section(_SWITCH_R_PER_X * x_pu, x_pu)


def _note(tables: Tables, link: Link, section: Section) -> None:
    row = link.element
    if section.rate_mva:
        text = "The loading limits of {} apply to MVA; runopp applies them to current."
        tables.note(text, f"table {row.table}")
    if any(shunt.real for shunt in section.shunts_mva):
        text = "Iron losses and conductances of {} are in losses_mw, but not in the branch flows."
        tables.note(text, f"table {row.table}")
    if getattr(row, "temperature_degree_celsius", None) not in (None, 20):
        tables.note("As in runopp by default, temperature_degree_celsius of {} is not used.", row)
    if getattr(row, "tap_dependent_impedance", False):
        tables.note("tap_dependent_impedance of {} is left out; use tap_dependency_table.", row)
    if getattr(row, "loss_side", None) == "star":
        tables.note("As in runopp, loss_side star leaves out the iron losses of {}.", row)


def _tap_steps(tables: Tables) -> dict[str, Row]:
    """The row of trafo_characteristic_table for each transformer that follows it."""
    steps: dict[str, Row] = {}
    positions: dict[tuple[str, float], float] = {}
    for row in tables.rows("trafo", "trafo3w"):
        voltages = SHORT_CIRCUIT_VOLTAGES[row.table]
        needed = ("voltage_ratio", "angle_deg", *voltages, *voltages.values())
        if row.tap_dependency_table and (
            step := tables.step(row, "trafo_characteristic_table", "tap_pos", needed)
        ):
            steps[row.id] = step
            if positions.setdefault((row.table, step.id_characteristic), step.step) != step.step:
                tables.note(
                    "Transformers that share a characteristic keep their own tap_pos, as {} does; "
                    "runopp gives them all the same.",
                    row,
                )
    return steps


def _check_transformer(tables: Tables, row: Row, voltages: Row) -> None:
    for whole, real in SHORT_CIRCUIT_VOLTAGES[row.table].items() if row.sound else ():
        if getattr(voltages, whole) == 0:
            tables.fault(row, whole, "must not be 0")
        elif abs(getattr(voltages, real)) > abs(getattr(voltages, whole)):
            tables.fault(row, real, f"cannot be larger than {whole}")
    if voltages is not row and voltages.voltage_ratio <= 0:
        tables.fault(row, "tap_pos", "the voltage_ratio of this step must be above 0")
    for tap in ("tap", "tap2") if row.table == "trafo" else ("tap",):
        names = ("pos", "neutral", "step_percent", "step_degree", "side", "changer_type")
        position, neutral, percent, degree, side, kind = (vars(row)[f"{tap}_{n}"] for n in names)
        if tap == "tap" and row.tap_dependency_table:
            continue
        if kind == "Ideal" and percent and degree:
            tables.fault(row, f"{tap}_step_degree", "an ideal shifter has degrees or percent")
        elif kind == "Ideal" and None in (position, neutral, degree or percent):
            tables.fault(row, f"{tap}_pos", "an ideal shifter needs a position, neutral and step")
        elif row.in_service and position not in (None, neutral) and (percent or degree):
            at_star = getattr(row, "tap_at_star_point", False)
            working = kind in _CHANGERS and f"{side}_bus" in vars(row) and neutral is not None
            if not working or (at_star and degree is None):
                tables.note(
                    "As in pandapower, the tap position of {} has no effect: it needs "
                    "tap_changer_type, tap_side, tap_neutral, and at a star point tap_step_degree.",
                    row,
                )


def _converted(tables: Tables, wiring: Wiring, steps: dict[str, Row]) -> Iterator[Section]:
    from pandapower.converter.pypower.to_ppc import to_ppc
    from pandapower.pypower import idx_brch as column

    net = _bare_network(tables, wiring, steps)
    converted = to_ppc(net, init="flat", mode="pf", check_connectivity=False)
    matrix = converted["branch"].real
    wanted = [column.BR_R, column.BR_X, column.BR_B, column.TAP, column.SHIFT, column.RATE_A]
    shunts = (
        converted.get(key, np.zeros(len(matrix))).real * tables.sn_mva / 2
        for key in ("branch_g", "branch_g_asym", "branch_b_asym")
    )
    for values in np.column_stack([matrix[:, wanted], *shunts]).tolist():
        r, x, b, ratio, shift, rating, g, more_g, more_b = values
        rate_mva = rating if 0 != rating < _NO_RATING_MVA else None
        ends = (complex(g / (ratio**2 or 1)), complex(g + more_g, more_b))
        yield Section(r, x, b, ratio, shift, rate_mva, ends)


def _bare_network(tables: Tables, wiring: Wiring, steps: dict[str, Row]) -> Any:
    import pandapower
    from pandas import DataFrame

    net = empty_network()
    net.sn_mva, net.f_hz = tables.sn_mva, tables.f_hz
    voltages = [wiring.at[bus].beside.vn_kv for bus in wiring.own]
    net.bus = DataFrame({"vn_kv": voltages, "in_service": True})
    pandapower.create_ext_grid(net, 0)
    place = {bus: position for position, bus in enumerate(wiring.own)}
    # An id of its own for each transformer, since the converter takes one step for each id.
    own_id = {name: number for number, name in enumerate(steps)}
    net["trafo_characteristic_table"] = DataFrame(
        [vars(step) | {"id_characteristic": own_id[name]} for name, step in steps.items()]
    )
    for table in _CONVERTED:
        rows = [row for row in tables.rows(table) if row.sound]
        columns: dict[str, Any] = {}
        for name, rule in COLUMNS[table].items():
            cells = [getattr(row, name) for row in rows]
            if rule is Kind.BUS:
                cells = [place[bus] for bus in cells]
            elif name == "id_characteristic_table":
                cells = [own_id.get(row.id, math.nan) for row in rows]
            elif rule is Kind.ANY:
                cells = [str(cell) for cell in cells]
            columns[name] = [math.nan if cell is None else cell for cell in cells]
        if rows:
            net[table] = DataFrame(columns | {"in_service": True})  # or it would drop the row
    return net
