"""The power flows after a batch of outages, and the limits that they miss.

A flow that misses none proves that its outage costs nothing at this dispatch. So it may choose any
response that the rules allow: with corrective security, units share by the room that they have, and
with free voltages, a bus lets go of its voltage once its reactive power runs out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tieline_agent.model.findings import NEGLIGIBLE_VIOLATION, Excess
from tieline_agent.model.opf import BlockKey, Model, Outages
from tieline_agent.model.outages import OutageBlock, holds_voltage
from tieline_agent.model.point import Point
from tieline_agent.steps.flow.newton import NO_ROW, Flows, Linearised, Moves
from tieline_agent.steps.start.outages import follow_base
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.outages import FlowSystems, FlowVerdicts

WIDE = 1e3
"""In p.u.: the range of a unit without limits, when it shares with others."""
LAST_RESORT = 1e-9
"""The weight of a unit that does not respond. Where none does, the flow shows what is missing."""
NEARLY_SOLVED = 1e-2
"""Below this mismatch, a flow's reactive powers are good enough to judge."""


class Check:
    """Tables have a row for each flow. The model is kept for the next check of the same batch."""

    def __init__(self, solved: Model, outages: Outages, anchors: Ints) -> None:
        """`anchors` has the bus that holds each island's angle, or −1 where a neighbour does."""
        self._response, self._anchors = outages.response, anchors
        loose = {"security": "corrective", "post_voltage": "free"}
        rules = outages.response.rules.model_copy(
            update=loose | {"overload_price": "inf", "imbalance_price": "inf"}
        )
        bases = dict.fromkeys(BlockKey(key.period) for key in outages.failures)
        self.model = model = Model(
            {key: solved.blocks[key].network for key in bases},
            solved.settings,
            Outages(outages.failures, replace(outages.response, rules=rules)),
        )
        self.keys, self.blocks = list(model.outages), list(model.outages.values())
        self._network = self.blocks[0].network
        self._va, self._vm = self._table(lambda b: b.nodes.va), self._table(lambda b: b.nodes.vm)
        self._p, self._q = self._table(lambda b: b.dispatch.p), self._table(lambda b: b.dispatch.q)
        self._p_rows = self._table(lambda b: b.nodes.p_balance)
        self._q_rows = self._table(lambda b: b.nodes.q_balance)
        self._holds = self._table(lambda b: holds_voltage(b.network))
        self._running = self._table(lambda b: b.network.generators.running)
        self._weights = self._table(lambda b: self._response.weights(b.network))
        self._q_range = np.clip([model.lower[self._q], model.upper[self._q]], -WIDE, WIDE)

    def _table(self, part: Callable[[OutageBlock], Any]) -> Any:
        return np.array([part(block) for block in self.blocks])

    def _at_buses(self, values: Any) -> Floats:
        """The sums of a table by generator, back at each generator."""
        totals = np.zeros((self._network.bus_count, len(values)))
        np.add.at(totals, self._network.generators.node, values.T)
        found: Floats = totals[self._network.generators.node].T
        return found

    def begin(self, point: Point, chosen: Ints) -> FlowSystems:
        """Set out from the point's base cases."""
        model, rules = self.model, self._response.rules
        self.x = x = np.zeros(model.equations.n)
        for key, block in model.blocks.items():
            x[block.variables] = point.x[point.model.blocks[key].variables]
        follow_base(x, self.blocks)
        self._base_p = p = x[self._p]
        self._shares = np.array([self._weights] * 2)
        """When Δ is positive, and when it is negative."""
        if rules.security == "corrective":
            room = np.array([model.upper[self._p] - p, p - model.lower[self._p]])
            self._shares = np.minimum(room, self._network.generators.reach).clip(0.0, WIDE)
            self._shares *= self._holds
        self._deltas = np.zeros((len(self.blocks), len(self._anchors)))

        # The units at a bus keep the same share of their ranges.
        low, high = self._q_range
        width = (high - low) * self._holds
        fixed = self._at_buses(width) == 0
        self._regulates = self._holds & ~(fixed & (rules.post_voltage == "free"))
        width = np.where(fixed, self._holds, width)
        self._q_shares = width / np.maximum(self._at_buses(width), 1e-300)
        above = self._at_buses((x[self._q] - low) * self._holds)
        x[self._q] = np.where(self._holds, low + self._q_shares * above, x[self._q])
        return self._linearise(chosen)

    def step(self, chosen: Ints, steps: Floats) -> FlowSystems:
        """Go on in these flows, which must have been open."""
        x, places, shared = self.x, np.searchsorted(self.open, chosen), self._response.shared
        inner = self._linearised.advance(x, places, steps)
        size = self.shared_size
        self._deltas[chosen, :shared] += steps.reshape(len(chosen), size)[:, size - shared :]
        self._deltas[self.open, shared:] += inner[self._own_deltas]
        x[self._p] = self._base_p + self._moving() * self._deltas[:, self._islands]
        if self._response.rules.post_voltage == "free":
            near = chosen[self._linearised.reply.mismatch[places] < NEARLY_SOLVED]
            q, (low, high) = x[self._q[near]], self._q_range[:, near]
            spent = self._regulates[near] & (self._at_buses((q < low) | (q > high)) > 0)
            x[self._q[near]] = np.where(spent, q.clip(low, high), q)
            self._regulates[near] &= ~spent
        return self._linearise(chosen)

    @property
    def shared_size(self) -> int:
        """The number of each flow's shared unknowns."""
        return 2 * len(self._network.branches.ties) + self._response.shared

    @property
    def _islands(self) -> Ints:
        return np.asarray(self._response.islands[self._network.generators.node])

    def _moving(self) -> Floats:
        """How far each unit moves with its island's Δ."""
        shares = np.where(self._deltas[:, self._islands] < 0, self._shares[1], self._shares[0])
        moving: Floats = np.where(shares == 0, LAST_RESORT * self._running, shares)
        return moving

    def _linearise(self, chosen: Ints) -> FlowSystems:
        self.open = chosen
        self._linearised = Linearised(self.model.equations, self.x, self._flows(chosen))
        return self._linearised.reply

    def _flows(self, chosen: Ints) -> Flows:
        """A bus has its angle as an unknown, and its voltage or else its reactive power.

        An anchor has none for its angle. Its island's Δ takes that place, and if that is shared,
        so is the anchor's balance of P.
        """
        network, shared, anchors = self._network, self._response.shared, self._anchors
        count, n, node = len(chosen), network.bus_count, network.generators.node
        va, vm, p_rows, q_rows = (
            t[chosen] for t in (self._va, self._vm, self._p_rows, self._q_rows)
        )
        inside, angled = np.ones(n, bool), np.ones(n, bool)
        inside[anchors[:shared][anchors[:shared] >= 0]] = angled[anchors[anchors >= 0]] = False
        width = n + inside.sum()
        unknown = width * np.arange(count)[:, None] + np.r_[n + np.cumsum(inside) - 1, :n]
        by_angle, by_voltage = unknown[:, :n], unknown[:, n:]
        self._own_deltas = by_angle[:, anchors[shared:]]
        regulates, held = self._regulates[chosen], np.zeros((count, n), bool)
        flow, unit = np.nonzero(regulates)
        held[flow, node[unit]] = True
        p, moving, own = self._p[chosen], self._moving()[chosen], self._islands >= shared
        stiff = [self.blocks[k].flows for k in chosen]
        powers = np.concatenate([np.zeros(0, int), *(each.series_powers.ravel() for each in stiff)])
        couplers = np.repeat(np.arange(count), [each.series_powers.size for each in stiff])
        owners = np.r_[np.repeat(np.arange(count), width), couplers]

        size, ties = self.shared_size, 2 * len(network.branches.ties)
        slots = np.arange(count * size).reshape(count, size)
        anchored = np.where(anchors[:shared] >= 0, p_rows[:, anchors[:shared]], NO_ROW)
        midpoints = np.dstack([p_rows[:, n:], q_rows[:, n:]]).reshape(count, ties)
        rows = np.c_[q_rows[:, :n], p_rows[:, :n][:, inside]].ravel()
        return Flows(
            rows=np.concatenate([rows, *(each.coupler_rows.ravel() for each in stiff)]),
            row_flows=owners,
            inner=Moves.joined(
                (va[:, :n][:, angled], by_angle[:, angled], 1.0),
                (vm[:, :n][~held], by_voltage[~held], 1.0),
                (
                    self._q[chosen][regulates],
                    by_voltage[flow, node[unit]],
                    self._q_shares[chosen][regulates],
                ),
                (p[:, own], self._own_deltas[:, self._islands[own] - shared], moving[:, own]),
                (powers, count * width + np.arange(len(powers)), 1.0),
            ),
            unknown_flows=owners,
            shared_rows=np.c_[midpoints, anchored],
            shared=Moves.joined(
                (va[:, n:], slots[:, :ties:2], 1.0),
                (vm[:, n:], slots[:, 1:ties:2], 1.0),
                (p[:, ~own], slots[:, ties + self._islands[~own]], moving[:, ~own]),
            ),
        )

    def judge(self, solved: Ints) -> FlowVerdicts:
        """Find what the solved flows miss."""
        self._excesses = list(self._measure())
        amounts = np.hstack([excess.amounts for excess in self._excesses])[solved]
        amounts[amounts <= NEGLIGIBLE_VIOLATION] = 0.0
        violation, leading = np.zeros(len(self.blocks)), [solved[:0]]
        violation[solved] = amounts.sum(axis=1)
        periods = np.array([key.period for key in self.keys])[solved]
        for period in np.unique(periods):
            own = amounts[periods == period]
            leading.append(solved[periods == period][own.argmax(axis=0)[own.any(axis=0)]])
        return FlowVerdicts(violation=violation, leading=np.unique(np.concatenate(leading)))

    def excesses(self, flow: int) -> list[Excess]:
        """Of one flow that has been judged."""
        return [excess._replace(amounts=excess.amounts[flow]) for excess in self._excesses]

    def _measure(self) -> Iterator[Excess]:
        """Each kind of limit, from below and from above."""
        model, x, network, base = self.model, self.x, self._network, self._network.base_mva
        x[model.slacks] = 0.0
        x[model.slacks] = model.equations.values(x)[1][model.limit_rows]
        lower, upper = model.lower.copy(), model.upper.copy()
        if self._response.rules.security == "preventive":
            still = self._weights == 0
            lower[self._p[still]] = upper[self._p[still]] = self._base_p[still]
        outside = np.array([lower - x, x - upper])

        def of_limits(items: Sequence[Any], part: Callable[[OutageBlock], Any]) -> Floats:
            found = np.zeros((2, len(items), len(self.blocks)))
            limits = [part(block) for block in self.blocks]
            flows = np.repeat(np.arange(len(limits)), [len(each.elements) for each in limits])
            at, slacks = (
                np.concatenate([getattr(e, name) for e in limits])
                for name in ("elements", "slacks")
            )
            for side, amounts in zip(found, outside[:, slacks], strict=True):
                np.maximum.at(side, (at, flows), amounts)
            return found.transpose(0, 2, 1)

        buses, units, links = network.buses.items, network.generators.items, network.branches.items
        real, degrees = slice(len(buses)), float(np.degrees(1.0))
        squared = np.maximum(
            *(
                of_limits(links, ends)[1]
                for ends in (lambda b: b.flows.from_limits, lambda b: b.flows.to_limits)
            )
        )
        rates = np.where(squared > 0, self._response.ratings, 0.0)
        yield Excess(links, "overload", rates * (np.sqrt(1 + squared) - 1), base, "MVA")
        tables: list[tuple[Sequence[Any], str, Floats, float, str]] = [
            (buses, "voltage", outside[:, self._vm[:, real]], 1.0, "p.u."),
            (buses, "angle", outside[:, self._va[:, real]], degrees, "degree"),
            (links, "angle", of_limits(links, lambda b: b.angles), degrees, "degree"),
            (units, "output", outside[:, self._p], base, "MW"),
            (units, "output", outside[:, self._q], base, "MVAr"),
            (units, "output", of_limits(units, lambda b: b.dispatch.capability), base, "MVA"),
        ]
        if self._response.rules.security == "corrective":
            tables.append((units, "ramp", of_limits(units, lambda b: b.moves), base, "MW"))
        for items, kind, sides, scale, unit in tables:
            yield from (Excess(items, kind, amounts, scale, unit) for amounts in sides)
