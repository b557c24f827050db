"""Four periods of unequal length on a grid of three areas, with ramps and storage."""

from functools import cache

from testkit.days import STUDIES
from tieline.solving.in_process import solve_in_process
from tieline.study.sources import load_study
from tieline_shared.grid.profile import LoadFactors, Profile
from tieline_shared.options import RunOptions
from tieline_shared.options.periods import Period

DAY_CASE = STUDIES / "valley_ramps_storage.m"
HOURS = (2.0, 0.5, 1.5, 4.0)
TIMES = tuple(f"2030-01-14T{time}:00" for time in ("16:00", "18:00", "18:30", "20:00"))
LOADS = (0.8, 0.95, 1.1, 0.7)
TOO_MUCH_AT_DUSK = (0.7, 1.0, 1.85, 1.0)


def with_day(region, loads=LOADS):
    periods = [Period(time=time, hours=hours) for time, hours in zip(TIMES, HOURS, strict=True)]
    profile = Profile(periods=periods, load_factors=[LoadFactors(values=loads)])
    return region.model_copy(update={"profile": profile})


def day_regions(loads=LOADS):
    return [with_day(region, loads) for region in load_study(DAY_CASE).regions]


@cache
def solved_day(loads=LOADS, share="sparse"):
    return solve_in_process(day_regions(loads), RunOptions(), share=share)


def repeated(result, times):
    """A made-up result of many hours, which goes through a day's periods again and again."""
    count = len(result.periods)
    tables = {
        name: [
            row.model_copy(update={"period": row.period + turn * count})
            for turn in range(times)
            for row in rows
        ]
        for name, rows in result
        if isinstance(rows, list) and rows and hasattr(rows[0], "period")
    }
    for period in tables["periods"]:
        day, hour = divmod(period.period - 1, 24)
        period.time, period.hours = f"2030-01-{day + 1:02}T{hour:02}:00:00+01:00", 1.0
    return result.model_copy(update=tables)
