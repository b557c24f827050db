"""A stored result as its owner reads it: whole, by period and outage, or at a glance."""

import threading
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from tieline_agent.data.store import AgentStore
from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.results import RegionResult
from tieline_shared.results.one_period import check_period, period_tables
from tieline_shared.results.outage_states import after_outage, find_outage
from tieline_shared.results.overview import WORST_VIOLATIONS, region_series
from tieline_shared.results.owners import RegionOverview, ResultEntry, objective_of
from tieline_shared.results.totals import Row, by_period

_CUT_RESULTS = 2
"""So many stay in memory, compressed."""


@dataclass(frozen=True)
class _Cut:
    overview: RegionOverview
    periods: list[bytes]
    """Each a result without its `contingencies`, which the overview has."""


class ResultViews:
    """Cuts a result into periods when it is first asked for, so that no run pays for that."""

    def __init__(self, store: AgentStore) -> None:
        self._store = store
        self._cutting = threading.Lock()  # or requests that come together would each parse it
        self._cached = lru_cache(_CUT_RESULTS)(lambda run_id, _: _cut(self._whole(run_id)))

    def result(
        self, run_id: str, period: int | None = None, outage: str | None = None
    ) -> RegionResult:
        """With `period`, only that period's rows; with `outage`, the state after that one."""
        result = self._whole(run_id) if period is None else self._period(run_id, period)
        if outage is None:
            return result
        row = find_outage(result, outage, as_owner=True)
        return after_outage(result, row, self._store.outage_states(run_id, row, period), period)

    def overview(self, run_id: str) -> RegionOverview:
        """Series over the periods, and the worst of all of them."""
        return self._cut(run_id).overview

    def _period(self, run_id: str, period: int) -> RegionResult:
        cut = self._cut(run_id)
        check_period(run_id, period, len(cut.periods))
        result = RegionResult.model_validate_json(zlib.decompress(cut.periods[period - 1]))
        result.contingencies = cut.overview.contingencies
        return result

    def _entry(self, run_id: str) -> ResultEntry:
        for entry in self._store.results():
            if entry.run_id == run_id:
                return entry
        raise _missing(run_id)

    def _whole(self, run_id: str) -> RegionResult:
        if (result := self._store.result(run_id)) is None:
            raise _missing(run_id)
        return result

    def _cut(self, run_id: str) -> _Cut:
        with self._cutting:
            # A run that is replayed stores its result anew.
            return self._cached(run_id, self._entry(run_id).finished_at)


def _missing(run_id: str) -> NotFoundError:
    return NotFoundError(f"The agent has no result of run {run_id}.")


def _cut(result: RegionResult) -> _Cut:
    tables = {name: by_period(getattr(result, name)) for name in period_tables(result)}
    parts = (
        result.model_copy(update={name: rows[number] for name, rows in tables.items()})
        for number in range(1, (len(result.periods) or 1) + 1)
    )
    texts = (part.model_dump_json(exclude={"contingencies"}).encode() for part in parts)
    return _Cut(_overview(result), [zlib.compress(text, level=1) for text in texts])


def _overview(result: RegionResult) -> RegionOverview:
    hours = [period.hours for period in result.periods] or [1.0]

    def series(rows: Iterable[Row], field: str, pick: Callable[..., float]) -> list[float | None]:
        groups = by_period(rows)
        return [
            pick((getattr(row, field) for row in groups[number]), default=None)
            for number in range(1, len(hours) + 1)
        ]

    live = [bus for bus in result.buses if bus.vm_pu > 0]
    totals = result.by_period or [result.summary]
    return RegionOverview(
        **dict(region_series(totals, result.generators, result.storage, hours)),
        status=result.status,
        objective_kind=objective_of(result),
        summary=result.summary,
        periods=result.periods,
        min_vm_pu=series(live, "vm_pu", min),
        max_vm_pu=series(live, "vm_pu", max),
        min_lam_p=series(live, "lam_p", min),
        max_lam_p=series(live, "lam_p", max),
        branch_loading_percent=series([*result.branches, *result.dc_lines], "loading_percent", max),
        tie_loading_percent=series(result.tie_ends, "loading_percent", max),
        violations=sorted(result.violations, key=lambda v: -abs(v.amount))[:WORST_VIOLATIONS],
        violated_periods=sorted(by_period(result.violations)),
        contingencies=result.contingencies,
        notes=result.notes,
    )
