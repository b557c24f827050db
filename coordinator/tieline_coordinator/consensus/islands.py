"""The grid's islands, from how each region's ties hang together inside it.

A piece is a connected part of a region. The pieces and the ties form a graph that has as many
islands as the grid, apart from parts without ties, which each region watches itself.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from tieline_shared.linalg.arrays import Ints


def pieces_fit(pieces: Ints, ties: Sequence[str]) -> bool:
    """Whether each tie has one, and they are numbered from 0 without a gap."""
    return len(pieces) == len(ties) and len(np.unique(pieces)) == int(pieces.max(initial=-1)) + 1


class PieceGraph:
    """From each region's ties in service, and the piece that each leads to."""

    def __init__(self, names: Sequence[Sequence[str]], pieces: Sequence[Ints]) -> None:
        self.names, self._pieces = names, pieces
        flat = [name for own in names for name in own]
        self._ends = np.argsort(flat, kind="stable").reshape(-1, 2).T
        self._ties = np.array(sorted(set(flat)), str)

    def islands(self, changed: Mapping[int, Ints], failed: Collection[str]) -> list[Ints]:
        """The island of each region's pieces."""
        pieces = [changed.get(region, own) for region, own in enumerate(self._pieces)]
        starts = np.cumsum([0, *(own.max(initial=-1) + 1 for own in pieces)])
        nodes = np.concatenate([own + start for own, start in zip(pieces, starts, strict=False)])
        ends = nodes[self._ends[:, ~np.isin(self._ties, list(failed))]]
        graph = sp.csr_matrix((np.ones(ends.shape[1]), tuple(ends)), (starts[-1],) * 2)
        found = connected_components(graph, directed=False)[1].astype(np.int64)
        return np.split(found, starts[1:-1])
