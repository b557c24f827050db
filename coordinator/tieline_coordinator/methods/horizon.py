"""The periods of a run, on which all regions must agree."""

from collections.abc import Mapping, Sequence
from math import isclose

from tieline_shared.errors import Fault, InputError
from tieline_shared.options import RunOptions
from tieline_shared.options.periods import Period, instant, window


def agreed_periods(regions: Mapping[str, Sequence[Period]], options: RunOptions) -> list[Period]:
    """From each region's own; none for a snapshot. The error names each that differs."""
    asked = options.start is not None or options.periods is not None
    if options.periods == 0 or not (asked or any(regions.values())):
        return []
    faults, covered = [], {}
    for name, own in regions.items():
        if not own:
            faults.append(Fault(f"region {name} has no profile"))
            continue
        try:
            places = window(own, options.start, options.periods)
            covered[name] = [own[place] for place in places]
        except ValueError as error:
            faults.append(Fault(f"the profile of region {name} {error}"))
    first = next(iter(covered), "")
    for name, periods in covered.items():
        if difference := _difference(covered[first], periods):
            ours, theirs = difference
            faults.append(Fault(f"{ours} in region {first}, but {theirs} in region {name}"))
    if faults:
        raise InputError("The regions do not cover the same periods:", faults)
    return covered[first]


def _difference(ours: Sequence[Period], theirs: Sequence[Period]) -> tuple[str, str] | None:
    for number, (one, other) in enumerate(zip(ours, theirs, strict=False), 1):
        if instant(one.time) != instant(other.time):
            return f"period {number} has {_time(one)}", _time(other)
        if not isclose(one.hours, other.hours, rel_tol=1e-6):
            return f"period {number} lasts {one.hours:g} hours", f"{other.hours:g}"
    if len(ours) != len(theirs):
        return f"there are {len(ours)} periods", str(len(theirs))
    return None


def _time(period: Period) -> str:
    return f"the time {period.time}" if period.time else "no time"
