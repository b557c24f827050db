"""The condensed step and its inertia against one dense Newton system for all regions."""

import numpy as np
import pytest
import scipy.linalg

from testkit.cases import CASES
from testkit.days import STUDIES
from testkit.grids import changed, cut, dense_symmetric, model_of, over_periods, with_outages
from tieline.study.sources import load_study
from tieline_agent.model.point import Point
from tieline_agent.steps.condensed.newton import NewtonSystem
from tieline_agent.steps.condensed.outages import OutageSystem
from tieline_agent.steps.condensed.periods import PeriodSystem
from tieline_agent.steps.condensed.regularisation import Regularisation
from tieline_agent.steps.describe import describe
from tieline_agent.steps.start.proposal import idle_point
from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.sweep import sweep
from tieline_shared.linalg.arrays import unpack_symmetric
from tieline_shared.linalg.elimination import Elimination

VALLEY = load_study(STUDIES / "valley_ramps_storage.m").grid
DAY = cut(over_periods(VALLEY, 0.7, 1.0, 0.9, 0.8, hours=[1, 0.5, 2, 1]), 3)


class Part:
    """One region at a random point, with its unreduced Newton matrix."""

    def __init__(self, model, rng, price):
        self.model = model
        n, m = model.equations.n, model.equations.m
        x = idle_point(model) + rng.normal(0, 0.01, n)
        point = Point(model, x, rng.normal(0, price, m))
        stiffness = rng.uniform(1, 100, n)
        intact = PeriodSystem if len(model.blocks) > 1 else NewtonSystem
        kind = OutageSystem if model.outages else intact
        self.system = kind(model, np.flatnonzero(model.lower == model.upper))
        self.system.assemble(point, stiffness, Regularisation(1e-6, np.full(m, 1e-11)))
        self.right = rng.normal(0, 1, n + m)
        hessian = dense_symmetric(model.equations.layout.hessian, point.curvature)
        jacobian = point.jacobian.toarray()
        self.full = np.block(
            [[hessian + np.diag(stiffness), jacobian.T], [jacobian, np.zeros((m, m))]]
        )
        self.shared = model.boundary.copy()
        self.shared[model.injection_places] = n + model.midpoint_rows
        left_out = np.r_[np.flatnonzero(model.lower == model.upper), model.boundary, self.shared]
        self.own = np.setdiff1d(np.arange(n + m), left_out)


def whole_system(parts, boundary):
    """All regions' equations, with each shared unknown once, and each region's map into them."""
    size = sum(len(part.own) for part in parts) + boundary.size
    maps, first = [], boundary.size
    for part, rows in zip(parts, boundary.rows, strict=True):
        into = np.zeros((len(part.right), size))
        into[part.shared, rows] = into[part.own, first + np.arange(len(part.own))] = 1
        maps.append(into)
        first += len(part.own)
    matrix = sum(into.T @ part.full @ into for into, part in zip(maps, parts, strict=True))
    return matrix, sum(into.T @ part.right for into, part in zip(maps, parts, strict=True)), maps


@pytest.mark.parametrize(("price", "convex"), [(1e-4, True), (3000.0, False)])
@pytest.mark.parametrize(
    "case", ["case30", "case57", CASES / "dc_line.m", CASES / "tie_angle.m", "day"]
)
def test_the_condensed_step_and_inertia_are_those_of_the_whole_system(case, price, convex):
    regions = DAY if case == "day" else load_study(case).regions
    infos = [describe(r, share="boundary", data_version=1, fingerprint="") for r in regions]
    boundary = Boundary(infos, 100.0, len(infos[0].periods) or 1)
    check([model_of(region) for region in regions], boundary, price, convex)


@pytest.mark.parametrize(
    ("periods", "security", "price", "convex"),
    [
        (0, "preventive", 3000.0, False),
        (0, "corrective", 1e-4, True),
        (2, "preventive", 1e-4, True),
    ],
)
def test_so_are_those_with_outages(periods, security, price, convex):
    grid = load_study(STUDIES / "coast_day.m").grid
    grid = changed(grid, "branches", lambda b: {"in_service": b.to_bus != 4 or b.from_bus == 2})
    grid = over_periods(grid, 0.8, 1.0) if periods else grid
    options = {"security": security, "contingencies": "generators" if periods else "all"}
    check(*with_outages(cut(grid, 2), **options), price, convex)


def check(models, boundary, price, convex):
    rng = np.random.default_rng(0)
    parts = [Part(model, rng, price) for model in models]
    stages, excesses = zip(*(part.system.condense(0.0) for part in parts), strict=True)
    right = boundary.total([part.system.reduce(part.right) for part in parts])
    if boundary.periods > 1 or models[0].outages:
        solved = sweep(boundary, stages, right[:, None])
    else:
        pairs = zip(stages, boundary.rows, strict=True)
        matrices = [unpack_symmetric(stage.matrix, len(rows)) for (stage,), rows in pairs]
        solved = Elimination(boundary.rows, boundary.size).solve(matrices, right[:, None])

    matrix, whole_right, maps = whole_system(parts, boundary)
    expected = np.linalg.solve(matrix, whole_right)
    for part, rows, into in zip(parts, boundary.rows, maps, strict=True):
        step = part.system.recover(part.right, solved.solutions[rows, 0])
        np.testing.assert_allclose(step, into @ expected, atol=1e-4 * abs(expected).max())

    equations = sum(p.model.equations.m - len(p.model.midpoint_rows) for p in parts)
    negative = int((scipy.linalg.eigvalsh(matrix) < 0).sum())
    assert solved.negative_eigenvalues + sum(excesses) == negative - equations
    assert (negative - equations == boundary.is_flow.sum()) == convex
