"""What every method has to hand: the agents, the ties, the scaling and the history."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.consensus.certificate import (
    ELASTIC_GAP_TOLERANCE,
    GAP_TOLERANCE,
    Assessment,
    assess,
)
from tieline_coordinator.methods.horizon import agreed_periods
from tieline_coordinator.methods.outage_plan import plan_outages
from tieline_coordinator.methods.team import Team
from tieline_shared.errors import InputError, ProtocolError
from tieline_shared.linalg.arrays import Floats
from tieline_shared.linalg.elimination import Elimination
from tieline_shared.options import RunOptions
from tieline_shared.results import Iteration
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.setup import PRICE_SCALE, Prepare, Quadratic, Residuals, Start

Origin = Literal["cold", "earlier run", "current point", "more outages"]


@dataclass(frozen=True)
class Verdict:
    """How a method's attempt ended."""

    optimal: bool
    reason: str = ""
    """Why it stopped short, or a caveat; follows the method's name in a sentence."""
    way_back: Callable[[], Assessment] | None = None
    """Given with an optimum that deserves a second opinion: moves the agents to it again."""


class RunContext:
    """One run, from the moment that its agents have described their regions."""

    def __init__(
        self,
        team: Team,
        regions: Sequence[RegionInfo],
        options: RunOptions,
        on_iteration: Callable[[Iteration], None],
    ) -> None:
        self.team, self.regions, self.options = team, regions, options
        self._on_iteration = on_iteration
        self.history: list[Iteration] = []
        self.latest: Assessment
        """Of the agents' current point, from `start` on."""
        self.stage = ""
        """The name under which iterations are recorded."""
        self.has_fallback = False
        """Whether another method follows if this one stops short."""
        self.steady = False
        """Whether the method has met prices that cancel, and now takes more care."""
        self.is_worth_finishing: Callable[[], bool] = lambda: True
        """A method may ask once its point is roughly right, and stop if the problem has changed."""
        self._recorded = team.seconds.model_copy()
        self.marginal_cost = _marginal_cost(regions, options)
        self.periods = agreed_periods({r.name: r.periods for r in regions}, options)
        """Empty for a snapshot."""
        base_mva = _common_base(regions)
        self.default_model = Prepare(
            base_mva=base_mva,
            cost_scale=PRICE_SCALE / (self.marginal_cost * base_mva),
            objective=options.objective,
            start=options.start,
            periods=len(self.periods),
            initial_dispatch=options.initial_dispatch,
            final_energy=options.final_energy,
            taps=options.taps,
        )
        self.model = self.default_model
        self.boundary = Boundary(regions, base_mva, len(self.periods) or 1)
        self.outages = plan_outages(team, regions, options, self.boundary.periods)
        self.taken: set[tuple[int, int]] = set()
        """The periods and outages that are in the problem."""

    @property
    def outage_states(self) -> list[tuple[int, int]]:
        """Each period, with each outage that is not skipped."""
        outages = self.outages.outages if self.outages else ()
        solved = [number for number, outage in enumerate(outages) if not outage.skipped]
        return [(t, number) for t in range(1, self.boundary.periods + 1) for number in solved]

    def start(self, model: Prepare, origin: Origin) -> list[Residuals]:
        """Have the agents build their models and agree on a starting point."""
        # Where an outage may leave buses out of balance, it cannot make a grid infeasible.
        harmless = model.elastic and self.options.imbalance_price != "inf"
        periods, outages = np.array([] if harmless else sorted(self.taken), int).reshape(-1, 2).T
        model = model.model_copy(update={"outages": outages, "outage_periods": periods})
        if self.outages or model.base_mva != self.model.base_mva:
            islands = self.outages.islands if self.outages else ()
            self.boundary = Boundary(
                self.regions, model.base_mva, self.boundary.periods, periods, islands
            )
        self.model, boundary = model, self.boundary
        warm_start = self.options.warm_start if origin == "earlier run" else None
        source = {
            "warm_start": warm_start,
            "keep_point": origin in ("current point", "more outages"),
        }
        offers = self.team.ask_all(model.model_copy(update=source))
        values = boundary.mean(boundary.checked("start", [o.boundary for o in offers]))
        prices = boundary.mean(boundary.checked("prices", [o.prices for o in offers]))
        if origin == "cold":
            angles, magnitudes = boundary.quantities == "va", boundary.quantities == "vm"
            values[angles] = self._least_squares([o.angles for o in offers], angles)
            logarithms = self._least_squares([o.magnitudes for o in offers], magnitudes)
            values[magnitudes] = np.exp(logarithms.clip(-1, 1))
        starts = [Start(boundary=values[rows], prices=prices[rows]) for rows in boundary.rows]
        residuals = [reply.residuals for reply in self.team.ask(starts)]
        self.assess(residuals)
        return residuals

    def _least_squares(
        self, parts: Sequence[Quadratic | None], chosen: NDArray[np.bool_]
    ) -> Floats:
        """Minimise the sum of the regions' quadratics in the chosen rows, alike in all blocks."""
        unknowns = [rows[chosen[rows]] for rows in self.boundary.period_rows]
        size = self.boundary.period_size
        matrices, right = [], np.zeros((size, 1))
        for index, (part, rows) in enumerate(zip(parts, unknowns, strict=True)):
            if part is None:
                raise ProtocolError(f"Region {self.regions[index].name} offered no cold start.")
            self.boundary.check_size(index, "start vector", part.vector, len(rows))
            matrices.append(self.boundary.symmetric(index, part.matrix, len(rows)))
            right[rows, 0] += part.vector
        solved = Elimination(unknowns, size).solve(matrices, right)
        values = solved.solutions[:, 0] if solved else np.zeros(size)
        return np.tile(
            values[chosen[:size]], self.boundary.periods + len(self.boundary.outage_periods)
        )

    def assess(self, residuals: Sequence[Residuals]) -> Assessment:
        """Judge the agents' current point."""
        self.boundary.checked("boundary", [r.boundary for r in residuals])
        self.boundary.checked("boundary gradient", [r.boundary_gradient for r in residuals])
        model = self.model
        price_scale = model.cost_scale * self.marginal_cost * model.base_mva
        self.latest = assess(
            residuals,
            self.boundary,
            base_ratio=model.base_mva / min(region.base_mva for region in self.regions),
            price_scale=PRICE_SCALE if model.elastic else price_scale,
            gap_tolerance=ELASTIC_GAP_TOLERANCE if model.elastic else GAP_TOLERANCE,
        )
        return self.latest

    @property
    def exhausted(self) -> bool:
        """Whether the run has had all the iterations that its options allow."""
        limit = self.options.max_iterations
        return limit is not None and len(self.history) >= limit

    def iterations(self, default_limit: int) -> range:
        """Counts a method's iterations from 1, to the user's limit or else to its own."""
        limit = self.options.max_iterations
        return range(1, 1 + (default_limit if limit is None else limit - len(self.history)))

    def unscaled(self, objective: float) -> float:
        """In the units of a result. An elastic one is in MW, summed over the periods."""
        if self.model.elastic:
            return objective * (self.model.base_mva / PRICE_SCALE)
        mean_hours = statistics.fmean([period.hours for period in self.periods] or [1.0])
        return objective * (mean_hours / self.model.cost_scale)

    def record(self, point: Assessment) -> None:
        """Add an iteration to the history."""
        self.team.tick()
        now, before = self.team.seconds.model_copy(), self._recorded
        iteration = Iteration(
            iteration=len(self.history) + 1,
            method=self.stage,
            objective=self.unscaled(point.objective),
            consensus_violation=point.consensus,
            primal_residual=point.primal,
            dual_residual=point.dual,
            seconds=now.solve - before.solve,
            critical_path_seconds=now.critical_path - before.critical_path,
        )
        self._recorded = now
        self.history.append(iteration)
        self._on_iteration(iteration)


def _common_base(regions: Sequence[RegionInfo]) -> float:
    """The power of 100 nearest to the regions' typical power, whatever bases their files use.

    The geometric mean would let many small feeders outvote the grid that they hang from.
    """
    typical = [region.typical_mva for region in regions if region.typical_mva] or [100.0]
    weighted = statistics.fmean(typical)
    return float(100.0 ** min(max(round(math.log(weighted, 100)), -3), 4))


def _marginal_cost(regions: Sequence[RegionInfo], options: RunOptions) -> float:
    if options.objective == "losses":
        return 1.0
    if options.objective == "redispatch":
        prices = [region.offer_price for region in regions if region.offer_price is not None]
        if not prices:
            raise InputError("No unit has an offer, so nothing can be redispatched.")
        return max(prices) or 1.0
    costs = [region.marginal_cost for region in regions if region.marginal_cost is not None]
    if not costs:
        raise InputError("No generator has a cost. To minimise losses, use --objective losses.")
    return max(costs) or 1.0
