"""A result's tables as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from pydantic import BaseModel

from tieline_shared import results
from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.storage.text_files import write_text

_ROWS: dict[str, type[BaseModel]] = {
    "buses": results.BusResult,
    "generators": results.GeneratorResult,
    "branches": results.BranchResult,
    "dc_lines": results.DcLineResult,
    "storage": results.StorageResult,
    "redispatch": results.RedispatchResult,
    "taps": results.TapResult,
    "periods": results.PeriodResult,
    "ties": results.TieResult,
    "regions": results.RegionSummary,
    "binding_limits": results.BindingLimit,
    "violations": results.Violation,
    "contingencies": results.ContingencyResult,
    "history": results.Iteration,
}
TABLES = tuple(_ROWS)
OWNER_TABLES = (*(t for t in TABLES if t in results.Tables.model_fields), "tie_ends", "summary")
"""Of a region's own result. `summary` has a row for each period."""
_ROWS |= {"tie_ends": results.TieEnd, "summary": results.RegionSummary}
_OF_THE_RUN = ("redispatch", "taps", "periods", "contingencies", "history")
STATE_TABLES = tuple(name for name in TABLES if name not in _OF_THE_RUN)
"""Those of the grid after an outage."""

_LEADING = ("id", "row", "name", "region", "tie")
_IF_ANY = {"shared_as", "slack_mw", "at_q_limit", "parent", "host"}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n", "＝", "＋", "－", "＠")


def table_csv(result: results.Tables, table: str) -> str:
    """A table under a header of field names, with what identifies a row first."""
    columns, rows = _table(result, table)
    return _csv([columns, *rows])


def check_table(table: str, offered: Sequence[str]) -> None:
    """Raise `NotFoundError` unless it is one of those."""
    if table not in offered:
        raise NotFoundError(f"There is no table `{table}`. Choose from {', '.join(offered)}.")


def write_table(path: Path, text: str) -> None:
    """Without a byte-order mark, Excel would read UTF-8 as a code page."""
    write_text(path, text if text.isascii() else f"\ufeff{text}")


def states_csv(states: Sequence[results.OutageState], table: str) -> str:
    """One table of the states after some outages, with each one's label first."""
    found = [(state.label, *_table(state, table)) for state in states]
    rows = ([label, *row] for label, _, own in found for row in own)
    return _csv([["outage", *found[0][1]], *rows])


def _table(result: results.Tables, table: str) -> tuple[list[str], list[list[object]]]:
    fields, rows = _ROWS[table].model_fields, getattr(result, table, ())
    if isinstance(result, results.RegionResult) and table == "summary":
        rows = result.by_period or [result.summary]
    columns = list(dict.fromkeys([*(name for name in _LEADING if name in fields), *fields]))
    if (
        table not in ("buses", "storage", "redispatch", "taps") and "id" in columns
    ):  # programs may count their columns
        columns.append(columns.pop(0))
    if "period" in columns:
        columns.remove("period")
        if result.periods or table in ("periods", "storage") or any(row.period for row in rows):
            columns.insert(0, "period")
            rows = sorted(rows, key=lambda row: row.period)
    if table == "generators" and not result.periods and all(g.mu_ramp is None for g in rows):
        columns.remove("mu_ramp")
    if table == "buses" and all(bus.vm_kv is None for bus in rows):
        columns = [column for column in columns if column not in ("vm_kv", "source_id", "role")]
    checked = result.contingencies or getattr(result, "secure", None) is not None
    if "outage" in columns:
        columns.remove("outage")
        columns += ["outage"] * bool(checked or any(row.outage for row in rows))
    for column in _IF_ANY.intersection(columns):
        if all(getattr(row, column) is None for row in rows):
            columns.remove(column)
    return columns, [[getattr(row, column) for column in columns] for row in rows]


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    """An apostrophe keeps a spreadsheet from taking a name for a formula."""
    if isinstance(value, list):
        value = "; ".join(value)
    if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{value}"
    return value
