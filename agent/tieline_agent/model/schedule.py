"""What a redispatch knows of a region's units in one period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline_shared.grid.offers import Offer
from tieline_shared.grid.schedules import Unit
from tieline_shared.linalg.arrays import Floats


@dataclass(frozen=True)
class Schedule:
    """The generators, the DC links that start here, and the stores. Powers are in p.u."""

    units: Sequence[tuple[Unit, Offer | None]]
    planned: Floats
    low: Floats
    high: Floats

    @property
    def signs(self) -> Floats:
        """Of each unit's variable: a store's is what it draws."""
        return np.array([-1.0 if unit.kind == "storage" else 1.0 for unit, _ in self.units])
