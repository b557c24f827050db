"""Where there are several optima, the default ends at no dearer one than IPOPT."""

from dataclasses import replace

import pytest

from testkit.cases import extended
from testkit.grids import agents_of, solved
from testkit.several_optima import SEVERAL_OPTIMA
from tieline.solving.in_process import LocalLink, run_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_coordinator.methods.catalogue import SOLVERS, Solver
from tieline_coordinator.methods.context import Verdict
from tieline_coordinator.methods.driver import drive
from tieline_shared.options import RunOptions

NINE_BUSES = "case9, 60% load, 5 MVAr absorbed"


def study_of(folder, name, count):
    path, statements = SEVERAL_OPTIMA[name]
    return load_study(extended(folder, path.read_text(), statements), regions=count)


@pytest.fixture
def regions(tmp_path):
    """A cut on which `aladin` alone ends 10% too dear."""
    return study_of(tmp_path, NINE_BUSES, 3).regions


@pytest.mark.parametrize(
    ("name", "count"),
    [(NINE_BUSES, 3), ("case179_goc__api, 50% load", 4)],
)
def test_the_default_finds_the_cheaper_optimum(tmp_path, name, count):
    study = study_of(tmp_path, name, count)
    result = solved(study.regions)
    assert (result.status, result.method) == ("optimal", "condensed")
    assert "found a cheaper one" in result.message
    assert result.objective == pytest.approx(
        solve_central(study.grid, RunOptions()).objective, rel=1e-5
    )


@pytest.mark.parametrize("method", ["auto", "condensed"])
@pytest.mark.parametrize(
    ("name", "count"), [(NINE_BUSES, 2), (NINE_BUSES, 4), ("case179_goc__api, 50% load", 6)]
)
def test_the_partition_does_not_choose_the_optimum(tmp_path, name, count, method):
    study = study_of(tmp_path, name, count)
    expected = solve_central(study.grid, RunOptions()).objective
    assert solved(study.regions, method).objective == pytest.approx(expected, rel=1e-5)


def test_aladin_alone_says_that_there_may_be_cheaper_optima(regions):
    result = solved(regions, "aladin")
    assert result.status == "optimal"
    assert {iteration.method for iteration in result.history} == {"aladin"}
    assert "there may be cheaper ones" in result.message


@pytest.mark.parametrize("spare", [0, 3])
def test_the_first_optimum_stands_when_the_iterations_run_out(regions, spare):
    first = solved(regions, "aladin")
    result = solved(regions, max_iterations=first.iterations + spare)
    assert (result.status, result.method) == ("optimal", "aladin")
    assert result.iterations == first.iterations + spare
    assert (result.buses, result.dual_residual) == (first.buses, first.dual_residual)


def test_a_dearer_second_opinion_is_set_aside(regions):
    """The methods swap their parts, so that the second ends at the dear optimum."""

    def cheap(run, origin):
        assert SOLVERS["condensed"].attempt(run, origin).optimal
        return Verdict(True, way_back=lambda: cheap(run, origin) and run.latest)

    swapped = {"aladin": Solver(cheap), "condensed": replace(SOLVERS["aladin"], sparse=False)}
    result = drive(LocalLink(agents_of(regions), "run"), RunOptions(), solvers=swapped)
    assert (result.status, result.method) == ("optimal", "aladin")
    assert "found no cheaper one" in result.message
    assert result.objective == pytest.approx(solved(regions, "condensed").objective)
    assert result.history[-1].objective == pytest.approx(result.objective)


def test_a_warm_start_stays_near_the_earlier_optimum(regions):
    agents = agents_of(regions)
    first = run_in_process(agents, RunOptions(method="aladin"), run_id="first")
    again = run_in_process(agents, RunOptions(warm_start="first"))
    assert {iteration.method for iteration in again.history} == {"aladin"}
    assert again.objective == pytest.approx(first.objective)
