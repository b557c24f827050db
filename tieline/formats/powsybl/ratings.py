"""Limits on loading, as the ratings of each end."""

import math
from collections import defaultdict

from tieline.formats.powsybl.tables import Row, Tables

_NO_LIMIT = 99_990.0
"""In A or MVA. Files write 99999, 999999 or 1.8e308 for none."""
_PERMANENT = -1


def end_ratings(tables: Tables) -> dict[tuple[str, str], Row]:
    """By element and side. B is the temporary limit that may last longest, and C the shortest."""
    limits = tables.get("loading_limits", "value").reset_index()
    limits = limits[(limits.value > 0) & (limits.value < _NO_LIMIT)]
    tables.note(
        "The limits on active power of {} apply to MVA, which is stricter.",
        limits.element_id[limits.type == "ACTIVE_POWER"],
    )
    limits = limits[limits.acceptable_duration != 0].sort_values("acceptable_duration")
    columns = ("element_id", "side", "type", "acceptable_duration", "value")
    found: dict[tuple[str, str, str], Row] = defaultdict(dict)
    for own, side, kind, seconds, value in zip(*(limits[c].tolist() for c in columns), strict=True):
        unit, rating = ("ka", value / 1000) if kind == "CURRENT" else ("mva", value)
        ratings = found[own, side, kind]
        if seconds == _PERMANENT:
            ratings[f"rate_{unit}"] = rating
        else:
            ratings[f"rate_b_{unit}"] = rating
            ratings.setdefault(f"rate_c_{unit}", rating)
    ends: dict[tuple[str, str], Row] = {}
    mixed = []
    for (own, side, _), ratings in found.items():
        if (end := ends.setdefault((own, side), ratings)) is not ratings:
            end |= {
                field: min(rating, end.get(field, math.inf)) for field, rating in ratings.items()
            }
            mixed.append(own)
    tables.note("Of the kinds of limit on {}, the one that is tightest at 1 p.u. applies.", mixed)
    return ends
