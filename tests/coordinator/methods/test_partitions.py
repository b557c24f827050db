"""The cut is exact: however a grid is split, the optimum is the central one."""

import numpy as np
import pytest

from testkit.grids import changed, random_grid, solved
from testkit.sweeps import sampled
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline.study.split import split_grid
from tieline_shared.options import RunOptions


def random_split(grid, rng):
    """Regions may be scattered, and lack generators or a reference."""
    count = rng.integers(2, 6)
    return split_grid(grid, {bus.id: f"r{rng.integers(count)}" for bus in grid.buses})


@pytest.mark.parametrize("seed", sampled(range(10), [0, 2]))
def test_any_partition_of_a_random_grid_gives_the_central_optimum(seed):
    rng = np.random.default_rng(seed)
    grid = random_grid(rng)
    central = solve_central(grid, RunOptions())
    assert central.status == "optimal"
    for method in ("aladin", "condensed"):
        result = solved(random_split(grid, rng), method)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(central.objective, rel=2e-6)
        for table, field in (("buses", "lam_p"), ("buses", "va_degree"), ("branches", "p_to_mw")):
            ours, theirs = (
                [getattr(row, field) for row in getattr(r, table)] for r in (result, central)
            )
            assert ours == pytest.approx(theirs, abs=0.02)


@pytest.mark.parametrize("method", ["aladin", "condensed"])
def test_a_region_behind_a_150_degree_transformer(method):
    grid = load_study("case30").grid

    def turn(branch):  # bus 13 hangs from bus 12 alone, so the shift changes no flow
        return {"shift_degree": 150.0} if (branch.from_bus, branch.to_bus) == (12, 13) else {}

    regions = split_grid(
        changed(grid, "branches", turn), {b.id: f"r{b.id == 13}" for b in grid.buses}
    )
    result = solved(regions, method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(576.89234, rel=1e-5)


@pytest.mark.parametrize("method", ["aladin", "condensed"])
@pytest.mark.parametrize(("base", "currency"), [(1.0, 1.0), (10_000.0, 1e4), (100.0, 1e-4)])
def test_any_power_base_and_currency(method, base, currency):
    def rebase(link):
        ratio = base / 100
        return {"r_pu": link.r_pu * ratio, "x_pu": link.x_pu * ratio, "b_pu": link.b_pu / ratio}

    def reprice(generator):
        factors = tuple(currency * factor for factor in generator.cost_p.coefficients)
        return {"cost_p": generator.cost_p.model_copy(update={"coefficients": factors})}

    regions = [
        changed(changed(changed(region, "branches", rebase), "ties", rebase), "generators", reprice)
        for region in load_study("case30").regions
    ]
    result = solved([region.model_copy(update={"base_mva": base}) for region in regions], method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(576.89234 * currency, rel=1e-5)


def test_each_regions_losses_add_up_to_the_grids():
    problem = load_study("case30")
    result = solved(problem.regions, objective="losses")
    losses = sum(branch.p_from_mw + branch.p_to_mw for branch in result.branches)
    assert result.objective == pytest.approx(losses, abs=1e-4)
    assert sum(region.cost for region in result.regions) == pytest.approx(losses, abs=1e-4)
    assert all(region.cost > 0 for region in result.regions)
    central = solve_central(problem.grid, RunOptions(objective="losses"))
    assert result.objective == pytest.approx(central.objective, rel=1e-5)
