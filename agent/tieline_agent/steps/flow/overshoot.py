"""How far solved power flows lie beyond the limits, none of which they heed."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic

import numpy as np

from tieline_agent.model.findings import Excess
from tieline_agent.model.opf import Model
from tieline_agent.nlp.builder import Limits
from tieline_agent.steps.flow.unknowns import B, table_of
from tieline_shared.linalg.arrays import Floats, Ints


class Overshoot(Generic[B]):
    """Amounts are tables by side, from below and from above; then by flow, and by item."""

    def __init__(
        self, model: Model, blocks: Sequence[B], x: Floats, lower: Floats, upper: Floats
    ) -> None:
        """Gives the limits' slacks in x their values."""
        x[model.slacks] = 0.0
        x[model.slacks] = model.equations.values(x)[1][model.limit_rows]
        self._blocks, self._outside = blocks, np.array([lower - x, x - upper])

    def of_variables(self, part: Callable[[B], Ints]) -> Floats:
        """Beyond their bounds."""
        found: Floats = self._outside[:, table_of(self._blocks, part)]
        return found

    def of_limits(self, items: Sequence[Any], part: Callable[[B], Limits]) -> Floats:
        """The worst of each item's."""
        found = np.zeros((2, len(items), len(self._blocks)))
        limits = [part(block) for block in self._blocks]
        flows = np.repeat(np.arange(len(limits)), [len(each.elements) for each in limits])
        at, slacks = (
            np.concatenate([getattr(e, name) for e in limits]) for name in ("elements", "slacks")
        )
        for side, amounts in zip(found, self._outside[:, slacks], strict=True):
            np.maximum.at(side, (at, flows), amounts)
        return found.transpose(0, 2, 1)

    def excesses(self, ratings: Floats) -> Iterator[Excess]:
        """Those of buses, branches and generators, with a row of amounts for each flow."""
        network, of_limits, of = self._blocks[0].network, self.of_limits, self.of_variables
        buses, units, links = network.buses.items, network.generators.items, network.branches.items
        real, degrees, base = slice(len(buses)), float(np.degrees(1.0)), network.base_mva
        squared = np.array(
            [
                of_limits(links, ends)[1]
                for ends in (lambda b: b.flows.from_limits, lambda b: b.flows.to_limits)
            ]
        )
        over = np.where(squared > 0, ratings[:, None], 0.0) * (np.sqrt(1 + squared) - 1)
        yield Excess(links, "overload", over.max(axis=0), base, "MVA")
        tables: list[tuple[Sequence[Any], str, Floats, float, str]] = [
            (buses, "voltage", of(lambda b: b.nodes.vm[real]), 1.0, "p.u."),
            (buses, "angle", of(lambda b: b.nodes.va[real]), degrees, "degree"),
            (links, "angle", of_limits(links, lambda b: b.angles), degrees, "degree"),
            (units, "output", of(lambda b: b.dispatch.p), base, "MW"),
            (units, "output", of(lambda b: b.dispatch.q), base, "MVAr"),
            (units, "output", of_limits(units, lambda b: b.dispatch.capability), base, "MVA"),
        ]
        for items, kind, sides, scale, unit in tables:
            yield from (Excess(items, kind, amounts, scale, unit) for amounts in sides)
