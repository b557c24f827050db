"""The reactive powers of a power flow: who holds which voltage, and until which limit.

Those that hold one bus share by their reactive ranges, or equally if a range has no end. On one
bus they also stand at the same place within their ranges, as in MATPOWER.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline_agent.model.block import Block
from tieline_agent.model.network import HIGHEST_VM, Network, live_buses
from tieline_agent.steps.flow.unknowns import Controls, table_of
from tieline_shared.errors import listed
from tieline_shared.grid.region import DcTie
from tieline_shared.linalg.arrays import Floats, Ints

MARGIN = 1e-7
"""In p.u.: less than this past a limit or a set point switches nothing."""
MAX_RETURNS = 2
"""So often may a unit take up its voltage again. Then it stays at its limit, lest it cycle."""


class Regulation:
    """The units are the DC links' from and to converters, and then the generators.

    Tables have a row for each period. Where units disagree, the first one counts.
    """

    def __init__(self, blocks: Sequence[Block], islands: Ints, slacks: Ints) -> None:
        """`islands` is by bus, and `slacks` has places among the generators."""
        self._network = network = blocks[0].network
        links, units = network.dc_links, network.generators
        self._first = 2 * len(links.items)
        self._q = table_of(blocks, lambda b: np.r_[b.dc.q_from, b.dc.q_to, b.dispatch.q])
        self._p = table_of(blocks, lambda b: b.dispatch.p)
        self._vm = table_of(blocks, lambda b: b.nodes.vm)
        self._node = node = np.r_[links.from_node, links.to_node, units.node]
        self._box = np.hstack([links.q_from_range, links.q_to_range, units.q_range])
        self.notes: list[str] = []
        self._held, self._set_vm, self._holds = self._targets(islands)
        at_slack = np.isin(node, units.node[slacks])
        self._limited = self._holds & ~at_slack
        """A slack's bus keeps its voltage, since it stands for the grid behind it."""
        self._spent = np.zeros(self._q.shape, int)
        """1 at the upper limit, and −1 at the lower."""
        self._returns = np.zeros(self._q.shape, int)
        weights, self._offsets = self._shares()
        self.controls = Controls(self._q, self._held, np.broadcast_to(weights, self._q.shape))

    def _targets(self, islands: Ints) -> tuple[Ints, Floats, Any]:
        """The bus that each unit holds, its voltage, and whether it holds any."""
        network, held = self._network, self._node.copy()
        units, buses = network.generators.items, network.buses.items
        wanted = np.array([*_converter_voltages(network), *(u.set_vm_pu for u in units)], float)
        remote = [(at, u) for at, u in enumerate(units, self._first) if u.regulated_bus is not None]
        nodes, cut_off = live_buses(network.region) if remote else {}, []
        for at, unit in remote:
            target = nodes.get(unit.regulated_bus or 0, -1)
            if target >= 0 and islands[target] == islands[held[at]]:
                held[at] = target
            elif unit.set_vm_pu is not None:
                wanted[at] = np.nan
                cut_off.append(at)
        holds = ~np.isnan(wanted)
        own, targets, voltages = np.flatnonzero(holds), held.copy(), wanted.copy()
        for groups in (self._node, targets):
            _, first, group = np.unique(groups[own], return_index=True, return_inverse=True)
            targets[own], voltages[own] = targets[own[first[group]]], voltages[own[first[group]]]
        overruled = holds & ((targets != held) | (np.abs(voltages - wanted) > MARGIN))
        for text, places in (
            ("Units at bus {} regulate a bus that they are not connected to, so they give their "
             "set reactive power.", cut_off),
            ("Units at bus {} follow an earlier unit's voltage set point, which differs from "
             "their own.", np.flatnonzero(overruled)),
        ):  # fmt: skip
            if names := list(dict.fromkeys(buses[at].id for at in self._node[places])):
                self.notes.append(text.format(listed(names)))
        return targets, voltages, holds

    def _shares(self) -> tuple[Floats, Floats]:
        """Each unit's part of its group's reactive power, and what it gives if that is 0."""
        svcs = [False] * self._first + [u.kind == "svc" for u in self._network.generators.items]
        own = np.flatnonzero(self._holds)
        low, high = (self._box / np.where(svcs, HIGHEST_VM**2, 1.0))[:, own]

        def sums(groups: Ints, values: Floats) -> Floats:
            return np.bincount(groups[own], values)[groups[own]].astype(float)

        width = high - low
        by_range = np.isfinite(total := sums(self._held, width)) & (total > 0)
        width, low = np.where(by_range, width, 1.0), np.where(by_range, low, 0.0)
        weights, offsets = np.zeros((2, len(self._holds)))
        weights[own] = width / sums(self._held, width)
        at_bus = np.maximum(sums(self._node, width), 1e-300)
        offsets[own] = low - width / at_bus * sums(self._node, low)
        self._limited[own[width == 0]] = self._holds[own[width == 0]] = False
        self._no_range = own[width == 0]
        return weights, offsets

    @property
    def regulates(self) -> Any:
        """Whether each unit holds its voltage now."""
        return self._holds & (self._spent == 0)

    def voltages(self) -> Floats:
        """The set point of each bus, or NaN."""
        found = np.full(self._network.bus_count, np.nan)
        found[self._held[self._holds]] = self._set_vm[self._holds]
        return found

    def start(self, x: Floats, chosen: Ints) -> None:
        """Put these flows' units at their set points, given their active powers."""
        units, base = self._network.generators, self._network.base_mva
        given = np.array([unit.set_q_mvar for unit in units.items], float) / base
        given = np.where(np.isnan(given), units.q_per_p * x[self._p[chosen]], given)
        q = np.c_[np.full((len(chosen), self._first), np.nan), given]
        q = np.where(np.isnan(q), np.clip(0.0, *self._box), q)
        q[:, self._no_range] = self._box[0, self._no_range]
        x[self._q[chosen]] = np.where(self._holds, self._offsets, q)
        self._spent[chosen] = self._returns[chosen] = 0
        self._hold(x, chosen)

    def _hold(self, x: Floats, chosen: Ints) -> None:
        flow, unit = np.nonzero(self.regulates[chosen])
        x[self._vm[chosen[flow], self._held[unit]]] = self._set_vm[unit]

    def _limits(self, x: Floats, chosen: Ints) -> Floats:
        """The lower and the upper, at the present active powers and voltages."""
        limits: Floats = np.repeat(self._box[:, None], len(chosen), axis=1)
        owners, p_weights, q_weights, most, rise = self._network.generators.capability
        at = owners.astype(int)
        p, vm = x[self._p[chosen][:, at]], x[self._vm[chosen][:, self._node[self._first + at]]]
        room = most + rise * (vm**2 - 1) - p_weights * p
        for side, sign, tighter in zip(limits, (-1, 1), (np.maximum, np.minimum), strict=True):
            own = np.sign(q_weights) == sign
            tighter.at(side.T, self._first + at[own], (room[:, own] / q_weights[own]).T)
        return limits

    def follow_limits(self, x: Floats, chosen: Ints) -> None:
        """Keep the units that have run out at their limits, which may have moved."""
        if (spent := self._spent[chosen]).any():
            low, high = self._limits(x, chosen)
            x[self._q[chosen][spent != 0]] = np.where(spent > 0, high, low)[spent != 0]

    def switch(self, x: Floats, chosen: Ints) -> None:
        """A unit past a limit stays there, until its voltage is beyond the set point again."""
        (low, high), q, spent = self._limits(x, chosen), x[self._q[chosen]], self._spent[chosen]
        beyond = spent * (x[self._vm[chosen][:, self._held]] - self._set_vm) > MARGIN
        back = beyond & (self._returns[chosen] < MAX_RETURNS)
        past = self._limited * np.where(q > high + MARGIN, 1, -1 * (q < low - MARGIN))
        self._returns[chosen] += back
        self._spent[chosen] = np.where(spent == 0, past, spent * ~back)
        self.follow_limits(x, chosen)
        self._hold(x, chosen)

    def spent_generators(self, flow: int) -> Ints:
        """By generator: 1 at its upper limit, −1 at its lower one, and else 0."""
        found: Ints = self._spent[flow, self._first :]
        return found


def _converter_voltages(network: Network) -> list[float | None]:
    return [
        (link.set_vm_pu if link.side == side else None)
        if isinstance(link, DcTie)
        else getattr(link, f"set_vm_{side}_pu")
        for side in ("from", "to")
        for link in network.dc_links.items
    ]
