"""Controllable storage over several periods, where its energy counts."""

import math
from collections.abc import Iterator
from typing import Any

from tieline.formats.pandapower.costs import Costs
from tieline.formats.pandapower.tables import Row, Tables
from tieline.formats.pandapower.units import bounds
from tieline.formats.pandapower.wiring import Wiring
from tieline_shared.grid.region import Cost, PiecewiseCost, PolynomialCost


def stores(tables: Tables, wiring: Wiring, costs: Costs) -> Iterator[dict[str, Any]]:
    """The fields of each store, whose row is its place in the table. Both count P and Q drawn."""
    live = {row.id for row in wiring.live("storage")}
    for number, row in enumerate(tables.rows("storage"), start=1):
        if not row.controllable:
            if row.id in live:
                tables.note(
                    "Not planned, and without limits on energy: {}. To let Tieline plan a "
                    "storage, set controllable, min_p_mw below 0 and max_p_mw above 0.",
                    row,
                )
            continue
        fields = {"row": number, "id": row.id, "in_service": row.in_service}
        fields["bus"] = wiring.at[row.bus].id
        if row.id not in live:  # a spare element may hold anything
            unused = ("energy_mwh", "max_energy_mwh", "max_charge_mw", "max_discharge_mw")
            yield fields | dict.fromkeys(unused, 0.0)
            continue
        if (row.id, "q") in costs:
            tables.note("Over several periods, the reactive cost of {} is left out.", row)
        if tables.number(row, "self-discharge_percent_per_day"):
            tables.note("The self-discharge of {} is left out.", row)
        yield (
            fields
            | _powers(tables, row)
            | _energies(tables, row)
            | dict.fromkeys(("charge_efficiency", "discharge_efficiency"), _efficiency(tables, row))
            | bounds("q_mvar", (row.min_q_mvar, row.max_q_mvar))
            | {"cost_p": _on_power_drawn(costs.get((row.id, "p")))}
            | {"set_p_mw": row.p_mw * row.scaling, "set_q_mvar": row.q_mvar * row.scaling}
        )


def _powers(tables: Tables, row: Row) -> dict[str, float | None]:
    rate = tables.number(row, "sn_mva")
    fields = {"rate_mva": rate}
    limits = bounds("p_mw", (row.min_p_mw, row.max_p_mw))
    for column, way, sign in (("max_p_mw", "charge", 1), ("min_p_mw", "discharge", -1)):
        limit = limits[column]
        most = rate if limit is None else sign * limit + 0.0
        if most is None:
            tables.fault(row, column, "a planned storage needs this limit, or sn_mva")
        elif limit is not None and most < 0:
            tables.fault(row, column, f"a planned storage must be able to rest, but is {limit:g}")
        elif limit == 0:
            tables.note(f"{{}} cannot {way}, since {column} is 0.", row)
        fields[f"max_{way}_mw"] = most or 0.0
    return fields


def _energies(tables: Tables, row: Row) -> dict[str, float]:
    low, high = tables.number(row, "min_e_mwh") or 0.0, tables.number(row, "max_e_mwh")
    if row.max_e_mwh is None:
        tables.fault(row, "max_e_mwh", "a planned storage needs its capacity")
    high = high or 0.0
    if (percent := tables.number(row, "soc_percent")) is None:
        tables.note("Without soc_percent, {} starts halfway from min_e_mwh to max_e_mwh.", row)
        energy = (low + high) / 2
    else:
        energy = percent / 100 * high
        if math.isclose(energy, low):
            energy = low
    return {"energy_mwh": energy, "min_energy_mwh": low, "max_energy_mwh": high}


def _efficiency(tables: Tables, row: Row) -> float:
    """Of each way. The column is SimBench's, which fills it with fractions despite its name."""
    value = tables.number(row, "efficiency_percent")
    if value is None:
        tables.note("Without efficiency_percent, {} charges and discharges without loss.", row)
        return 1.0
    if not 0 < value <= 100:
        tables.fault(row, "efficiency_percent", f"must be above 0 and up to 100, not {value:g}")
    read = "a fraction, as in SimBench" if value <= 1 else "in percent"
    tables.note(
        f"efficiency_percent of {{}} is {read}, for charging and again for discharging.", row
    )
    return value if value <= 1 else value / 100


def _on_power_drawn(cost: Cost | None) -> Cost | None:
    """The same cost as in a snapshot, where it is on the power generated."""
    if isinstance(cost, PiecewiseCost):
        return PiecewiseCost(points=tuple((0.0 - p, height) for p, height in reversed(cost.points)))
    if cost is None:
        return None
    quadratic, slope, constant = cost.coefficients
    return PolynomialCost(coefficients=(quadratic, 0.0 - slope, constant))
