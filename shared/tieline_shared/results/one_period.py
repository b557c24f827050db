"""A result, cut down to one of its periods."""

from typing import TypeVar

from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.results import OutageState, RegionResult, Result, Tables

Whole = TypeVar("Whole", Result, RegionResult, OutageState)


def period_tables(result: Result | RegionResult | OutageState) -> tuple[str, ...]:
    """The tables whose rows each belong to a period."""
    own = ("regions", "ties", "outage_ties", "by_period", "tie_ends")
    return (
        *(table for table in Tables.model_fields if table != "contingencies"),
        *(table for table in own if table in type(result).model_fields),
    )


def check_period(run_id: str, period: int, count: int | None) -> None:
    """Raise `NotFoundError` unless a run of `count` periods has this one. A snapshot has one."""
    if not 1 <= period <= (count or 1):
        known = f"Its periods are 1 to {count}" if count and count > 1 else "It has only period 1"
        raise NotFoundError(f"Run {run_id} has no period {period}. {known}.")


def in_period(result: Whole, period: int) -> Whole:
    """Only this period's rows. All else, such as the objective, stays that of the whole run."""
    tables = {
        name: [row for row in getattr(result, name) if (row.period or 1) == period]
        for name in period_tables(result)
    }
    if isinstance(result, Result):
        tables["outage_states"] = [in_period(state, period) for state in result.outage_states]
    return result.model_copy(update=tables)
