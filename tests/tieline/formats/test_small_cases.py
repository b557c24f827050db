"""Each quirk of the format gives MATPOWER's answer, distributed and central."""

import pytest

from testkit.cases import CASES, MATPOWER, PLAIN, reference, saved
from testkit.sweeps import swept
from tieline import solve

SMALL = reference("small_cases.csv")
SPELLINGS = {
    "expressions.m",
    "saved_as_mat.mat",
    "typed_by_hand.m",
    "unit_statements.m",
    "version_1.m",
}
"""Their quirks end in the reader, so one method shows them."""


@pytest.mark.parametrize(
    ("name", "method"),
    [
        swept(name, method) if name in SPELLINGS and method != "central" else (name, method)
        for name in SMALL
        for method in ("central", "aladin", "condensed")
    ],
)
def test_small_cases(name, method):
    result = solve(CASES / name, method=method, in_process=True)
    if SMALL[name] == "infeasible":
        assert result.status == "infeasible"
        assert result.violations
    else:
        assert result.status == "optimal", result.message
        assert result.objective == pytest.approx(float(SMALL[name]), rel=1e-5)


@pytest.mark.parametrize("name", ["case9Q", "case30pwl", "case33bw", "case141", "case_RTS_GMLC"])
def test_matpowers_own_cases(name):
    expected = float(reference("matpower_cases.csv")[f"{name}.m"])
    result = solve(MATPOWER / f"{name}.m", method="central")
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-5))


def test_losses_need_no_costs(tmp_path):
    case = saved(tmp_path, PLAIN + "mpc.gencost = [];")
    result = solve(case, objective="losses", in_process=True)
    lost = sum(branch.p_from_mw + branch.p_to_mw for branch in result.branches)
    assert (result.status, result.objective) == ("optimal", pytest.approx(lost, abs=1e-3))
