"""The paper's positive definite Hessian: negative eigenvalues flipped, and zero ones lifted."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from tieline_agent.model.opf import Model
from tieline_agent.model.point import Point
from tieline_shared.errors import InputError
from tieline_shared.linalg.active_set import Entries
from tieline_shared.linalg.arrays import Floats, Ints, pack_symmetric
from tieline_shared.wire.sparse import MAX_DENSE_BLOCK


class FlippedHessian:
    """Flipping fills each connected block of the Hessian, and leaves zeros between the blocks."""

    def __init__(self, model: Model) -> None:
        pattern = model.equations.layout.hessian
        _, labels = connected_components(pattern.matrix(np.ones(pattern.size)), directed=False)
        sizes = np.bincount(labels)
        if sizes.max() > MAX_DENSE_BLOCK:
            raise InputError(
                f"flipping eigenvalues needs a dense matrix of order {sizes.max():,} here, and the "
                f"limit is {MAX_DENSE_BLOCK:,}. Use more regions, or method condensed."
            )
        self._single = np.flatnonzero(sizes[labels] == 1)
        self._blocks = [np.flatnonzero(labels == label) for label in np.flatnonzero(sizes > 1)]
        triangles = [block[np.array(np.triu_indices(len(block)))] for block in self._blocks]
        self.pattern: Ints = np.hstack([np.tile(self._single, (2, 1)), *triangles])
        """The rows and the columns of the upper triangle."""

    def entries(self, point: Point, floor: float) -> Floats:
        """V·max(|Λ|, floor)·Vᵀ on the pattern, where ∇²(f + κᵀh) = VΛVᵀ."""
        pattern = point.model.equations.layout.hessian
        hessian = (
            Entries(pattern.rows, pattern.columns, point.curvature)
            .mirrored()
            .matrix(*pattern.shape)
        )
        parts = [np.maximum(np.abs(hessian.diagonal()[self._single]), floor)]
        for block in self._blocks:
            values, vectors = np.linalg.eigh(hessian[block][:, block].toarray())
            parts.append(pack_symmetric((vectors * np.maximum(np.abs(values), floor)) @ vectors.T))
        return np.concatenate(parts)
