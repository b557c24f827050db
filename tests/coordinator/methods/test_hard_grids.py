"""Grids on which the regularisation of `condensed` decides whether it converges."""

import pytest

from testkit.cases import MATPOWER, PLAIN, saved
from testkit.grids import solved
from testkit.pglib import PGLIB
from testkit.sweeps import swept
from testkit.uncut import uncut_faults
from tieline.study.sources import load_study

TWINS = """
mpc.bus(9:10, :) = [9 2 0 0 0 0 2 1 0 220 1 1.08 0.92; 10 2 0 0 0 0 2 1 0 220 1 1.08 0.92];
mpc.bus(11, :) = [11 1 0 0 0 0 2 1 0 220 1 1.08 0.92];
mpc.branch(11:13, 1:11) = [11 9 0 0.05 0 0 0 0 0 0 1; 11 10 0 0.05 0 0 0 0 0 0 1;
                           6 11 0 0.05 0 60 0 0 0 0 1];
mpc.gen(5:6, 1:10) = [9 0 0 20 -20 1 100 1 100 0; 10 0 0 20 -20 1 100 1 100 0];
mpc.gencost(5:6, :) = [2 0 0 3 -0.01 10 0; 2 0 0 3 -0.01 10 0];
"""


def test_identical_generators_leave_the_saddle_between_them(tmp_path):
    """Their costs are concave, so one should make all 60 MW that their shared line carries."""
    result = solved(load_study(saved(tmp_path, PLAIN + TWINS)).regions, "condensed")
    assert result.status == "optimal"
    assert sorted(unit.p_mw for unit in result.generators[4:]) == pytest.approx([0, 60], abs=0.1)


def test_a_french_grid_with_such_saddles():
    path = MATPOWER / "case2848rte.m"
    result = solved(load_study(path).regions)
    assert result.status == "optimal"
    assert not uncut_faults(path, result)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("1803_snem__api", 3),  # with too small an ε, rounding fakes negative curvature
        ("2853_sdet__api", 3),  # with too large an ε, the steps leave errors behind
        swept("9241_pegase__api", 8),  # prices reach hundreds of times the dearest generator's
    ],
)
def test_congested_grids_converge_in_the_first_attempt(name, count):
    case = PGLIB[name]
    result = solved(load_study(case.path, regions=count).regions, max_iterations=70)
    assert case.shortfall(result) is None
