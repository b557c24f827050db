"""Tap changers as continuous controls.

A changer's variable w is how far its main quantity is from where it stands: the shift in radians,
or the relative change of the ratio. What else its steps change follows w by a fitted parabola.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tieline_shared.grid.region import AcLink, TapChanger, Tie
from tieline_shared.linalg.arrays import Floats

LEAST_HALF = 0.1
"""The from half of a tie keeps this share of its impedance, whatever the taps do."""


@dataclass(frozen=True)
class Changer:
    """One that can move."""

    branch: int
    link: AcLink
    """With its changers where they stand in this network."""
    item: TapChanger
    steps: Floats
    """The w of each."""
    fit: Floats
    """a and b in a·w + b·w², for the shift and for the relative changes of ratio, r and x."""

    def nearest(self, w: float) -> int:
        """The place of that step. Of equal steps, the one that takes the fewest moves."""
        moves = np.abs(np.arange(len(self.steps)) + self.item.first_position - self.item.position)
        return int(np.lexsort((moves, np.abs(self.steps - w)))[0])

    def position_at(self, w: float) -> float:
        """Between two steps, in proportion."""
        order = np.argsort(self.steps)
        return self.item.first_position + float(np.interp(w, self.steps[order], order))

    def value_at(self, position: float) -> float:
        """The reverse."""
        places = np.arange(len(self.steps))
        return float(np.interp(position - self.item.first_position, places, self.steps))


@dataclass(frozen=True)
class Changers:
    """Those of a network."""

    items: Sequence[Changer]
    rounded_from: Floats | None = None
    """Once they are fixed where they stand: their positions at the continuous optimum."""


def changers_of(links: Sequence[AcLink]) -> list[Changer]:
    """Of a network's branches and ties. The from end of a tie moves its taps."""
    found = []
    for at, link in enumerate(links):
        is_tie = isinstance(link, Tie)
        for item in () if isinstance(link, Tie) and link.side == "to" else link.tap_changers:
            steps, fit = _fitted(item, is_tie)
            if steps.any():
                found.append(Changer(at, link, item, steps, fit))
    return found


@lru_cache(maxsize=4096)
def _fitted(item: TapChanger, is_tie: bool) -> tuple[Floats, Floats]:
    here, none = item.position - item.first_position, np.ones(len(item.tap_ratios))
    shifts = np.radians(item.shifts_degree or none)
    factors = np.array([item.tap_ratios, item.r_factors or none, item.x_factors or none])
    changes = np.vstack([shifts - shifts[here], factors / factors[:, [here]] - 1])
    if is_tie:  # its other half stays as it is, so this one changes twice as much
        changes[2:] *= (1 - LEAST_HALF) / max(-changes[2:].min(), (1 - LEAST_HALF) / 2)
    turns = changes[0].any() and (item.kind == "phase" or not changes[1].any())
    steps = changes[0 if turns else 1]
    powers = np.c_[steps, steps**2 * (len(set(steps)) > 2)]
    return steps, np.linalg.lstsq(powers, changes.T, rcond=None)[0].T.ravel()
