"""The reference: IPOPT on the uncut grid, with the agents' model, derivatives and start."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from tieline.solving.blas import one_blas_thread
from tieline_agent.model.point import Point
from tieline_agent.steps.describe import describe
from tieline_agent.steps.session import Session
from tieline_coordinator.methods.catalogue import Solver
from tieline_coordinator.methods.context import Origin, RunContext, Verdict
from tieline_coordinator.methods.driver import drive
from tieline_shared.errors import InputError
from tieline_shared.grid.region import Region
from tieline_shared.grid.topology import island_references
from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.ipopt import Ipopt, Solution, warm_start
from tieline_shared.links.protocols import Answer
from tieline_shared.options import RunOptions
from tieline_shared.results import Iteration, Result
from tieline_shared.wire.lifecycle import Open
from tieline_shared.wire.messages import Request

MAX_ITERATIONS = 500
_PASSES: tuple[Mapping[str, object], ...] = (
    {"tol": 1e-7},
    {"tol": 1e-10, "compl_inf_tol": 1e-10, "mu_init": 1e-8, "nlp_scaling_method": "none"}
    | warm_start(1e-9),
)
"""IPOPT scales its tolerance in its own way. Where that misses the certificate, it goes on."""
ENOUGH = 10
"""After so many optimal iterates, IPOPT is stopped: rounding can keep it from its own tolerance."""


class _Enough(Exception):
    """Carries a `Solution` out of IPOPT."""


class _WholeGrid:
    """A link to a single region, whose model is in reach."""

    size = 1

    def __init__(self, grid: Region) -> None:
        self._info = describe(grid, share="sparse", data_version=1, fingerprint="")
        self._session = Session(grid, self._info, lambda _: None)

    def exchange(self, requests: Sequence[Request]) -> list[Answer]:
        (request,) = requests
        return [Answer(self._info if isinstance(request, Open) else self._session.handle(request))]

    def solve(self, run: RunContext, origin: Origin, *, elastic: bool = False) -> Verdict:
        """Run IPOPT, and judge its answer by the certificate of the other methods."""
        run.start(run.default_model.model_copy(update={"elastic": elastic}), origin)
        limit = len(run.history) + len(run.iterations(MAX_ITERATIONS))
        for options in _PASSES:
            found = self._pass(run, options, limit - len(run.history))
            if run.latest.optimal:
                return Verdict(True)
            if not found.solved or len(run.history) >= limit:
                break
        return Verdict(False, f"stopped short of the optimality conditions (IPOPT: {found.reason})")

    def _pass(self, run: RunContext, options: Mapping[str, object], iterations: int) -> Solution:
        start = self._session.point
        model, layout = start.model, start.model.equations.layout
        if model.outages:  # or thousands of penalties would sit below 0, and earn their price
            options = {**options, "bound_relax_factor": 0.0}
        solver = Ipopt(layout.jacobian, layout.hessian, {**options, "max_iter": iterations})
        seen = optimal = 0

        def on_iterate(x: Floats, multipliers: Floats, values: Any, slopes: Any) -> None:
            nonlocal seen, optimal
            point = Point(model, x, multipliers)
            point.values, point.slopes = values, slopes
            if 0 < seen < iterations:  # the first is the start, and the last is recorded below
                optimal += run.assess([point.residuals]).optimal
                if optimal == ENOUGH:
                    raise _Enough(Solution(x.copy(), multipliers.copy(), "Solve_Succeeded", seen))
                run.record(run.latest)
            seen += 1

        with run.team.iterating():
            try:
                found = solver.solve(
                    model.equations,
                    start.x,
                    model.lower,
                    model.upper,
                    multipliers=start.multipliers,
                    bound_multipliers=start.bound_multipliers,
                    on_iterate=on_iterate,
                )
            except _Enough as stopped:
                (found,) = stopped.args
            run.record(run.assess([self._session.move_to(found.x, found.multipliers).residuals]))
        return found


def _anchored(grid: Region) -> Region:
    """The grid with an angle fixed in every island. IPOPT can lose its way where none is."""
    anchors = {island[0][1] for island, references in island_references([grid]) if not references}
    buses = tuple(
        bus.model_copy(update={"reference_va_degree": 0.0}) if bus.id in anchors else bus
        for bus in grid.buses
    )
    return grid.model_copy(update={"buses": buses})


@one_blas_thread()
def solve_central(
    grid: Region, options: RunOptions, *, on_iteration: Callable[[Iteration], None] | None = None
) -> Result:
    """Solve a grid that has no ties."""
    if options.warm_start is not None:
        raise InputError("Method central has no earlier runs to start from.")
    link = _WholeGrid(_anchored(grid))
    solver = Solver(
        link.solve, elastic=partial(link.solve, elastic=True), tries_again=True, periods=True
    )
    central = options.model_copy(update={"method": "central"})
    result = drive(link, central, on_iteration=on_iteration, solvers={"central": solver})
    result.setup_communication = result.communication  # nothing crosses a wire
    return result
