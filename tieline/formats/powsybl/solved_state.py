"""Putting a result into the pypowsybl network that it was read from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline.formats.powsybl.branches import LEGS, leg_id
from tieline.formats.powsybl.tables import Frame, Tables, own_id
from tieline_shared.results import BusResult, GeneratorResult


@dataclass(frozen=True)
class State:
    """One file's part of a result, by the ids that the reader gave."""

    buses: Mapping[int, BusResult]
    """By row."""
    units: Mapping[str, GeneratorResult]
    flows: Mapping[str, tuple[complex, complex]]
    """Into each branch, at its from end and at its to end."""
    borders: Mapping[str, complex]
    """Into each boundary line that has met a partner, at its bus."""
    taps: Mapping[tuple[str, str], int]
    """Positions, by branch and kind."""


def put_state(network: Any, state: State) -> list[str]:
    """Change the set points so that a power flow finds this state, and store it. Gives notes."""
    writer = _Writer(network, state)
    writer.taps()
    writer.units()
    writer.branches()
    writer.boundary_lines()
    writer.loads_and_shunts()
    return writer.tables.notes


class _Writer:
    def __init__(self, network: Any, state: State) -> None:
        self.network, self.state, self.tables = network, state, Tables(network, [])
        buses = self.tables.get("buses", "v_mag v_angle")
        solved = [state.buses[row] for row in range(1, len(buses) + 1)]
        buses["v_mag"] = [bus.vm_kv or np.nan for bus in solved]
        buses["v_angle"] = [bus.va_degree if bus.vm_kv else np.nan for bus in solved]
        network.update_buses(buses)
        self.kv = buses.v_mag
        stars = {bus.name: bus for bus in state.buses.values() if bus.role == "star" and bus.vm_kv}
        for source_id in self.tables.get("3_windings_transformers").index:
            if star := stars.get(f"star of {own_id(source_id)}"):
                voltage = {"v": str(star.vm_kv), "angle": str(star.va_degree)}
                network.add_elements_properties(id=source_id, **voltage)

    def update(self, table: str, frame: Frame, **columns: Any) -> None:
        if len(frame):
            getattr(self.network, f"update_{table}")(frame.assign(**columns)[list(columns)])

    def live(self, table: str, columns: str = "") -> Frame:
        frame = self.tables.get(table, f"bus_id {columns}")
        return frame[frame.bus_id.map(self.kv).notna()]

    def taps(self) -> None:
        legs = {side: leg for leg, side in LEGS.items()}
        for kind in ("ratio", "phase"):
            for source_id, side in self.tables.get(f"{kind}_tap_changers", "side").side.items():
                link = leg_id(source_id, legs[side]) if side else own_id(source_id)
                if (position := self.state.taps.get((link, kind))) is None:
                    continue
                if side:
                    column = {f"{kind}_tap_position{legs[side]}": position}
                    self.network.update_3_windings_transformers(id=source_id, **column)
                else:
                    getattr(self.network, f"update_{kind}_tap_changers")(id=source_id, tap=position)

    def units(self) -> None:
        """Units at several buses that regulate one would share Q in their own way, so one does."""
        holders: dict[str, str] = {}

        def powers(frame: Frame) -> tuple[Any, Any]:
            solved = [self.state.units[own_id(source_id)] for source_id in frame.index]
            return np.array([u.p_mw for u in solved]), np.array([u.q_mvar for u in solved])

        def control(frame: Frame, was_on: Frame) -> tuple[Any, Any]:
            target_v = frame.regulated_bus_id.map(self.kv)
            holds = (was_on & target_v.notna()).to_numpy()
            for at in np.flatnonzero(holds):
                own, target = frame.bus_id.iloc[at], frame.regulated_bus_id.iloc[at]
                holds[at] = holders.setdefault(target, own) == own
            self.tables.note(
                "In the solved model, {} gives a fixed Q: another bus's unit holds the voltage.",
                frame.index[was_on & ~holds],
            )
            return holds, target_v.where(holds, frame.target_v)

        for table in ("generators", "vsc_converter_stations"):
            frame = self.live(table, "voltage_regulator_on target_v regulated_bus_id")
            (p, q), (holds, target_v) = powers(frame), control(frame, frame.voltage_regulator_on)
            active = {"target_p": p, "p": -p} if table == "generators" else {}
            self.update(table, frame, target_v=target_v, target_q=q, q=-q, **active)
            self.update(table, frame, voltage_regulator_on=holds)
        frame = self.live("batteries")
        p, q = powers(frame)
        self.update("batteries", frame, target_p=p, target_q=q, p=-p, q=-q)
        table = "static_var_compensators"
        frame = self.live(table, "regulating regulation_mode target_v regulated_bus_id")
        holds, target_v = control(frame, frame.regulating & (frame.regulation_mode == "VOLTAGE"))
        q, modes = powers(frame)[1], np.where(holds, "VOLTAGE", "REACTIVE_POWER")
        self.update(table, frame, target_v=target_v, target_q=-q, p=0.0, q=-q)
        self.update(table, frame, regulation_mode=modes, regulating=True)

    def branches(self) -> None:
        for table in ("lines", "2_windings_transformers"):
            frame = self.tables.get(table)
            one, two = np.array([self.state.flows[own_id(i)] for i in frame.index]).reshape(-1, 2).T
            self.update(table, frame, p1=one.real, q1=one.imag, p2=two.real, q2=two.imag)
        frame, columns = self.tables.get("3_windings_transformers"), dict[str, Any]()
        for leg in LEGS:
            into = np.array([self.state.flows[leg_id(i, leg)][0] for i in frame.index], complex)
            columns |= {f"p{leg}": into.real, f"q{leg}": into.imag}
        self.update("3_windings_transformers", frame, **columns)

    def boundary_lines(self) -> None:
        """One that has met a partner is to draw at its node what the partner took."""
        state, table = self.state, "boundary_lines"
        into = {own: ends[0] for own, ends in state.flows.items()} | dict(state.borders)
        pairs = self.tables.get("tie_lines", "boundary_line1_id boundary_line2_id")
        for whole, *halves in pairs.itertuples():
            into |= zip(map(own_id, halves), state.flows[own_id(whole)], strict=True)
        frame = self.live(table, "r x g b paired")
        power = np.array([into[own_id(source_id)] for source_id in frame.index], complex)
        self.update(table, frame, p=power.real, q=power.imag)

        kv = frame.bus_id.map(self.kv).to_numpy(float)
        impedance = (frame.r + 1j * frame.x).to_numpy(complex)
        series = power - (frame.g - 1j * frame.b).to_numpy(complex) * kv**2
        drawn = series - impedance * abs(series / kv) ** 2
        columns = "target_p target_q voltage_regulator_on"
        made = self.tables.get(f"{table}_generation", columns).reindex(frame.index)
        holds = made.voltage_regulator_on.eq(True).to_numpy()
        met = np.array([own_id(i) in state.borders for i in frame.index], bool)
        drawn += (made.target_p.fillna(0) + 1j * made.target_q.fillna(0)).to_numpy(complex)
        self.update(table, frame[met], p0=drawn.real[met], q0=drawn.imag[met])
        at_node = abs(kv - impedance * np.conj(series) / kv)
        self.update(f"{table}_generation", frame[holds], target_v=at_node[holds])

    def loads_and_shunts(self) -> None:
        loads, shunts = self.live("loads", "p0 q0"), self.live("shunt_compensators", "g b")
        self.update("loads", loads, p=loads.p0, q=loads.q0)
        squares = shunts.bus_id.map(self.kv) ** 2
        drawn = {"p": shunts.g.fillna(0) * squares, "q": -shunts.b * squares}
        self.update("shunt_compensators", shunts, **drawn)
