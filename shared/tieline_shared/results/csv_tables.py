"""A result's tables as CSV."""

import csv
import io

from pydantic import BaseModel

from tieline_shared import results

_ROWS: dict[str, type[BaseModel]] = {
    "buses": results.BusResult,
    "generators": results.GeneratorResult,
    "branches": results.BranchResult,
    "dc_lines": results.DcLineResult,
    "storage": results.StorageResult,
    "periods": results.PeriodResult,
    "ties": results.TieResult,
    "regions": results.RegionSummary,
    "binding_limits": results.BindingLimit,
    "violations": results.Violation,
    "history": results.Iteration,
}
TABLES = tuple(_ROWS)

_LEADING = ("id", "row", "name", "region", "tie")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


def table_csv(result: results.Tables, table: str) -> str:
    """One of `TABLES` under a header of field names, with what identifies a row first."""
    fields, rows = _ROWS[table].model_fields, getattr(result, table, ())
    columns = list(dict.fromkeys([*(name for name in _LEADING if name in fields), *fields]))
    if table not in ("buses", "storage") and "id" in columns:  # programs may count their columns
        columns.append(columns.pop(0))
    if "period" in columns:
        columns.remove("period")
        if result.periods or table in ("periods", "storage"):
            columns.insert(0, "period")
            rows = sorted(rows, key=lambda row: row.period)
    if table == "generators" and not result.periods and all(g.mu_ramp is None for g in rows):
        columns.remove("mu_ramp")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(getattr(row, column)) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from taking a name for a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
