"""Buses: their voltage limits, and the fixed loads, generation and shunts that they carry."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from tieline.formats.pandapower.branches import Section
from tieline.formats.pandapower.tables import Row, Tables
from tieline.formats.pandapower.units import reactive_limits
from tieline.formats.pandapower.wiring import Node, Wiring, tightest

_DEFAULT_LIMITS = (0.0, 2.0)
"""What runopp takes for a bus without limits, and what create_bus fills in."""


def buses(
    tables: Tables,
    wiring: Wiring,
    sections: Sequence[Section],
    powers: Sequence[tuple[Row, complex]],
) -> Iterator[dict[str, Any]]:
    """The fields of each bus, whose load is the sum of its `powers`."""
    loads: dict[Node, complex] = defaultdict(complex)
    shunts: dict[Node, complex] = defaultdict(complex)
    losses: dict[Node, float] = defaultdict(float)
    for row, power in powers:
        loads[wiring.at[row.bus]] += power
    for row, power in _constant_impedances(tables, wiring):
        shunts[wiring.at[row.bus]] += power.conjugate()
    for link, section in zip(wiring.links, sections, strict=True):
        for end, shunt in zip(link.ends, section.shunts_mva, strict=True) if link.live else ():
            shunts[end] += shunt
            losses[end] += shunt.real
    limits = voltage_limits(tables, wiring)
    for node in (*wiring.own.values(), *wiring.added):
        low, high = limits[node]
        if node.in_service and node.id in wiring.own and (low <= 0 or high == _DEFAULT_LIMITS[1]):
            tables.note(
                "Bus {} lacks min_vm_pu or max_vm_pu, so, as in runopp, its voltage may go down "
                "to 0 or up to 2 p.u.",
                node.id,
            )
        slack = wiring.references.get(node)
        yield {
            "id": node.id,
            "name": node.name,
            "role": node.role,
            "in_service": node.in_service,
            "load_p_mw": loads[node].real,
            "load_q_mvar": loads[node].imag,
            "shunt_p_mw": shunts[node].real,
            "shunt_q_mvar": shunts[node].imag,
            "branch_loss_p_mw": losses[node],
            "min_vm_pu": low,
            "max_vm_pu": high,
            "reference_va_degree": slack and getattr(slack, "va_degree", 0.0),
        }


def voltage_limits(
    tables: Tables, wiring: Wiring, without: Collection[str] = ()
) -> dict[Node, tuple[float, float]]:
    """Each node's limits, narrowed or fixed by its units, `without` those of these ids."""
    limits = {node: node.limits for node in (*wiring.own.values(), *wiring.added)}
    fixed: dict[Node, float] = {}
    units = [unit for unit in wiring.live("ext_grid", "gen") if unit.id not in without]
    for unit in units:
        node = wiring.at[unit.bus]
        if not unit.controllable:
            if fixed.get(node, unit.vm_pu) != unit.vm_pu:
                text = "Units at one bus differ in vm_pu. As in runopp, the last holds: {}."
                tables.note(text, unit)
            fixed[node] = unit.vm_pu
        elif unit.table == "gen":
            narrowed = tightest(limits[node], (unit.min_vm_pu, unit.max_vm_pu))
            if narrowed != limits[node] or tables.left_empty(unit, "min_vm_pu", "max_vm_pu"):
                tables.note(
                    "min_vm_pu and max_vm_pu of {} only narrow the bus's limits. In runopp they "
                    "can widen them, where they are empty or units share a bus.",
                    unit,
                )
            limits[node] = narrowed
    return {
        node: (fixed[node], fixed[node])
        if node in fixed
        else (max(low or 0.0, 0.0), _DEFAULT_LIMITS[1] if high is None else high)
        for node, (low, high) in limits.items()
    }


def constant_powers(tables: Tables, wiring: Wiring) -> Iterator[tuple[Row, complex]]:
    """What each fixed element consumes."""
    for row in wiring.live("load", "storage"):
        if not row.controllable:
            yield row, complex(row.p_mw, row.q_mvar) * row.scaling
        if any(value for name, value in vars(row).items() if name.startswith("const_")):
            tables.note("As in runopp, voltage-dependent loads take constant power: {}.", row)
    for row in wiring.live("sgen"):
        if not row.controllable:
            p_mw = clipped(row.p_mw, row.min_p_mw, row.max_p_mw)
            q_mvar = clipped(row.q_mvar, *reactive_limits(tables, row))
            if (p_mw, q_mvar) != (row.p_mw, row.q_mvar):
                tables.note("As in runopp, the set point of {} is clipped to its limits.", row)
            yield row, -complex(p_mw, q_mvar) * row.scaling
    for row in wiring.live("motor"):
        if row.cos_phi > 1:
            tables.fault(row, "cos_phi", f"cannot be above 1, but is {row.cos_phi:g}")
            continue
        p_mw = row.pn_mech_mw * row.loading_percent / row.efficiency_percent * row.scaling
        yield row, complex(p_mw, abs(p_mw) * math.tan(math.acos(row.cos_phi)))
    for row in wiring.live("ward", "xward"):
        yield row, complex(row.ps_mw, row.qs_mvar)
    for row in wiring.live("asymmetric_load", "asymmetric_sgen"):
        text = "The phases of {} are added up, as in runpp; runopp leaves such elements out."
        tables.note(text, row)
        total = sum(complex(vars(row)[f"p_{x}_mw"], vars(row)[f"q_{x}_mvar"]) for x in "abc")
        yield row, total * row.scaling * (1 if row.table == "asymmetric_load" else -1)


def _constant_impedances(tables: Tables, wiring: Wiring) -> Iterator[tuple[Row, complex]]:
    """What each consumes at 1 p.u."""
    for row in wiring.live("shunt"):
        base_kv = wiring.at[row.bus].beside.vn_kv
        scale = (base_kv / (row.vn_kv or base_kv)) ** 2
        if not row.step_dependency_table:
            yield row, complex(row.p_mw, row.q_mvar) * row.step * scale
        elif step := tables.step(row, "shunt_characteristic_table", "step", ("p_mw", "q_mvar")):
            yield row, complex(step.p_mw, step.q_mvar) * scale
    for row in wiring.live("ward", "xward"):
        yield row, complex(row.pz_mw, row.qz_mvar)


def clipped(value: float, low: float | None, high: float | None) -> float:
    """The nearest value within the limits."""
    return min(max(value, -math.inf if low is None else low), math.inf if high is None else high)
