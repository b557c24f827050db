"""A seeded maker of large TSO/DSO grids: `python -m testkit.feeders 1000 FOLDER`.

The transmission grid is PGLib's case118_ieee, in as many linked copies as the feeders need. A
feeder takes the place of one of its loads: a transformer, and behind it copies of MATPOWER's radial
distribution cases, each with a load factor of its own. One bus in twenty has a flexible unit. A
line from the busbar is too weak for its load wherever the units behind it can make up for that, so
dear units must run. Voltage limits bind too.
"""

import json
import math
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from testkit.cases import MATPOWER
from testkit.pglib import PGLIB
from testkit.uncut import point_faults, read_tables
from tieline.formats import load_case

MODELS = ("33bw", "69", "85", "94pi", "118zh", "136ma")
BASE_MVA = 100.0
UNIT_SHARE = 0.05
VOLTAGE_RANGE = (0.93, 1.05)
_LINKS = ((69, 30), (80, 38), (100, 65))
"""From a bus in one copy of the transmission grid to a bus in the next."""


@dataclass(frozen=True)
class Tables:
    """MATPOWER's matrices for one region. Bus numbers are those of the whole grid."""

    name: str
    bus: np.ndarray
    gen: np.ndarray
    gencost: np.ndarray
    branch: np.ndarray


@dataclass(frozen=True)
class Grid:
    """The TSO is the first region, and tie k feeds region k + 1."""

    regions: list[Tables]
    ties: np.ndarray

    @property
    def buses(self):
        return sum(len(region.bus) for region in self.regions)

    def write(self, folder):
        """A region file for each."""
        names = [region.name for region in self.regions[1:]]
        ends = [_ties(self.ties, names, "from")]
        ends += [[end] for end in _ties(self.ties, names, "to")]
        Path(folder).mkdir(parents=True, exist_ok=True)
        for region, ties in zip(self.regions, ends, strict=True):
            text = json.dumps(_region(region) | {"ties": ties})
            (Path(folder) / f"{region.name}.json").write_text(text)

    def faults(self, result_of, objective):
        """On the uncut grid. `result_of` gives the owner's result of a region, by its name."""
        buses, outputs = [], []
        for region in self.regions:
            result = result_of(region.name)
            buses.append(np.array([(bus.vm_pu, bus.va_degree) for bus in result.buses]))
            outputs += [complex(unit.p_mw, unit.q_mvar) for unit in result.generators]
        tables = {
            name: np.vstack([getattr(region, name) for region in self.regions])
            for name in ("bus", "gen", "gencost", "branch")
        }
        tables |= {"base": BASE_MVA, "branch": np.vstack([tables["branch"], self.ties])}
        return point_faults(tables, *np.vstack(buses).T, np.array(outputs), objective)


def made(feeders, buses=1000, seed=0):
    """So many feeders, which have about `buses` on average: from a third to three times as many."""
    rng = np.random.default_rng(seed)
    tso = _transmission(feeders)
    loaded = np.flatnonzero(tso.bus[:, 2] > 0)
    places = np.sort(rng.choice(loaded, feeders, replace=False))
    sizes = np.sqrt(tso.bus[places, 2].clip(10, 150)) * rng.uniform(0.7, 1.3, feeders)
    regions, ties, first, spare = [tso], [], len(tso.bus) + 1, 0
    for number, (place, size) in enumerate(zip(places, sizes / sizes.mean(), strict=True), 1):
        load, wanted = tso.bus[place, 2], size * buses + spare
        regions.append(_feeder(f"feeder-{number}", first, wanted, load, rng))
        impedance = BASE_MVA / (1.5 * load) * np.array([0.003, 0.08])
        ties.append(_branches([tso.bus[place, 0]], first, *impedance, 1.2 * load, tap=0.98))
        tso.bus[place, 2:4] = 0
        first, spare = first + len(regions[-1].bus), wanted - len(regions[-1].bus)
    return Grid(regions, np.vstack(ties))


def _branches(start, end, r, x, rating, tap=0.0):
    table = np.zeros((len(start), 13))
    for column, values in {0: start, 1: end, 2: r, 3: x, 5: rating, 8: tap, 10: 1}.items():
        table[:, column] = values
    table[:, 11:] = -360, 360
    return table


def _transmission(feeders):
    case = read_tables(PGLIB["118_ieee"].path)
    size, copies = len(case["bus"]), math.ceil(feeders / np.count_nonzero(case["bus"][:, 2]))
    bus, gen, gencost, branch = (
        np.tile(case[name], (copies, 1)) for name in ("bus", "gen", "gencost", "branch")
    )
    for table, columns in ((bus, 1), (gen, 1), (branch, 2)):
        table[:, :columns] += size * np.repeat(np.arange(copies), len(table) // copies)[:, None]
    bus[size:, 1] = np.minimum(bus[size:, 1], 2)
    gencost[:, 5] *= np.repeat(1 + 0.2 * np.sin(np.arange(copies)), len(gen) // copies)
    links = [(a + size * k, b + size * (k + 1)) for k in range(copies - 1) for a, b in _LINKS]
    links = _branches(*np.reshape(links, (-1, 2)).T, 0.003, 0.03, 400)
    return Tables("tso", bus, gen[:, :10], gencost, np.vstack([branch, links]))


@cache
def _model(name):
    """The loads beyond its first bus, the arm that each is on, and its lines by position."""
    grid = load_case(MATPOWER / f"case{name}.m").grid
    place = {bus.id: at for at, bus in enumerate(grid.buses)}
    lines = [
        (place[line.from_bus], place[line.to_bus], line.r_pu, line.x_pu)
        for line in grid.branches
        if line.in_service
    ]
    lines = np.array(lines) * [1, 1, BASE_MVA / grid.base_mva, BASE_MVA / grid.base_mva]
    inner = lines[lines[:, :2].all(axis=1), :2].astype(int).T - 1
    graph = coo_array((np.ones(inner.shape[1]), inner), shape=(len(place) - 1,) * 2)
    loads = np.array([(bus.load_p_mw, bus.load_q_mvar) for bus in grid.buses[1:]])
    return loads, connected_components(graph, directed=False)[1], lines


def _feeder(name, first, wanted, load_mw, rng):
    """Its powers are scaled to the load that it replaces, and its impedances the other way."""
    loads, lines, units, count = [np.zeros((1, 2))], [], [], 1
    while count == 1 or count < wanted - 40:
        own, arms, table = _model(rng.choice(MODELS))
        own = own * rng.uniform(0.5, 0.75) * rng.uniform(0.8, 1.2, (len(own), 1))
        ends = np.where(table[:, :2] == 0, first, first + count - 1 + table[:, :2])
        at = rng.choice(len(own), math.ceil(UNIT_SHARE * len(own)), replace=False)
        sizes = rng.uniform(0.6, 1.4, len(at)) * np.hypot(*own.sum(axis=0)) / len(at)
        units += zip(first + count + at, sizes, strict=True)
        load = np.hypot(*(np.bincount(arms, column) for column in own.T))
        rating = 0.85 * load * (np.bincount(arms[at], sizes, len(load)) > 0.6 * load)
        near, far = np.sort(table[:, :2]).T.astype(int)
        lines.append(_branches(*ends.T, *table[:, 2:].T, (near == 0) * rating[arms[far - 1]]))
        loads.append(own)
        count += len(own)
    loads, branch, (at, size) = np.vstack(loads), np.vstack(lines), np.array(units).T
    scale = load_mw / loads[:, 0].sum()
    branch[:, 2:4] /= scale
    branch[:, 5] *= scale
    bus = np.zeros((count, 13))
    bus[:, 0], bus[:, 1], bus[:, 2:4] = first + np.arange(count), 1, loads * scale
    bus[:, 9], bus[:, 12], bus[:, 11] = 20, *VOLTAGE_RANGE
    bus[0, 5] = 0.3 * bus[:, 3].sum()
    size, gen, gencost = size * scale, np.zeros((len(at), 10)), np.zeros((len(at), 7))
    gen[:, 0], gen[:, 3], gen[:, 4], gen[:, 7], gen[:, 8] = at, size / 2, -size / 2, 1, size
    prices = np.where(rng.random(len(at)) < 0.25, 5.0, rng.uniform(40, 90, len(at)))
    gencost[:, 0], gencost[:, 3], gencost[:, 4], gencost[:, 5] = 2, 3, 10 / size, prices
    return Tables(name, bus, gen, gencost, branch)


def _rows(table, **columns):
    """As a region file has them: whole numbers for buses, and no 0 but in limits."""
    rows = []
    for row in table.tolist():
        own = {
            field: row[at]
            for field, at in columns.items()
            if row[at] or field.startswith(("min", "max"))
        }
        rows.append({f: int(v) if f == "id" or f.endswith("bus") else v for f, v in own.items()})
    return rows


_LINE = {"r_pu": 2, "x_pu": 3, "b_pu": 4, "rate_mva": 5, "tap_ratio": 8}


def _ties(table, names, side):
    rows = _rows(table, bus=side == "to", **_LINE)
    return [row | {"name": name, "side": side} for row, name in zip(rows, names, strict=True)]


def _region(tables):
    powers = {"load_p_mw": 2, "load_q_mvar": 3, "shunt_p_mw": 4, "shunt_q_mvar": 5}
    buses = _rows(tables.bus, id=0, **powers, base_kv=9, max_vm_pu=11, min_vm_pu=12)
    for at in np.flatnonzero(tables.bus[:, 1] == 3):
        buses[at]["reference_va_degree"] = 0.0
    units = _rows(tables.gen, bus=0, max_q_mvar=3, min_q_mvar=4, max_p_mw=8, min_p_mw=9)
    for unit, cost in zip(units, tables.gencost[:, 4:].tolist(), strict=True):
        unit["cost_p"] = {"kind": "polynomial", "coefficients": cost}
    branches = [{"r_pu": 0.0} | row for row in _rows(tables.branch, from_bus=0, to_bus=1, **_LINE)]
    for at in np.flatnonzero(tables.branch[:, 12] < 360):
        limits = tables.branch[at, 11:].tolist()
        branches[at] |= dict(zip(("min_angle_degree", "max_angle_degree"), limits, strict=True))
    head = {"format_version": 1, "name": tables.name, "base_mva": BASE_MVA}
    return head | {"buses": buses, "generators": units, "branches": branches}


if __name__ == "__main__":
    made(int(sys.argv[1])).write(sys.argv[2])
