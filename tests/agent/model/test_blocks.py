"""Several networks in one model."""

import pytest

from testkit.cases import CASES, reference
from tieline.formats import load_case
from tieline_agent.model.network import Network
from tieline_agent.model.opf import BlockKey, Model
from tieline_agent.steps.start.proposal import idle_point, settle
from tieline_shared.linalg.ipopt import Ipopt
from tieline_shared.wire.setup import Prepare

NAMES = ("cost_piecewise.m", "dc_line.m")


def test_two_unlinked_blocks_cost_the_sum_of_matpowers_optima():
    networks = [Network(load_case(CASES / name).grid, 100.0) for name in NAMES]
    keys = (BlockKey(period=1), BlockKey(period=2))
    model = Model(dict(zip(keys, networks, strict=True)), Prepare(cost_scale=0.02))
    equations, start = model.equations, settle(model, idle_point(model))
    solver = Ipopt(equations.layout.jacobian, equations.layout.hessian, {})
    found = solver.solve(equations, start, model.lower, model.upper)
    expected = sum(float(reference("small_cases.csv")[name]) for name in NAMES)
    assert found.solved
    assert equations.values(found.x)[0] / 0.02 == pytest.approx(expected, rel=1e-6)
