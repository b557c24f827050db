"""The outages' part of a result, from the regions' parts."""

from collections.abc import Sequence

import numpy as np

from tieline_coordinator.methods.context import RunContext
from tieline_shared.errors import ProtocolError
from tieline_shared.results import (
    NO_FLOW,
    ContingencyResult,
    OutageTies,
    RegionResult,
    Result,
    severity,
)
from tieline_shared.wire.outages import RecallTies

MAPPED_OUTAGES = 200
"""The flows on the ties are in the result for so many of the worst."""


def add_outages(run: RunContext, result: Result, parts: Sequence[RegionResult]) -> None:
    """Give a result its contingencies, its penalty and the verdict."""
    assert run.outages
    tables = [{row.label: row for row in part.contingencies} for part in parts]
    numbers = {outage.label: number for number, outage in enumerate(run.outages.outages)}
    for part, table in zip(parts, tables, strict=True):
        whole = table.keys() == numbers.keys() if result.status == "optimal" else True
        if not (whole and table.keys() == tables[0].keys() <= numbers.keys()):
            raise ProtocolError(f"Region {part.summary.name} sent a result of other outages.")
    rows = [
        _joined([table[outage.label] for table in tables], outage.ties)
        for outage in run.outages.outages
        if outage.label in tables[0]
    ]
    result.contingencies = sorted(rows, key=severity)
    if result.status == "optimal":
        result.secure = all(row.status != "violated" for row in rows)
        result.penalty = sum((row.penalty for row in rows), 0.0)
        result.objective = (result.cost or 0.0) + result.penalty
    shown = [r for r in result.contingencies if r.status != "skipped" and r.reason != NO_FLOW]
    if run.boundary.ties and shown:
        result.outage_ties = _tie_flows(run, shown[:MAPPED_OUTAGES], numbers)


def _joined(rows: Sequence[ContingencyResult], ties: list[str]) -> ContingencyResult:
    """The worst region speaks for all."""
    worst = max(
        rows, key=lambda r: (r.status == "violated", r.violation_pu, r.loading_percent or 0)
    )

    def most(loadings: Sequence[float | None]) -> float | None:
        return max(filter(None, loadings), default=None)

    return worst.model_copy(
        update={
            "failed_ties": ties,
            "loading_percent": most([row.loading_percent for row in rows]),
            "tie_loading_percent": most([row.tie_loading_percent for row in rows]),
            "penalty": sum(row.penalty for row in rows),
            "binds": any(row.binds for row in rows),
        }
    )


def _tie_flows(
    run: RunContext, rows: Sequence[ContingencyResult], numbers: dict[str, int]
) -> list[OutageTies]:
    outages, periods = np.array([(numbers[row.label], row.worst_period or 1) for row in rows]).T
    place = {tie.info.name: at for at, tie in enumerate(run.boundary.ties)}
    flows = np.zeros((2, 2, len(rows), len(place)))
    """Power and loading, at the from and the to end."""
    replies = run.team.ask_all(RecallTies(outages=outages, periods=periods))
    for index, (region, reply) in enumerate(zip(run.regions, replies, strict=True)):
        sides, at = [int(t.side == "to") for t in region.ties], [place[t.name] for t in region.ties]
        for table, values in zip(flows, (reply.p_mw, reply.loading_percent), strict=True):
            run.boundary.check_size(index, "tie flows", values, len(rows) * len(at))
            table[sides, :, at] = values.reshape(len(rows), len(at)).T
    columns = zip(rows, *flows[0].tolist(), flows[1].max(axis=0).tolist(), strict=True)
    return [
        OutageTies(
            outage=row.label,
            period=row.worst_period,
            p_from_mw=start,
            p_to_mw=end,
            loading_percent=loading,
        )
        for row, start, end, loading in columns
    ]
