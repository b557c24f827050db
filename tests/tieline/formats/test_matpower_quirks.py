"""Harmless oddities solve as the grid without them does, and surprises reach the result."""

import pytest

from testkit.cases import DATA, PLAIN, changed, refusal, saved
from testkit.commands import PLAIN_COST
from tieline import solve

FAULTS = DATA / "faults"


def solved(folder, statements, **options):
    case = saved(folder, f"{PLAIN}define_constants;\n{statements}\n")
    return solve(case, in_process=True, **options)


@pytest.mark.parametrize(
    ("name", "cost"),
    [("printing", 3214.2218), ("self_loop", 3214.2218), ("repeated_point", 3170.3072)],
)
def test_matpowers_cost_for_the_grid_without_the_quirk(name, cost):
    assert solve(FAULTS / f"{name}.m", in_process=True).objective == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "condensed", "central"])
def test_a_branch_to_its_own_bus_is_a_shunt(tmp_path, method):
    """Its entries in MATPOWER's admittance matrix add up to y·|1 − 1/tap|² and its charging."""
    y, tap, charging = 1 / complex(0.02, 0.1), 0.95, 0.04
    shunt = 100 * (y * (1 - 1 / tap) ** 2 + 0.5j * charging * (1 + tap**-2))
    loop = f"mpc.branch(end+1, :) = [4 4 0.02 0.1 {charging} 90 0 0 {tap} 0 1 -30 30];"
    added = f"mpc.bus(4, [GS BS]) = mpc.bus(4, [GS BS]) + [{shunt.real} {shunt.imag}];"
    ours, expected = (solved(tmp_path, s, method=method, regions=2) for s in (loop, added))
    assert ours.objective == pytest.approx(expected.objective, rel=1e-6)
    assert ours.objective != pytest.approx(PLAIN_COST, rel=1e-4)


@pytest.mark.parametrize(
    ("curve", "points"),
    [
        ("3 0 0 50 900 Inf Inf", ((0, 0), (50, 900))),
        ("3 0 0 0 0 50 900", ((0, 0), (50, 900))),
    ],
)
def test_points_that_add_nothing(tmp_path, curve, points):
    case = changed(tmp_path, f"mpc.gencost(1, 1:10) = [1 0 0 {curve}];")
    assert case.grid.generators[0].cost_p.points == points


def test_one_point_prices_a_fixed_unit_and_no_other(tmp_path):
    curve = "mpc.gencost(2, 1:8) = [1 0 0 2 40 700 40 700];"
    case = changed(tmp_path, curve + "mpc.gen(2, [PMIN PMAX]) = 40;")
    assert case.grid.generators[1].cost_p.coefficients == (700,)
    assert case.notes[0].startswith("Costs on a fixed power: generator 2.")
    assert "must rise" in str(refusal(changed, tmp_path, curve))


def test_a_dc_line_that_gains_power_gets_a_note_in_the_result():
    result = solve(FAULTS / "dc_gains_power.m", in_process=True)
    assert result.dc_lines[0].p_from_mw + result.dc_lines[0].p_to_mw < -1
    assert any("loss can be negative: DC line 1" in note for note in result.notes)


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_what_a_shunt_consumes_is_no_loss(tmp_path, objective):
    whole, *others = (
        solved(tmp_path, "mpc.bus(4, GS) = 20;", objective=objective, **options)
        for options in ({}, {"method": "central"}, {"share": "boundary"})
    )
    generated = sum(generator.p_mw for generator in whole.generators)
    load = sum(bus.load_p_mw for bus in changed(tmp_path, "").grid.buses)
    expected = generated - load - 20 * whole.buses[3].vm_pu ** 2
    for result in (whole, *others):
        assert result.losses_mw == pytest.approx(expected, abs=1e-3)
        assert (result.objective == result.losses_mw) == (objective == "losses")
