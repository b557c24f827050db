"""Dividing a graph with SciPy alone, where METIS cannot be installed.

A few steps of inverse iteration with the Laplacian turn noise into a value per node that changes
slowly along strong links. The nodes at the two ends of that order are kept apart, and a maximum
flow finds the cheapest cut between them. Both sides are then divided in the same way.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

Nodes = NDArray[np.intp]

ORDERS = 8
"""Tried for each cut."""
SMOOTHING_STEPS = 2
"""With more, all orders would near the same eigenvector."""
SHIFT = 1e-8
"""Makes the Laplacian regular, and is far below its eigenvalues for any grid."""


def bisected(costs: sparse.csr_array, count: int, allowance: float) -> Nodes:
    """A label below `count` for each node. A side may miss its share by `allowance` of it."""
    size = costs.shape[0]
    labels = np.zeros(size, np.intp)
    if min(count, size) < 2:
        return labels
    fewer = count // 2
    share = size * fewer / count
    first, last = (max(1, int(nodes - allowance * share)) for nodes in (share, size - share))
    links = costs.tocoo()

    def badness(side: NDArray[np.bool_]) -> float:
        cut = links.data[side[links.row] > side[links.col]].sum()
        return float(cut * (1 + (side.sum() / share - 1) ** 2))

    cuts = (_cheapest_cut(links, order[:first], order[-last:]) for order in _orders(costs))
    side = min(cuts, key=badness)
    labels[side] = bisected(costs[side][:, side], fewer, allowance)
    labels[~side] = fewer + bisected(costs[~side][:, ~side], count - fewer, allowance)
    return labels


def _orders(costs: sparse.csr_array) -> Nodes:
    """In each row, all nodes from one end of the graph to another."""
    laplacian = sparse.diags_array(costs.sum(axis=1) + SHIFT) - costs
    factor = splu(laplacian.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
    values = np.random.default_rng(0).standard_normal((costs.shape[0], ORDERS))
    for _ in range(SMOOTHING_STEPS):
        values = factor.solve(values - values.mean(axis=0))
    return np.argsort(values.T, kind="stable")


def _cheapest_cut(links: sparse.coo_array, sources: Nodes, sinks: Nodes) -> NDArray[np.bool_]:
    """Whether each node is on the side of the sources."""
    merged = np.arange(links.shape[0], dtype=np.int32)
    merged[sources], merged[sinks] = source, sink = sources[0], sinks[0]
    a, b = merged[links.row], merged[links.col]
    apart = a != b
    capacity = sparse.csr_array((links.data[apart], (a[apart], b[apart])), shape=links.shape)
    spare = capacity - csgraph.maximum_flow(capacity, source, sink).flow
    reached = csgraph.breadth_first_order(spare > 0, source, return_predecessors=False)
    return np.isin(merged, reached)
