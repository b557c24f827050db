"""MATPOWER's table of changes, as far as it only switches equipment off."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tieline.formats.matpower.columns import COLUMNS, Matrix
from tieline.formats.matpower.matlab import results_of
from tieline.formats.matpower.matlab.constants import CHANGE_CONSTANTS
from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import TooLargeError
from tieline_shared.storage.text_files import read_bytes, text_of
from tieline_shared.tables.failures import Failure
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.outages import MAX_OUTAGE_BYTES, MAX_OUTAGE_ROWS

SUFFIXES = (".m", ".mat")

_WIDTH = CHANGE_CONSTANTS["CT_NEWVAL"]
_NAMES = ("contab", "chgtab")
_SWITCHES = {
    CHANGE_CONSTANTS["CT_TGEN"]: ("generators", "gen", "GEN_STATUS"),
    CHANGE_CONSTANTS["CT_TBRCH"]: ("branches", "branch", "BR_STATUS"),
}
_ONLY = "an outage can only switch generators and branches off"


def contab_failures(path: Path, findings: Findings) -> Iterator[Failure]:
    """The rows that switch something off. Any other change is added to `findings`."""
    for line, values in enumerate(_changes(path).tolist(), start=1):
        label, _, table, row, column, how, value = values
        kind, matrix, status = _SWITCHES.get(table, (None, "", ""))
        if not np.isfinite(label):
            findings.fault(line, "CT_LABEL", f"must be a finite number, not {label:g}")
        elif kind is None:
            findings.fault(line, "CT_TABLE", f"changes {_table_name(table)}, and {_ONLY}")
        elif column != COLUMNS[matrix].index(status) + 1:
            name = dict(enumerate(COLUMNS[matrix], start=1)).get(column, f"column {column:g}")
            findings.fault(line, "CT_COL", f"changes {name}, and {_ONLY}")
        elif not _switches_off(matrix, how, value):
            findings.fault(line, "CT_NEWVAL", f"does not set {status} to 0, and {_ONLY}")
        elif row == 0:
            findings.fault(line, "CT_ROW", f"0 would switch off all {kind}; give each its own row")
        else:
            yield Failure(line, f"{label:.15g}", kind, f"{row:.15g}")


def _switches_off(matrix: str, how: float, value: float) -> bool:
    off = value <= 0 if matrix == "gen" else value == 0
    return off and how in (CHANGE_CONSTANTS["CT_REP"], CHANGE_CONSTANTS["CT_REL"])


def _table_name(table: float) -> str:
    names = (n for n, code in CHANGE_CONSTANTS.items() if code == table and n.startswith("CT_T"))
    return next((name for name in names if name != "CT_TABLE"), f"table {table:g}")


def _changes(path: Path) -> Matrix:
    data = read_bytes(path, MAX_OUTAGE_BYTES)
    if path.suffix.lower() == ".mat":
        from tieline.formats.matpower.mat_file import mat_variables

        variables = mat_variables(data, path)
    else:
        outputs, variables = results_of(text_of(data, str(path)), path, "a MATPOWER contab")
        variables = {name: variables.get(name) for name in outputs[:1]} or variables
    table = _table_among(variables, path)
    if not table.size:
        raise InputError(f"{path}: the contab is empty, so there are no outages")
    if table.shape[1] != _WIDTH:
        raise InputError(
            f"{path}: has {table.shape[1]} columns, and a contab has {_WIDTH}: label, probability, "
            "table, row, column, type of change and new value"
        )
    if len(table) > MAX_OUTAGE_ROWS:
        raise TooLargeError(f"{path}: has more than the limit of {MAX_OUTAGE_ROWS:,} rows")
    return table


def _table_among(variables: Mapping[str, Any], path: Path) -> Matrix:
    """The one with a usual name, the only matrix, or the only one that is as wide as a contab."""
    found = {n: v for n, v in variables.items() if isinstance(v, np.ndarray) and v.ndim == 2}
    wide = [name for name, matrix in found.items() if matrix.shape[1] == _WIDTH]
    for names in ([name for name in _NAMES if name in found], list(found), wide):
        if len(names) == 1:
            return found[names[0]].astype(float)
    if wide:
        raise InputError(f"{path}: holds the tables {', '.join(wide)}; name the one to use contab")
    raise InputError(f"{path}: is not a MATPOWER contab: it defines no matrix of {_WIDTH} columns")
