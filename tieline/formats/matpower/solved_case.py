"""A MATPOWER case with a result in its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tieline.formats.matpower.columns import COLUMNS, NONE, Matrices, widened

_RESULTS = {
    "bus": (
        "buses",
        {"VM": "vm_pu", "VA": "va_degree", "LAM_P": "lam_p", "LAM_Q": "lam_q"}
        | {"MU_VMAX": "mu_vm_max", "MU_VMIN": "mu_vm_min"},
    ),
    "gen": (
        "generators",
        {"PG": "p_mw", "QG": "q_mvar", "MU_PMAX": "mu_p_max", "MU_PMIN": "mu_p_min"}
        | {"MU_QMAX": "mu_q_max", "MU_QMIN": "mu_q_min"},
    ),
    "branch": (
        "branches",
        {"PF": "p_from_mw", "QF": "q_from_mvar", "PT": "p_to_mw", "QT": "q_to_mvar"}
        | {"MU_SF": "mu_s_from", "MU_ST": "mu_s_to"}
        | {"MU_ANGMIN": "mu_angle_min", "MU_ANGMAX": "mu_angle_max"},
    ),
    "dcline": (
        "dc_lines",
        {"PF": "p_from_mw", "QF": "q_from_mvar", "PT": "p_to_mw", "QT": "q_to_mvar"}
        | {"MU_PMIN": "mu_p_min", "MU_PMAX": "mu_p_max"},
    ),
    "storage": ("storage", {"ps": "p_mw", "qs": "q_mvar"}),
}
_BUS_COLUMNS = ("BUS_I", "GEN_BUS", "F_BUS", "T_BUS", "storage_bus")


def solved_matrices(case: Matrices, entries: Mapping[str, Sequence[Any]]) -> Matrices:
    """The case with results, from one entry per row for each table of a `Result`."""
    wide = {table: widened(case.tables[table], len(COLUMNS[table])) for table in _RESULTS}
    solved = replace(case, tables=case.tables | wide)
    for table, (source, fields) in _RESULTS.items():
        for name, field in fields.items():
            solved.column(table, name)[:] = [getattr(entry, field) for entry in entries[source]]
    for name in ("PT", "QF", "QT"):  # MATPOWER counts these out of a DC line, not into it
        solved.column("dcline", name)[:] *= -1
    isolated = solved.column("bus", "BUS_TYPE") == NONE
    for name in ("VM", "VA"):  # as the file had them, since a power flow may start from here
        solved.column("bus", name)[isolated] = case.column("bus", name)[isolated]

    voltage = dict(zip(solved.column("bus", "BUS_I"), solved.column("bus", "VM"), strict=True))
    for table, name, bus in (
        ("gen", "VG", "GEN_BUS"),
        ("dcline", "VF", "F_BUS"),
        ("dcline", "VT", "T_BUS"),
    ):
        solved.column(table, name)[:] = [voltage[number] for number in solved.column(table, bus)]
    return solved


def number_from_one(case: Matrices) -> int:
    """Raise the bus numbers in place until MATPOWER accepts them, and return by how much."""
    shift = max(0, 1 - int(np.min(case.column("bus", "BUS_I"))))
    for table in _RESULTS:
        for name in set(_BUS_COLUMNS) & set(COLUMNS[table]):
            case.column(table, name)[:] += shift
    return shift
