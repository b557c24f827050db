"""A region's AC optimal power flow in polar form: min f(x) s.t. h(x) = 0 within a box.

The problem is made of blocks, each of which is one state of the region's network. A snapshot is
the case of one block.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tieline_agent.model.branches import Flows, add_angle_limits, add_branch_flows
from tieline_agent.model.injections import (
    DcFlows,
    Dispatch,
    TieEnds,
    add_dc_links,
    add_generators,
    add_tie_ends,
)
from tieline_agent.model.network import Network
from tieline_agent.model.nodes import Nodes, add_nodes
from tieline_agent.model.objective import Misses, Priced, add_misses, add_objective
from tieline_agent.nlp.builder import Builder, Limits
from tieline_shared.linalg.arrays import Ints
from tieline_shared.wire.setup import Prepare


class BlockKey(NamedTuple):
    """Which state of the network a block is."""

    period: int = 1
    outage: str | None = None


@dataclass(frozen=True)
class Block:
    """Where one network's quantities lie in x and in h."""

    network: Network
    nodes: Nodes
    dispatch: Dispatch
    flows: Flows
    angles: Limits
    dc: DcFlows
    ties: TieEnds
    priced: Priced
    misses: Misses | None
    """Only in an elastic model."""


def add_block(builder: Builder, network: Network, settings: Prepare) -> Block:
    """The variables, constraints and objective of one network."""
    nodes = add_nodes(builder, network)
    dispatch = add_generators(builder, network, nodes)
    flows = add_branch_flows(builder, network.branches, nodes)
    angles = add_angle_limits(builder, network.branches, flows)
    dc = add_dc_links(builder, network.dc_links, nodes)
    ties = add_tie_ends(builder, network, nodes, dc)
    priced = add_objective(builder, network, settings, nodes, dispatch, dc, ties)
    misses = add_misses(builder, network, nodes, flows, angles) if settings.elastic else None
    return Block(network, nodes, dispatch, flows, angles, dc, ties, priced, misses)


class Model:
    """The problem. Its index arrays span all blocks, and are all that a method needs of them."""

    def __init__(self, networks: Mapping[BlockKey, Network], settings: Prepare) -> None:
        builder = Builder()
        self.settings = settings
        self.blocks = {key: add_block(builder, net, settings) for key, net in networks.items()}

        self.equations = builder.finish()
        self.lower, self.upper = builder.lower, builder.upper
        self.limit_rows = np.concatenate([limits.rows for limits in builder.limits])
        self.slacks = np.concatenate([limits.slacks for limits in builder.limits])
        self.va = self._joined(lambda block: block.nodes.va)
        self.vm = self._joined(lambda block: block.nodes.vm)
        self.p_balance = self._joined(lambda block: block.nodes.p_balance)
        self.q_balance = self._joined(lambda block: block.nodes.q_balance)
        self.coupler_rows = self._joined(lambda block: block.flows.coupler_rows)
        self.boundary = self._joined(lambda block: block.ties.boundary)
        self.midpoint_rows = self._joined(lambda block: block.ties.midpoint_rows)
        injections = self._joined(lambda block: np.r_[block.ties.p, block.ties.q])
        self.injection_places: Ints = np.flatnonzero(np.isin(self.boundary, injections))
        """Where p and q lie in the boundary vector, in the order of `midpoint_rows`."""

    @property
    def snapshot(self) -> Block:
        """The only block."""
        (block,) = self.blocks.values()
        return block

    def _joined(self, part: Callable[[Block], Ints]) -> Ints:
        return np.concatenate([part(block).ravel() for block in self.blocks.values()])
