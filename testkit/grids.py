"""Random grids, and ways to reach a model or a run directly."""

import numpy as np

from tieline.partition import partition_grid
from tieline.solving.in_process import LocalAgent, LocalLink, solve_in_process
from tieline.study.split import split_grid
from tieline_agent.agent import RegionAgent
from tieline_agent.model.horizon import period_networks
from tieline_agent.model.opf import BlockKey, Model
from tieline_coordinator.methods.context import RunContext
from tieline_coordinator.methods.team import Team
from tieline_shared.grid.profile import LoadFactors, Profile
from tieline_shared.grid.region import Branch, Bus, Generator, PolynomialCost, Region
from tieline_shared.options import RunOptions
from tieline_shared.options.periods import Period
from tieline_shared.wire.setup import Prepare


def model_of(region, **settings):
    periods = len(region.profile.periods) if region.profile else 0
    prepare = Prepare(**{"cost_scale": 0.02, "periods": periods, **settings})
    networks = enumerate(period_networks(region, prepare), 1)
    return Model({BlockKey(period): network for period, network in networks}, prepare)


def with_outages(regions, **options):
    """Each region's model with all outages in the problem, and their boundary."""
    agents = agents_of(regions)
    team = Team(LocalLink(agents, "modelled"), lambda: False)
    wishes = RunOptions(**{"contingencies": "all", **options})
    run = RunContext(team, team.open(), wishes, lambda _: None)
    run.taken.update(run.outage_states)
    run.start(run.default_model, "cold")
    return [local.agent._runs["modelled"].session.point.model for local in agents], run.boundary


def over_periods(grid, *factors, hours=None, first=0):
    """The grid with a profile of load factors, whose periods are labelled h0, h1, …"""
    lengths = enumerate(hours or [1] * len(factors), first)
    periods = [Period(time=f"h{number}", hours=length) for number, length in lengths]
    profile = Profile(periods=periods, load_factors=[LoadFactors(values=factors)])
    return grid.model_copy(update={"profile": profile})


def cut(grid, count):
    return split_grid(grid, partition_grid(grid, count))


def solved(regions, method="auto", **options):
    return solve_in_process(regions, RunOptions(method=method, **options))


def first_agreement(result):
    """The first iteration within 1e-4 on the ties and, as the paper's iterates are, in balance."""
    errors = (max(i.consensus_violation, i.primal_residual) for i in result.history)
    return next(number for number, error in enumerate(errors, 1) if error <= 1e-4)


def agents_of(regions, **settings):
    return [LocalAgent(RegionAgent(region, **settings)) for region in regions]


class Tap(LocalLink):
    """A link that lets a test see, or spoil, each round trip."""

    def __init__(self, regions, watch):
        super().__init__(agents_of(regions), "tapped")
        self._watch = watch

    def exchange(self, requests):
        answers = super().exchange(requests)
        self._watch(requests, [answer.reply for answer in answers])
        return answers


def changed(region, table, change):
    """The region with `change(item)`, a dictionary of new values, applied to each row."""
    items = tuple(item.model_copy(update=change(item)) for item in getattr(region, table))
    return region.model_copy(update={table: items})


def random_grid(rng):
    """A meshed grid with shunts, taps, phase shifts, parallel lines and limits of all kinds."""
    n = int(rng.integers(5, 13))
    buses = [
        Bus(
            id=10 * (i + 1),
            row=i + 1,
            load_p_mw=rng.uniform(5, 30),
            load_q_mvar=rng.uniform(0, 8),
            shunt_p_mw=rng.choice([0, 1.0]),
            shunt_q_mvar=rng.choice([0, 4.0]),
            min_vm_pu=0.92,
            max_vm_pu=1.08,
            reference_va_degree=rng.uniform(-20, 20) if i == 0 else None,
        )
        for i in range(n)
    ]
    ends = [(i, (i + 1) % n) for i in range(n)]
    ends += [rng.choice(n, 2, replace=False) for _ in range(n // 2)]
    branches = [
        Branch(
            row=row,
            from_bus=buses[f].id,
            to_bus=buses[t].id,
            r_pu=rng.uniform(0.005, 0.03),
            x_pu=rng.uniform(0.05, 0.15),
            b_pu=rng.uniform(0, 0.04),
            tap_ratio=rng.choice([1, 1, 0.98, 1.02]),
            shift_degree=rng.choice([0, 0, 0, 1.5]),
            rate_mva=rng.uniform(45, 90),
            min_angle_degree=-rng.uniform(3, 10),
            max_angle_degree=rng.uniform(3, 10),
        )
        for row, (f, t) in enumerate(ends, 1)
    ]
    generators = [
        Generator(
            row=row,
            bus=buses[at].id,
            min_p_mw=0,
            max_p_mw=rng.uniform(70, 150),
            min_q_mvar=-50,
            max_q_mvar=50,
            cost_p=PolynomialCost(coefficients=(rng.uniform(0.01, 0.1), rng.uniform(10, 40), 50)),
        )
        for row, at in enumerate([*range(0, n, 2), 0], 1)
    ]
    return Region(
        format_version=1,
        name="random",
        base_mva=100,
        buses=buses,
        generators=generators,
        branches=branches,
    )


def dense_symmetric(pattern, values):
    upper = pattern.matrix(values).toarray()
    return upper + np.triu(upper, 1).T
