"""Settings, from the command line and through the coordinator's API."""

import pytest

from testkit.paper import options, regions
from testkit.services import assert_problem, iterates, stack_in_threads
from tieline.solving.in_process import LocalAgent, run_in_process, solve_in_process
from tieline_agent.agent import RegionAgent
from tieline_shared.errors import InputError
from tieline_shared.options import RunOptions, run_options


@pytest.mark.parametrize(
    ("preset", "rho_max", "rho_growth", "gamma"),
    [
        ("case5", 1e6, 1.5, 0),
        ("case30", 1e6, 1.5, 10),
        ("case57", 1e6, 1.5, 10),
        ("case118", 1e6, 1.1, 10),
        ("case300", 1e3, 0.8, 0),
    ],
)
def test_the_presets_are_the_papers(preset, rho_max, rho_growth, gamma):
    found = options(preset).parameters.complete("paper")
    assert (found.rho_max, found.rho_growth, found.gamma) == (rho_max, rho_growth, gamma)
    assert (found.rho, found.mu, found.mu_max, found.mu_growth) == (1e2, 1e3, 2e6, 2)


def test_what_is_set_wins_over_the_preset_also_after_storage():
    given = {"preset": "case118", "gamma": "0", "line_search": "true"}
    stored = run_options(method="paper", parameters=given).model_dump_json()
    found = RunOptions.model_validate_json(stored).parameters.complete("paper")
    assert (found.gamma, found.line_search, found.rho_growth) == (0, True, 1.1)


@pytest.mark.parametrize(
    ("method", "parameters", "says"),
    [
        ("auto", {"rho": 1}, "method auto has no parameter rho"),
        ("admm", {"mu": 1}, "method admm has no parameter mu"),
        ("paper", {"bfgs_start": 1}, "no parameter bfgs_start"),
        ("paper-bfgs", {"eigenvalue_floor": 1}, "no parameter eigenvalue_floor"),
        ("paper", {"zeta": 0.5}, "without local_solve=inexact"),
        ("paper", {"qp_bounds": True, "local_solve": "none"}, "local_solve=exact"),
        ("paper", {"rho": -1}, "parameters.rho"),
        ("paper", {"rho": "nan"}, "parameters.rho"),
        ("paper", {"roh": 1}, "parameters.roh"),
        ("paper", {"preset": "case9"}, "case118"),
    ],
)
def test_a_parameter_that_is_wrong_or_would_be_ignored_is_refused(method, parameters, says):
    with pytest.raises(InputError, match=says):
        run_options(method=method, parameters=parameters)


@pytest.mark.parametrize("method", ["paper", "paper-bfgs"])
def test_private_regions_refuse_the_methods_that_need_sensitivities(method):
    result = solve_in_process(regions("case5"), options("case5", method), share="boundary")
    assert (result.status, result.error) == ("failed", "bad_input")


def test_a_warm_start_saves_iterations():
    agents = [LocalAgent(RegionAgent(region)) for region in regions("case5")]
    cold = run_in_process(agents, options("case5"), run_id="first")
    warm = run_in_process(agents, options("case5").model_copy(update={"warm_start": "first"}))
    assert (cold.status, warm.status) == ("optimal", "optimal")
    assert warm.iterations < cold.iterations / 2


def test_posted_runs_take_the_steps_of_in_process_ones(tmp_path):
    runs = [
        options("case5", line_search=True, max_iterations=5),
        options("case5", local_solve="inexact", max_iterations=5),
        options("case5", "paper-bfgs", max_iterations=5),
        options("case5", "admm", max_iterations=5),
    ]
    with stack_in_threads(tmp_path, regions("case5")) as stack:
        for run in runs:
            posted = stack.solve(**run.model_dump())
            assert posted.iterations == 5
            assert iterates(posted) == iterates(solve_in_process(regions("case5"), run))
        refused = stack.client.post("/v1/runs", json={"method": "admm", "parameters": {"mu": 1}})
        assert_problem(refused, 422, "bad_input")
