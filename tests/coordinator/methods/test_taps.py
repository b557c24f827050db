"""Taps against PYPOWER at each of their steps, and their formulas against finite differences."""

import numpy as np
import pytest

from testkit.redispatch import AREAS, OFFERS, TIE, expected, shifter, tables_at, tapped_grid
from testkit.uncut import state_faults
from tieline.solving.in_process import LocalAgent, run_in_process, solve_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.split import split_grid
from tieline_agent.agent import RegionAgent
from tieline_agent.model.horizon import period_networks
from tieline_agent.model.opf import BlockKey, Model, Outages
from tieline_agent.model.outages import Failure, Response
from tieline_agent.steps.positions import Positions
from tieline_agent.steps.start.proposal import idle_point
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.region import End, TapChanger
from tieline_shared.options import RunOptions
from tieline_shared.options.outages import OutageRules
from tieline_shared.wire.setup import Prepare

RATIO = TapChanger(
    kind="ratio", position=3, first_position=1, tap_ratios=(0.96, 0.98, 1, 1.02, 1.04)
)


def cost_at(position):
    return expected(f"tap at {position}")[0]


def solved(whole, method="condensed", share="sparse", **options):
    options = RunOptions(**{"objective": "redispatch", "taps": True, "method": method} | options)
    if method == "central":
        return solve_central(whole, options)
    return solve_in_process(split_grid(whole, AREAS), options, share=share)


@pytest.mark.parametrize("method", ["central", "aladin", "condensed"])
def test_a_phase_shifter_on_a_tie_ends_at_the_best_of_its_steps(method):
    result, best = solved(tapped_grid({TIE: (shifter(),)}), method), min(range(-1, 4), key=cost_at)
    (tap,) = result.taps
    assert (tap.id, tap.kind, tap.initial_position, tap.position) == ("branch-12", "phase", 0, best)
    assert tap.shift_degree == pytest.approx(1.5 * best)
    assert abs(tap.continuous_position - best) < 1
    assert result.objective == pytest.approx(cost_at(best), rel=1e-5)
    assert result.continuous_objective < result.objective < cost_at(0)
    assert "on real steps" in result.message


def test_private_regions_send_no_position():
    result = solved(tapped_grid({TIE: (shifter(),)}), share="boundary")
    assert result.objective == pytest.approx(min(map(cost_at, range(-1, 4))), rel=1e-5)
    assert result.taps == []


def test_both_kinds_under_the_cost_objective_give_a_state_of_the_real_grid():
    result = solved(tapped_grid({TIE: (RATIO, shifter()), 1: (RATIO,)}), objective="cost")
    at = {(tap.row, tap.kind): tap.position for tap in result.taps}
    tables = tables_at(at[12, "phase"])
    tables["branch"][TIE, 8] *= RATIO.tap_ratios[at[12, "ratio"] - 1]
    tables["branch"][1, 8] = RATIO.tap_ratios[at[2, "ratio"] - 1]
    assert state_faults(tables, result) == {}
    assert at != {(12, "phase"): 0, (12, "ratio"): 3, (2, "ratio"): 3}


def test_each_period_has_its_own_positions():
    day = {"periods": [{"hours": 1}, {"hours": 2}], "load_factors": [{"values": [1, 0.8]}]}
    result = solved(tapped_grid({TIE: (shifter(),)}, profile=Profile(**day)))
    first, second = (tap.position for tap in result.taps)
    assert first != second
    costs = [cost_at(first), 2 * expected(f"tap at {second}, less load")[0]]
    assert [period.cost for period in result.periods] == pytest.approx(costs, rel=1e-4)


@pytest.mark.parametrize("task", ["solve", "assess"])
def test_a_tap_keeps_its_position_after_an_outage(task):
    """In the problem, and in the power flow that only checks it."""
    whole = tapped_grid({TIE: (shifter(),)}, outages=(Outage(label="13", branches=("branch-13",)),))
    result = solved(whole, task=task, outage_states=("13",))
    assert [row.in_problem for row in result.contingencies] == [task == "solve"]
    assert result.taps[0].position != 0
    (state,), tables = result.outage_states, tables_at(result.taps[0].position)
    tables["branch"][12, 10] = 0
    faults = state_faults(tables, result.model_copy(update=dict(state)))
    assert faults.keys().isdisjoint({"balance", "flows"})


def test_rounding_that_is_infeasible_goes_to_the_step_across():
    """With no offer in the east, only a tap of at least 2 relieves the tie."""
    result = solved(tapped_grid({TIE: (shifter(2),)}, OFFERS[:2]))
    (tap,) = result.taps
    assert (round(tap.continuous_position), tap.position) == (1, 2)
    assert result.objective == pytest.approx(expected("tap at 2, coarse")[0], rel=1e-5)


def test_steps_that_are_all_infeasible_are_never_optimal():
    coarse = TapChanger(kind="phase", position=0, tap_ratios=(1, 1), shifts_degree=(0, 15))
    result = solved(tapped_grid({TIE: (coarse,)}, OFFERS[:2]))
    assert (result.status, result.objective) == ("infeasible", None)
    assert "With continuous taps the objective is" in result.message
    assert result.violations


def test_a_warm_start_recalls_the_taps_and_a_grid_without_any_says_so():
    regions = split_grid(tapped_grid({TIE: (shifter(),)}), AREAS)
    agents = [LocalAgent(RegionAgent(region)) for region in regions]
    options = RunOptions(objective="redispatch", method="condensed", taps=True)
    cold = run_in_process(agents, options, run_id="first")
    warm = run_in_process(agents, options.model_copy(update={"warm_start": "first"}))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-5)
    assert warm.iterations < cold.iterations
    assert "no tap changer" in solved(tapped_grid({})).message


@pytest.mark.parametrize("own", [{}, {"r_pu": 1e-8, "x_pu": 1e-7}, {"from_end": End(g_pu=0.01)}])
def test_derivatives_match_finite_differences(own):
    """On a tie with an angle limit and on a branch, in the base case and after an outage."""
    whole = tapped_grid(dict.fromkeys((TIE, 1), (RATIO, shifter())))
    branches = [b.model_copy(update=own) if b.tap_changers else b for b in whole.branches]
    branches[TIE] = branches[TIE].model_copy(update={"max_angle_degree": 30})
    west = split_grid(whole.model_copy(update={"branches": branches}), AREAS)[1]
    settings = Prepare(taps=True)
    (network,) = Positions().place(period_networks(west, settings))
    response = Response(OutageRules(), False, np.zeros(5, int), 1, network.branches.rate)
    outages = Outages({BlockKey(1, 0): Failure(np.array([1]), np.zeros(0, int))}, response)
    model = Model({BlockKey(): network}, settings, outages)
    equations, random = model.equations, np.random.default_rng(0)
    x = idle_point(model).clip(-1, 1) + 0.03 * random.normal(size=equations.n)
    weights, way = random.normal(size=equations.m), np.zeros(equations.n)
    way[model.taps] = 1e-6 * random.normal(size=len(model.taps))

    def gradient(at):
        slopes = equations.slopes(at)
        return slopes[0] + equations.layout.jacobian.matrix(slopes[1]).T @ weights

    jacobian = equations.layout.jacobian.matrix(equations.slopes(x)[1])
    change = (equations.values(x + way)[1] - equations.values(x - way)[1]) / 2
    assert jacobian @ way == pytest.approx(change, rel=1e-5, abs=1e-12)
    upper = equations.layout.hessian.matrix(equations.curvature(x, 1.0, weights)).toarray()
    change = (gradient(x + way) - gradient(x - way)) / 2
    assert (upper + np.triu(upper, 1).T) @ way == pytest.approx(change, rel=1e-5, abs=1e-11)
