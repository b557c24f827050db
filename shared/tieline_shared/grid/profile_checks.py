"""What a region's profile must satisfy, and how much of it one run may cover."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from math import inf

from tieline_shared.errors import Fault, InputError, listed
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.profile import GeneratorSeries, Profile, Values
from tieline_shared.grid.region import MAX_MAGNITUDE, Generator, Region
from tieline_shared.options.clocks import clock_change, same_length
from tieline_shared.options.periods import instant

MAX_BUS_PERIODS = 300_000
"""Periods × buses of one region in one run."""
MAX_LINK_ENTRIES = 100_000_000
"""Periods × (ramps + storage units)² of one region: its dense matrices between periods."""


def check_horizon(region: Region, periods: int) -> None:
    """Refuse a run that is too large for one agent."""
    buses = sum(bus.in_service for bus in region.buses)
    links = sum(g.in_service and g.max_ramp_mw_per_hour is not None for g in region.generators)
    links += sum(unit.in_service for unit in region.storage)
    for size, limit, what in (
        (periods * buses, MAX_BUS_PERIODS, f"× {buses:,} buses"),
        (periods * links**2, MAX_LINK_ENTRIES, f"× the square of {links:,} ramps and stores"),
    ):
        if periods > 1 and size > limit:
            raise InputError(
                f"{region.name}: {periods:,} periods {what} are over the limit of {limit:,} for "
                "one region. Solve fewer periods, or in more regions."
            )


def profile_faults(region: Region, profile: Profile) -> Iterator[Fault]:
    """By the profile's own tables and their rows."""
    times = Counter(instant(period.time) for period in profile.periods)
    seen = set()
    for row, period in enumerate(profile.periods, 1):
        time, place = instant(period.time), {"table": "profile.periods", "field": "time"}
        if time is None and len(times) > 1:
            yield Fault("is missing, though other periods have one", row=row, **place)
        elif time is not None and time in seen:
            yield Fault(f"{period.time} is repeated", row=row, **place)
        seen.add(time)
    yield from _gaps(profile)

    buses = {bus.id for bus in region.buses}
    for row, factors in enumerate(profile.load_factors, 1):
        found = list(_value_faults("values", factors.values, profile))
        if unknown := sorted(set(factors.buses or ()) - buses):
            found.append(("buses", f"there is no bus {listed(unknown)}"))
        for field, message in found:
            yield Fault(message, table="profile.load_factors", row=row, field=field)

    units = {equipment_id(*pair): pair[0] for pair in with_rows(region.generators)}
    for table, noun, known in (("buses", "bus", buses), ("generators", "generator", units)):
        named = set()
        for row, series in enumerate(getattr(profile, table), 1):
            columns = [(field, values) for field, values in series if isinstance(values, tuple)]
            found = [fault for column in columns for fault in _value_faults(*column, profile)]
            if series.id not in known:
                found.append(("id", f"there is no {noun} {series.id!s:.100}"))
            elif series.id in named:
                found.append(("id", f"{noun} {series.id} has two rows"))
            elif table == "generators" and not found:
                found += _crossed_limits(series, units[series.id], profile)
            named.add(series.id)
            for field, message in found:
                yield Fault(message, table=f"profile.{table}", row=row, field=field)


def schema_fault(place: Sequence[int | str], message: str) -> Fault:
    """A fault that the schema found at this path within a profile, placed like the others."""
    match place:
        case [table, int(index), field, int(period)] if field != "buses":
            message = f"in period {period + 1}, {message}"
        case [table, int(index), field, *_]:
            pass
        case _:
            return Fault(message, field=".".join(map(str, ("profile", *place))))
    return Fault(message, table=f"profile.{table}", row=index + 1, field=str(field))


def _gaps(profile: Profile) -> Iterator[Fault]:
    """Periods with time stamps that do not follow each other."""
    for row, (before, period) in enumerate(pairwise(profile.periods), 2):
        since, time = instant(before.time), instant(period.time)
        if not (isinstance(since, datetime) and isinstance(time, datetime)) or since == time:
            continue
        if (since.tzinfo is None) != (time.tzinfo is None):
            message = "either all times have an offset from UTC, or none has"
        else:
            step = (time - since) / timedelta(hours=1)
            if same_length(before.hours, step) or clock_change(time, before.hours, step):
                continue
            message = f"{period.time} is {step:g} h after row {row - 1}, whose `hours` is "
            message += f"{before.hours:g}"
        yield Fault(message, table="profile.periods", row=row, field="time")


def _value_faults(field: str, values: Values, profile: Profile) -> Iterator[tuple[str, str]]:
    if len(values) != len(profile.periods):
        yield field, f"has {len(values)} values for {len(profile.periods)} periods"
    elif (largest := max(map(abs, values))) > MAX_MAGNITUDE:
        yield field, f"{largest:g} is out of range"


def _crossed_limits(
    series: GeneratorSeries, unit: Generator, profile: Profile
) -> Iterator[tuple[str, str]]:
    own = inf if unit.max_p_mw is None else unit.max_p_mw
    highs = series.max_p_mw or (own,) * len(profile.periods)
    for period, (low, high) in enumerate(zip(series.min_p_mw or (), highs, strict=False), 1):
        if low > high and unit.in_service:
            excess = f"the minimum {low:g} is above the maximum {high:g}"
            yield "min_p_mw", f"in period {period}, {excess} of {series.id}"
            return
