"""Puts the regions' results together, and joins the two ends of each tie."""

from collections.abc import Sequence
from typing import TypeVar

from tieline_coordinator.consensus.ties import MatchedTie
from tieline_shared.errors import ProtocolError
from tieline_shared.options.periods import Period
from tieline_shared.results import (
    BranchResult,
    BusResult,
    DcLineResult,
    Flow,
    GeneratorResult,
    LinkResult,
    OutageState,
    PeriodResult,
    RegionResult,
    Result,
    StorageResult,
    TieEnd,
    TieResult,
    Violation,
)
from tieline_shared.results.totals import LOSSES, by_period, total_of

Row = TypeVar("Row", bound=BusResult | GeneratorResult | LinkResult | StorageResult)
_TABLES = (
    "buses",
    "generators",
    "branches",
    "dc_lines",
    "storage",
    "redispatch",
    "taps",
    "tie_ends",
)


def _in_input_order(rows: list[Row]) -> list[Row]:
    """Regions split from one case keep its row numbers. Others stay region by region."""
    distinct = len({row.row for row in rows}) == len(rows)
    return sorted(rows, key=lambda row: row.row) if distinct else rows


def fill_tables(
    result: Result,
    parts: Sequence[RegionResult],
    ties: Sequence[MatchedTie],
    periods: Sequence[Period],
) -> None:
    """Give a result its totals, and its tables period by period."""
    result.objective = result.cost = total_of([part.summary.cost for part in parts])
    result.penalty = None if result.cost is None else 0.0
    for field in LOSSES:
        setattr(result, field, total_of([getattr(part.summary, field) for part in parts]))
    result.notes = [f"{part.summary.name}: {note}" for part in parts for note in part.notes]
    for part in parts:
        if len(part.by_period) != len(periods):
            raise ProtocolError(f"Region {part.summary.name} sent a result of other periods.")
    result.regions = []
    fill_state(result, parts, ties)
    summaries = by_period(result.regions)
    for number, period in enumerate(periods, 1):
        totals = {
            f: total_of([getattr(s, f) for s in summaries[number]]) for f in ("cost", *LOSSES)
        }
        result.periods.append(PeriodResult(period=number, **totals, **period.model_dump()))


def fill_state(
    result: Result | OutageState, parts: Sequence[RegionResult], ties: Sequence[MatchedTie]
) -> None:
    """The tables of the grid and of the findings."""
    for own in zip(*map(_in_periods, parts), strict=False):
        _add_period(result, own, ties)
    limits = [limit for part in parts for limit in part.binding_limits]
    result.binding_limits = sorted(limits, key=lambda limit: -limit.multiplier)
    result.violations = _worst_first([v for part in parts for v in part.violations])


def _in_periods(part: RegionResult) -> list[RegionResult]:
    tables = {table: by_period(getattr(part, table)) for table in _TABLES}
    return [
        part.model_copy(
            update={"summary": own} | {t: rows[own.period or 1] for t, rows in tables.items()}
        )
        for own in part.by_period or [part.summary]
    ]


def _add_period(
    result: Result | OutageState, parts: Sequence[RegionResult], ties: Sequence[MatchedTie]
) -> None:
    result.regions += [part.summary for part in parts]
    branches = [row for part in parts for row in part.branches]
    dc_lines = [row for part in parts for row in part.dc_lines]
    ends = [{end.name: end for end in part.tie_ends} for part in parts]
    for tie in ties:
        sides = (tie.from_region, tie.to_region)
        for side in sides:
            if tie.info.name not in ends[side]:
                name = parts[side].summary.name
                raise ProtocolError(f"Region {name} sent a result without tie {tie.info.name}.")
        start, end = (ends[side][tie.info.name] for side in sides)
        from_region, to_region = (parts[side].summary for side in sides)
        flow = _flow(start, end).model_dump() | {"id": start.id}
        result.ties.append(
            TieResult(
                **flow,
                name=tie.info.name,
                kind=tie.info.kind,
                in_service=tie.info.in_service,
                from_region=from_region.name,
                to_region=to_region.name,
                lam_p=(start.lam_p + end.lam_p) / 2,
                lam_q=(start.lam_q + end.lam_q) / 2,
            )
        )
        if "sparse" not in (from_region.share, to_region.share):
            continue
        flow |= {"row": start.row, "region": from_region.name, "tie": tie.info.name}
        if tie.info.kind == "dc":
            dc_lines.append(DcLineResult(**flow, mu_p_min=start.mu_min, mu_p_max=start.mu_max))
        else:
            flow |= {"mu_s_from": start.mu_s, "mu_s_to": end.mu_s}
            branches.append(
                BranchResult(**flow, mu_angle_min=start.mu_min, mu_angle_max=start.mu_max)
            )

    result.buses += _in_input_order([row for part in parts for row in part.buses])
    result.generators += _in_input_order([row for part in parts for row in part.generators])
    result.storage += _in_input_order([row for part in parts for row in part.storage])
    result.redispatch += [row for part in parts for row in part.redispatch]
    result.taps += [row for part in parts for row in part.taps]
    result.branches += _in_input_order(branches)
    result.dc_lines += _in_input_order(dc_lines)


def _flow(start: TieEnd, end: TieEnd) -> Flow:
    return Flow(
        period=start.period,
        from_bus=start.bus,
        to_bus=end.bus,
        p_from_mw=start.p_mw,
        q_from_mvar=start.q_mvar,
        p_to_mw=end.p_mw,
        q_to_mvar=end.q_mvar,
        loading_percent=max(start.loading_percent, end.loading_percent),
    )


def _worst_first(violations: list[Violation]) -> list[Violation]:
    """Both ends of an overloaded tie report it; the worse one stands for it."""
    kept: dict[object, Violation] = {}
    for violation in sorted(violations, key=lambda v: -v.amount):
        kept.setdefault(
            (violation.tie, violation.kind, violation.period, violation.outage)
            if violation.tie
            else id(violation),
            violation,
        )
    return list(kept.values())
