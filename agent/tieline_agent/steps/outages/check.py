"""The power flows after a batch of outages, and the limits that they miss.

A flow that misses none proves that its outage costs nothing at this dispatch. So it may choose any
response that the rules allow: with corrective security, units share by the room that they have, and
with free voltages, a bus lets go of its voltage once its reactive power runs out.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tieline_agent.model.findings import NEGLIGIBLE_VIOLATION, Excess
from tieline_agent.model.opf import BlockKey, Model, Outages
from tieline_agent.model.outages import OutageBlock, holds_voltage
from tieline_agent.model.point import Point
from tieline_agent.steps.flow.newton import Linearised
from tieline_agent.steps.flow.overshoot import Overshoot
from tieline_agent.steps.flow.unknowns import Controls, Unknowns, table_of
from tieline_agent.steps.start.outages import flow_variables, follow_base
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
        self._unknowns = Unknowns(self.blocks, anchors, self._response.shared)
        self._p, self._q = self._table(lambda b: b.dispatch.p), self._table(lambda b: b.dispatch.q)
        self._holds = self._table(lambda b: holds_voltage(b.network))
        self._running = self._table(lambda b: b.network.generators.running)
        self._weights = self._table(lambda b: self._response.weights(b.network))
        self._q_range = np.clip([model.lower[self._q], model.upper[self._q]], -WIDE, WIDE)

    def _table(self, part: Callable[[OutageBlock], Any]) -> Any:
        return table_of(self.blocks, part)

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
        self._deltas[self.open, shared:] += inner[self._unknowns.own_deltas]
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
        return self._unknowns.shared_size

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
        p = Controls(self._p, self._islands, self._moving())
        q = Controls(self._q, self._network.generators.node, self._q_shares)
        flows = self._unknowns.flows(chosen, p, q, self._regulates)
        self._linearised = Linearised(self.model.equations, self.x, flows)
        return self._linearised.reply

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

    def starts(self, solved: Ints) -> dict[BlockKey, Any]:
        """For `carried_over`. Single precision will do, and there may be very many."""
        deltas = self._deltas * (self._response.rules.security == "preventive")
        table = np.c_[self.x[self._table(flow_variables)], deltas][solved].astype(np.float32)
        return dict(zip((self.keys[flow] for flow in solved), table, strict=True))

    def excesses(self, flow: int) -> list[Excess]:
        """Of one flow that has been judged."""
        return [excess._replace(amounts=excess.amounts[flow]) for excess in self._excesses]

    def _measure(self) -> Iterator[Excess]:
        """Each kind of limit, from below and from above."""
        model, network = self.model, self._network
        lower, upper = model.lower.copy(), model.upper.copy()
        if self._response.rules.security == "preventive":
            still = self._weights == 0
            lower[self._p[still]] = upper[self._p[still]] = self._base_p[still]
        overshoot = Overshoot(model, self.blocks, self.x, lower, upper)
        yield from overshoot.excesses(self._response.ratings)
        if self._response.rules.security == "corrective":
            units = network.generators.items
            for amounts in overshoot.of_limits(units, lambda b: b.moves):
                yield Excess(units, "ramp", amounts, network.base_mva, "MW")
