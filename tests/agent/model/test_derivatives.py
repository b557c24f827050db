"""Gradients, Jacobians and Hessians against central differences."""

from dataclasses import replace

import numpy as np
import pytest

from testkit.cases import CASES
from testkit.days import STUDIES
from testkit.grids import changed, dense_symmetric, model_of, over_periods, with_outages
from tieline.study.sources import load_study
from tieline_agent.steps.start.proposal import idle_point
from tieline_shared.grid.outages import Outage

STEP = 1e-6


def differences(function, x):
    steps = STEP * np.eye(len(x))
    return np.array([(function(x + step) - function(x - step)) / (2 * STEP) for step in steps]).T


def check(model):
    equations, layout = model.equations, model.equations.layout
    rng = np.random.default_rng(1)
    x = idle_point(model) + rng.normal(0, 0.05, equations.n)
    multipliers = rng.normal(0, 1, equations.m)

    def lagrangian_gradient(at):
        gradient, jacobian = equations.slopes(at)
        return 0.7 * gradient + layout.jacobian.matrix(jacobian).T @ multipliers

    gradient, jacobian = equations.slopes(x)
    close = {"rel": 1e-5, "abs": 1e-5}
    assert gradient == pytest.approx(differences(lambda at: equations.values(at)[0], x), **close)
    expected = differences(lambda at: equations.values(at)[1], x)
    np.testing.assert_allclose(layout.jacobian.matrix(jacobian).toarray(), expected, 1e-5, 1e-5)
    hessian = dense_symmetric(layout.hessian, equations.curvature(x, 0.7, multipliers))
    np.testing.assert_allclose(hessian, differences(lagrangian_gradient, x), 1e-5, 1e-4)
    elsewhere = equations.slopes(x + 0.1)[1]
    assert (elsewhere == jacobian)[~layout.jacobian_varies].all()


@pytest.mark.parametrize(
    "name",
    [
        "capability_curve",
        "cost_degrees",
        "cost_piecewise",
        "cost_reactive",
        "dc_line",
        "dispatchable_load",
        "odd_values",
        "tie_angle",
        "tie_transformer",
    ],
)
def test_every_kind_of_equipment(name):
    problem = load_study(CASES / f"{name}.m")
    for region in (problem.grid, *problem.regions):
        check(model_of(region))


@pytest.mark.parametrize(
    "settings", [{"elastic": True}, {"objective": "losses"}, {"reactive_penalty": 10.0}]
)
def test_every_objective(settings):
    check(model_of(load_study(CASES / "tie_angle.m").regions[0], **settings))


@pytest.mark.parametrize("settings", [{}, {"elastic": True}, {"objective": "losses"}])
def test_storage_over_periods(settings):
    grid = load_study(STUDIES / "valley_converters.m").grid
    check(model_of(over_periods(grid, 0.7, 1.0, hours=[2, 0.5]), **settings))


def test_more_elements_than_one_block_of_a_kernel():
    check(model_of(load_study("case118").grid))


@pytest.mark.parametrize("x_pu", [0.1, 1e-13])
def test_the_penalties_and_far_ends_of_an_outage(x_pu):
    study = load_study(CASES / "tie_transformer.m")
    grid = study.grid
    ties = {"r_pu": x_pu / 10, "x_pu": x_pu}
    grid = changed(grid, "branches", lambda b: {"rate_mva": 80} | (ties if b.row > 8 else {}))
    grid = grid.model_copy(update={"outages": (Outage(label="a", generators=["generator-2"]),)})
    regions = replace(study, case=replace(study.case, grid=grid)).regions
    assert [tie.row for tie in regions[0].ties] == [9, 10]
    for model in with_outages(regions, contingencies="listed", overload_price=1, imbalance_price=1)[
        0
    ]:
        check(model)
