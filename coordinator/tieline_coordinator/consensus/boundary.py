"""The consensus constraint Σ Aᵢxᵢ = 0, from the ties that the agents name.

Both ends of a tie agree on its midpoint's angle and voltage, or on a DC tie's power; and what
they take in at the midpoint sums to zero.
"""

import math
from collections.abc import Sequence

import numpy as np

from tieline_coordinator.consensus.ties import match_ties
from tieline_shared.errors import ProtocolError
from tieline_shared.linalg.arrays import Floats, Ints, unpack_symmetric
from tieline_shared.linalg.sparsity import add_up
from tieline_shared.wire.lifecycle import TIE_BASE_MVA, RegionInfo, TieInfo


class Boundary:
    """Maps boundary vectors to the consensus rows, of two entries each, period by period."""

    def __init__(self, regions: Sequence[RegionInfo], base_mva: float, periods: int = 1) -> None:
        self.periods = periods
        self.names = [region.name for region in regions]
        self.ties = match_ties(regions)
        keys = [(tie.info.name, q) for tie in self.ties for q in tie.info.quantities]
        row_of = {key: row for row, key in enumerate(keys)}
        self.period_size, self.size = len(keys), periods * len(keys)
        self.quantities = np.array([quantity for _, quantity in keys] * periods, str)
        self.is_flow = np.isin(self.quantities, ("p", "q"))
        self.period_rows: list[Ints] = []
        self.sides: list[Floats] = []
        """+1 at from ends and −1 at to ends."""
        for region in regions:
            entries = [(tie, q) for tie in region.ties for q in tie.quantities]
            self.period_rows.append(np.array([row_of[tie.name, q] for tie, q in entries], int))
            self.sides.append(
                np.array([1.0 if t.side == "from" else -1.0 for t, _ in entries] * periods)
            )
        starts = self.period_size * np.arange(periods)[:, None]
        self.rows: list[Ints] = [(starts + rows).ravel() for rows in self.period_rows]
        self.signs: list[Floats] = [
            np.where(self.is_flow[rows], 1.0, sides)
            for rows, sides in zip(self.rows, self.sides, strict=True)
        ]
        """The entries of each Aᵢ."""
        strength = {tie.info.name: _admittance(tie.info, base_mva) for tie in self.ties}
        self.power_per_mismatch = np.array(
            [max(strength[name], 1.0) if q in ("va", "vm") else 1.0 for name, q in keys] * periods
        )
        """On the uncut grid, a voltage mismatch is a power mismatch of the admittance times it."""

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

    def mismatch(self, vectors: Sequence[Floats]) -> Floats:
        """Σ Aᵢxᵢ."""
        return self.total([signs * v for signs, v in zip(self.signs, vectors, strict=True)])

    def prices(self, multipliers: Floats) -> list[Floats]:
        """Aᵢᵀλ for each region."""
        return [s * multipliers[rows] for s, rows in zip(self.signs, self.rows, strict=True)]

    def unbalanced(self, gradients: Sequence[Floats]) -> Floats:
        """What no λ can cancel of the regions' boundary gradients."""
        parts = zip(self.signs, self.sides, gradients, strict=True)
        return self.total([signs * sides * gradient for signs, sides, gradient in parts])

    def multipliers(self, gradients: Sequence[Floats]) -> Floats:
        """The λ that cancels most of them."""
        return -self.mismatch(gradients) / 2


def _admittance(tie: TieInfo, base_mva: float) -> float:
    impedance = math.hypot(tie.data.get("r_pu") or 0.0, tie.data.get("x_pu") or 0.0)
    return TIE_BASE_MVA / base_mva / impedance if impedance else 0.0
