"""Which of an agent's regions take in which, from the consensus rows that they hold."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from tieline_shared.grid.topology import pieces
from tieline_shared.linalg.arrays import Ints

MAX_LEAF_ROWS = 64
"""A larger matrix is better eliminated as a dense one, with pivoting."""


class Families:
    """Only the first `takers` regions can take in leaves."""

    def __init__(self, rows: Sequence[Ints], takers: int) -> None:
        self.left = [set(own.tolist()) for own in rows]
        """Each region's rows, less those of its leaves."""
        self._holders: dict[int, list[int]] = defaultdict(list)
        for region, own in enumerate(self.left):
            for row in own:
                self._holders[row].append(region)
        self.leaves: dict[int, list[int]] = {}
        """Of each region that has any. It comes after those below it."""
        self._taken: set[int] = set()
        waiting = deque(sorted(range(len(rows)), key=lambda at: (at < takers, len(rows[at]))))
        while waiting:
            leaf = waiting.popleft()
            if leaf in self._taken or not 0 < len(self.left[leaf]) <= MAX_LEAF_ROWS:
                continue
            taker, *others = self._neighbours(leaf)
            if not others and taker is not None and taker < takers:
                self._taken.add(leaf)
                self.leaves[taker] = self.leaves.pop(taker, [])
                self.leaves[taker].append(leaf)
                self.left[taker] -= self.left[leaf]
                waiting.append(taker)
        self.rows = [
            own[np.isin(own, list(left))] if len(left) < len(own) else own
            for own, left in zip(rows, self.left, strict=True)
        ]
        """The same in their order."""

    def _neighbours(self, region: int) -> set[int | None]:
        """None stands for any beyond this agent."""
        pairs = (self._holders[row] for row in self.left[region])
        return {sum(pair) - region if len(pair) == 2 else None for pair in pairs}

    def groups(self) -> list[list[int]]:
        """Those that hang together by ties, where they are several and no leaves."""
        graph = {
            region: [other for other in self._neighbours(region) if other is not None]
            for region in range(len(self.left))
            if region not in self._taken
        }
        return [sorted(piece) for piece in pieces(graph) if len(piece) > 1]
