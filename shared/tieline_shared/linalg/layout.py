"""Where some regions' boundary vectors lie in one: period by period, then outage by outage."""

from collections.abc import Sequence

import numpy as np

from tieline_shared.errors import ProtocolError
from tieline_shared.linalg.arrays import Floats, Ints, unpack_symmetric
from tieline_shared.linalg.sparsity import add_up

NO_ROWS = np.zeros(0, np.int64)


class Layout:
    """An outage has the rows of a period, and one more for each island's Δ."""

    def __init__(
        self,
        names: Sequence[str],
        rows: Sequence[Ints],
        deltas: Sequence[Ints],
        periods: int,
        outage_periods: Sequence[int] | Ints,
    ) -> None:
        """Each region's rows and islands go by any numbers, and are put in their order."""
        self.names = names
        self.periods, self.outage_periods = periods, np.array(outage_periods, int)
        self.numbers: Ints = np.unique(np.concatenate([NO_ROWS, *rows]))
        self.islands: Ints = np.unique(np.concatenate([NO_ROWS, *deltas]))
        self.period_size = size = len(self.numbers)
        self.outage_size = size + len(self.islands)
        self.size = periods * size + len(outage_periods) * self.outage_size
        self.period_rows: list[Ints] = [np.searchsorted(self.numbers, own) for own in rows]
        self.outage_rows: list[Ints] = [
            np.append(own, size + np.searchsorted(self.islands, islands))
            for own, islands in zip(self.period_rows, deltas, strict=True)
        ]
        before = size * np.arange(periods)[:, None]
        after = size * periods + self.outage_size * np.arange(len(outage_periods))[:, None]
        self.rows: list[Ints] = [
            np.append(before + intact, after + failed)
            for intact, failed in zip(self.period_rows, self.outage_rows, strict=True)
        ]

    @property
    def is_snapshot(self) -> bool:
        """Whether it has one period and no outage."""
        return self.periods == 1 and not len(self.outage_periods)

    def check_size(
        self, region: int, what: str, values: Sequence[object] | Floats, size: int
    ) -> None:
        """Refuse a reply of the wrong shape."""
        if len(values) != size:
            raise ProtocolError(
                f"Region {self.names[region]} sent a reply of the wrong shape: "
                f"its {what} has {len(values)} entries instead of {size}."
            )

    def checked(self, what: str, vectors: list[Floats]) -> list[Floats]:
        """The regions' boundary vectors, once their sizes are checked."""
        for region, (vector, rows) in enumerate(zip(vectors, self.rows, strict=True)):
            self.check_size(region, what, vector, len(rows))
        return vectors

    def symmetric(self, region: int, triangle: Floats, size: int) -> Floats:
        """A region's matrix, once the size of its upper triangle is checked."""
        self.check_size(region, "matrix", triangle, size * (size + 1) // 2)
        return unpack_symmetric(triangle, size)

    def total(self, vectors: Sequence[Floats]) -> Floats:
        """The sum of both ends' entries."""
        return add_up(np.concatenate(self.rows), np.concatenate(vectors), self.size)
