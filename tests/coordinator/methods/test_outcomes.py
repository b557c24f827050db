"""Runs that do not simply converge: fallbacks, diagnoses, refusals, and never a false optimum."""

from typing import get_args

import numpy as np
import pytest

import tieline
from testkit.cases import CASES, PLAIN, saved
from testkit.grids import Tap, changed, solved
from testkit.pglib import PGLIB
from testkit.sweeps import swept
from tieline.solving.in_process import solve_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_agent.steps.describe import describe
from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.certificate import assess
from tieline_coordinator.methods.driver import drive
from tieline_coordinator.methods.safeguards import LineFilter, Merit
from tieline_shared.errors import NumericalError
from tieline_shared.grid.region_files import write_region
from tieline_shared.options import RunOptions, Share
from tieline_shared.wire.setup import Residuals
from tieline_shared.wire.sparse import LocalStep


def small(name):
    return load_study(CASES / f"{name}.m")


def by_any_method(problem, method):
    if method == "central":
        return solve_central(problem.grid, RunOptions())
    return solved(problem.regions, method)


@pytest.mark.parametrize("method", ["auto", "condensed", "central"])
def test_a_shortage_is_at_least_the_load_beyond_all_generation(method):
    problem = small("infeasible_load")
    result = by_any_method(problem, method)
    load = sum(bus.load_p_mw for bus in problem.grid.buses)
    lacking = load - sum(generator.max_p_mw for generator in problem.grid.generators)
    short = sum(v.amount for v in result.violations if (v.kind, v.unit) == ("shortage", "MW"))
    assert (result.status, result.objective) == ("infeasible", None)
    assert 0 < lacking < short < lacking + 0.05 * load
    assert "shortage" in result.message
    assert "local" in result.message
    assert "Limits in the way: max p of 260 MW at generator 1" in result.message


@pytest.mark.parametrize("share", ["sparse", "boundary"])
def test_ties_that_are_too_weak_are_named(share):
    result = solve_in_process(small("infeasible_ties").regions, RunOptions(), share=share)
    assert result.status == "infeasible"
    assert {v.tie for v in result.violations} == {"branch-9", "branch-10"}
    # Area 2 has 220 MW of load, 80 MW of generation and 100 MVA of ties.
    assert 40 < sum(v.amount for v in result.violations) < 45
    assert "tie branch-9" in result.message


def test_an_angle_limit_that_cannot_be_met_is_named():
    def twist(link):
        return {"min_angle_degree": 60.0} if link.row == 4 else {}

    regions = [changed(region, "branches", twist) for region in small("plain").regions]
    result = solved(regions, "condensed")
    assert result.status == "infeasible"
    assert ("branch 4 (3-4)", "angle") in {(v.element, v.kind) for v in result.violations}


def stressed(name, statement, folder, **options):
    return load_study(saved(folder, f"{PGLIB[name].path.read_text()}\n{statement}\n"), **options)


@pytest.mark.parametrize(
    ("name", "statement", "count"),
    [
        ("588_sdet__api", "mpc.bus(:, 3:4) = 1.08 * mpc.bus(:, 3:4);", 4),
        swept("793_goc", "mpc.branch(:, 6) = 0.7 * mpc.branch(:, 6);", 5),
    ],
)
def test_a_small_violation_in_a_large_grid_is_found(name, statement, count, tmp_path):
    problem = stressed(name, statement, tmp_path, regions=count)
    assert solved(problem.regions, "condensed").status == "infeasible"


def test_a_generator_that_is_cut_off_stands_still(tmp_path):
    problem = stressed("197_snem", "mpc.branch([204 240 285], 11) = 0;", tmp_path, regions=4)
    result = solved(problem.regions, "condensed")
    assert result.status == "optimal"
    assert [g.p_mw for g in result.generators if g.bus == 2331] == pytest.approx([0], abs=1e-4)


@pytest.mark.parametrize("method", ["condensed", "central"])
def test_an_island_without_generators_lacks_its_whole_load(method, tmp_path):
    problem = stressed("57_ieee", "mpc.branch([37 67 70], 11) = 0;", tmp_path)
    result = by_any_method(problem, method)
    short = {v.element: v.amount for v in result.violations if v.unit == "MW"}
    assert result.status == "infeasible"
    assert set(short) == {"bus 52", "bus 53", "bus 54"}
    assert sum(short.values()) == pytest.approx(4.9 + 20 + 4.1, rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "central"])
def test_a_grid_whose_generators_are_all_off_is_infeasible(method, tmp_path):
    result = by_any_method(load_study(saved(tmp_path, f"{PLAIN}mpc.gen(:, 8) = 0;")), method)
    short = sum(v.amount for v in result.violations if (v.kind, v.unit) == ("shortage", "MW"))
    assert (result.status, short) == ("infeasible", pytest.approx(385, rel=1e-3))


def test_central_names_a_violation_in_the_terms_of_the_region_files(tmp_path):
    for region in small("infeasible_ties").regions:
        write_region(region, tmp_path / f"{region.name}.json")
    message = tieline.solve(tmp_path, method="central").message
    assert "tie branch-9 of region area-1 exceeds its rating" in message


def failing_local_solves(requests, _):
    if isinstance(requests[0], LocalStep) and requests[0].step > 5:
        raise NumericalError("the local solve of region area-2 failed")


def test_auto_goes_on_with_condensed_and_counts_both():
    result = drive(Tap(small("plain").regions, failing_local_solves), RunOptions())
    assert (result.status, result.method) == ("optimal", "condensed")
    assert result.objective == pytest.approx(8523.9438, rel=1e-5)
    assert [i.method for i in result.history][:2] == ["aladin", "condensed"]
    assert [i.iteration for i in result.history] == list(range(1, result.iterations + 1))
    assert "local solve of region area-2 failed" in result.message


def test_a_failed_local_solve_is_never_optimal():
    result = drive(Tap(small("plain").regions, failing_local_solves), RunOptions(method="aladin"))
    assert result.status == "not_converged"
    assert "local solve of region area-2 failed" in result.message
    assert "Try method condensed" in result.message


@pytest.mark.parametrize("method", ["auto", "condensed"])
def test_the_iteration_limit_holds_for_the_whole_run(method):
    result = solved(small("plain").regions, method, max_iterations=2)
    assert (result.status, result.iterations, len(result.buses)) == ("not_converged", 2, 8)
    assert "Allow more iterations" in result.message


def test_sparse_methods_are_refused_where_a_region_is_private():
    result = solve_in_process(small("plain").regions, RunOptions(method="aladin"), share="boundary")
    assert (result.status, result.error) == ("failed", "bad_input")
    assert "share only their boundary" in result.message


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"name": "other"}, "has one end only"),
        ({"x_pu": 0.5}, "has x_pu = 0.118 in"),
        ({"side": "from"}, "has its from end in both"),
        ({"in_service": False}, "out of service in"),
    ],
)
def test_ends_that_disagree_are_refused(change, expected):
    first, second = small("plain").regions
    second = changed(second, "ties", lambda tie: change if tie.name == "branch-9" else {})
    result = solved([first, second])
    assert (result.status, result.error) == ("failed", "bad_input")
    assert expected in result.message


def test_a_tie_with_three_ends_is_refused():
    first, second = small("plain").regions
    assert "has 3 ends" in solved([first, second, second.model_copy(update={"name": "x"})]).message


@pytest.mark.parametrize(
    ("spoilt", "optimal"),
    [
        ({}, True),
        ({"boundary": np.eye(8)[0] * 1e-7}, False),  # 1e-3 p.u. on a tie of admittance 1e4
        ({"boundary_gradient": np.eye(8)[2]}, False),
        ({"primal": 1e-5}, False),
        ({"dual": 0.01}, False),
        ({"gap": 0.1}, False),
    ],
)
def test_the_certificate_needs_every_condition(spoilt, optimal):
    strong = {"r_pu": 0.0, "x_pu": 1e-4}
    regions = [changed(region, "ties", lambda _: strong) for region in small("plain").regions]
    infos = [describe(r, share="boundary", data_version=1, fingerprint="") for r in regions]
    zeros = {"boundary": np.zeros(8), "boundary_gradient": np.zeros(8)}
    perfect = Residuals(objective=100, primal=0, violation=0, dual=0, gap=0, price=50, **zeros)
    residuals = [perfect, perfect.model_copy(update=spoilt)]
    assert assess(residuals, Boundary(infos, 100.0)).optimal == optimal


def test_the_filter_refuses_a_point_that_is_worse_in_both_ways():
    line = LineFilter()
    line.begin(Merit(objective=10, violation=1))
    assert line.accepts(Merit(objective=11, violation=0.5))
    assert line.accepts(Merit(objective=9, violation=2))
    assert not line.accepts(Merit(objective=11, violation=2))
    assert not line.accepts(Merit(objective=9, violation=1e4))


def test_a_private_region_keeps_its_notes_and_names_no_inner_branch(tmp_path):
    edits = "mpc.branch(1:4, 6) = 5; mpc.gen(2, 9:10) = 40;"
    regions = load_study(saved(tmp_path, PLAIN + edits)).regions
    shared, private = (solve_in_process(regions, RunOptions(), share=s) for s in get_args(Share))
    assert "branches inside region area-1 exceed their ratings by" in private.message
    assert {violation.id for violation in private.violations if not violation.tie} == {None}
    assert (len(shared.notes), private.notes) == (1, [])
    assert shared.notes[0].startswith("area-1: Costs on a fixed power: generator 2")
