"""Finds ADMM's ρ for each of the paper's grids.

python -m benchmarks.admm_sweep [--iterations 200] [--jobs 1]
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.tables import publish
from tieline.reproduce.experiments import EXPERIMENTS, Experiment
from tieline.reproduce.tables import markdown_table
from tieline.solving.in_process import solve_in_process
from tieline_shared.grid.region import Region
from tieline_shared.options import RunOptions
from tieline_shared.options.parameters import Parameters

RHOS = (10.0, 30.0, 1e2, 3e2, 1e3, 3e3, 1e4, 3e4)
FIRST = (3e2, 1e3, 3e3)
TAIL = 20
"""The residuals oscillate, so a run is judged by the worst of this many last iterations."""


def residual(regions: Sequence[Region], rho: float, iterations: int) -> float:
    """The larger of both residuals. Consensus alone would favour a ρ that freezes the iterates."""
    options = RunOptions(method="admm", max_iterations=iterations, parameters=Parameters(rho=rho))
    result = solve_in_process(regions, options)
    if result.status != "optimal" and result.iterations < iterations:
        return float("inf")
    return max(max(i.consensus_violation, i.dual_residual) for i in result.history[-TAIL:])


def sweep(experiment: Experiment, iterations: int) -> list[str]:
    """A row of the table: walks downhill until both neighbours are worse."""
    name, regions = experiment.name, experiment.grid.regions()
    found: dict[float, float] = {}
    untried = list(FIRST)
    while untried:
        for rho in untried:
            found[rho] = residual(regions, rho, iterations)
            print(f"{name}, ρ = {rho:.0e}: {found[rho]:.1e}", flush=True)
        best = RHOS.index(min(found, key=found.__getitem__))
        untried = [rho for rho in RHOS[max(best - 1, 0) : best + 2] if rho not in found]
    cells = [f"{found[rho]:.1e}".replace("inf", "failed") if rho in found else "" for rho in RHOS]
    cells[best] = f"**{cells[best]}**"
    return [name, *cells]


def main() -> None:
    """Write the table to docs/figures/admm_sweep.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    largest_first = [e for e in reversed(EXPERIMENTS) if not e.grid.limits_mva]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        rows = list(pool.map(partial(sweep, iterations=arguments.iterations), largest_first))[::-1]
    table = markdown_table(["grid", *(f">ρ = {rho:,.0f}" for rho in RHOS)], rows)
    publish(
        "admm_sweep",
        "# ADMM's ρ\n\n"
        f"The larger of ‖Ax‖∞ and the relative dual residual after {arguments.iterations} "
        f"iterations, as the worst of the last {TAIL}, on the grids of `tieline reproduce`. The "
        "sweep starts with 300 to 3,000 and walks downhill; the best ρ of each grid is its "
        f"preset. From `python -m benchmarks.admm_sweep`.\n\n{table}",
    )


if __name__ == "__main__":
    main()
