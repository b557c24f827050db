"""The consensus constraint Σ Aᵢxᵢ = 0, from the ties that the agents name.

Both ends of a tie agree on its midpoint's angle and voltage, or on a DC tie's power; and what
they take in at the midpoint sums to zero.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline_coordinator.consensus.ties import match_ties
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.layout import Layout
from tieline_shared.wire.lifecycle import TIE_BASE_MVA, RegionInfo, TieInfo


class Boundary(Layout):
    """The consensus rows of all regions. All in an island hold its Δ."""

    def __init__(
        self,
        regions: Sequence[RegionInfo],
        base_mva: float,
        periods: int = 1,
        outage_periods: Sequence[int] | Ints = (),
        islands: Sequence[Ints] = (),
    ) -> None:
        """Each outage in the model has its period. `islands` has those that each region is in."""
        self.ties = match_ties(regions)
        keys = [(tie.info.name, q) for tie in self.ties for q in tie.info.quantities]
        row_of = {key: row for row, key in enumerate(keys)}
        islands, outages = islands or [np.zeros(0, int)] * len(regions), len(outage_periods)
        entries = [[(tie, q) for tie in region.ties for q in tie.quantities] for region in regions]
        rows = [np.array([row_of[tie.name, q] for tie, q in own], int) for own in entries]
        super().__init__([r.name for r in regions], rows, islands, periods, outage_periods)
        deltas = len(self.islands)

        def repeated(values: Sequence[object], delta: object, count: int = deltas) -> Any:
            return np.array(
                [*values] * periods + [*values, *[delta] * count] * outages, type(delta)
            )

        self.quantities = repeated([quantity for _, quantity in keys], "delta")
        self.is_flow = np.isin(self.quantities, ("p", "q"))
        self.sides: list[Floats] = [
            repeated([1.0 if tie.side == "from" else -1.0 for tie, _ in own], 0.0, len(island))
            for own, island in zip(entries, islands, strict=True)
        ]
        """+1 at from ends and −1 at to ends. Δ has 0: all take the same steps, so they agree."""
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
