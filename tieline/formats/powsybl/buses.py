"""Buses: pypowsybl's, which closed switches have merged, and the points that the model adds."""

import re
from itertools import count
from typing import Any

import numpy as np

from tieline.formats.powsybl.tables import Frame, Row, Tables, rows_of
from tieline_shared.grid.region import FREE_VOLTAGE

DEFAULT_VM_PU = (0.9, 1.1)
_HIGHEST_KV = {380.0: 420.0, 220.0: 245.0}
"""Grids of these nominal voltages are built for more than 1.1 p.u., and often run near it."""
_NUMBERED = re.compile(r"(?:B|BUS-)(\d{1,15})")
_NUMBERED_LEVEL = re.compile(r"VL(\d{1,15})")


class Buses:
    """The rows of the bus table. Equipment finds its bus by its place among them."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        levels = tables.get(
            "voltage_levels", "substation_id nominal_v low_voltage_limit high_voltage_limit"
        )
        self.levels = tables.require("voltage levels", levels, "nominal_v")
        self.view = view = tables.get("buses", "voltage_level_id fictitious_p0 fictitious_q0")
        self._sections = sections = tables.get("bus_breaker_view_buses", "name bus_id")
        self._section_places = np.r_[view.index.get_indexer(sections.bus_id), -1]
        self.level_of: list[str] = view.voltage_level_id.tolist()
        """The voltage level of each row."""
        level = self.levels.loc[self.level_of]
        kv, zeros = level.nominal_v.to_numpy(), np.zeros(len(view))
        low, high = level.low_voltage_limit.to_numpy(), level.high_voltage_limit.to_numpy()
        self._guessed = ~(low >= 0), ~((high > 0) & (high < 10 * kv))
        highest = [_HIGHEST_KV.get(each, DEFAULT_VM_PU[1] * each) for each in kv.tolist()]
        ids, names, source_ids = self._identities()
        self.rows: list[Row] = list(
            rows_of(
                {"id": ids, "name": names, "source_id": source_ids, "base_kv": kv}
                | {"load_p_mw": view.fictitious_p0.fillna(0), "shunt_p_mw": zeros}
                | {"load_q_mvar": view.fictitious_q0.fillna(0), "shunt_q_mvar": zeros}
                | {"min_vm_pu": np.where(self._guessed[0], DEFAULT_VM_PU[0], low / kv)}
                | {"max_vm_pu": np.round(np.where(self._guessed[1], highest, high) / kv, 14)}
            )
        )
        self._numbers = count(max(ids, default=0) + 1)
        self._spares: dict[str, int] = {}
        tables.note(
            "Voltage limits are missing at bus {}. The defaults are 0.9 and 1.1 p.u., or up "
            "to 420 kV at 380 and 245 kV at 220, widened to any set point.",
            (names[at] for at in np.flatnonzero(self._guessed[0] | self._guessed[1])),
        )

    def _identities(self) -> tuple[list[int], list[str], list[str]]:
        """Numbers, names and ids. pypowsybl's own ids change with switching, so they come last."""
        source_ids: list[str] = self.view.index.tolist()
        names, numbers = source_ids.copy(), dict[int, int]()
        bars = self._tables.get("busbar_sections", "name bus_id")
        for table in (self._sections, bars):
            places = self.view.index.get_indexer(table.bus_id).tolist()
            rows = zip(places, table.index.tolist(), table.name.tolist(), strict=True)
            for at, own, name in sorted(rows, reverse=True):
                if at >= 0:
                    source_ids[at], names[at] = own.strip(), name.strip() or own.strip()
                    if found := _NUMBERED.fullmatch(own):
                        numbers[at] = min(int(found[1]), numbers.get(at, int(found[1])))
        for at, level in enumerate(self.level_of if numbers else ()):
            if at not in numbers and (found := _NUMBERED_LEVEL.fullmatch(level)):
                numbers[at] = int(found[1])
        places = {
            at: number for number, at in {n: at for at, n in reversed(numbers.items())}.items()
        }
        free = count(max(places.values(), default=0) + 1)
        ids = [places[at] if at in places else next(free) for at in range(len(names))]
        return ids, names, source_ids

    def places(self, bus_ids: Frame) -> Any:
        """−1 for what is disconnected."""
        return self.view.index.get_indexer(bus_ids)

    def kv(self, level_ids: Frame) -> Any:
        return self.levels.nominal_v.to_numpy()[self.levels.index.get_indexer(level_ids)]

    def ids(self, places: Any) -> list[int]:
        return [self.rows[at]["id"] for at in places.tolist()]

    def add(self, name: str, level: str, role: str, kv: float | None = None) -> int:
        """The place of a new point that is no busbar."""
        base_kv = kv or float(self.levels.nominal_v[level])
        point = {"id": next(self._numbers), "name": name, "role": role, "base_kv": base_kv}
        self.rows.append(point | FREE_VOLTAGE)
        self.level_of.append(level)
        return len(self.rows) - 1

    def connectable(self, section_id: str, level: str) -> int:
        """Where disconnected equipment would connect; if that is unknown, a bus out of service."""
        at = int(self._section_places[self._sections.index.get_indexer([section_id])[0]])
        if at < 0 and (at := self._spares.get(level, -1)) < 0:
            at = self._spares[level] = self.add(f"disconnected in {level}", level, "open end")
            self.rows[at]["in_service"] = False
        return at

    def located(self, frame: Frame) -> tuple[Any, Any]:
        """The places of equipment with one terminal, and whether it is connected."""
        places = self.places(frame.bus_id)
        connected = places >= 0
        for at in np.flatnonzero(~connected):
            row = frame.iloc[at]
            places[at] = self.connectable(row.bus_breaker_bus_id, row.voltage_level_id)
        return places, connected

    def add_up(self, field: str, bus_ids: Frame, values: Any) -> None:
        """Add what is connected to its buses' field."""
        for at, value in zip(self.places(bus_ids).tolist(), values.tolist(), strict=True):
            if at >= 0:
                self.rows[at][field] += value

    def admit(self, at: int, vm_pu: float) -> None:
        """Widen default limits to a set point."""
        for guessed, field, wider in zip(
            self._guessed, ("min_vm_pu", "max_vm_pu"), (min, max), strict=True
        ):
            if guessed[at]:
                self.rows[at][field] = wider(self.rows[at][field], vm_pu)

    def groups(self) -> tuple[dict[int, float], dict[int, float]]:
        """By bus id: control areas, or else countries; and countries. 0 is none."""
        countries = self.levels.substation_id.map(
            self._tables.get("substations", "country").country
        )
        zones = self._numbered(countries.dropna().to_dict())
        kinds = self._tables.get("areas", "area_type").area_type
        members = self._tables.network.get_areas_voltage_levels().voltage_level_id
        areas = {level: area for area, level in members.items() if kinds[area] == "ControlArea"}
        return self._numbered(areas) if areas else zones, zones

    def _numbered(self, labels: dict[str, str]) -> dict[int, float]:
        names = sorted(set(labels.values()) - {""})
        own = all(re.fullmatch(r"A[1-9]\d{0,8}", name) for name in names)  # as from RAW
        numbers = {name: float(name[1:] if own else at) for at, name in enumerate(names, start=1)}
        return {
            row["id"]: numbers.get(labels.get(level, ""), 0.0 if names else 1.0)
            for row, level in zip(self.rows, self.level_of, strict=True)
        }
