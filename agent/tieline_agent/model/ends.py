"""What the two ends of each branch have of their own, as tables with a row for each side."""

from collections.abc import Sequence

import numpy as np

from tieline_shared.grid.region import AcLink
from tieline_shared.linalg.arrays import Floats
from tieline_shared.options.outages import PostRating

_INFIXES: dict[PostRating, str] = {"a": "", "b": "_b", "c": "_c"}


class Ends:
    """A limit on current is kept as the power that it allows at 1 p.u."""

    def __init__(self, items: Sequence[AcLink], base_kv: Floats, base_mva: float) -> None:
        """`base_kv` is NaN at an end that has none, or that lies in another region."""
        self._items, self._base_mva = items, base_mva
        self._ends = [item.from_end for item in items] + [item.to_end for item in items]
        self.given = np.array([end is not None for end in self._ends], bool).reshape(2, -1)
        self.mva_per_ka: Floats = np.sqrt(3) * base_kv
        self.shunt = np.nan_to_num(self._column("g_pu")) + 1j * np.nan_to_num(self._column("b_pu"))
        """On the region's own power base."""
        self.by_current = np.zeros(self.given.shape, bool)
        for which in ("c", "b", "a") if self.given.any() else ():
            power, current = self._ratings(which)
            unrated = np.isnan(power) & np.isnan(current)
            self.by_current = np.where(unrated, self.by_current, np.fmin(power, current) != power)

    def rating(self, which: PostRating) -> Floats:
        """The tightest at each end, in p.u. Where there is no such rating, the usual one."""
        limits = np.fmin(*self._ratings(which)) / self._base_mva
        return np.where(np.isnan(limits), np.inf, limits)

    def _ratings(self, which: PostRating) -> tuple[Floats, Floats]:
        """On power and on current, both in MVA."""

        def of_kind(infix: str) -> Floats:
            field = f"rate{infix}_mva"
            whole = np.array([getattr(item, field) for item in self._items], float)
            current = self._column(f"rate{infix}_ka") * self.mva_per_ka
            return np.array([[whole, whole], self._column(field), current])

        found = of_kind(_INFIXES[which])
        if which != "a":
            found = np.where(np.isnan(found), of_kind(""), found)
        return np.fmin(found[0], found[1]), found[2]

    def _column(self, field: str) -> Floats:
        values = np.full(self.given.shape, np.nan)
        if self.given.any():
            own = [getattr(end, field) for end in self._ends if end is not None]
            values[self.given] = np.array(own, float)
        return values
