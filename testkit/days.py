"""Days made from PGLib's snapshots, and a check of a day's result that uses no product code."""

import csv
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from testkit.cases import DATA
from testkit.pglib import PGLIB
from testkit.uncut import POWER_TOLERANCE, read_tables, state_faults

STUDIES = DATA / "studies"
RAMP_SHARE = 0.08
"""RAMP_30, of PMAX."""
NIGHT_SHARE = 0.75
"""Of the load. With less, several cases cannot hold their voltages down."""


@dataclass(frozen=True)
class Day:
    """A case file with ramps and storage, and a table of hourly load factors."""

    case: Path
    profiles: Path

    @property
    def factors(self):
        with self.profiles.open(newline="") as file:
            return [float(row["load"]) for row in csv.DictReader(file)]


def pglib_day(name, folder, periods=24):
    """A battery for every 25 buses, at the largest loads, which together take a tenth of all.

    The load has the shape of the winter day in day_24.csv. It peaks at the case's own, and at
    night keeps above the generators' minima. Later days lie up to 3% lower at their peak.
    """
    source = PGLIB[name].path
    bus, gen = (read_tables(source)[name] for name in ("bus", "gen"))
    largest = bus[np.argsort(-bus[:, 2], kind="stable")[: 1 + len(bus) // 25], 0]
    mw = round(bus[:, 2].sum() / 10 / len(largest), 3)
    unit = (
        f"0 0 {2 * mw} {4 * mw} {mw} {mw} 0.95 0.94 {1.1 * mw:.3f} {-0.4 * mw:.3f} {0.4 * mw:.3f}"
    )
    rows = "".join(f"{number:.0f} {unit} 0.01 0.02 0 0 1;\n" for number in largest)
    day = Day(Path(folder, f"case{name}_day.m"), Path(folder, f"load_{periods}.csv"))
    day.case.write_text(
        f"{source.read_text()}\nmpc.storage = [\n{rows}];\nmpc.gen(1, 21) = 0;\n"
        f"mpc.gen(:, 19) = {RAMP_SHARE} * abs(mpc.gen(:, 9));\n"
    )
    curve = np.array(Day(source, STUDIES / "day_24.csv").factors)
    hours = np.arange(periods)
    night = max(NIGHT_SHARE, 1.03 * gen[gen[:, 7] > 0, 9].sum() / bus[:, 2].sum())
    peak = 1 - 0.005 * (3 * (hours // 24) % 7)
    factors = night + (peak - night) * (curve[hours % 24] - curve.min()) / np.ptp(curve)
    day.profiles.write_text("load\n" + "".join(f"{factor:.5f}\n" for factor in factors))
    return day


def day_faults(day, result):
    """The checks that fail: each period on the uncut grid, the ramps, and the stores."""
    tables, periods = read_tables(day.case), len(day.factors)
    bus, gen, units, base = (tables[name] for name in ("bus", "gen", "storage", "base"))
    node = [bus[:, 0].tolist().index(number) for number in units[:, 0]]

    def rows(table):
        entries = getattr(result, table)
        size = len(entries) // periods
        assert [entry.period for entry in entries] == np.repeat(
            range(1, periods + 1), size
        ).tolist()
        return [entries[t * size : (t + 1) * size] for t in range(periods)]

    def series(table, field):
        return np.array([[getattr(entry, field) for entry in period] for period in rows(table)])

    fields = ("p_mw", "q_mvar", "charge_mw", "discharge_mw", "energy_mwh")
    p, q, charge, discharge, energy = (series("storage", field) for field in fields)
    faults = {}
    states = zip(rows("buses"), rows("generators"), rows("branches"), strict=True)
    for t, (buses, generators, branches) in enumerate(states):
        loaded = bus.copy()
        loaded[:, 2:4] *= day.factors[t]
        np.add.at(loaded[:, 2:4], node, np.c_[p[t], q[t]])
        cost = result.periods[t].cost
        state = SimpleNamespace(
            buses=buses, generators=generators, branches=branches, objective=cost
        )
        found = state_faults(tables | {"bus": loaded}, state)
        faults |= {f"{name} in period {t + 1}": excess for name, excess in found.items()}

    ramp = 2 * (gen[:, 18] if gen.shape[1] > 18 else RAMP_SHARE * abs(gen[:, 8]))
    _, _, _, first, size, most_in, most_out, gain, drain, rate, low, high, r, x, *_ = units.T
    heat = (p**2 + q**2) / base / series("buses", "vm_pu")[:, node] ** 2
    excess = {
        "ramp": (ramp > 0) * (abs(np.diff(series("generators", "p_mw"), axis=0)) - ramp),
        "energy balance": abs(
            np.diff(energy, axis=0, prepend=[first]) - gain * charge + discharge / drain
        ),
        "energy": np.array([-energy, energy - size]),
        "final energy": first - energy[-1],
        "converter": abs(p - charge + discharge - r * heat),
        "power": np.array(
            [-charge, charge - most_in, -discharge, discharge - most_out, np.hypot(p, q) - rate]
        ),
        "reactive power": np.array([q - high, low - q + x * heat]),
        "overlap": np.minimum(charge, discharge),
        "total": np.array(abs(sum(period.cost for period in result.periods) - result.objective)),
    }
    worst = {name: values.max() / base for name, values in excess.items()}
    return faults | {name: value for name, value in worst.items() if not value <= POWER_TOLERANCE}
