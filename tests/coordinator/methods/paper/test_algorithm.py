"""Algorithm 1 against the paper's figures, and against its own definition."""

from itertools import pairwise

import numpy as np
import pytest

from testkit.paper import Tap, options, regions, tapped, trial
from testkit.services import CASE30_OPTIMUM
from tieline.reproduce.measure import worst_case_floats
from tieline.solving.in_process import solve_in_process
from tieline.study.sources import load_study
from tieline_agent.model.point import Point
from tieline_agent.steps.aladin.flipping import FlippedHessian
from tieline_agent.steps.aladin.local_nlp import LocalSolver
from tieline_agent.steps.paper.proximal import LocalProblem, request_weights
from tieline_coordinator.methods.driver import drive
from tieline_coordinator.methods.paper import algorithm as paper
from tieline_coordinator.methods.paper import bfgs
from tieline_shared.linalg.active_set import Entries, solve_equality_qp
from tieline_shared.options import RunOptions
from tieline_shared.wire.paper import PaperStep, TryPrices

CASE57_OPTIMUM = 41737.786  # MATPOWER's runopf


@pytest.mark.parametrize(
    ("case", "ties", "floats"),
    [
        ("case5", 4, None),
        ("case30", 8, 8916),
        ("case57", 24, 23814),
        ("case118", 13, 86208),
        ("case300", 61, 955652),
    ],
)
def test_ties_and_worst_case_floats_are_the_papers(case, ties, floats):
    assert sum(len(region.ties) for region in regions(case)) == 2 * ties
    assert floats is None or worst_case_floats(regions(case), "paper")[0] == floats


@pytest.mark.parametrize(
    ("name", "printed"),
    [("case5", 10), ("case5-limits", 30), ("case30", 6), ("case57", 13), ("case118", 11)],
)
def test_all_four_measures_take_at_most_half_as_long_again_as_in_the_paper(name, printed):
    assert trial(name).status == "optimal"
    assert trial(name).iterations_all_measures <= 1.5 * printed


@pytest.mark.parametrize("name", ["case30", "case57"])
def test_bfgs_converges_on_half_the_floats(name):
    exact, updated = trial(name), trial(name, "paper-bfgs")
    assert updated.status == "optimal"
    assert updated.iterations_run < 40
    assert updated.floats_up <= exact.floats_up / 2
    assert updated.floats_up + updated.floats_down <= (exact.floats_up + exact.floats_down) / 2


def test_without_gamma_the_optimum_is_matpowers():
    result = solve_in_process(load_study("case57").regions, options("case57", gamma=0))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(CASE57_OPTIMUM, rel=1e-6)


def test_the_objective_leaves_the_gamma_term_out():
    result, _ = tapped("case30")
    costs = {g.row: g.cost_p.coefficients for r in regions("case30") for g in r.generators}
    cost = sum(np.polyval(costs[g.row], g.p_mw) for g in result.generators)
    assert result.objective == pytest.approx(cost, rel=1e-9)
    assert result.history[-1].objective > cost + 1


@pytest.mark.parametrize("local_solve", ["exact", "inexact", "none"])
def test_the_tail_is_faster_than_linear(local_solve):
    # The theorem needs the exact Hessian, and 1/μ to fall with the error.
    found = trial(
        "case30", local_solve=local_solve, flip_eigenvalues=False, mu_growth=10, mu_max=1e14
    )
    errors = [e for e in found.measures.distance if e > 1e-7]  # x* is no more precise
    errors = found.measures.distance[: len(errors) + 1]
    ratios = [after / before for before, after in pairwise(errors)][-3:]
    assert found.status == "optimal"
    assert ratios[0] > 2 * ratios[1] > 4 * ratios[2]
    assert ratios[2] < 0.01


def test_the_start_and_the_schedules_are_the_printed_ones():
    _, tap = tapped("case5", max_iterations=5, rho_max=200)
    steps = [requests[0] for requests, _ in tap.of(PaperStep)]
    start, model = steps[0].centre, tap.points[0].model
    assert (start[model.vm] == 1).all()
    assert np.delete(start, model.vm) == pytest.approx(0, abs=1e-12)
    assert not steps[0].prices.any()
    assert [step.power_weight for step in steps] == [100, 150, 225, 225, 225]
    assert steps[0].voltage_weight == 100 * 100


@pytest.mark.parametrize("zeta", [0.5, 0.01])
def test_an_inexact_solve_is_within_zeta_of_ipopts(zeta):
    _, tap = tapped("case5", max_iterations=6, local_solve="inexact", zeta=zeta)
    model, errors = tap.points[0].model, []
    for (request, *_), (reply, *_) in tap.of(PaperStep):
        z = Point(model, request.centre, request.multipliers)
        exact = LocalSolver(model).solve(z, request.prices, z.x, request_weights(model, request))
        errors.append(np.abs(reply.point - exact.x).max())
        assert errors[-1] <= zeta * np.abs(z.x - exact.x).max()
    assert zeta < 0.5 or max(errors) > 1e-6, "no solve was inexact"


def test_newton_steps_find_the_solution_of_ipopt():
    _, tap = tapped("case30", max_iterations=4)
    for point, request in zip(tap.points, tap.of(PaperStep)[-1][0], strict=True):
        solver, weights = LocalSolver(point.model), request_weights(point.model, request)
        cold = Point(point.model, request.centre, 0 * point.multipliers)
        exact = LocalProblem(solver, request.prices, request.centre, weights).solve(cold)
        assert point.x == pytest.approx(exact.x, abs=1e-6)


def test_flipping_keeps_eigenvectors_and_the_size_of_eigenvalues():
    _, tap = tapped("case5-limits", max_iterations=3)
    point = tap.points[0]
    pattern, flipped = point.model.equations.layout.hessian, FlippedHessian(point.model)
    exact, sent = (
        entries.mirrored().matrix(*pattern.shape).toarray()
        for entries in (
            Entries(pattern.rows, pattern.columns, point.curvature),
            Entries(*flipped.pattern, flipped.entries(point, 0.5)),
        )
    )
    values, vectors = np.linalg.eigh(exact)
    assert values.min() < -0.5
    assert sent @ vectors == pytest.approx(vectors * np.maximum(abs(values), 0.5), abs=1e-6)


@pytest.mark.parametrize("n", [6, 200])
def test_the_equality_qp_meets_its_optimality_conditions(n):
    random = np.random.default_rng(0)
    root, jacobian = random.normal(size=(n, n)), random.normal(size=(3, n))
    hessian, gradient, offset = root @ root.T + np.eye(n), random.normal(size=n), np.ones(3)
    upper, everywhere, give = np.triu_indices(n), np.nonzero(jacobian), np.array([0, 0, 0.1])
    step, multipliers = solve_equality_qp(
        Entries(*upper, hessian[upper]),
        gradient,
        Entries(*everywhere, jacobian[everywhere]),
        offset,
        np.array([0]),
        give,
    )
    assert step[0] == 0
    assert (hessian @ step + gradient + jacobian.T @ multipliers)[1:] == pytest.approx(0, abs=1e-9)
    assert jacobian @ step + offset == pytest.approx(give * multipliers, abs=1e-9)


def test_bfgs_blocks_stay_positive_definite_and_no_hessian_is_sent(monkeypatch):
    update, least, damped = bfgs.damped_update, [], []

    def watched(block, s, y, threshold):
        damped.append(s @ y < threshold * s @ block @ s)
        least.append(np.linalg.eigvalsh(updated := update(block, s, y, threshold)).min())
        return updated

    monkeypatch.setattr(bfgs, "damped_update", watched)
    result, tap = tapped("case30", "paper-bfgs")
    assert result.status == "optimal"
    assert min(least) > 0
    assert any(damped)
    assert not any(len(r.hessian) for _, replies in tap.of(PaperStep) for r in replies)


def test_the_bfgs_update_meets_the_secant_equation_or_powells_bound():
    block, s = np.diag([1.0, 2.0]), np.array([1.0, 1.0])
    assert bfgs.damped_update(block, s, np.array([3.0, 1.0]), 0.2) @ s == pytest.approx([3, 1])
    assert s @ bfgs.damped_update(block, s, -s, 0.2) @ s == pytest.approx(0.2 * 3)


def test_the_line_search_takes_each_of_its_three_cases(monkeypatch):
    search, taken = paper.line_search, []

    def watched(*arguments, **keywords):
        taken.append(search(*arguments, **keywords))
        return taken[-1]

    monkeypatch.setattr(paper, "line_search", watched)
    result, tap = tapped("case5", line_search=True)
    assert result.status == "optimal"
    seen = set()
    for lengths, (before, after) in zip(taken, pairwise(tap.of(PaperStep)), strict=True):
        (old, *_), (local, *_), (new, *_) = *before, after[0]
        same_prices = np.array_equal(new.prices, old.prices)
        if lengths == (1, 1, 1):
            seen.add("full")
            assert new.power_weight == 1.5 * old.power_weight
        elif lengths == (1, 0, 0):
            seen.add("local")
            assert new.centre == pytest.approx(local.point)
            assert same_prices
        else:
            seen.add("dual")
            assert lengths[:2] == (0, 0)
            assert 0 < lengths[2] <= 1
            assert np.array_equal(new.centre, old.centre)
            assert not same_prices
    assert seen == {"full", "local", "dual"}
    assert tap.of(TryPrices)


def test_its_own_tests_do_not_make_a_run_optimal():
    result, tap = tapped("case5", epsilon=1e-2)
    assert result.status == "not_converged"
    assert "met its own tests" in result.message
    assert result.consensus_violation <= 1e-2
    pairs = zip(*tap.of(PaperStep)[-1], strict=True)
    assert max(np.abs(reply.point - request.centre).max() for request, reply in pairs) <= 1e-2


def test_a_run_that_cycles_ends_soon_and_names_another_method():
    # MATPOWER's case5 has linear costs, which the paper rules out.
    result = solve_in_process(load_study("case5").regions, RunOptions(method="paper"))
    assert result.status == "not_converged"
    assert len(result.history) == result.iterations < 50
    assert "condensed" in result.message


def test_the_qp_with_bounds_copes_with_the_line_limits_of_case30():
    result = solve_in_process(
        load_study("case30").regions, options("case30", qp_bounds=True, gamma=0)
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(CASE30_OPTIMUM, rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {"point": np.zeros(1)},
        {"hessian": np.zeros(1)},
        {"equations": np.zeros(1)},
        {"active": np.array([10_000])},
    ],
)
def test_a_reply_of_the_wrong_shape_fails_the_run(change):
    def spoil(request, reply):
        return reply.model_copy(update=change) if isinstance(request, PaperStep) else reply

    result = drive(Tap(regions("case5"), spoil), options("case5", local_solve="none"))
    assert (result.status, result.error) == ("failed", "protocol")
    assert "region-1" in result.message
