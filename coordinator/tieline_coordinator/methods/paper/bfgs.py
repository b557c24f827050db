"""One damped BFGS block per region, kept by the coordinator so that no Hessian is sent.

With s = x − x_before, the update needs y, the change in the Lagrangian's gradient at fixed
multipliers. Consensus and bounds are linear, so their terms cancel, whatever their multipliers:

    y = (g − g_before) + (C − C_before)ᵀκ

Agents send g and C in any case, and κ is the last QP's.
"""

import numpy as np

from tieline_coordinator.consensus.stacked import Stacked
from tieline_shared.errors import InputError
from tieline_shared.linalg.arrays import Floats, pack_symmetric
from tieline_shared.options.parameters import Parameters
from tieline_shared.wire.sparse import MAX_DENSE_BLOCK, Structure

NEGLIGIBLE_STEP = 1e-10
"""Below this, y is the noise of the local solves."""


def damped_update(block: Floats, s: Floats, y: Floats, threshold: float) -> Floats:
    """B − BssᵀB/(sᵀBs) + rrᵀ/(sᵀr), where Powell's r keeps sᵀr ≥ threshold·sᵀBs > 0."""
    pushed = block @ s
    expected, found = float(s @ pushed), float(s @ y)
    if np.abs(s).max() < NEGLIGIBLE_STEP or expected <= 0:
        return block
    t = 1.0 if found >= threshold * expected else (1 - threshold) * expected / (expected - found)
    r = t * y + (1 - t) * pushed
    updated: Floats = block - np.outer(pushed, pushed) / expected + np.outer(r, r) / (s @ r)
    return updated


def with_dense_hessian(structure: Structure) -> Structure:
    """A region's structure, with the pattern of its block."""
    if (order := len(structure.start)) > MAX_DENSE_BLOCK:
        raise InputError(
            f"Method paper-bfgs needs a dense matrix of order {order:,} for one region, and the "
            f"limit is {MAX_DENSE_BLOCK:,}. Use more regions, or method condensed."
        )
    rows, columns = np.triu_indices(order)
    return structure.model_copy(update={"hessian_rows": rows, "hessian_columns": columns})


class BlockBfgs:
    """The blocks, and the point of their last update."""

    def __init__(self, stacked: Stacked, sigma: Floats, settings: Parameters) -> None:
        self._stacked, self._threshold = stacked, settings.bfgs_damping
        self.blocks = [np.diag(part) for part in stacked.split_point(settings.bfgs_start * sigma)]
        self._before: tuple[Floats, Floats, Floats] | None = None

    def update(self, x: Floats, gradient: Floats, jacobian: Floats, multipliers: Floats) -> Floats:
        """Learn from the move to x. Returns the entries on the pattern of `with_dense_hessian`."""
        stacked, before, self._before = self._stacked, self._before, (x, gradient, jacobian)
        if before:
            y = gradient - before[1] + stacked.jacobian_matrix(jacobian - before[2]).T @ multipliers
            parts = (self.blocks, stacked.split_point(x - before[0]), stacked.split_point(y))
            self.blocks = [damped_update(*p, self._threshold) for p in zip(*parts, strict=True)]
        return np.concatenate([pack_symmetric(block) for block in self.blocks])
