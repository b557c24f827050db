"""What feeds the buses and draws from them: generators, compensators, loads and DC lines."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline.formats.powsybl.buses import Buses
from tieline.formats.powsybl.curves import within_curve
from tieline.formats.powsybl.tables import Frame, Row, Tables, optional, own_id, rows_of

_AT = "bus_id bus_breaker_bus_id voltage_level_id"
_REACTIVE = "min_q max_q target_q"
_CONTROL = "voltage_regulator_on target_v regulated_bus_id"


def add_loads_and_shunts(tables: Tables, buses: Buses) -> None:
    loads = tables.get("loads", "p0 q0 bus_id")
    loads = tables.require("loads", loads[loads.bus_id != ""], "p0 q0")
    buses.add_up("load_p_mw", loads.bus_id, loads.p0)
    buses.add_up("load_q_mvar", loads.bus_id, loads.q0)
    shunts = tables.get("shunt_compensators", "g b voltage_regulation_on bus_id voltage_level_id")
    shunts = tables.require("shunts", shunts[shunts.bus_id != ""].fillna({"g": 0}), "g b")
    squares = buses.kv(shunts.voltage_level_id) ** 2
    buses.add_up("shunt_p_mw", shunts.bus_id, shunts.g * squares)
    buses.add_up("shunt_q_mvar", shunts.bus_id, shunts.b * squares)
    text = "The control of shunt {} is left out: it keeps its present section."
    tables.note(text, shunts.index[shunts.voltage_regulation_on])


def _without_placeholders(limits: Frame) -> Any:
    """NaN for ±9900, ±9999, ±10000, ±99999 and beyond, which files write for no limit."""
    size = abs(limits.to_numpy(float))
    return np.where(((size >= 9900) & (size <= 10_000)) | (size >= 99_000), np.nan, limits)


class Units:
    """Reads all that the grid model has as generators, and the DC lines."""

    def __init__(self, tables: Tables, buses: Buses) -> None:
        self._tables, self._buses = tables, buses
        points = tables.network.get_reactive_capability_curve_points()
        values = points[["p", "min_q", "max_q"]].to_numpy()
        self._curves = {own: values[at] for own, at in points.groupby(level="id").indices.items()}
        self._islands = tables.get("buses", "synchronous_component").synchronous_component.tolist()
        self._injected: dict[str, float] = {}
        """By each converter station."""
        self.dc_lines = list(self._dc_lines())
        self.generators = [*self._generators(), *self._batteries(), *self._svcs(), *self._vscs()]

    def _units(self, kind: str, frame: Frame) -> list[Row]:
        """From a generator's columns. One without `target_p` gives only Q."""
        tables, buses = self._tables, self._buses
        places, on = buses.located(frame)
        if "target_p" not in frame:
            frame = frame.assign(target_p=0.0, min_p=0.0, max_p=0.0)
        tables.require(f"{kind} table", frame[on], "target_p")
        scheduled = np.nan_to_num(frame.target_p.to_numpy(float), posinf=0, neginf=0) + 0.0
        given = [frame[column] for column in ("min_p", "max_p", "min_q", "max_q")]
        low, high, least, most = limits = np.array(list(map(_without_placeholders, given)))
        tables.note(
            "Limits such as ±9999 on {} are read as none, except that P stays above 0, or above "
            "a schedule below 0.",
            frame.index[on & np.any(np.isnan(limits) & ~np.isnan(given), axis=0)],
        )
        low = np.where(np.isnan(low), np.fmin(np.minimum(scheduled, 0.0), high), low) + 0.0
        tables.note(
            "The schedule of {} lies outside its limits on P, which an optimum keeps.",
            frame.index[on & ((scheduled < low) | (scheduled > high))],
        )
        rows = list(
            rows_of(
                {"id": list(map(own_id, frame.index.tolist())), "kind": [kind] * len(frame)}
                | {"in_service": on, "bus": buses.ids(places)}
                | {"min_p_mw": low, "max_p_mw": optional(high), "set_p_mw": scheduled}
                | {"min_q_mvar": optional(least), "max_q_mvar": optional(most)}
                | {"set_q_mvar": frame.target_q.fillna(0) + 0.0}
            )
        )
        for source_id, row in zip(frame.index.tolist(), rows, strict=True):
            if source_id in self._curves:
                row |= self._by_curve(source_id, row)
        if "target_v" in frame:
            self._regulate(frame, rows, places.tolist())
        return rows

    def _by_curve(self, source_id: str, row: Row) -> Row:
        points = self._curves[source_id]
        if row["kind"] == "converter":
            at = dict.fromkeys(("min_p_mw", "max_p_mw"), self._injected.get(source_id, 0.0))
            limits = within_curve(points, row | at)[0]
            return {field: limits[field] for field in ("min_q_mvar", "max_q_mvar")}
        limits, exact = within_curve(points, row)
        text = "The capability curve of {} is not convex, so a convex part of it applies."
        self._tables.note(text, () if exact else [source_id])
        return limits

    def _regulate(self, frame: Frame, rows: list[Row], places: list[int]) -> None:
        buses, idle, remote = self._buses, [], []
        targets, voltages = buses.places(frame.regulated_bus_id).tolist(), frame.target_v.tolist()
        for at in np.flatnonzero(frame.voltage_regulator_on).tolist():
            row, own, target = rows[at], places[at], targets[at]
            if target < 0 or (row["in_service"] and self._islands[own] != self._islands[target]):
                idle += [row["id"]] * row["in_service"]
                continue
            row["set_vm_pu"] = voltages[at] / buses.rows[target]["base_kv"]
            if target != own:
                row["regulated_bus"] = buses.rows[target]["id"]
            if row["in_service"]:
                buses.admit(target, row["set_vm_pu"])
                remote += [row["id"]] * (target != own)
        self._tables.note("{} cannot regulate a bus that it is not connected to.", idle)
        text = "{} regulates a remote bus, so any partition keeps it in that bus's region."
        self._tables.note(text, remote)

    def _generators(self) -> list[Row]:
        frame = self._tables.get("generators", f"min_p max_p target_p {_REACTIVE} {_CONTROL} {_AT}")
        extension = self._tables.network.get_extensions
        priorities = extension("referencePriorities").priority
        marked = frame.bus_id.isin(set(extension("slackTerminal").bus_id) - {""})
        marked |= frame.index.isin(priorities.index[priorities == 1])
        rows = self._units("generator", frame)
        return [row | {"slack": mark} for row, mark in zip(rows, marked.tolist(), strict=True)]

    def _batteries(self) -> list[Row]:
        frame = self._tables.get("batteries", f"min_p max_p target_p {_REACTIVE} {_AT}")
        self._tables.note("The batteries {} have no limits on energy.", frame.index)
        return self._units("battery", frame)

    def _svcs(self) -> list[Row]:
        columns = f"b_min b_max target_q target_v regulating regulation_mode regulated_bus_id {_AT}"
        frame = self._tables.get("static_var_compensators", columns)
        squares = self._buses.kv(frame.voltage_level_id) ** 2
        by_voltage = frame.regulation_mode == "VOLTAGE"
        frame = frame.assign(
            min_q=frame.b_min * squares,
            max_q=frame.b_max * squares,
            target_q=-frame.target_q.where(frame.regulating & ~by_voltage),  # it counts Q drawn
            voltage_regulator_on=frame.regulating & by_voltage,
        )
        return self._units("svc", frame)

    def _vscs(self) -> list[Row]:
        frame = self._tables.get("vsc_converter_stations", f"{_REACTIVE} {_CONTROL} {_AT}")
        return self._units("converter", frame)

    def _dc_lines(self) -> Iterator[Row]:
        """Each at its schedule, where its losses are exact. A VSC's Q is a unit of its own."""
        tables, buses, stations = self._tables, self._buses, dict[str, Any]()
        for table, more in (("vsc", ""), ("lcc", "power_factor")):
            frame = tables.get(f"{table}_converter_stations", f"loss_factor {more} {_AT}")
            places, on = buses.located(frame)
            frame = frame.assign(bus=buses.ids(places), on=on)
            stations |= {station.Index: station for station in frame.itertuples()}
        columns = "converters_mode target_p nominal_v r converter_station1_id converter_station2_id"
        lines = tables.require(
            "DC lines", tables.get("hvdc_lines", columns), "target_p nominal_v r"
        )
        tables.note("The DC lines {} carry their scheduled power.", lines.index)
        for line in lines.itertuples():
            ends = [stations[line.converter_station1_id], stations[line.converter_station2_id]]
            way = 1 if line.converters_mode.startswith("SIDE_1_RECTIFIER") else -1
            rectifier, inverter = ends[::way]
            sent = line.target_p * (1 - rectifier.loss_factor / 100)
            arrives = (sent - line.r * (sent / line.nominal_v) ** 2) * (
                1 - inverter.loss_factor / 100
            )
            drawn, on = [line.target_p, 0.0 - arrives][::way], ends[0].on and ends[1].on
            row = {"id": own_id(line.Index), "in_service": on}
            row |= dict.fromkeys(("min_p_mw", "max_p_mw", "set_p_mw"), drawn[0])
            row["loss_per_mw"] = sum(drawn) / drawn[0] if drawn[0] else 0.0
            for side, station, power in zip(("from", "to"), ends, drawn, strict=True):
                self._injected[station.Index] = -power * on
                angle = math.acos(getattr(station, "power_factor", 1.0))
                q = 0.0 - abs(power * math.tan(angle))
                row |= {
                    f"{side}_bus": station.bus,
                    f"min_q_{side}_mvar": q,
                    f"max_q_{side}_mvar": q,
                }
            yield row
