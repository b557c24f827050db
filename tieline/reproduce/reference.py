"""x* and f(x*): IPOPT on all regions and their consensus at once.

Method `central` would not do, because the paper's γ also weighs the auxiliary buses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.reproduce.bench import Bench, bus_variables
from tieline_agent.model.point import Point
from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.methods.context import RunContext
from tieline_coordinator.methods.team import Team
from tieline_shared.errors import NumericalError
from tieline_shared.grid.region import Region
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.linalg.ipopt import Ipopt
from tieline_shared.linalg.sparsity import Pattern, add_up
from tieline_shared.options import RunOptions

TOLERANCES = (1e-11, 1e-9)
"""The first gives x* to more digits, but round-off can put it out of reach."""


@dataclass(frozen=True)
class Optimum:
    """What the four measures are taken against."""

    x: Floats
    objective: float
    """With the γ term."""


class _Joint:
    """min Σ fᵢ s.t. every hᵢ = 0 and Σ Aᵢxᵢ = 0, as a `Program`."""

    def __init__(self, points: Sequence[Point], boundary: Boundary) -> None:
        self._models, self._boundary = [point.model for point in points], boundary
        self._x_starts = columns = np.cumsum([0, *(len(point.x) for point in points)])
        self._h_starts = rows = np.cumsum([0, *(len(point.multipliers) for point in points)])

        def joined(parts: Sequence[Ints], starts: Ints) -> Ints:
            return np.concatenate([part + at for part, at in zip(parts, starts, strict=False)])

        layouts = [model.equations.layout for model in self._models]
        self.jacobian, self._places = Pattern.gather(
            (rows[-1] + boundary.size, columns[-1]),
            np.r_[
                joined([layout.jacobian.rows for layout in layouts], rows),
                rows[-1] + np.concatenate(boundary.rows),
            ],
            np.r_[
                joined([layout.jacobian.columns for layout in layouts], columns),
                joined([model.boundary for model in self._models], columns),
            ],
        )
        self.hessian = Pattern(
            (columns[-1], columns[-1]),
            joined([layout.hessian.rows for layout in layouts], columns),
            joined([layout.hessian.columns for layout in layouts], columns),
        )

    def points(self, x: Floats, multipliers: Floats | None = None) -> list[Point]:
        multipliers = np.zeros(self._h_starts[-1]) if multipliers is None else multipliers
        parts = np.split(x, self._x_starts[1:-1]), np.split(multipliers, self._h_starts[1:])[:-1]
        return [Point(*part) for part in zip(self._models, *parts, strict=True)]

    def values(self, x: Floats) -> tuple[float, Floats]:
        points = self.points(x)
        mismatch = self._boundary.mismatch([point.x[point.model.boundary] for point in points])
        equations = np.concatenate([*(point.values[1] for point in points), mismatch])
        return sum(point.values[0] for point in points), equations

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        gradients, jacobians = zip(*(point.slopes for point in self.points(x)), strict=True)
        entries = np.concatenate([*jacobians, *self._boundary.signs])
        return np.concatenate(gradients), add_up(self._places, entries, self.jacobian.size)

    def curvature(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        points = self.points(x, multipliers)
        return np.concatenate(
            [p.model.equations.curvature(p.x, weight, p.multipliers) for p in points]
        )


def central_optimum(regions: Sequence[Region], gamma: float) -> Optimum:
    """Minimise the cost plus γ·Σq²."""
    bench = Bench(regions)
    team = Team(bench, lambda: False)
    run = RunContext(team, team.open(), RunOptions(), lambda _: None)
    run.start(run.default_model.model_copy(update={"reactive_penalty": gamma}), "cold")
    start = bench.points
    joint = _Joint(start, run.boundary)
    for tolerance in TOLERANCES:
        options = {"tol": tolerance, "acceptable_tol": 100 * tolerance, "max_iter": 300}
        found = Ipopt(joint.jacobian, joint.hessian, options).solve(
            joint,
            np.concatenate([point.x for point in start]),
            np.concatenate([point.model.lower for point in start]),
            np.concatenate([point.model.upper for point in start]),
        )
        if found.solved:
            objective = joint.values(found.x)[0] / run.model.cost_scale
            return Optimum(bus_variables(joint.points(found.x)), objective)
    raise NumericalError(f"The central solve for x* failed (IPOPT: {found.status}).")
