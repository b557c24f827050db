"""The profile table: a row for each period, and a column for each series."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from math import inf, isclose

from tieline_shared.errors import listed
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.region import Region
from tieline_shared.options.periods import Period
from tieline_shared.storage.text_files import text_of
from tieline_shared.tables.figures import Notation, notation_of
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.layout import Column, Layout, layout_of
from tieline_shared.tables.timeline import Entry, periods_of
from tieline_shared.tables.titles import FIELDS, UNITS, Target, Targets, WholeGrid

MAX_TABLE_BYTES = 30_000_000
MAX_CELLS = 2_000_000
"""A year of hours in 200 columns, or a day of hours for both loads of 40,000 buses."""
_PLAUSIBLE_FACTOR = 10

_Figures = dict[Column, list[float | None]]
"""None where a cell has a fault."""
_Series = dict[tuple[Target, str], Column]
"""The column that gives each target each kind of figure."""


def with_profile_table(
    regions: Sequence[Region],
    data: bytes,
    source: str,
    whole: WholeGrid | None = None,
    max_cells: int = MAX_CELLS,
) -> tuple[list[Region], tuple[str, ...]]:
    """Each region with its part of a table as its profile, and notes on how that was read.

    With `whole`, the one region is a case. The error lists every fault.
    """
    findings = Findings(source)
    layout = layout_of(text_of(data, source), max_cells, findings)
    figures = _figures(layout, findings)
    if _ends_in_sums(layout, figures):
        findings.note(f"row {layout.rows[-1].number} holds the columns' sums, and is no period.")
        layout = replace(layout, rows=layout.rows[:-1])
        figures = {column: values[:-1] for column, values in figures.items()}
    periods = _periods(layout, figures, findings)
    series = _series(layout, Targets(regions, whole), findings)
    _check_limits(regions, series, layout, figures, findings)
    findings.raise_faults()
    return [
        region.model_copy(update={"profile": _profile(place, periods, series, figures)})
        for place, region in enumerate(regions)
    ], tuple(findings.notes)


def _figures(layout: Layout, findings: Findings) -> _Figures:
    columns = [column for column in layout.columns if column.title.kind in UNITS]
    cells = (line.cell(column.index) for line in layout.rows for column in columns)
    notation = notation_of(cells, layout.delimiter)
    figures: _Figures = {}
    for column in columns:
        kind, unit = column.title.kind, column.title.unit
        if unit and unit.lower() not in UNITS[kind]:
            what = {"load": "factors", "hours": "hours", "qd": "in Mvar"}.get(kind, "in MW")
            findings.fault(layout.header.number, column.name, f"its values are {what}, not {unit}")
        values = figures[column] = []
        for line in layout.rows:
            try:
                values.append(_figure(line.cell(column.index), kind, unit.lower(), notation))
            except ValueError as error:
                findings.fault(line.number, column.name, str(error))
                values.append(None)
        if kind == "load" and (most := max(value or 0 for value in values)) > _PLAUSIBLE_FACTOR:
            findings.note(f"{column.name} multiplies loads by up to {most:g}. Percent need a %.")
    return figures


def _figure(cell: str, kind: str, unit: str, notation: Notation) -> float:
    if kind == "hours" and (clock := re.fullmatch(r"(\d{1,4}):([0-5]\d)(?::00)?", cell)):
        return int(clock[1]) + int(clock[2]) / 60
    return notation.value(cell, UNITS[kind], unit, small=kind not in FIELDS)


def _time_columns(layout: Layout) -> list[Column]:
    """Those that make up a period's time. A running number serves only if there is no other."""
    clock = layout.column("time") or layout.column("hour")
    columns = [column for column in (layout.column("date"), clock) if column]
    return columns or [column for column in [layout.column("period")] if column]


def _ends_in_sums(layout: Layout, figures: _Figures) -> bool:
    """Whether the last row, where a time should be, has none and adds up the others."""
    times = [layout.rows[-1].cell(column.index) for column in _time_columns(layout)]
    # With fewer terms, a period may well equal the sum of those before it.
    terms = max((sum(map(bool, values[:-1])) for values in figures.values()), default=0)
    if any(times) or terms < (2 if times else 4):
        return False
    return all(
        last is not None and isclose(last, sum(filter(None, values)), rel_tol=1e-3)
        for *values, last in figures.values()
    )


def _periods(layout: Layout, figures: _Figures, findings: Findings) -> list[Period]:
    columns, length = _time_columns(layout), layout.column("hours")
    for row in () if columns else layout.emptied:  # times would show whether one is missing
        findings.fault(row, None, "the row is empty, so a period is missing")
    hours = figures[length] if length else [None] * len(layout.rows)
    rows = [line.number for line in layout.rows]
    entries = list(map(Entry, rows, _times(layout, findings), hours))
    return periods_of(entries, columns[-1].name if columns else None, findings)


def _times(layout: Layout, findings: Findings) -> list[str]:
    """Each row's time as one text."""
    columns = _time_columns(layout)
    if not columns:
        return [""] * len(layout.rows)
    *dates, times = ([line.cell(column.index) for line in layout.rows] for column in columns)
    if dates and all(re.fullmatch(r"\d\d?", time) for time in times):
        hours = list(map(int, times))
        if first := int(0 not in hours and (1 in hours or 24 in hours)):
            findings.note(f"{columns[-1].name} 1 is taken to start at midnight.")
        times = [f"{hour - first}:00" for hour in hours]
    if columns[-1].title.unit.upper() == "UTC":
        times = [re.sub(r"((^|[ T])\d\d?(:\d\d){1,2})$", r"\1 UTC", time) for time in times]
    if dates:  # which a spreadsheet may show with their midnight
        days = (re.sub(r"[ T]0?0:00(:00)?$", "", date) for date in dates[0])
        times = [time and f"{day} {time}".strip() for day, time in zip(days, times, strict=True)]
    return times


def _series(layout: Layout, targets: Targets, findings: Findings) -> _Series:
    series: _Series = {}
    first: dict[object, Column] = {}
    idle = []
    for column in layout.columns:
        kind, found = column.title.kind, []
        try:
            found = targets.of(column.title) if kind in ("load", *FIELDS) else []
        except ValueError as error:
            findings.fault(layout.header.number, column.name, str(error))
            continue
        twin = first.setdefault((kind, found[0] if column.title.key else None), column)
        if twin is not column and kind != "remark":
            message = f"column {column.index + 1} gives the same as column {twin.index + 1}"
            findings.fault(layout.header.number, column.name, message)
            continue
        if kind in FIELDS and found[0] in targets.idle:
            idle.append(column.name)
        series |= {(t, kind if kind in FIELDS else column.name): column for t in found}
    if idle:
        findings.note(f"what is out of service stays so, despite {listed(idle)}.")
    return series


def _check_limits(
    regions: Sequence[Region],
    series: _Series,
    layout: Layout,
    figures: _Figures,
    findings: Findings,
) -> None:
    for place, region in enumerate(regions):
        for unit, row in with_rows(region.generators):
            target = Target(place, equipment_id(unit, row))
            lows, highs = series.get((target, "pmin")), series.get((target, "pmax"))
            if lows is None or not unit.in_service:
                continue
            for index, (line, low) in enumerate(zip(layout.rows, figures[lows], strict=True)):
                high = figures[highs][index] if highs else unit.max_p_mw
                if low is not None and low > (inf if high is None else high):
                    limit = highs.name if highs else "the generator's maximum"
                    findings.fault(line.number, lows.name, f"{low:g} is above {limit}, {high:g}")


def _profile(place: int, periods: list[Period], series: _Series, figures: _Figures) -> Profile:
    factors = []
    fields: dict[object, dict[str, object]] = defaultdict(dict)
    for (target, kind), column in series.items():
        if target.region == place and kind in FIELDS:
            fields[target.item][FIELDS[kind]] = figures[column]
        elif target.region == place:
            factors.append({"buses": target.item, "values": figures[column]})
    rows = [{"id": item} | values for item, values in fields.items()]
    return Profile.model_validate(
        {
            "periods": periods,
            "load_factors": factors,
            "buses": [row for row in rows if isinstance(row["id"], int)],
            "generators": [row for row in rows if isinstance(row["id"], str)],
        }
    )
