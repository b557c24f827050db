"""One state of a region's network, as variables and constraints in a shared builder."""

from dataclasses import dataclass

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
from tieline_agent.model.storage import Storing, add_storage
from tieline_agent.model.taps import add_taps
from tieline_agent.nlp.builder import Builder, Limits
from tieline_shared.wire.setup import Prepare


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
    storing: Storing
    priced: Priced
    misses: Misses | None
    """Only in an elastic model, and after an outage whose violations have a price."""
    variables: slice
    """Its own. A block after an outage also uses some of its base case's."""
    rows: slice


def add_block(builder: Builder, network: Network, settings: Prepare, *, last: bool) -> Block:
    """The variables, constraints and objective of one network."""
    n, m = builder.n, builder.m
    nodes = add_nodes(builder, network)
    dispatch = add_generators(builder, network, nodes)
    taps = add_taps(builder, network.branches, elastic=settings.elastic)
    flows = add_branch_flows(builder, network.branches, nodes, taps)
    angles = add_angle_limits(builder, network.branches, flows)
    dc = add_dc_links(builder, network.dc_links, nodes)
    ties = add_tie_ends(builder, network, nodes, dc)
    storing = add_storage(
        builder, network, nodes, refill=last and settings.final_energy == "initial"
    )
    priced = add_objective(builder, network, settings, nodes, dispatch, dc, ties, storing)
    misses = add_misses(builder, network, nodes, flows, angles) if settings.elastic else None
    spans = slice(n, builder.n), slice(m, builder.m)
    return Block(network, nodes, dispatch, flows, angles, dc, ties, storing, priced, misses, *spans)
