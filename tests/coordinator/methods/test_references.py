"""Optima, prices and multipliers against MATPOWER, PGLib and finite differences."""

import csv
from functools import cache

import pytest

from testkit.cases import CASES, REFERENCE, reference
from testkit.grids import changed, first_agreement, solved
from testkit.owners import solved_in_private
from testkit.pglib import PGLIB
from testkit.sweeps import swept
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_shared.options import RunOptions

PAPER_ITERATIONS = {"case5": 10, "case30": 6, "case57": 13, "case118": 11, "case300": 6}
"""To a consensus of 1e-4. The paper has no figure for 5 buses, and needs 26 for 300."""


@cache
def result_of(name, method):
    problem = load_study(name if name.startswith("case") else CASES / f"{name}.m")
    if method == "central":
        return solve_central(problem.grid, RunOptions())
    return solved(problem.regions, method)


@pytest.mark.parametrize("method", ["auto", "condensed", "central"])
@pytest.mark.parametrize("name", PAPER_ITERATIONS)
def test_bundled_cases_reach_matpowers_objective(name, method):
    result = result_of(name, method)
    assert result.status == "optimal"
    expected = float(reference("matpower_cases.csv")[f"{name}.m"])
    assert result.objective == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", PAPER_ITERATIONS)
def test_the_default_needs_few_iterations(name):
    result = result_of(name, "auto")
    assert result.method == "aladin"
    assert result.iterations <= 10
    assert first_agreement(result) <= PAPER_ITERATIONS[name]


def test_case300_sends_few_floats():
    result = result_of("case300", "auto")
    assert result.communication.floats_up + result.setup_communication.floats_up <= 100_000


@pytest.mark.parametrize("method", ["auto", "condensed", "central"])
@pytest.mark.parametrize("name", ["plain", "tie_limit", "case5", "case30", "case118"])
def test_prices_and_voltages_are_matpowers(name, method):
    with (REFERENCE / "prices.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["file"] == f"{name}.m"]
    buses = result_of(name, method).buses
    assert [bus.id for bus in buses] == [int(row["bus"]) for row in rows]
    assert [b.lam_p for b in buses] == pytest.approx([float(r["lam_p"]) for r in rows], abs=0.02)
    assert [b.vm_pu for b in buses] == pytest.approx([float(r["vm_pu"]) for r in rows], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "count", "method"),
    [
        ("3_lmbd__sad", 3, "auto"),
        ("14_ieee__api", 5, "auto"),
        swept("30_as__api", 4, "auto"),
        ("60_c__sad", 8, "auto"),
        swept("89_pegase", 2, "auto"),
        ("179_goc__api", 6, "condensed"),
        ("179_goc__sad", 4, "auto"),  # `aladin` alone ends at an optimum that costs 3% more
        swept("240_pserc__api", 7, "condensed"),
        swept("588_sdet__sad", 4, "condensed"),
        swept("1888_rte", 3, "auto"),
    ],
)
def test_a_spread_of_pglib(name, count, method):
    case = PGLIB[name]
    assert case.shortfall(solved(load_study(case.path, regions=count).regions, method)) is None


def test_the_owners_results_of_a_private_run_fit_the_uncut_grid():
    case = PGLIB["118_ieee__api"]
    assert case.shortfall(solved_in_private(load_study(case.path, regions=11).regions)) is None


@pytest.mark.parametrize("method", ["aladin", "condensed"])
@pytest.mark.parametrize(
    ("name", "table", "field", "step", "multipliers"),
    [
        ("tie_limit", "branches", "rate_mva", 0.01, ["mu_s_from", "mu_s_to"]),
        ("tie_angle", "branches", "max_angle_degree", 0.001, ["mu_angle_max"]),
        ("plain", "buses", "max_vm_pu", 1e-4, ["mu_vm_max"]),
        ("plain", "generators", "max_p_mw", 0.05, ["mu_p_max"]),
        ("plain", "generators", "min_p_mw", -0.05, ["mu_p_min"]),
        ("plain", "buses", "load_q_mvar", -0.01, ["lam_q"]),
        ("dc_line", "dc_lines", "max_p_mw", 0.01, ["mu_p_max"]),
    ],
)
def test_a_multiplier_is_the_saving_from_easing_its_limit(
    name, table, field, step, multipliers, method
):
    grid = load_study(CASES / f"{name}.m").grid

    def cost(amount):
        def ease(item):
            return {} if getattr(item, field) is None else {field: getattr(item, field) + amount}

        return solve_central(changed(grid, table, ease), RunOptions()).objective

    rows = getattr(result_of(name, method), table)
    total = sum(getattr(row, multiplier) for row in rows for multiplier in multipliers)
    assert total > 0.1
    assert total == pytest.approx((cost(-step) - cost(step)) / (2 * abs(step)), rel=5e-3)
