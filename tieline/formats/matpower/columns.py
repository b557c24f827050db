"""MATPOWER's matrices, and the names of their columns in order."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_COST = _names("MODEL STARTUP SHUTDOWN NCOST COST")
COLUMNS = {
    "bus": _names(
        "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "gen": _names(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN "
        "QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
    ),
    "branch": _names(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX "
        "PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
    ),
    "gencost": _COST,
    "dcline": _names(
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1 "
        "MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT"
    ),
    "dclinecost": _COST,
    "storage": _names(  # PowerModels' extension, under its names
        "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency "
        "discharge_efficiency thermal_rating qmin qmax r x p_loss q_loss status"
    ),
}
INPUT_WIDTH = {"bus": 13, "gen": 21, "branch": 13, "dcline": 17}
"""The columns after these hold results."""

BUS_FACTS = {"areas": "BUS_AREA", "zones": "ZONE", "base_kv": "BASE_KV"}
"""The columns of a bus that a `Case` keeps beside its grid, by their names there."""

PQ, PV, REF, NONE = 1, 2, 3, 4
PW_LINEAR, POLYNOMIAL = 1, 2


@dataclass(frozen=True)
class Matrices:
    """A case as MATPOWER holds it, in version 2. A matrix that the case lacks has no rows."""

    base_mva: float
    tables: dict[str, Matrix]
    labels: dict[str, list[str]] = field(default_factory=dict)
    """Lists of text by field, such as `bus_name`."""

    def column(self, table: str, name: str) -> Matrix:
        """A view of one column."""
        return self.tables[table][:, COLUMNS[table].index(name)]


def widened(matrix: Matrix, width: int) -> Matrix:
    """A copy with exactly `width` columns, cut or filled with zeros."""
    copy = np.zeros((len(matrix), width))
    copy[:, : matrix.shape[1]] = matrix[:, :width]
    return copy


def padded(rows: list[list[float]]) -> Matrix:
    """Rows of any lengths as a matrix, filled with zeros."""
    width = max(map(len, rows), default=0)
    full = [row + [0] * (width - len(row)) for row in rows]
    return np.array(full, dtype=float).reshape(len(rows), width)
