"""A run that starts from an earlier one, after the owners have changed their data."""

import pytest

from testkit.cases import CASES
from testkit.grids import agents_of, changed
from testkit.pglib import PGLIB
from testkit.sweeps import swept
from tieline.solving.in_process import run_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_agent.nlp.equations import Layout
from tieline_shared.options import RunOptions


def more_load(factor):
    return lambda bus: {
        "load_p_mw": factor * bus.load_p_mw,
        "load_q_mvar": factor * bus.load_q_mvar,
    }


def after_a_change(problem, method, change):
    """The agents, once a run named `before` has ended and each region has been changed."""
    agents = agents_of(problem.regions)
    assert run_in_process(agents, RunOptions(method=method), run_id="before").status == "optimal"
    for local, region in zip(agents, problem.regions, strict=True):
        local.agent.store.add_version(change(region))
    return agents


@pytest.mark.parametrize(
    ("case", "regions", "method", "factor"),
    [
        ("case118", None, "auto", 1.02),
        swept("case118", None, "auto", 0.98),
        ("case118", None, "condensed", 1.02),
        swept(PGLIB["1354_pegase"].path, 4, "auto", 1.02),
    ],
)
def test_a_small_change_of_load_takes_half_the_iterations(case, regions, method, factor):
    problem = load_study(case, regions=regions)
    agents = after_a_change(problem, method, lambda r: changed(r, "buses", more_load(factor)))
    built = Layout.built
    warm = run_in_process(agents, RunOptions(method=method, warm_start="before"))
    assert Layout.built == built
    cold = run_in_process(agents, RunOptions(method=method))
    assert warm.status == cold.status == "optimal"
    assert warm.objective == pytest.approx(cold.objective, rel=2e-6)
    assert warm.iterations <= cold.iterations / 2
    assert {region.data_version for region in warm.regions} == {2}


@pytest.mark.parametrize("method", ["aladin", "condensed"])
@pytest.mark.parametrize("row", [8, 96])
def test_after_an_outage_of_a_line_or_a_tie(method, row):
    def outage(region):
        for table in ("branches", "ties"):
            region = changed(region, table, lambda link: {"in_service": link.row != row})
        return region

    problem = load_study("case118")
    agents = after_a_change(problem, method, outage)
    warm = run_in_process(agents, RunOptions(method=method, warm_start="before"))
    central = solve_central(outage(problem.grid), RunOptions())
    assert warm.status == "optimal"
    assert warm.objective == pytest.approx(central.objective, rel=2e-6)
    assert warm.branches[row - 1].p_from_mw == 0


@pytest.mark.parametrize("method", ["aladin", "condensed"])
@pytest.mark.parametrize("name", ["dc_line", "tie_limit", "tie_angle", "cost_piecewise"])
def test_unchanged_data_are_solved_again_sooner(name, method):
    agents = agents_of(load_study(CASES / f"{name}.m").regions)
    cold = run_in_process(agents, RunOptions(method=method), run_id="before")
    warm = run_in_process(agents, RunOptions(method=method, warm_start="before"))
    assert warm.objective == pytest.approx(cold.objective, rel=2e-6)
    assert warm.iterations < cold.iterations
