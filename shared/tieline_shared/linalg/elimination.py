"""Eliminates the unknowns of a sum of dense symmetric blocks, such as the regions' boundaries.

Merging two blocks completes the unknowns that no other block has, which are then eliminated; the
pair that leaves the smallest block goes first. So the work follows the map of regions, and no
matrix spans all ties. Inertias add over the eliminations (Haynsworth).

Unknowns that are kept stay as a remainder, which is again such a block.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import lapack

from tieline_shared.linalg.arrays import Floats, Ints


@dataclass(frozen=True)
class Solved:
    """One solution for each right-hand side, as columns."""

    solutions: Floats
    negative_eigenvalues: int


def solve_symmetric(matrix: Floats, right: Floats) -> Solved | None:
    """None if the matrix is singular."""
    if not len(matrix):
        return Solved(right, 0)
    factors, pivots, solutions, failed = lapack.dsysv(matrix, right, lwork=64 * len(matrix))
    if failed or not np.isfinite(solutions).all():
        return None
    return Solved(solutions, _negative(factors.diagonal(), pivots))


def solve_each(matrices: Floats, rights: Floats) -> Solved | None:
    """The same for a stack of matrices, with their inertias added up.

    With many right-hand sides, LU is so much faster that a second factorisation pays.
    """
    count, size, _ = matrices.shape
    diagonals, pivots = np.zeros((count, size)), np.zeros((count, size), int)
    for at, matrix in enumerate(matrices if size else ()):
        factors, pivots[at], _ = lapack.dsytrf(matrix.T, lwork=64 * size)
        diagonals[at] = factors.diagonal()
    try:
        solutions: Floats = np.asarray(np.linalg.solve(matrices, rights), np.float64)
    except np.linalg.LinAlgError:
        return None
    return Solved(solutions, _negative(diagonals, pivots)) if np.isfinite(solutions).all() else None


def _negative(diagonal: Floats, pivots: Ints) -> int:
    """A 2×2 pivot, marked by two negative entries, has one eigenvalue of each sign."""
    single = pivots > 0
    return int((diagonal[single] < 0).sum() + (~single).sum() // 2)


@dataclass(frozen=True)
class _Merge:
    """Some blocks, and their places in a front that lists `eliminated`, then `remaining`."""

    blocks: Sequence[int]
    places: Sequence[Ints]
    eliminated: Ints
    remaining: Ints


@dataclass(frozen=True)
class Remainder:
    """The system in the kept unknowns, and the way back to the others."""

    matrix: Floats
    right: Floats
    negative_eigenvalues: int
    """Of what was eliminated."""
    _partial: Floats
    _responses: Sequence[tuple[_Merge, Floats]]

    def complete(self, kept: Floats, weights: Floats | None = None) -> Floats:
        """All unknowns, given the kept ones: for each right-hand side, or for a weighted sum."""
        solutions = self._partial.copy() if weights is None else self._partial @ weights
        solutions[self._responses[-1][0].remaining] = kept
        for merge, response in reversed(self._responses):
            solutions[merge.eliminated] -= response @ solutions[merge.remaining]
        return solutions


def _owners(blocks: Mapping[int, set[int]]) -> dict[int, list[int]]:
    """The blocks that have each unknown."""
    owners: dict[int, list[int]] = defaultdict(list)
    for block, unknowns in blocks.items():
        for unknown in unknowns:
            owners[unknown].append(block)
    return owners


def _leaves(blocks: Mapping[int, set[int]], holders: Counter[int]) -> dict[int, list[int]]:
    """For each block with several of them: those that share all their unknowns with it alone."""
    owners, found = _owners(blocks), defaultdict(list)
    for block, unknowns in blocks.items():
        others = {other for unknown in unknowns for other in owners[unknown]} - {block}
        if len(others) == 1 and all(len(owners[u]) == holders[u] == 2 for u in unknowns):
            found[others.pop()].append(block)
    return {block: leaves for block, leaves in found.items() if len(leaves) > 1}


class Elimination:
    """Plans the merges once, from each block's list of unknowns."""

    def __init__(self, unknowns: Sequence[Ints], size: int, kept: Sequence[int] = ()) -> None:
        self._merges: list[_Merge] = []
        lists, place = list(unknowns), np.zeros(size, int)
        active = {index: set(rows.tolist()) for index, rows in enumerate(lists)}
        holders = Counter([*kept, *(unknown for rows in active.values() for unknown in rows)])

        def left_by(a: int, b: int) -> set[int]:
            both = active[a] & active[b]
            return (active[a] ^ active[b]) | {unknown for unknown in both if holders[unknown] > 2}

        def costs(pairs: Sequence[tuple[int, int]]) -> dict[tuple[int, int], int]:
            linked = ((a, b) for a, b in pairs if not active[a].isdisjoint(active[b]))
            return {pair: len(left_by(*pair)) for pair in linked}

        def merge(blocks: Sequence[int], remaining: Sequence[int]) -> None:
            gone = sorted(set().union(*map(active.pop, blocks)).difference(remaining))
            place[[*gone, *remaining]] = np.arange(len(gone) + len(remaining))
            places = [place[lists[block]] for block in blocks]
            active[len(lists)] = set(remaining)
            lists.append(np.array(remaining, int))
            self._merges.append(_Merge(blocks, places, np.array(gone, int), lists[-1]))

        for block, leaves in _leaves(active, holders).items():
            inner = set().union(*(active[leaf] for leaf in leaves))
            merge((block, *leaves), sorted(active[block] - inner))
        candidates = costs(
            sorted({p for own in _owners(active).values() for p in combinations(own, 2)})
        )
        while candidates:
            a, b = min(candidates, key=candidates.__getitem__)
            remaining = sorted(left_by(a, b))
            holders.subtract(active[a] & active[b])
            merge((a, b), remaining)
            *others, merged = active
            candidates = {p: cost for p, cost in candidates.items() if a not in p and b not in p}
            candidates |= costs([(other, merged) for other in others])
        merge(list(active), kept)

    def reduce(self, matrices: Sequence[Floats], right: Floats) -> Remainder | None:
        """Eliminate all but the kept unknowns; None if a block is singular."""
        blocks, right, negative, responses = list(matrices), right.copy(), 0, []
        for merge in self._merges:
            k = len(merge.eliminated)
            front = np.zeros((k + len(merge.remaining),) * 2)
            for block, places in zip(merge.blocks, merge.places, strict=True):
                flat = places[:, None] * len(front) + places  # several times as fast as np.ix_
                np.add.at(front.ravel(), flat.ravel(), blocks[block].ravel())
            sides = np.hstack([front[:k, k:], right[merge.eliminated]])
            if (solved := solve_symmetric(front[:k, :k], sides)) is None:
                return None
            negative += solved.negative_eigenvalues
            response, right[merge.eliminated] = np.hsplit(solved.solutions, [len(merge.remaining)])
            blocks.append(front[k:, k:] - front[k:, :k] @ response)
            right[merge.remaining] -= front[k:, :k] @ right[merge.eliminated]
            responses.append((merge, response))
        return Remainder(blocks[-1], right[merge.remaining], negative, right, responses)

    def solve(self, matrices: Sequence[Floats], right: Floats) -> Solved | None:
        """Solve for the columns of `right`, where no unknown is kept."""
        if (rest := self.reduce(matrices, right)) is None:
            return None
        return Solved(rest.complete(rest.right), rest.negative_eigenvalues)
