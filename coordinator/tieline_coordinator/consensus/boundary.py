"""The consensus constraint Σ Aᵢxᵢ = 0, from the ties that the agents name.

Both ends of a tie agree on its midpoint's angle and voltage, or on a DC tie's power; and what
they take in at the midpoint sums to zero.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline_coordinator.consensus.ties import match_ties
from tieline_shared.errors import ProtocolError
from tieline_shared.linalg.arrays import Floats, Ints, unpack_symmetric
from tieline_shared.linalg.sparsity import add_up
from tieline_shared.wire.lifecycle import TIE_BASE_MVA, RegionInfo, TieInfo


class Boundary:
    """Maps boundary vectors to the consensus rows: period by period, then outage by outage.

    An outage has one more row for each island's Δ, which all regions in that island hold.
    """

    def __init__(
        self,
        regions: Sequence[RegionInfo],
        base_mva: float,
        periods: int = 1,
        outage_periods: Sequence[int] | Ints = (),
        islands: Sequence[Ints] = (),
    ) -> None:
        """Each outage in the model has its period. `islands` has those that each region is in."""
        self.periods, self.outage_periods = periods, np.array(outage_periods, int)
        self.names = [region.name for region in regions]
        self.ties = match_ties(regions)
        keys = [(tie.info.name, q) for tie in self.ties for q in tie.info.quantities]
        row_of = {key: row for row, key in enumerate(keys)}
        islands, outages = islands or [np.zeros(0, int)] * len(regions), len(outage_periods)
        deltas = len(np.unique(np.concatenate(islands)))
        self.period_size, self.outage_size = len(keys), len(keys) + deltas
        self.size = periods * self.period_size + outages * self.outage_size

        def repeated(values: Sequence[object], delta: object, count: int = deltas) -> Any:
            return np.array(
                [*values] * periods + [*values, *[delta] * count] * outages, type(delta)
            )

        self.quantities = repeated([quantity for _, quantity in keys], "delta")
        self.is_flow = np.isin(self.quantities, ("p", "q"))
        self.period_rows: list[Ints] = []
        self.outage_rows: list[Ints] = []
        self.rows: list[Ints] = []
        self.sides: list[Floats] = []
        """+1 at from ends and −1 at to ends. Δ has 0: all take the same steps, so they agree."""
        before = self.period_size * np.arange(periods)[:, None]
        after = self.period_size * periods + self.outage_size * np.arange(outages)[:, None]
        for region, own in zip(regions, islands, strict=True):
            entries = [(tie, q) for tie in region.ties for q in tie.quantities]
            rows = np.array([row_of[tie.name, q] for tie, q in entries], int)
            self.period_rows.append(rows)
            self.outage_rows.append(np.r_[rows, self.period_size + own])
            self.rows.append(np.append(before + rows, after + self.outage_rows[-1]))
            sides = [1.0 if tie.side == "from" else -1.0 for tie, _ in entries]
            self.sides.append(repeated(sides, 0.0, len(own)))
        self.signs: list[Floats] = [
            np.where(self.is_flow[rows], 1.0, sides)
            for rows, sides in zip(self.rows, self.sides, strict=True)
        ]
        """The entries of each Aᵢ."""
        strength = {tie.info.name: _admittance(tie.info, base_mva) for tie in self.ties}
        self.power_per_mismatch = repeated(
            [max(strength[name], 1.0) if q in ("va", "vm") else 1.0 for name, q in keys], 1.0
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

    def mean(self, vectors: Sequence[Floats]) -> Floats:
        """Of the regions that hold each row."""
        return self.total(vectors) / self.total([np.ones(len(rows)) for rows in self.rows])

    def mismatch(self, vectors: Sequence[Floats]) -> Floats:
        """Σ Aᵢxᵢ."""
        return self.total([signs * v for signs, v in zip(self.signs, vectors, strict=True)])

    def prices(self, multipliers: Floats) -> list[Floats]:
        """Aᵢᵀλ for each region."""
        return [s * multipliers[rows] for s, rows in zip(self.signs, self.rows, strict=True)]

    def unbalanced(self, gradients: Sequence[Floats]) -> Floats:
        """What no λ can cancel of the regions' boundary gradients."""
        parts = zip(self.signs, self.sides, gradients, strict=True)
        return self.total(
            [np.where(sides, signs * sides, 1.0) * gradient for signs, sides, gradient in parts]
        )

    def multipliers(self, gradients: Sequence[Floats]) -> Floats:
        """The λ that cancels most of them."""
        return -self.mismatch(gradients) / 2


def _admittance(tie: TieInfo, base_mva: float) -> float:
    impedance = math.hypot(tie.data.get("r_pu") or 0.0, tie.data.get("x_pu") or 0.0)
    return TIE_BASE_MVA / base_mva / impedance if impedance else 0.0
