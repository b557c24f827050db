"""A region's AC optimal power flow in polar form: min f(x) s.t. h(x) = 0 within a box.

The problem is made of blocks, each of which is one state of the region's network. Links tie each
period to the one before, and set points tie each outage to its period. A snapshot is one block.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tieline_agent.model.block import Block, add_block
from tieline_agent.model.links import Links, add_links
from tieline_agent.model.network import Network
from tieline_agent.model.outages import Failure, OutageBlock, Response, add_outage_block
from tieline_agent.nlp.builder import Builder
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.setup import Prepare


class BlockKey(NamedTuple):
    """Which state of the network a block is."""

    period: int = 1
    outage: int | None = None
    """Its place in the run's list."""


@dataclass(frozen=True)
class Outages:
    """Those in a model."""

    failures: Mapping[BlockKey, Failure]
    """In the order of their periods."""
    response: Response


class Model:
    """The problem. Its index arrays span all blocks, and are all that a method needs of them."""

    def __init__(
        self,
        networks: Mapping[BlockKey, Network],
        settings: Prepare,
        outages: Outages | None = None,
    ) -> None:
        builder = Builder()
        self.settings = settings
        self.blocks: dict[BlockKey, Block] = {}
        """The periods' base cases."""
        self.links: list[Links] = []
        self.outages: dict[BlockKey, OutageBlock] = {}
        before, ends = None, []
        for done, (key, network) in enumerate(networks.items()):
            block = add_block(builder, network, settings, last=done + 1 == len(networks))
            self.links.append(add_links(builder, before, block, settings, 1 - done / len(networks)))
            self.blocks[key] = before = block
            ends.append((builder.n, builder.m))
        for key, failure in outages.failures.items() if outages else ():
            assert outages
            base = self.blocks[BlockKey(key.period)]
            self.outages[key] = add_outage_block(builder, base, failure, outages.response, settings)
            ends.append((builder.n, builder.m))
        self.block_ends: Ints = np.array(ends)[:, 0]
        """Each block's variables, and those of its links, lie before this place in x."""
        self.row_ends: Ints = np.array(ends)[:, 1]

        self.equations = builder.finish()
        bounds = builder.bounds
        self.lower: Floats = bounds[0]
        self.upper: Floats = bounds[1]
        self.limit_rows = np.concatenate([limits.rows for limits in builder.limits])
        self.slacks = np.concatenate([limits.slacks for limits in builder.limits])
        self.va = self._joined(lambda block: block.nodes.va)
        self.vm = self._joined(lambda block: block.nodes.vm)
        self.taps = self._joined(lambda b: b.flows.taps.variables if b.flows.taps else self.va[:0])
        self.p_balance = self._joined(lambda block: block.nodes.p_balance)
        self.q_balance = self._joined(lambda block: block.nodes.q_balance)
        self.coupler_rows = self._joined(lambda block: block.flows.coupler_rows)
        self.boundary = self._joined(lambda block: block.ties.boundary)
        self.midpoint_rows = self._joined(lambda block: block.ties.midpoint_rows)
        self.misses = self._joined(lambda b: b.misses.variables if b.misses else b.nodes.va[:0])
        self.ramp_rows = np.concatenate([links.ramps.rows for links in self.links])
        self.ramp_steps = np.concatenate([links.ramps.slacks for links in self.links])
        injections = self._joined(lambda block: np.concatenate([block.ties.p, block.ties.q]))
        self.injection_places: Ints = np.flatnonzero(np.isin(self.boundary, injections))
        """Where p and q lie in the boundary vector, in the order of `midpoint_rows`."""

    @property
    def first(self) -> Block:
        """The block of the snapshot, or of the first period."""
        return next(iter(self.blocks.values()))

    def _joined(self, part: Callable[[Block], Ints]) -> Ints:
        blocks = (*self.blocks.values(), *self.outages.values())
        return np.concatenate([part(block).ravel() for block in blocks])
