"""Checks a result's outages by an AC power flow of the uncut grid, with none of the product's code.

It is the preventive response with held voltages: each unit that is left runs at p + α·Δ, with one
Δ for each island, and a bus with a running generator keeps its voltage. Storage keeps its P and Q.
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from testkit.uncut import POWER_TOLERANCE, read_tables

MAX_NEWTON_STEPS = 30
MISMATCH = 1e-9
_RATE_COLUMNS = {"a": 5, "b": 6, "c": 7}


def outages_in(tables, which):
    """The branches and the generators that fail, counted from 0, by label."""
    if which in ("all", "branches", "generators"):
        branches = range(len(tables["branch"]) * (which != "generators"))
        units = range(len(tables["gen"]) * (which != "branches"))
        return {f"branch {k + 1}": ([k], []) for k in branches} | {
            f"generator {k + 1}": ([], [k]) for k in units
        }
    outages = {}
    with Path(which).open(newline="") as file:
        for row in csv.DictReader(file):
            lists = outages.setdefault(row["label"], ([], []))
            lists[row["kind"] == "generator"].append(int(row["row"]) - 1)
    return outages


@dataclass(frozen=True)
class State:
    """In p.u.: each bus's voltage and load, and each generator's output."""

    v: np.ndarray
    load: np.ndarray
    output: np.ndarray


@dataclass(frozen=True)
class Flow:
    """The grid after an outage. `excess` is the worst of each kind of limit, in p.u."""

    v: np.ndarray
    p: np.ndarray
    excess: dict


class Grid:
    """MATPOWER's matrices, ready for many power flows."""

    def __init__(self, tables, post_rating="c"):
        self.base, self.bus, self.branch = tables["base"], tables["bus"], tables["branch"]
        self.gen = gen = np.pad(tables["gen"], ((0, 0), (0, max(21 - tables["gen"].shape[1], 0))))
        self.place = {number: node for node, number in enumerate(self.bus[:, 0])}
        self.start, self.end, self.at = (
            np.array([self.place[number] for number in numbers], int)
            for numbers in (self.branch[:, 0], self.branch[:, 1], gen[:, 0])
        )
        self.alive = self.bus[:, 1] != 4
        self.closed = (self.branch[:, 10] != 0) & self.alive[self.start] & self.alive[self.end]
        self.running = (gen[:, 7] > 0) & self.alive[self.at]
        self.islands = self._islands(self.closed)
        weights = gen[:, 20] if gen[self.running, 20].any() else np.maximum(gen[:, 8], 0)
        self.weights = weights * (gen[:, 9] < gen[:, 8]) / max(weights.max(), 1e-9)
        self.holds = ~((gen[:, 9] < 0) & (gen[:, 8] == 0) & ((gen[:, 3] == 0) != (gen[:, 4] == 0)))
        """All but the loads with a constant power factor."""
        rating = self.branch[:, _RATE_COLUMNS[post_rating]]
        self.rating = np.where(rating == 0, self.branch[:, 5], rating) / self.base

        _, _, r, x, b, _, _, _, tap, shift = self.branch[:, :10].T
        y, ratio = 1 / (r + 1j * x), (tap + (tap == 0)) * np.exp(1j * np.deg2rad(shift))
        own = y + 0.5j * b
        self.two_ports = np.array([own / abs(ratio) ** 2, -y / ratio.conj(), -y / ratio, own])

    def _islands(self, closed):
        edges = np.ones(closed.sum()), (self.start[closed], self.end[closed])
        return connected_components(sp.coo_array(edges, shape=(len(self.bus),) * 2), False)[1]

    def _left(self, outage):
        closed, running = self.closed.copy(), self.running.copy()
        closed[outage[0]] = running[outage[1]] = False
        return closed, running

    def is_to_skip(self, outage):
        """Whether it splits an island, or takes nothing that is in service."""
        closed, running = self._left(outage)
        idle = (closed == self.closed).all() and (running == self.running).all()
        return idle or self._islands(closed).max() > self.islands.max()

    def _by_bus(self, values, running):
        return np.bincount(self.at, values * running, len(self.bus))

    def flow(self, state, outage):
        """By Newton's method from the base case, or None if that does not converge."""
        closed, running = self._left(outage)
        fixed = np.where(self.holds, state.output.real, state.output)
        given = self._by_bus(fixed.real, running) + 1j * self._by_bus(fixed.imag, running)
        held = self._by_bus(self.holds, running) > 0
        shares = self._by_bus(self.weights, running)
        _, firsts = np.unique(self.islands, return_index=True)
        # Where no unit responds, Δ is the power by which the island fails to balance.
        alone = np.bincount(self.islands, shares) == 0
        shares[firsts[alone]] = 1
        solved = self._newton(state.v, closed, given - state.load, shares, firsts, held)
        if solved is None:
            return None
        v, deltas, q = solved
        p = running * (state.output.real + self.weights * deltas[self.islands[self.at]])
        q_low, q_high = (self._by_bus(self.gen[:, k] * self.holds, running) for k in (4, 3))
        excess = self._network_excess(v, closed) | {
            "balance": abs(deltas[alone]),
            "p": _outside(p, *(self.gen[:, [9, 8]].T / self.base))[running],
            "q": _outside(q, q_low / self.base, q_high / self.base)[held],
        }
        return Flow(v, p, {kind: values.max(initial=0) for kind, values in excess.items()})

    def _newton(self, v, closed, given, shares, firsts, held):
        """Voltages, each island's Δ, which takes the place of its first angle, and the Q needed."""
        n, nodes = len(v), np.arange(len(v))
        f, t = self.start[closed], self.end[closed]
        i, j = np.r_[f, f, t, t, nodes], np.r_[f, t, f, t, nodes]
        shunts = (self.bus[:, 4] + 1j * self.bus[:, 5]) / self.base
        y = np.r_[self.two_ports[:, closed].ravel(), shunts]
        turning = ~np.isin(nodes, firsts)
        used = np.flatnonzero(np.r_[self.alive, self.alive & ~held])
        vm, va, deltas = np.where(self.alive, abs(v), 1), np.angle(v), np.zeros(len(firsts))
        for _ in range(MAX_NEWTON_STEPS):
            v = vm * np.exp(1j * va)
            terms = v[i] * (y * v[j]).conj()
            drawn = np.bincount(i, terms.real, n) + 1j * np.bincount(i, terms.imag, n)
            missed = drawn - given - shares * deltas[self.islands]
            residual = np.r_[missed.real, missed.imag][used]
            if abs(residual).max() < MISMATCH:
                return v, deltas, missed.imag
            slopes = np.r_[
                1j * terms * turning[i], -1j * terms * turning[j], terms / vm[i], terms / vm[j]
            ]
            rows, columns = np.tile(i, 4), np.r_[i, j, n + i, n + j]
            entries = np.r_[slopes.real, slopes.imag, -shares]
            places = np.r_[rows, n + rows, nodes], np.r_[columns, columns, firsts[self.islands]]
            jacobian = sp.csc_array((entries, places), shape=(2 * n, 2 * n))[used][:, used]
            step = np.zeros(2 * n)
            try:
                step[used] = splu(jacobian.tocsc()).solve(-residual)
            except RuntimeError:
                return None
            va, vm, deltas = va + step[:n] * turning, vm + step[n:], deltas + step[firsts]
        return None

    def _network_excess(self, v, closed):
        near, far = v[self.start], v[self.end]
        y_ff, y_ft, y_tf, y_tt = self.two_ports
        ends = near * (y_ff * near + y_ft * far).conj(), far * (y_tf * near + y_tt * far).conj()
        limits = self.branch[:, 11:13]
        return {
            "rating": (np.abs(ends).max(axis=0) - self.rating)[closed & (self.rating > 0)],
            "voltage": _outside(abs(v), self.bus[:, 12], self.bus[:, 11])[self.alive],
            "angle": _outside(np.angle(near * far.conj()), *np.deg2rad(limits.T))[
                closed & limits.any(axis=1)
            ],
        }

    def states(self, result, factors=(1,)):
        """The base case of each period of a result, whose loads had these factors."""
        for number, factor in enumerate(factors, 1):
            buses, units, stores = (
                [row for row in rows if (row.period or 1) == number]
                for rows in (result.buses, result.generators, result.storage)
            )
            assert [bus.id for bus in buses] == self.bus[:, 0].tolist()
            assert [unit.row for unit in units] == list(range(1, len(self.gen) + 1))
            load = factor * (self.bus[:, 2] + 1j * self.bus[:, 3])
            for store in stores:
                load[self.place[store.bus]] += complex(store.p_mw, store.q_mvar)
            yield State(
                np.array([bus.vm_pu * np.exp(1j * np.deg2rad(bus.va_degree)) for bus in buses]),
                load / self.base,
                np.array([complex(unit.p_mw, unit.q_mvar) for unit in units]) / self.base,
            )


def _outside(values, low, high):
    return np.maximum(low - values, values - high)


def outage_faults(path, which, result, *, post_rating="c", factors=(1,)):
    """Where the power flow contradicts the status that a result gives an outage: why, by label."""
    tables = read_tables(path)
    grid, outages = Grid(tables, post_rating), outages_in(tables, which)
    states = list(grid.states(result, factors))
    told = {outage.label: outage.status for outage in result.contingencies}
    faults = dict.fromkeys(told.keys() ^ outages.keys(), "is in only one of list and result")
    for label in told.keys() & outages.keys():
        status, outage = told[label], outages[label]
        if grid.is_to_skip(outage) != (status == "skipped"):
            faults[label] = (
                f"is {status}, and {'should not' if status == 'skipped' else 'should'} be skipped"
            )
        elif status != "skipped":
            flows = [grid.flow(state, outage) for state in states]
            found = (flow.excess if flow else {"convergence": np.inf} for flow in flows)
            worst, kind = max((value, kind) for excess in found for kind, value in excess.items())
            if status == "secure" and worst > POWER_TOLERANCE:
                faults[label] = f"is called secure, but misses {kind} by {worst:.2g} p.u."
            elif status == "violated" and worst < POWER_TOLERANCE / 100:
                faults[label] = "is called violated, but keeps every limit"
    return faults
