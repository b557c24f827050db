"""A day at a glance: series over its periods, whose number does not grow with the grid."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from pydantic import Field

from tieline_shared.options import Share
from tieline_shared.results import (
    ContingencyResult,
    GeneratorResult,
    Iteration,
    Outcome,
    PeriodResult,
    RegionSummary,
    Result,
    StorageResult,
    TieResult,
    Violation,
)
from tieline_shared.results.totals import by_period, grouped
from tieline_shared.schema import Output

NAMED_GENERATORS = 5
"""Of each region. With the rest and its storage, that is what one chart can tell apart."""
WORST_VIOLATIONS = 100


class Dispatch(Output):
    """The output of a generator, or of several together."""

    name: str = Field(examples=["generator 2 (bus 104)"])
    p_mw: list[float]


class RegionSeries(Output):
    """A region's totals in each period."""

    name: str
    share: Share
    data_version: int
    cost: list[float | None]
    net_export_mw: list[float | None]
    dispatch: list[Dispatch] = []
    """The generators with the most energy, and the others as one. Empty if it is private."""
    storage_p_mw: list[float] = []
    """Drawn by all its storage. Empty if it has none, or is private."""
    energy_mwh: list[float] = []
    """In all its storage, at the period's end."""


class BorderSeries(Output):
    """All ties in service between two regions. The net energy flows from the first."""

    from_region: str
    to_region: str
    ties: int
    p_mw: list[float]
    """At the midpoints, where what one side sends is what the other gets."""
    lam_p: list[float]
    """The mean of the ties' prices."""
    loading_percent: list[float]
    """Of the most loaded tie."""


class Overview(Outcome):
    """How a run over periods ended. Each list of numbers has one for each period."""

    periods: list[PeriodResult]
    regions: list[RegionSeries]
    borders: list[BorderSeries]
    """That with the most net energy first."""
    violations: list[Violation]
    """The worst 100, also of those after outages."""
    violated_periods: list[int]
    contingencies: list[ContingencyResult] = []
    """All of them, the worst first."""
    history: list[Iteration]


def overview_of(result: Result) -> Overview:
    """Of a result that has periods."""
    return Overview(
        **{field: getattr(result, field) for field in Outcome.model_fields},
        periods=result.periods,
        regions=_regions(result),
        borders=borders_of(result),
        violations=result.violations[:WORST_VIOLATIONS],
        violated_periods=sorted(by_period(result.violations)),
        contingencies=result.contingencies,
        history=result.history,
    )


def hours_of(result: Result) -> list[float]:
    """The length of each period. A snapshot counts as one hour."""
    return [period.hours for period in result.periods] or [1.0]


def energy_mwh(hours: Sequence[float], p_mw: Iterable[float]) -> float:
    """Of a power that has one value in each period."""
    return sum(length * power for length, power in zip(hours, p_mw, strict=True))


def borders_of(result: Result) -> list[BorderSeries]:
    """That with the most net energy first."""
    live, hours = (tie for tie in result.ties if tie.in_service), hours_of(result)
    pairs = grouped(live, lambda tie: (*sorted((tie.from_region, tie.to_region)),))
    borders = []
    for (sender, receiver), rows in pairs.items():
        periods = list(by_period(rows).values())
        if energy_mwh(hours, (_sent_mw(sender, ties) for ties in periods)) < 0:
            sender, receiver = receiver, sender
        borders.append(
            BorderSeries(
                from_region=sender,
                to_region=receiver,
                ties=len(periods[0]),
                p_mw=[_sent_mw(sender, ties) for ties in periods],
                lam_p=[fmean(tie.lam_p for tie in ties) for ties in periods],
                loading_percent=[max(tie.loading_percent for tie in ties) for ties in periods],
            )
        )
    return sorted(borders, key=lambda border: -energy_mwh(hours, border.p_mw))


def _sent_mw(region: str, ties: Iterable[TieResult]) -> float:
    return sum((t.p_from_mw - t.p_to_mw) / (2 if t.from_region == region else -2) for t in ties)


def _regions(result: Result) -> list[RegionSeries]:
    generators = grouped(result.generators, lambda row: row.region)
    storage = grouped(result.storage, lambda row: row.region)
    return [
        region_series(rows, generators[name], storage[name], hours_of(result))
        for name, rows in grouped(result.regions, lambda row: row.name).items()
    ]


def region_series(
    totals: Sequence[RegionSummary],
    generators: Iterable[GeneratorResult],
    storage: Iterable[StorageResult],
    hours: Sequence[float],
) -> RegionSeries:
    """From one region's rows in all periods."""
    stores = by_period(storage).values()
    return RegionSeries(
        name=totals[0].name,
        share=totals[0].share,
        data_version=totals[0].data_version,
        cost=[row.cost for row in totals],
        net_export_mw=[row.net_export_mw for row in totals],
        dispatch=_dispatch(generators, hours),
        storage_p_mw=[sum(unit.p_mw for unit in units) for units in stores],
        energy_mwh=[sum(unit.energy_mwh for unit in units) for units in stores],
    )


def _dispatch(rows: Iterable[GeneratorResult], hours: Sequence[float]) -> list[Dispatch]:
    outputs: dict[str, list[float]] = defaultdict(list)
    for row in rows:
        outputs[f"generator {row.row} (bus {row.bus})"].append(row.p_mw)
    units = [Dispatch(name=name, p_mw=p_mw) for name, p_mw in outputs.items()]
    units.sort(key=lambda unit: -energy_mwh(hours, map(abs, unit.p_mw)))
    if len(others := units[NAMED_GENERATORS:]) > 1:
        p_mw = [sum(powers) for powers in zip(*(unit.p_mw for unit in others), strict=True)]
        units[NAMED_GENERATORS:] = [Dispatch(name=f"{len(others)} others", p_mw=p_mw)]
    return units
