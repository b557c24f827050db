"""The parts of a region that hang together without its neighbours."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from tieline_agent.model.network import Network
from tieline_shared.linalg.arrays import Ints


def tie_buses(network: Network) -> Ints:
    """The bus at which each AC tie ends."""
    branches = network.branches
    found: Ints = np.minimum(branches.from_node, branches.to_node)[branches.is_tie]
    return found


def bus_pieces(network: Network, ends: Ints, failed: Ints | None = None) -> tuple[Ints, int]:
    """Each bus's piece, numbered in the order of these buses; and how many have none of them."""
    branches, n = network.branches, network.bus_count
    kept = ~branches.is_tie
    if failed is not None:
        kept[failed] = False
        if len(network.bare_points):
            kept[_anchoring(network, failed)] = True
    edges = branches.from_node[kept], branches.to_node[kept]
    count, found = connected_components(
        sp.csr_matrix((np.ones(kept.sum()), edges), (n, n)), directed=False
    )
    tied = list(dict.fromkeys(found[ends].tolist()))
    order = np.r_[tied, np.setdiff1d(np.arange(count), tied)]
    return np.argsort(order)[found], count - len(tied)


def _anchoring(network: Network, failed: Ints) -> Ints:
    """For each bare point that is cut off, one of its branches, so that it is no island."""
    branches, points = network.branches, network.bare_points
    ends, closed = np.array([branches.from_node, branches.to_node]), branches.closed.copy()
    closed[failed] = False
    inner = failed[~branches.is_tie[failed]]
    inner = inner[np.argsort(np.isin(ends[:, inner], points).all(axis=0), kind="stable")]
    loose = np.setdiff1d(np.intersect1d(points, ends[:, inner]), ends[:, closed])
    return np.array([inner[(ends[:, inner] == at).any(axis=0)][0] for at in loose], int)
