"""Solves the sum of the regions' dense boundary matrices, block by block.

Each unknown belongs to two regions. Merging two blocks completes the unknowns between them, which
are then eliminated; the pair that leaves the smallest block goes first. So the work follows the
map of regions, and no matrix spans all ties. Inertias add over the eliminations (Haynsworth).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import lapack

from tieline_shared.linalg.arrays import Floats, Ints


@dataclass(frozen=True)
class _Merge:
    """Two blocks, and their places in a front that lists `eliminated`, then `remaining`."""

    blocks: tuple[int, int]
    places: tuple[Ints, Ints]
    eliminated: Ints
    remaining: Ints


@dataclass(frozen=True)
class Solved:
    """One solution for each right-hand side, as columns."""

    solutions: Floats
    negative_eigenvalues: int


class FrontalSolver:
    """Plans the merges once for the regions' lists of unknowns."""

    def __init__(self, unknowns: Sequence[Ints], size: int) -> None:
        self._size = size
        self._merges: list[_Merge] = []
        lists = list(unknowns)
        active = {index: set(rows.tolist()) for index, rows in enumerate(lists)}

        def costs(pairs: Sequence[tuple[int, int]]) -> dict[tuple[int, int], int]:
            linked = ((a, b) for a, b in pairs if not active[a].isdisjoint(active[b]))
            return {(a, b): len(active[a] ^ active[b]) for a, b in linked}

        candidates = costs(list(combinations(active, 2)))
        place = np.zeros(size, int)
        while candidates:
            a, b = min(candidates, key=candidates.__getitem__)
            first, second = active.pop(a), active.pop(b)
            eliminated = np.array(sorted(first & second), int)
            remaining = np.array(sorted(first ^ second), int)
            place[np.r_[eliminated, remaining]] = np.arange(len(eliminated) + len(remaining))
            self._merges.append(
                _Merge((a, b), (place[lists[a]], place[lists[b]]), eliminated, remaining)
            )
            neighbours = [(other, len(lists)) for other in active]
            active[len(lists)] = first ^ second
            lists.append(remaining)
            candidates = {p: cost for p, cost in candidates.items() if a not in p and b not in p}
            candidates |= costs(neighbours)

    def solve(self, matrices: Sequence[Floats], right: Floats) -> Solved | None:
        """Solve for the columns of `right`; None if a block is singular."""
        blocks, right, negative, responses = list(matrices), right.copy(), 0, []
        for merge in self._merges:
            k = len(merge.eliminated)
            front = np.zeros((k + len(merge.remaining),) * 2)
            for block, places in zip(merge.blocks, merge.places, strict=True):
                front[np.ix_(places, places)] += blocks[block]
            sides = np.hstack([front[:k, k:], right[merge.eliminated]])
            factors, pivots, solution, failed = lapack.dsysv(front[:k, :k], sides, lwork=64 * k)
            if failed or not np.isfinite(solution).all():
                return None
            # A 2×2 pivot, marked by two negative entries, has one eigenvalue of each sign.
            single = pivots > 0
            negative += int((factors.diagonal()[single] < 0).sum() + (~single).sum() // 2)
            response, right[merge.eliminated] = np.hsplit(solution, [len(merge.remaining)])
            blocks.append(front[k:, k:] - front[k:, :k] @ response)
            right[merge.remaining] -= front[k:, :k] @ right[merge.eliminated]
            responses.append(response)
        for merge, response in zip(self._merges[::-1], responses[::-1], strict=True):
            right[merge.eliminated] -= response @ right[merge.remaining]
        return Solved(right, negative)
