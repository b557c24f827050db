"""Degenerate grids and regions: the distributed methods agree with IPOPT on the uncut grid."""

import pytest

from testkit.cases import PLAIN, saved
from testkit.grids import solved
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_shared.options import RunOptions

NO_TIES = "mpc.branch(9:10, BR_STATUS) = 0;"
DC = "1 0 0 0 0 1 1"
ODDITIES = {
    "a region that is all out of service": "mpc.bus(8, [BUS_TYPE BUS_AREA]) = [4 3];",
    "a region of one load bus": "mpc.bus(8, BUS_AREA) = 3;",
    "a region of one fixed bus": "mpc.bus(1, [BUS_AREA VMAX VMIN]) = [3 1.03 1.03];",
    "an island without a reference": NO_TIES,
    "two references": "mpc.bus(5, [BUS_TYPE VA]) = [3 -4];",
    "no branches": "mpc.branch(:, BR_STATUS) = 0; mpc.bus([3 4 6 8], BUS_TYPE) = 4;"
    "mpc.gen(:, PMIN) = 0;",
    "only a DC tie": f"{NO_TIES} mpc.dcline = [2 8 {DC} -90 90 -20 20 -20 20 0 0.02];",
    "a fixed DC tie": f"mpc.dcline = [2 8 {DC} 30 30 0 0 -5 5 1 0.01];",
    "DC lines both ways": f"mpc.dcline = [8 2 {DC} -40 5 0 0 0 0 0 0;1 4 {DC} 0 9 0 0 0 0 0 0.01];",
    "constant costs": "mpc.gencost = repmat([2 0 0 1 7], 4, 1);",
    "one-segment costs": "mpc.gencost = [1 0 0 2 0 0 9 90; 1 0 0 2 0 0 9 99; 1 0 0 2 0 5 9 200;"
    "1 0 0 2 0 0 9 0];",
    "negative prices": "mpc.gencost(:, 6) = -mpc.gencost(:, 6);",
    "a very dear reserve": "mpc.gencost(4, 6) = 1e6;",
    "no generator limits": "mpc.gen(:, [PMAX QMAX]) = Inf; mpc.gen(:, [PMIN QMIN]) = -Inf;",
    "huge generator limits": "mpc.gen(:, [PMAX QMAX]) = 1e9; mpc.gen(:, QMIN) = -1e9;",
    "an angle held on a tie": "mpc.branch(9, [ANGMIN ANGMAX]) = [2 2];",
    "a coupler inside": "mpc.branch(4, [BR_R BR_X]) = [0 1e-10];",
    "a coupler as a tie": "mpc.branch(10, [BR_R BR_X RATE_A]) = [1e-9 1e-8 60];",
    "a strong tie": "mpc.branch(10, [BR_R BR_X]) = [0 1e-5];",
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_distributed_and_central_agree(oddity, tmp_path):
    problem = load_study(saved(tmp_path, f"{PLAIN}define_constants;\n{ODDITIES[oddity]}\n"))
    central = solve_central(problem.grid, RunOptions())
    assert central.status == "optimal", central.message
    for method in ("auto", "condensed"):
        result = solved(problem.regions, method)
        assert result.status == "optimal", result.message
        assert result.objective == pytest.approx(central.objective, rel=3e-6)
        assert result.iterations < 40, result.message


def test_a_coupler_gives_what_a_very_short_line_gives(tmp_path):
    def flows(reactance):
        change = f"mpc.branch(4, 3:10) = [{reactance / 5} {reactance} 0.02 30 0 0 1.01 2];"
        result = solve_central(load_study(saved(tmp_path, PLAIN + change)).grid, RunOptions())
        return [value for b in result.branches for value in (b.p_from_mw, b.q_to_mvar, b.mu_s_from)]

    assert flows(0.9e-6) == pytest.approx(flows(1.1e-6), abs=1e-3)
