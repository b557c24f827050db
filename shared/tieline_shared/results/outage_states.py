"""A region's state after an outage, kept as bare numbers that lie over its base case's rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.linalg.arrays import Floats
from tieline_shared.results import ContingencyResult, RegionResult, RegionSummary
from tieline_shared.results.one_period import in_period
from tieline_shared.results.totals import by_period

Fields = Mapping[str, Sequence[str]]
"""By table. A state has each field's column in this order, and ends with the losses in MW."""


@dataclass(frozen=True)
class States:
    """Those of one run, by the label that the run knows and the period."""

    fields: Fields
    values: Mapping[tuple[str, int], Floats]


def find_outage(result: RegionResult, label: str, *, as_owner: bool) -> ContingencyResult:
    """Only an owner may use the labels that the region keeps to itself."""
    for row in result.contingencies:
        if label == (row.shared_as or row.label) or (as_owner and label == row.label):
            if row.status == "skipped":
                raise NotFoundError(f"Outage {label} was skipped: it {row.reason}.")
            return row
    raise NotFoundError(f"The run has checked no outage with the label {label}.")


def after_outage(
    result: RegionResult, outage: ContingencyResult, states: States, period: int | None
) -> RegionResult:
    """The region's tables after the outage, in one period or in all."""
    label, numbers = outage.shared_as or outage.label, [p.period for p in result.periods] or [1]
    if period is not None:
        if period not in numbers:
            raise NotFoundError(f"The run has no period {period}.")
        result, numbers = in_period(result, period), [period]
    if any((label, number) not in states.values for number in numbers):
        raise NotFoundError(
            f"No state of outage {label} was kept: its power flow did not converge, or the run had "
            "too many outages to keep them all."
        )
    base = {table: by_period(getattr(result, table)) for table in states.fields}
    tables: dict[str, list[Any]] = {table: [] for table in base}
    summaries: list[RegionSummary] = []
    for number, summary in zip(numbers, result.by_period or [result.summary], strict=True):
        values, start = states.values[label, number], 0
        for table, fields in states.fields.items():
            rows = base[table][number]
            stop = start + len(rows) * len(fields)
            columns = np.reshape(values[start:stop] + 0.0, (len(fields), len(rows))).T.tolist()
            tables[table] += [
                row.model_copy(update=dict(zip(fields, own, strict=True)))
                for row, own in zip(rows, columns, strict=True)
            ]
            start = stop
        ends = by_period(tables["tie_ends"])[number]
        totals = {
            f"net_export_{unit}": sum(getattr(end, f"{q}_{unit}") for end in ends)
            for q, unit in (("p", "mw"), ("q", "mvar"))
        }
        summaries.append(summary.model_copy(update=totals | {"losses_mw": values.item(-1)}))
    for table in ("binding_limits", "violations"):
        tables[table] = [row for row in getattr(result, table) if row.outage == outage.label]
    totals_by = {"by_period": summaries} if result.by_period else {"summary": summaries[0]}
    return result.model_copy(update=tables | totals_by | {"contingencies": [outage]})
