"""What the optimal power flow dispatches: generators, controllable loads and DC lines."""

from collections.abc import Iterator, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np

from tieline.formats.pandapower.columns import NO_LIMIT
from tieline.formats.pandapower.costs import CONSUMERS, Costs, is_dispatched
from tieline.formats.pandapower.tables import Row, Tables
from tieline.formats.pandapower.wiring import Wiring

_Range = tuple[float | None, float | None]

NO_LOADS = ("sgen", "storage", "asymmetric_sgen")
"""Over several periods these are kept out of their bus's load, which a profile scales or sets."""


def generators(tables: Tables, wiring: Wiring, costs: Costs) -> Iterator[dict[str, Any]]:
    """The fields of each generator. A load or storage generates the negative of what it takes."""
    # By default every ext_grid has a weight and no gen has, which is nobody's choice.
    weighted = any(row.slack_weight for row in tables.in_service("gen"))
    for row in filter(is_dispatched, tables.rows("ext_grid", "gen", "sgen", *CONSUMERS)):
        active, reactive = (row.min_p_mw, row.max_p_mw), reactive_limits(tables, row)
        if row.table in CONSUMERS:
            active, reactive = _negated(active), _negated(reactive)
        elif row.table == "gen" and not row.controllable:
            active = (row.p_mw, row.p_mw)
            if row.in_service and row.scaling != 1:
                text = "As in runopp, {} is fixed at p_mw without its scaling, which runpp applies."
                tables.note(text, row)
        yield (
            {"id": row.id, "in_service": row.in_service, "bus": wiring.at[row.bus].id}
            | bounds("p_mw", active)
            | bounds("q_mvar", reactive)
            | {f"cost_{power}": costs.get((row.id, power)) for power in "pq"}
            | _set_points(row)
            | {"participation": vars(row).get("slack_weight") or None if weighted else None}
        )
    for row in tables.rows("xward"):
        if row.in_service:
            tables.note("As in runopp, the inner voltage of {} is not held at vm_pu.", row)
        yield (
            {"id": f"{row.id}:source", "in_service": row.in_service, "bus": wiring.inner[row.id].id}
            | bounds("p_mw", (0.0, 0.0))
            | bounds("q_mvar", (None, None))
            | {"kind": "boundary", "set_p_mw": 0.0, "set_vm_pu": row.vm_pu}
        )


def _set_points(row: Row) -> dict[str, Any]:
    """What runpp holds."""
    if row.table == "ext_grid":
        return {"set_p_mw": 0.0, "set_vm_pu": row.vm_pu, "slack": True}
    if row.table == "gen":
        return {"set_p_mw": row.p_mw * row.scaling, "set_vm_pu": row.vm_pu, "slack": row.slack}
    scale = -row.scaling if row.table in CONSUMERS else row.scaling
    return {"set_p_mw": row.p_mw * scale + 0.0, "set_q_mvar": row.q_mvar * scale + 0.0}


def fixed_generators(
    tables: Tables, wiring: Wiring, powers: Sequence[tuple[Row, complex]]
) -> Iterator[dict[str, Any]]:
    """The fields of a generator for each fixed element that is no load, from what it consumes."""
    outputs = {row.id: 0j - power for row, power in powers}
    for row in filterfalse(is_dispatched, tables.rows(*NO_LOADS)):
        output = outputs.get(row.id, 0j)
        yield (
            {"id": row.id, "in_service": row.in_service, "bus": wiring.at[row.bus].id}
            | bounds("p_mw", (output.real, output.real))
            | bounds("q_mvar", (output.imag, output.imag))
            | {"set_p_mw": output.real, "set_q_mvar": output.imag}
        )


def reactive_limits(tables: Tables, row: Row) -> _Range:
    """A unit's own, or those of its capability curve at its set point."""
    if not getattr(row, "reactive_capability_curve", False):
        return row.min_q_mvar, row.max_q_mvar
    curve = sorted(
        (point.p_mw, point.q_min_mvar, point.q_max_mvar)
        for point in tables.rows("q_capability_curve_table")
        if point.id_q_capability_curve == row.id_q_capability_characteristic
    )
    if not curve or not tables.rows("q_capability_characteristic"):
        tables.note(
            "The capability curve of {} is left out, for want of its rows in "
            "q_capability_curve_table or of create_q_capability_characteristics_object.",
            row,
        )
        return row.min_q_mvar, row.max_q_mvar
    tables.note("As in runopp, the capability curve of {} is read at p_mw alone.", row)
    powers, lows, highs = zip(*curve, strict=True)
    return float(np.interp(row.p_mw, powers, lows)), float(np.interp(row.p_mw, powers, highs))


def dc_lines(tables: Tables, wiring: Wiring, costs: Costs) -> Iterator[dict[str, Any]]:
    """The fields of each DC line, whose P is the flow at from_bus, negative if it runs backward.

    Either way, sent = (1 + loss_percent/100)·received + loss_mw, both from 0 to max_p_mw.
    """
    for row in tables.rows("dcline"):
        if not 0 <= row.loss_percent < 100:
            tables.fault(row, "loss_percent", f"must be from 0 to 100, not {row.loss_percent:g}")
            row.loss_percent = 0.0
        share, most = row.loss_percent / 100, row.max_p_mw
        if row.p_mw > 0:
            flow: _Range = (row.loss_mw, most)
            loss = {"loss_mw": row.loss_mw / (1 + share), "loss_per_mw": share / (1 + share)}
        else:
            flow = (None if most is None else (row.loss_mw - most) / (1 + share), 0.0)
            loss = {"loss_mw": row.loss_mw, "loss_per_mw": -share}
        if row.in_service:
            _note_dc_line(tables, row)
        scheduled = row.p_mw if row.p_mw > 0 else row.p_mw * (1 - share) + row.loss_mw
        yield (
            {"id": row.id, "in_service": row.in_service, "cost_p": costs.get((row.id, "p"))}
            | {"from_bus": wiring.at[row.from_bus].id, "to_bus": wiring.at[row.to_bus].id}
            | loss
            | {"set_p_mw": scheduled}
            | {"set_vm_from_pu": row.vm_from_pu, "set_vm_to_pu": row.vm_to_pu}
            | bounds("p_mw", flow)
            | bounds("q_from_mvar", (row.min_q_from_mvar, row.max_q_from_mvar))
            | bounds("q_to_mvar", (row.min_q_to_mvar, row.max_q_to_mvar))
        )


def _note_dc_line(tables: Tables, row: Row) -> None:
    way = "forward, since p_mw is above 0" if row.p_mw > 0 else "backward, since p_mw is 0 or less"
    tables.note(f"As in runopp, {{}} carries power only {way}.", row)
    if row.loss_percent and row.p_mw <= 0:
        tables.note("Running backward, {} loses its loss_percent; in runopp it gains power.", row)
    if row.loss_mw and tables.sn_mva != 1:
        tables.note("loss_mw of {} is in MW; runopp multiplies it by the network's sn_mva.", row)


def _negated(limits: _Range) -> _Range:
    low, high = (None if limit is None else 0.0 - limit for limit in reversed(limits))
    return low, high


def bounds(quantity: str, limits: _Range) -> dict[str, float | None]:
    """Both limits as fields, without pandapower's stand-in for none."""
    low, high = limits
    return {
        f"min_{quantity}": None if low is None or low <= -NO_LIMIT else low,
        f"max_{quantity}": None if high is None or high >= NO_LIMIT else high,
    }
