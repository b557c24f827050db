"""The baseline."""

import pytest

from testkit.commands import ROOT
from testkit.paper import optimum, regions, tapped
from tieline.solving.in_process import solve_in_process
from tieline.study.sources import load_study
from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.certificate import assess
from tieline_shared.options import RunOptions
from tieline_shared.options.parameters import ADMM_RHO
from tieline_shared.wire.lifecycle import Open
from tieline_shared.wire.messages import count_floats
from tieline_shared.wire.paper import BoundaryStep


def test_it_reaches_the_certificate_with_private_regions():
    problem = load_study(ROOT / "testkit/data/cases/plain.m")
    options = RunOptions(method="admm", parameters={"rho": 1e3})
    result = solve_in_process(problem.regions, options, share="boundary")
    references = (ROOT / "testkit/data/reference/small_cases.csv").read_text().splitlines()
    expected = next(float(line.split(",")[1]) for line in references if line.startswith("plain"))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-5)


def test_it_stops_only_when_both_tests_hold():
    result, _ = tapped("case5", "admm", epsilon=5e-3, rho=1e4)
    consensus = [iteration.consensus_violation for iteration in result.history]
    assert result.status == "not_converged"
    assert "met its own tests" in result.message
    assert consensus[-1] <= 5e-3
    assert min(consensus[:-10]) <= 5e-3, "the dual test did not hold the run back"
    assert result.objective == pytest.approx(optimum("case5", 0.0).objective, rel=1e-3)


def test_only_boundary_values_and_scalars_are_sent():
    result, tap = tapped("case30", "admm", max_iterations=3)
    assert result.communication.round_trips == len(tap.of(BoundaryStep)) == 3
    for _, replies in tap.of(BoundaryStep):
        for region, reply in zip(regions("case30"), replies, strict=True):
            assert len(reply.residuals.boundary) == 4 * len(region.ties)
            assert count_floats(reply) - 4 * len(region.ties) < 10


def test_the_dual_residual_is_that_of_the_agents_own_gradients():
    result, tap = tapped("case5", "admm", max_iterations=5)
    infos = tap.of(Open)[0][1]
    price_scale = 100 * max(info.marginal_cost for info in infos)
    own = assess([p.residuals for p in tap.points], Boundary(infos, 100), price_scale=price_scale)
    assert result.dual_residual == pytest.approx(own.dual, rel=1e-6)


def test_the_presets_are_the_best_of_the_recorded_sweep():
    lines = (ROOT / "docs/figures/admm_sweep.md").read_text(encoding="utf-8").splitlines()
    head, _, *rows = (line.strip("|").split("|") for line in lines if line.startswith("|"))
    best = {
        row[0].strip(): float(rho.split("=")[1].replace(",", ""))
        for row in rows
        for rho, cell in zip(head, row, strict=True)
        if "**" in cell
    }
    assert best == {name: rho for name, rho in ADMM_RHO.items() if name}
