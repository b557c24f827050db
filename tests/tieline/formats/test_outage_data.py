"""What MATPOWER's files say of outages: four columns of a case, and a `contab`."""

import numpy as np
import pytest
from scipy.io import savemat

from testkit.cases import extended, refusal, saved
from testkit.days import STUDIES
from testkit.uncut import read_tables
from tieline.formats import load_case
from tieline.formats.matpower.from_grid import grid_matrices
from tieline.study.sources import load_study
from tieline_shared.grid.outages import Outage

COAST = STUDIES / "coast_day.m"
CONTAB = """function chgtab = winter
define_constants;
chgtab = [
    7  0.01  CT_TBRCH  13  BR_STATUS   CT_REP  0;
    2  0.01  CT_TGEN    3  GEN_STATUS  CT_REL  0;
    7  0.01  CT_TBRCH  14  BR_STATUS   CT_REP  0;
];
"""
NUMBERS = [[7, 0.01, 3, 13, 11, 1, 0], [2, 0.01, 2, 3, 8, 1, -1], [7, 0.01, 3, 14, 11, 1, 0]]
OUTAGES = (
    Outage(label="7", branches=("branch-13", "branch-14")),
    Outage(label="2", generators=("generator-3",)),
)


def test_the_columns_go_into_the_grid_and_back():
    grid = load_case(COAST).grid
    units = [(unit.participation, unit.max_corrective_mw) for unit in grid.generators]
    assert units == [(0.3, 25), (0.2, 20), (0.3, 18), (0.2, 12), (None, None)]
    ratings = [(branch.rate_b_mva, branch.rate_c_mva) for branch in grid.branches[3:5]]
    assert ratings == [(130, 140), (None, None)]
    file, back = read_tables(COAST), grid_matrices(grid).tables
    assert (back["gen"][:, [17, 20]] == file["gen"][:, [17, 20]]).all()
    assert (back["branch"][:, 5:8] == file["branch"][:, 5:8]).all()


def test_odd_values_spoil_no_case(tmp_path):
    odd = "mpc.branch(1, 7:8) = [NaN Inf]; mpc.branch(2, 7) = -1; mpc.gen(1, 18) = Inf;"
    case = load_case(extended(tmp_path, COAST.read_text(), odd))
    first, second, *_ = case.grid.branches
    assert (first.rate_b_mva, first.rate_c_mva, second.rate_b_mva) == (None, 1e10, None)
    assert case.grid.generators[0].max_corrective_mw is None
    assert "RATE_B is negative in branch row 2, and counts as 0." in case.notes


def test_a_contab_as_a_function_and_as_a_mat_file(tmp_path):
    savemat(tmp_path / "list.mat", {"changes": np.array(NUMBERS), "count": 2})
    for path in (saved(tmp_path, CONTAB, "list.m"), tmp_path / "list.mat"):
        assert load_study(COAST, contingencies=path).grid.outages == OUTAGES


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 1.1", "row 1, CT_TABLE: changes CT_TLOAD"),
        ("1 0 CT_TBRCH 2 RATE_A CT_REP 0", "changes RATE_A, and an outage can only switch"),
        ("1 0 CT_TBRCH 15 BR_STATUS CT_REP 1", "does not set BR_STATUS to 0"),
        ("1 0 CT_TGEN 1 GEN_STATUS CT_ADD 0", "does not set GEN_STATUS to 0"),
        ("1 0 CT_TGEN 0 GEN_STATUS CT_REP 0", "would switch off all generators"),
        ("1 0 CT_TGEN 6 GEN_STATUS CT_REP 0", "there is no generator 6"),
        ("1 0 CT_TGEN 1", "has 4 columns, and a contab has 7"),
        ("", "the contab is empty"),
    ],
)
def test_any_other_change_is_refused(tmp_path, row, cause):
    path = saved(tmp_path, f"define_constants;\ncontab = [{row}];", "list.m")
    assert cause in str(refusal(load_study, COAST, contingencies=path))


def test_a_case_is_no_contab():
    assert "is not a MATPOWER contab" in str(refusal(load_study, COAST, contingencies=COAST))
