"""Limits on loading, as the ratings of each end."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline.formats.powsybl.tables import Tables

IN_MVA = ("rate_mva", "rate_b_mva", "rate_c_mva")
IN_KA = ("rate_ka", "rate_b_ka", "rate_c_ka")
_NO_LIMIT = 99_990.0
"""In A or MVA. Files write 99999, 999999 or 1.8e308 for none."""
_PERMANENT = -1


class Ratings:
    """B is the temporary limit that may last longest, and C the one that may last shortest."""

    def __init__(self, tables: Tables) -> None:
        limits = tables.get("loading_limits", "value")
        levels, codes = limits.index.levels, limits.index.codes
        self._ids, self._sides, kinds = levels[0], levels[1], levels[2]
        seconds, values = levels[3].to_numpy()[codes[3]], limits.value.to_numpy()
        real = (values > 0) & (values < _NO_LIMIT) & (seconds != 0)
        self.any = bool(real.any())
        self._table = np.full((2, 3, len(self._ids) + 1, len(self._sides) + 1), np.nan)
        """By unit, rating, element and side. The last element and side stand for those not here."""
        for kind in kinds:
            at = np.flatnonzero(real & (codes[2] == kinds.get_loc(kind)))
            lasting, brief = at[seconds[at] == _PERMANENT], at[seconds[at] != _PERMANENT]
            brief = brief[np.argsort(seconds[brief])]
            for rating, chosen in enumerate((lasting, brief[::-1], brief)):
                ends = np.array([codes[0][chosen], codes[1][chosen]], int)
                first = np.unique(ends[0] * len(self._sides) + ends[1], return_index=True)[1]
                place = (int(kind == "CURRENT"), rating, *ends[:, first])
                found = values[chosen[first]] / (1000 if kind == "CURRENT" else 1)
                self._table[place] = np.fmin(self._table[place], found)
            if kind == "ACTIVE_POWER":
                text = "The limits on active power of {} apply to MVA, which is stricter."
                tables.note(text, self._ids[codes[0][at]])
        mixed = np.isfinite(self._table).any(axis=1).all(axis=0).any(axis=1)[:-1]
        text = "Of the limits on power and on current of {}, the tightest at 1 p.u. applies."
        tables.note(text, self._ids[mixed])

    def of(self, ids: Sequence[str], side: str) -> Any:
        """A row for each of `IN_MVA` and then `IN_KA`, with NaN for none."""
        (place,) = self._sides.get_indexer([side])
        return self._table[:, :, self._ids.get_indexer(ids), place].reshape(6, len(ids))
