"""From the fields of a MATPOWER struct, in either version, to matrices of a known shape."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tieline.formats.matpower.columns import COLUMNS, INPUT_WIDTH, Matrices, Matrix, widened
from tieline_shared.errors import Fault

_LEAST_WIDTH = {"bus": 13, "gen": 10, "branch": 11, "gencost": 4, "dcline": 17, "dclinecost": 4}
_LEAST_WIDTH |= {"storage": 17}
_REQUIRED = ("bus", "gen", "branch")
_LABELLED = {"bus_name": "bus", "gentype": "gen", "genfuel": "gen"}

_NOT_MODELLED = {
    "A": "user-defined linear constraints",
    "N": "user-defined costs",
    "Cw": "user-defined costs",
    "H": "user-defined costs",
    "user_constraints": "user-defined nonlinear constraints",
    "userfcn": "callback functions",
    "reserves": "reserve requirements",
    "if": "interface flow limits",
    "softlims": "soft limits",
    "bus3p": "three-phase buses",
    "busdc": "DC grids",
    "dcbus": "DC grids",
    "switch": "switches",
}
"""Fields of MATPOWER and its extensions that change the optimum, so that none may be skipped."""


def matrices_of(
    fields: Mapping[str, Any], faults: list[Fault], notes: list[str]
) -> Matrices | None:
    """The case's matrices, or None where the faults added to `faults` leave no grid to check."""
    for name, meaning in _NOT_MODELLED.items():
        if _has_content(fields.get(name)) and not _only_toggles_dc_lines(name, fields[name]):
            message = f"Tieline does not model {meaning}; remove the field to solve without them"
            faults.append(Fault(message, field=name))
    order = fields.get("order")
    if isinstance(order, dict) and str(order.get("state")) == "i":
        faults.append(Fault("the case is in internal numbering; apply int2ext", field="order"))

    known = len(faults)
    version = fields.get("version", "2")
    if isinstance(version, np.ndarray) and version.size == 1:
        version = f"{version.item():g}"
    if not isinstance(version, str) or version not in ("1", "2"):
        faults.append(Fault("only versions 1 and 2 of the format are known", field="version"))
    tables = {name: _matrix(name, fields.get(name), faults) for name in COLUMNS}
    usable = len(faults) == known
    base_mva = _base_mva(fields.get("baseMVA"), faults)
    if not usable:
        return None

    if version == "1" or ("version" not in fields and tables["gen"].shape[1] < INPUT_WIDTH["gen"]):
        _keep_version_1(tables, notes)
    for name, width in INPUT_WIDTH.items():
        tables[name] = widened(tables[name], width)
    labels = {
        name: texts
        for name, table in _LABELLED.items()
        if isinstance(texts := fields.get(name), list)
        and len(texts) == len(tables[table])
        and all(isinstance(text, str) for text in texts)
    }
    return Matrices(base_mva, tables, labels)


def _keep_version_1(tables: dict[str, Matrix], notes: list[str]) -> None:
    """Version 1 has results where version 2 has capability curves and angle limits."""
    for name, inputs, widths in (("gen", 10, (10, 14)), ("branch", 11, (11, 15, 17))):
        extra = tables[name][:, inputs:]
        if tables[name].shape[1] not in widths and not np.isin(extra, (-360, 0, 360)).all():
            notes.append(
                f"The case counts as version 1, so, as in MATPOWER, {name} is read only up to "
                f"column {inputs}. Set mpc.version = '2' if the other columns are limits."
            )
        tables[name] = tables[name][:, :inputs]


def _has_content(value: Any) -> bool:
    if isinstance(value, list | dict | str):
        return len(value) > 0
    return value is not None and 0 not in getattr(value, "shape", ())


def _only_toggles_dc_lines(name: str, value: Any) -> bool:
    status = value.get("status") if name == "userfcn" and isinstance(value, dict) else None
    return isinstance(status, dict) and set(status) == {"dcline"}


def _base_mva(value: Any, faults: list[Fault]) -> float:
    if isinstance(value, np.ndarray) and value.size == 1 and 0 < value.item() < np.inf:
        return float(value.item())
    faults.append(
        Fault("is missing" if value is None else "must be a number above 0", field="baseMVA")
    )
    return 1.0


def _matrix(name: str, value: Any, faults: list[Fault]) -> Matrix:
    least = _LEAST_WIDTH[name]
    if value is None:
        if name in _REQUIRED:
            faults.append(Fault("the matrix is missing", table=name))
    elif not isinstance(value, np.ndarray) or value.ndim != 2:
        faults.append(Fault("must be a matrix of numbers", table=name))
    elif value.size == 0:
        if name == "bus":
            faults.append(Fault("the matrix is empty", table=name))
    elif value.shape[1] < least:
        message = (
            f"has {value.shape[1]} columns, and needs {least}, up to {COLUMNS[name][least - 1]}"
        )
        faults.append(Fault(message, table=name))
    else:
        return value.astype(float)
    return np.zeros((0, least))
