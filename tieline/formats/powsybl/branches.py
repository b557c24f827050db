"""Lines, transformers and boundary lines, as π sections behind a ratio.

pypowsybl multiplies side 1's voltage in kV by rho·e^(j·alpha), and gives the rest in side 2's
ohms. So in per unit, tap_ratio = kV₂/(rho·kV₁) and shift = −alpha, also for a line, where rho = 1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tieline.formats.powsybl.buses import Buses
from tieline.formats.powsybl.ratings import IN_KA, IN_MVA, Ratings
from tieline.formats.powsybl.tables import BASE_MVA, Frame, Row, Tables, optional, own_id, rows_of
from tieline.formats.powsybl.taps import tap_changers
from tieline_shared.grid.boundary_lines import whole_line
from tieline_shared.grid.region import Tie

LEAST_IMPEDANCE_PU = 1e-8
"""Stands for none. It shares the flow among parallel couplers, and drops 1e-8 of the voltage."""
LEGS = {"1": "ONE", "2": "TWO", "3": "THREE"}
_PARTS = (("r", "x"), ("g1", "b1"), ("g2", "b2"))
_ENDS = ("from_end", "to_end")
_Key = tuple[str, str]


def leg_id(transformer: str, leg: str) -> str:
    return f"{own_id(transformer)}:{leg}"


def _terminals(*sides: str) -> str:
    return " ".join(f"bus{s}_id bus_breaker_bus{s}_id voltage_level{s}_id" for s in sides)


def _without_false_ratios(lines: Frame, ratios: Any) -> Frame:
    """Files that were in per unit link two nominal voltages by a line whose shunts undo its ratio.

    The same line with no ratio in per unit has small shunts, and solvers can start from it.
    """
    z, y1, y2 = ((lines[re] + 1j * lines[im]).to_numpy() for re, im in _PARTS)
    plain = (z * ratios, (1 / z + y1) / ratios**2 - 1 / (z * ratios), y2 + (1 - 1 / ratios) / z)
    smaller = (ratios != 1) & (abs(plain[1]) + abs(plain[2]) < abs(y1) + abs(y2))
    columns = {"rho": np.where(smaller, ratios, 1.0)}
    for (re, im), values in zip(_PARTS, np.where(smaller, plain, (z, y1, y2)), strict=True):
        columns |= {re: values.real, im: values.imag}
    return lines.assign(**columns)


class Links:
    """Reads the branches and the boundary lines, and adds the points that they need."""

    def __init__(self, tables: Tables, buses: Buses) -> None:
        self._tables, self._buses = tables, buses
        self._ratings, self._changers = Ratings(tables), tap_changers(tables)
        self.branches: list[Row] = [*self._lines(), *self._transformers(), *self._legs()]
        self.ties: list[Row] = []
        self._boundary_lines()
        if not self._ratings.any and self.branches:
            tables.note("No branch has a limit on its {}.", ["loading"])

    def _ends(self, frame: Frame, *sides: str, always: bool = False) -> tuple[list[Any], Any]:
        """The places of each side, and what is in service. What is half open is still charged."""
        buses = self._buses
        places = [buses.places(frame[f"bus{side}_id"]) for side in sides]
        on = np.any(np.array(places) >= 0, axis=0) | always
        for side, own in zip(sides, places, strict=True):
            for at in np.flatnonzero(own < 0):
                row = frame.iloc[at]
                level = row[f"voltage_level{side}_id"]
                if on[at]:
                    name = " ".join(filter(None, ("open end", side, "of", own_id(row.name))))
                    own[at] = buses.add(name, level, "open end")
                else:
                    own[at] = buses.connectable(row[f"bus_breaker_bus{side}_id"], level)
        return places, on

    def _sections(self, frame: Frame, kv_from: Any, kv_to: Any, sides: _Key) -> list[Row]:
        """From the columns r, x, g1, b1 and, where there are such, g2, b2, rho and alpha."""

        def column(name: str, default: float = 0.0) -> Any:
            return frame[name].to_numpy() if name in frame else np.full(len(frame), default)

        ohms = kv_to**2 / BASE_MVA
        r, x = column("r") / ohms, column("x") / ohms
        none = np.hypot(r, x) < LEAST_IMPEDANCE_PU
        self._tables.note(
            "The impedance of {} is zero, and is read as 1e-8 p.u.", frame.index[none]
        )
        shunts = np.array([column(name) * ohms for name in ("g1", "b1", "g2", "b2")])
        even = np.where(shunts[1] == shunts[3], shunts[1], 0.0)
        shunts[1::2] -= even
        ratings = np.array([self._ratings.of(frame.index, side) for side in sides])
        alike = np.isclose(ratings[0, :3], ratings[1, :3], 0, 0, equal_nan=True).all(axis=0)
        common = np.where(alike, ratings[0, :3], np.nan)
        ratings[:, :3, alike] = np.nan
        rows = list(
            rows_of(
                {"id": list(map(own_id, frame.index.tolist())), "b_pu": 2 * even}
                | {"r_pu": np.where(none, 0.0, r), "x_pu": np.where(none, LEAST_IMPEDANCE_PU, x)}
                | {"tap_ratio": kv_to / (column("rho", 1.0) * kv_from)}
                | {"shift_degree": 0.0 - column("alpha")}
                | dict(zip(IN_MVA, map(optional, common), strict=True))
            )
        )
        for end, (g, b), own in zip(_ENDS, shunts.reshape(2, 2, -1), ratings, strict=True):
            at = np.flatnonzero((g != 0) | (b != 0) | np.isfinite(own).any(axis=0))
            columns = dict(zip((*IN_MVA, *IN_KA), map(optional, own[:, at]), strict=True))
            found = rows_of({"g_pu": g[at], "b_pu": b[at]} | columns)
            for place, fields in zip(at.tolist(), found, strict=True):
                rows[place][end] = fields
        return rows

    def _between(self, frame: Frame) -> list[Row]:
        buses = self._buses
        (starts, ends), on = self._ends(frame, "1", "2")
        kv = (buses.kv(frame[f"voltage_level{side}_id"]) for side in "12")
        rows = self._sections(frame, next(kv), next(kv), ("ONE", "TWO"))
        placed = rows_of(
            {"from_bus": buses.ids(starts), "to_bus": buses.ids(ends), "in_service": on}
        )
        for row, place in zip(rows, placed, strict=True):
            row.update(place)
        return rows

    def _lines(self) -> list[Row]:
        frame = self._tables.get("lines", f"r x g1 b1 g2 b2 {_terminals('1', '2')}")
        frame = self._tables.require("lines", frame, "r x g1 b1 g2 b2")
        kv_from, kv_to = (self._buses.kv(frame[f"voltage_level{side}_id"]) for side in "12")
        return self._between(_without_false_ratios(frame, kv_to / kv_from))

    def _at_present_step(self, frame: Frame, leg: str = "") -> Frame:
        """Under the names that `_sections` takes. All magnetising is behind the ratio."""
        names = {f"{part}{leg}_at_current_tap": part for part in "rx"}
        names |= {f"{part}{leg}_at_current_tap": f"{part}1" for part in "gb"}
        frame = frame.rename(columns=names | {f"rho{leg}": "rho", f"alpha{leg}": "alpha"})
        return self._tables.require("transformers", frame, "r x g1 b1 rho alpha")

    def _transformers(self) -> list[Row]:
        frame = self._tables.get(
            "2_windings_transformers", f"{_winding('')} {_terminals('1', '2')}"
        )
        rows = self._between(self._at_present_step(frame))
        for source_id, row in zip(frame.index.tolist(), rows, strict=True):
            row["tap_changers"] = self._changers.get((source_id, ""), ())
        return rows

    def _legs(self) -> Iterator[Row]:
        """Each leg of a three-winding transformer runs from its bus to the star point."""
        columns = f"rated_u0 {' '.join(map(_winding, LEGS))} {_terminals(*LEGS)}"
        frame, buses = self._tables.get("3_windings_transformers", columns), self._buses
        places, on = self._ends(frame, *LEGS)
        kv_star, legs = frame.rated_u0.to_numpy(), []
        for leg, side in LEGS.items():
            kv = buses.kv(frame[f"voltage_level{leg}_id"])
            legs.append(self._sections(self._at_present_step(frame, leg), kv, kv_star, (side, "")))
        for at, (source_id, level) in enumerate(frame.voltage_level1_id.items()):
            whole = own_id(source_id)
            star = buses.rows[buses.add(f"star of {whole}", level, "star", float(kv_star[at]))]
            star["in_service"] = bool(on[at])
            for (leg, side), rows, own in zip(LEGS.items(), legs, places, strict=True):
                yield rows[at] | {
                    "id": leg_id(source_id, leg),
                    "part_of": whole,
                    "in_service": bool(on[at]),
                    "from_bus": buses.rows[own[at]]["id"],
                    "to_bus": star["id"],
                    "tap_changers": self._changers.get((source_id, side), ()),
                }

    def _boundary_lines(self) -> None:
        """Those that the file pairs become one branch. The whole shunt is at the bus."""
        tables, buses = self._tables, self._buses
        frame = tables.get(
            "boundary_lines", f"r x g b p0 q0 pairing_key tie_line_id {_terminals('')}"
        )
        frame = frame.fillna({"p0": 0, "q0": 0}).rename(columns={"g": "g1", "b": "b1"})
        frame = tables.require("boundary lines", frame, "r x g1 b1 p0 q0")
        (places,), _ = self._ends(frame, "", always=True)
        kv = buses.kv(frame.voltage_level_id)
        columns = "target_p target_q target_v voltage_regulator_on"
        made = tables.get("boundary_lines_generation", columns).reindex(frame.index)
        held = made.target_v.where(made.voltage_regulator_on.eq(True)).to_numpy(float) / kv
        nodes = rows_of(
            {"base_kv": kv, "set_vm_pu": [vm if vm > 0 else None for vm in held.tolist()]}
            | {"load_p_mw": frame.p0 - made.target_p.fillna(0)}
            | {"load_q_mvar": frame.q0 - made.target_q.fillna(0) * ~(held > 0)}
        )
        rows = self._sections(frame, kv, kv, ("NONE", ""))
        halves = {
            line.Index: row
            | {"name": own_id(line.pairing_key), "side": "from", "bus": bus, "node": node}
            for line, row, bus, node in zip(
                frame.itertuples(), rows, buses.ids(places), nodes, strict=True
            )
        }
        # By id, since pypowsybl pairs those of a UCTE file in another order at each reading.
        pairs = tables.get("tie_lines", "boundary_line1_id boundary_line2_id").sort_index()
        for pair in pairs.itertuples():
            near, far = (Tie(**halves.pop(half) | {"name": "half"}) for half in pair[1:])
            ends = {"id": own_id(pair.Index), "from_bus": near.bus, "to_bus": far.bus}
            self.branches.append(whole_line(near, far) | ends)
        # Of several lines to one node, the one that is connected meets the neighbour.
        taken: set[object] = set()
        for source_id in sorted(halves, key=lambda own: not frame.bus_id[own]):
            half = halves[source_id]
            if half["name"] in taken and frame.bus_id[source_id]:
                text = "{} shares its node with another line, which alone can meet a neighbour."
                tables.note(text, [source_id])
            if not half["name"] or half["name"] in taken:
                half["name"] = None
            taken.add(half["name"])
        self.ties = list(halves.values())


def _winding(leg: str) -> str:
    return " ".join([f"rho{leg} alpha{leg}", *(f"{part}{leg}_at_current_tap" for part in "rxgb")])
