"""From a table's times and lengths to periods that follow each other without a gap."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from math import isclose

from tieline_shared.options.clocks import clock_change, same_length
from tieline_shared.options.periods import MAX_HOURS, MAX_TIME_LENGTH, MIN_HOURS, Period
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.stamps import NO_DATE, ORDERS, Stamp, stamp_in

_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_LIKE_A_TIME = re.compile(r"\d:\d\d|\d[-/.]\w+[-/.]\d|^\d*[.,]\d*[1-9]|^\d{8}")


@dataclass(frozen=True)
class Entry:
    """What one row says of its period."""

    row: int
    time: str
    hours: float | None


_Complain = Callable[[Entry, str], None]


def periods_of(entries: Sequence[Entry], title: str | None, findings: Findings) -> list[Period]:
    """The periods, which count only if there is no fault. `title` is the column of times."""

    def complain(entry: Entry, message: str) -> None:
        findings.fault(entry.row, title, message)

    for entry in entries:
        if title is not None and not 0 < len(entry.time) <= MAX_TIME_LENGTH:
            too_long = f"a time has at most {MAX_TIME_LENGTH} characters"
            complain(entry, too_long if entry.time else "the cell is empty")
    stamps = [stamp_in(e.time) if len(e.time) <= MAX_TIME_LENGTH else None for e in entries]
    if any(stamps):
        times, steps = _from_stamps(entries, stamps, complain, findings)
    else:
        _check_labels(entries, complain)
        times, steps = [entry.time for entry in entries], [1.0] * len(entries)
    periods = []
    for entry, time, step in zip(entries, times, steps, strict=True):
        hours = step if entry.hours is None else entry.hours
        if not MIN_HOURS <= hours <= MAX_HOURS:
            message = f"a period lasts from {MIN_HOURS:g} to {MAX_HOURS:g} hours, not {hours:g}"
            findings.fault(entry.row, title if entry.hours is None else "hours", message)
        elif len(time) <= MAX_TIME_LENGTH:
            periods.append(Period(time=time or None, hours=hours))
    return periods


def _check_labels(entries: Sequence[Entry], complain: _Complain) -> None:
    first: dict[str, int] = {}
    for entry in entries:
        if entry.time and first.setdefault(entry.time, entry.row) != entry.row:
            complain(entry, f"{entry.time:.40} repeats the time of row {first[entry.time]}")
    if all(entry.time.isdecimal() and len(entry.time) < 6 for entry in entries):
        steps = [float(int(b.time) - int(a.time)) for a, b in pairwise(entries)]
        counts_up = _is_regular(steps, 1.0)
        for (before, entry), step in zip(pairwise(entries), steps, strict=True):
            if step > 1 and before.hours is None and counts_up:
                complain(entry, _gap(before, entry))
    # As a label it would last an hour, whatever it says.
    if odd := next(
        (e for e in entries if e.hours is None and _LIKE_A_TIME.search(e.time[:99])), None
    ):
        complain(odd, f"{_unreadable(odd)}, or add a column `hours`")


def _gap(before: Entry, entry: Entry) -> str:
    return (
        f"there is a gap between {before.time} and {entry.time}; "
        "if the period is meant to be longer, add a column `hours`"
    )


def _unreadable(entry: Entry) -> str:
    return f"{entry.time!r:.50} cannot be read as a time; write it as in 2030-01-14 06:00"


def _from_stamps(
    entries: Sequence[Entry],
    stamps: Sequence[Stamp | None],
    complain: _Complain,
    findings: Findings,
) -> tuple[list[str], list[float]]:
    """Each row's time in ISO 8601, and the hours up to the next."""
    times = _instants(entries, stamps, complain, findings)
    dated = any(stamp and stamp.dated for stamp in stamps)
    steps = [(b - a) / _HOUR if a and b else None for a, b in pairwise(times)]
    usual = _usual([step for step in steps if step and step > 0])
    changed = set()
    for index, step in enumerate(steps):
        entry, time = entries[index + 1], times[index + 1]
        expected = entries[index].hours or usual
        if step is None or time is None:
            continue
        if time.date() not in changed and (shift := clock_change(time, expected, step)):
            changed.add(time.date())
            steps[index] = step - shift
            way = "forward" if shift > 0 else "back"
            findings.note(f"the clocks are taken to go {way} an hour before {entry.time}.")
    _check_steps(entries, times, steps, usual, complain)
    if "24:00" in entries[-1].time and stamps[-1] and not stamps[-1].lasts:
        findings.note("a time is when its period starts, so 24:00 starts one on the next day.")

    lengths = [step if step and step > 0 else usual for step in steps]
    span = stamps[-1].lasts if stamps[-1] else None
    lengths.append(span / _HOUR if span else lengths[-1] if lengths else 1.0)
    labels, uses = [], Counter[str]()
    for time in times:
        label = "" if time is None else time.isoformat()
        if not dated:
            label = re.sub(r"^.*T(\d\d:\d\d)(:00)?", r"\1", label)
        uses[label] += 1
        labels.append(label if uses[label] == 1 else f"{label} ({uses[label]})")
    return labels, lengths


def _instants(
    entries: Sequence[Entry],
    stamps: Sequence[Stamp | None],
    complain: _Complain,
    findings: Findings,
) -> list[datetime | None]:
    """A time of day alone lies on the day of the row above, or on the next after midnight."""
    order = _date_order(entries, stamps, complain, findings)
    dated = any(stamp and stamp.dated for stamp in stamps)
    times: list[datetime | None] = []
    last: datetime | None = None
    for entry, stamp in zip(entries, stamps, strict=True):
        time = stamp.readings.get(order) if stamp else None
        if stamp is None or time is None:
            if 0 < len(entry.time) <= MAX_TIME_LENGTH:
                complain(entry, f"{entry.time} is not {order}" if stamp else _unreadable(entry))
        elif last and (last.tzinfo is None) != (time.tzinfo is None):
            complain(entry, "either all times have an offset from UTC, or none has")
            time = None
        elif last and not stamp.dated:
            time += last.date() - NO_DATE
            # More than half a day back is past midnight; less is a row out of order.
            time += _DAY * (last - time >= _DAY / 2) - _DAY * (time - last >= _DAY)
        elif dated and not stamp.dated:
            complain(entry, "the date is missing")
            time = None
        times.append(time)
        last = time or last
    return times


def _date_order(
    entries: Sequence[Entry],
    stamps: Sequence[Stamp | None],
    complain: _Complain,
    findings: Findings,
) -> str:
    """The order that reads the most dates and, where they have times, keeps them together."""
    dated = [(e, stamp) for e, stamp in zip(entries, stamps, strict=True) if stamp and stamp.dated]
    timed = any(stamp and stamp.timed for stamp in stamps)
    days = {o: [s.readings[o].toordinal() for _, s in dated if o in s.readings] for o in ORDERS}
    steps = {order: [b - a for a, b in pairwise(days[order])] for order in ORDERS}

    def badness(order: str) -> tuple[int, int, int]:
        back = sum(step < 0 for step in steps[order])
        return -len(days[order]), back, sum(map(abs, steps[order])) if timed else 0

    best = min(ORDERS, key=badness)
    if rivals := [o for o in ORDERS if badness(o) == badness(best) and days[o] != days[best]]:
        entry = next(e for e, s in dated if s.readings.get(best) != s.readings.get(rivals[0]))
        advice = "write dates as in 2030-01-14"
        if any(steps[rival] != steps[best] for rival in rivals):
            complain(entry, f"{entry.time} can be {best} or {rivals[0]}; {advice}")
        else:
            findings.note(f"{entry.time} is read as {best}. If it is {rivals[0]}, {advice}.")
    return best


def _usual(steps: list[float]) -> float:
    counts = Counter(steps)
    return max(sorted(counts), key=counts.__getitem__, default=1.0)


def _check_steps(
    entries: Sequence[Entry],
    times: Sequence[datetime | None],
    steps: Sequence[float | None],
    usual: float,
    complain: _Complain,
) -> None:
    regular = _is_regular([step for step in steps if step and step > 0], usual)
    for (before, entry), time, step in zip(pairwise(entries), times[1:], steps, strict=True):
        if step is None or time is None:
            continue
        if step == 0:
            message = f"{entry.time} repeats the time of row {before.row}"
        elif step < 0:
            message = f"{entry.time} is earlier than {before.time} in row {before.row}"
        elif before.hours and not same_length(before.hours, step):
            message = (
                f"{entry.time} is {step:g} h after row {before.row}, whose `hours` is "
                f"{before.hours:g}"
            )
        elif before.hours is None and regular and step > usual:
            message = _gap(before, entry)
        else:
            continue
        if not time.tzinfo and time.hour <= 4 and abs(step - (before.hours or usual)) == 1:
            message += ". If the clocks changed, write the times with dates and offsets from UTC"
        complain(entry, message)


def _is_regular(steps: list[float], usual: float) -> bool:
    """Whether the few other steps are rows that are missing, and not a coarser end or start."""
    odd = [index for index, step in enumerate(steps) if step != usual]
    whole = all(isclose(steps[i] / usual, round(steps[i] / usual)) for i in odd)
    at_an_end = len(odd) > 1 and len(odd) in (odd[-1] + 1, len(steps) - odd[0])
    return whole and 3 * len(odd) <= len(steps) and not at_an_end
