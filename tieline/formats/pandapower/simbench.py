"""The series that a SimBench network carries in `profiles`, for chosen days.

An element's `profile` names a column of factors on its `p_mw`, and for a load another on `q_mvar`.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from tieline.formats.pandapower.buses import clipped
from tieline.formats.pandapower.json_file import table_of
from tieline.formats.pandapower.tables import Row, Tables
from tieline.formats.pandapower.wiring import Wiring
from tieline_shared.errors import InputError
from tieline_shared.grid.profile import BusSeries, GeneratorSeries, Profile
from tieline_shared.grid.region import MAX_MAGNITUDE, Generator, Region
from tieline_shared.options.periods import MAX_HOURS, MAX_PERIODS, MIN_HOURS, Period

PREFIX = "simbench:"
_SOURCES = {
    "load": ("load",),
    "sgen": ("powerplants", "renewables"),
    "gen": ("powerplants", "renewables"),
    "storage": ("storage",),
}
"""The tables of `profiles` in which each kind of element finds its columns."""
_SUMMER, _WINTER = timezone(timedelta(hours=2)), timezone(timedelta(hours=1))
"""SimBench's clocks are German."""


@dataclass(frozen=True)
class Days:
    """From the first to the last, both included."""

    first: date
    last: date


def days_of(profiles: object) -> Days | None:
    """What `simbench:DAY` or `simbench:FIRST..LAST` names; None for any other source."""
    if not isinstance(profiles, str) or not f"{profiles}:".lower().startswith(PREFIX):
        return None
    first, dots, last = profiles[len(PREFIX) :].partition("..")
    try:
        days = Days(date.fromisoformat(first), date.fromisoformat(last if dots else first))
    except ValueError:
        raise InputError(
            f"{profiles:.100} names no day. Write {PREFIX}2016-06-21, or for several days "
            f"{PREFIX}2016-06-21..2016-06-23."
        ) from None
    if days.last < days.first:
        raise InputError(f"{profiles} ends before it starts.")
    return days


class Factors:
    """A network's `profiles` on some days."""

    def __init__(self, net: Any, days: Days) -> None:
        given = net.get("profiles")
        names = dict.fromkeys(name for names in _SOURCES.values() for name in names)
        found = (name for name in names if isinstance(given, dict) and name in given)
        frames = {name: _frame(given[name], name) for name in found}
        self._frames = {n: _on(days, frame, n) for n, frame in frames.items() if frame is not None}
        if not self._frames:
            raise InputError(
                "The network has no `profiles`, as those of simbench.get_simbench_net do. "
                "Give --profiles a table instead."
            )
        (first, times), *others = ((name, frame.index) for name, frame in self._frames.items())
        if other := next((name for name, own in others if not own.equals(times)), None):
            raise InputError(f"The profiles {first} and {other} differ in their times.")
        self.periods = _periods(list(times.to_pydatetime()))

    def of(self, tables: Tables, row: Row, suffix: str = "") -> Any:
        """An element's factor in each period. Without a profile it is 1."""
        import pandas

        if getattr(row, "profile", None) is None:
            return np.ones(len(self.periods))
        column, sources = f"{row.profile}{suffix}", _SOURCES[row.table]
        frames = (self._frames[name] for name in sources if name in self._frames)
        if (frame := next((frame for frame in frames if column in frame), None)) is None:
            message = f"the profiles have no column {column!r:.80} in {' or '.join(sources)}"
        else:
            values = pandas.to_numeric(frame[column], errors="coerce").astype(float).to_numpy()
            if (valid := abs(values) <= MAX_MAGNITUDE).all():
                return values
            message = f"{column!r:.80} has no valid number at {self.periods[valid.argmin()].time}"
        tables.fault(row, "profile", message)
        return np.ones(len(self.periods))


def _frame(entry: Any, name: str) -> Any:
    """A table of `profiles`, from a network or its file; None if it holds no series."""
    try:
        frame = table_of(entry) if isinstance(entry, dict) else entry
        if frame.columns.has_duplicates:
            raise ValueError("two columns have the same name")
    except Exception as error:  # pandas raises every kind on bad tables
        raise InputError(f"The profiles' table {name} cannot be read: {error!r:.250}") from None
    if not len(frame) or set(frame.columns) <= {"time"}:
        return None
    if "time" not in frame:
        raise InputError(f"The profiles' table {name} has no column `time`.")
    return frame


def _on(days: Days, frame: Any, name: str) -> Any:
    """The rows of these days, by their time."""
    import pandas

    times = pandas.to_datetime(frame["time"], format="%d.%m.%Y %H:%M", errors="coerce")
    if times.isna().any():
        cell = frame["time"][times.isna()].iloc[0]
        raise InputError(
            f"The profiles' table {name} has the time {cell!r:.40}, where SimBench writes such "
            "as '21.06.2016 13:45'."
        )
    dates = times.dt.date
    for day in (days.first, days.last):
        if not (dates == day).any():
            raise InputError(
                f"The profiles' table {name} does not have {day}; it runs from {dates.min()} to "
                f"{dates.max()}."
            )
    return frame.set_axis(times)[dates.between(days.first, days.last).to_numpy()]


def _periods(times: list[datetime]) -> tuple[Period, ...]:
    """In local time. Where the clocks go back, offsets from UTC tell the two hours apart."""
    if len(times) > MAX_PERIODS:
        raise InputError(f"{len(times):,} periods are over the limit of {MAX_PERIODS:,}.")
    steps = [(after - before) / timedelta(hours=1) for before, after in pairwise(times)]
    hours = median(steps or [0.25])
    if not MIN_HOURS <= hours <= MAX_HOURS:
        raise InputError("The times of the profiles do not rise.")
    if hours - 1 in steps and times[0].tzinfo is None:
        back = steps.index(hours - 1)
        times = [t.replace(tzinfo=_SUMMER if i <= back else _WINTER) for i, t in enumerate(times)]
    return tuple(Period(time=time.isoformat(), hours=hours) for time in times)


def profile_of(
    tables: Tables,
    wiring: Wiring,
    powers: Sequence[tuple[Row, complex]],
    grid: Region,
    factors: Factors,
) -> Profile:
    """The series of a grid whose buses carry these `powers` as load."""
    tables.note(
        "Without a profile, {} is the same in every period.",
        *(row for row in wiring.live(*_SOURCES) if row.profile is None),
    )
    loads: dict[int, Any] = defaultdict(float)
    for row, power in powers:
        p, q = (factors.of(tables, row, suffix) for suffix in ("_pload", "_qload"))
        loads[wiring.at[row.bus].id] += power.real * p + 1j * power.imag * q
    return Profile(
        periods=factors.periods,
        buses=tuple(
            BusSeries(id=bus, load_p_mw=load.real.tolist(), load_q_mvar=load.imag.tolist())
            for bus, load in loads.items()
        ),
        generators=tuple(_limits(tables, wiring, grid, factors)),
    )


def _limits(
    tables: Tables, wiring: Wiring, grid: Region, factors: Factors
) -> Iterator[GeneratorSeries]:
    units = {unit.id: unit for unit in grid.generators}
    for row in wiring.live(*_SOURCES):
        if row.profile is None or (row.table == "load" and not row.controllable):
            continue
        if row.table == "storage" and row.controllable:
            tables.note(
                "The plan for {} takes the place of its profile, which in SimBench can include "
                "the PV plant behind the battery.",
                row,
            )
            continue
        p_mw = (row.p_mw * factors.of(tables, row, "_pload" * (row.table == "load"))).tolist()
        if row.controllable:
            tables.note("The profile of {}, which is controllable, is its upper limit.", row)
            yield _up_to(row, units[row.id], p_mw)
        else:
            output = _fixed_output(tables, row, p_mw)
            yield GeneratorSeries(id=row.id, min_p_mw=output, max_p_mw=output)


def _up_to(row: Row, unit: Generator, p_mw: list[float]) -> GeneratorSeries:
    """The element's own maximum still holds, and its minimum gives way."""
    most = [clipped(p, None, row.max_p_mw) for p in p_mw]
    if row.table != "load":
        return GeneratorSeries(id=row.id, max_p_mw=tuple(most))
    lows = tuple(0.0 - p for p in most)
    highs = None if unit.max_p_mw is None else tuple(max(low, unit.max_p_mw) for low in lows)
    return GeneratorSeries(id=row.id, min_p_mw=lows, max_p_mw=highs)


def _fixed_output(tables: Tables, row: Row, p_mw: list[float]) -> tuple[float, ...]:
    """What a snapshot would make of each of these set points."""
    if row.table == "sgen":
        within = [clipped(p, row.min_p_mw, row.max_p_mw) for p in p_mw]
        if within != p_mw:
            tables.note("As in runopp, the profile of {} is clipped to its limits.", row)
        p_mw = within
    scale = {"gen": 1.0, "sgen": row.scaling, "storage": -row.scaling}[row.table]
    return tuple(scale * p + 0.0 for p in p_mw)
