"""One cell's date and time, in the spellings of spreadsheets."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta, timezone

from tieline_shared.tables.sheets import number

ORDERS = ("day/month/year", "month/day/year", "year/month/day")
NO_DATE = date(1900, 1, 1)
"""The day of a time that has none."""

_SERIAL_ZERO = datetime(1899, 12, 30)
_SERIAL_RANGE = (25_569, 73_051)
"""1970 to 2100, in the days that a spreadsheet shows when a date has lost its format."""
_MONTHS = (
    *("jan|jän", "feb|fév", "mar|mär|mrz", "apr|avr", "may|mai", "jun|juin", "jul|juil"),
    *("aug|aoû", "sep", "oct|okt", "nov", "dec|dez|déc"),
)
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
_CLOCK = re.compile(
    r"(?:^|(?<=[ ,_t]))(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?|uhr|h)?"
    rf" ?\(?(?P<zone>{'|'.join(_ZONES)})?"
    r" ?(?:(?P<sign>[-+])(?P<east>\d\d?):?(?P<east_minutes>\d\d)?)?\)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun|(mo|di|mi|do|fr|sa|so)\b)[a-z]*\.?,? ")
_DATE = re.compile(r"(\w+)[-/., ]+(\w+)[-/., ]+(\d+)\.?")


@dataclass(frozen=True)
class Stamp:
    """A time whose date may have several readings."""

    readings: dict[str, datetime]
    """By the order of day, month and year. It has every order if that does not matter."""
    dated: bool
    timed: bool
    lasts: timedelta | None = None
    """Of a span, such as `06:00 - 06:15`."""


def stamp_in(cell: str) -> Stamp | None:
    """The time that a cell gives, or at which its span starts. None if it gives none."""
    text = " ".join(cell.lower().split())
    span = re.fullmatch(r"(.*:\d\d.*?) (?:-|–|to) (.*:\d\d.*)|(\d\d?:\d\d)[-–](\d\d?:\d\d)", text)
    if not span:
        return _stamp(text)
    first, last = (_stamp(part) for part in span.groups() if part)
    if not first or not last:
        return None
    since, until = (next(iter(s.readings.values())).replace(tzinfo=None) for s in (first, last))
    return Stamp(first.readings, first.dated, True, (until - since) % timedelta(days=1) or None)


def _stamp(text: str) -> Stamp | None:
    with suppress(ValueError, OverflowError):
        if time := _serial(text):
            return Stamp(dict.fromkeys(ORDERS, time), dated=True, timed=True)
        if basic := re.fullmatch(r"((?:19|20)\d{6})[t ]?(\d\d)(\d\d)(\d\d)?(z|[-+][\d:]+)?", text):
            text = f"{basic[1]} {basic[2]}:{basic[3]}:{basic[4] or '00'}{basic[5] or ''}"
        clock = _CLOCK.search(text)
        day = re.sub(r"(?<=\d)t$", "", text[: clock.start()] if clock else text).strip(" ,_")
        days = dict.fromkeys(ORDERS, NO_DATE) if clock and not day else _days(day)
        readings = {order: _at(day, clock) for order, day in days.items()}
        return Stamp(readings, dated=bool(day), timed=bool(clock)) if readings else None
    return None


def _serial(text: str) -> datetime | None:
    """To the minute, since such numbers are saved with as few as five decimals."""
    if (days := number(text)) and _SERIAL_RANGE[0] <= days < _SERIAL_RANGE[1]:
        return _SERIAL_ZERO + timedelta(minutes=round(days * 24 * 60))
    return None


def _days(text: str) -> dict[str, date]:
    if time := _serial(text):
        return dict.fromkeys(ORDERS, time.date())
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", _WEEKDAY.sub("", text))
    found = re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text) or _DATE.fullmatch(text)
    if not found:
        return {}
    parts = [_month(part) or part for part in found.groups()]
    only = None
    if len(parts[0]) == 4:
        only = ORDERS[2]
    elif not found[1].isdigit():
        only = ORDERS[1]
    elif not found[2].isdigit() or "." in text:
        only = ORDERS[0]
    days = {}
    for order in ORDERS:
        named = dict(zip((only or order).split("/"), parts, strict=True))
        with suppress(ValueError):
            if len(named["year"]) in (2, 4):
                year = int(named["year"].rjust(3, "0").rjust(4, "2"))
                days[order] = date(year, int(named["month"]), int(named["day"]))
    return days


def _month(word: str) -> str | None:
    return next((str(n) for n, names in enumerate(_MONTHS, 1) if re.match(names, word)), None)


def _at(day: date, clock: re.Match[str] | None) -> datetime:
    midnight = datetime(day.year, day.month, day.day)
    if not clock:
        return midnight
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = number(clock["second"] or "0") or 0
    latest = (12, 60, 0) if clock["half"] else (24, 0, 0)
    if max(minute, second) >= 60 or (hour, minute, second) > latest:
        raise ValueError("no such time of day")
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    time = midnight + timedelta(hours=hour, minutes=minute, seconds=round(second))
    if clock["sign"]:
        east = timedelta(hours=int(clock["east"]), minutes=int(clock["east_minutes"] or 0))
        return time.replace(tzinfo=timezone(east if clock["sign"] == "+" else -east))
    if clock["zone"]:
        return time.replace(tzinfo=timezone(timedelta(hours=_ZONES[clock["zone"]])))
    return time
