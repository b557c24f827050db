"""The tso-dso case with up to 50 feeders, each sharing only its boundary.

python -m benchmarks.feeders [--feeders 3 10 25 50] [--in-process]
"""

import argparse
import random
import sys
import tempfile
from itertools import cycle
from pathlib import Path

from benchmarks.tables import hardware, publish, table
from tieline import solve
from tieline.study.sources import load_study
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import write_region


def with_feeders(count: int) -> list[Region]:
    """The transmission grid with copies of the three feeders, each with loads of its own."""
    regions = {region.name: region for region in load_study("tso-dso").regions}
    tso = regions.pop("tso")
    upper_ends = {tie.name: tie for tie in tso.ties}
    substations = cycle(bus.id for bus in tso.buses if bus.load_p_mw)
    rng = random.Random(0)
    feeders, ties = [], []
    for number, model in zip(range(1, count + 1), cycle(regions.values())):
        factor, substation = rng.uniform(0.85, 1.1), next(substations)
        buses = tuple(
            bus.model_copy(
                update={
                    "load_p_mw": bus.load_p_mw * factor,
                    "load_q_mvar": bus.load_q_mvar * factor,
                }
            )
            for bus in model.buses
        )
        own = []
        for tie in model.ties:
            name = {"name": f"{tie.name}-{number}"}
            own.append(tie.model_copy(update=name))
            ties.append(upper_ends[tie.name].model_copy(update=name | {"bus": substation}))
        changes = {"name": f"{model.name}-{number}", "buses": buses, "ties": tuple(own)}
        feeders.append(model.model_copy(update=changes))
    return [tso.model_copy(update={"ties": tuple(ties)}), *feeders]


def measure(count: int, in_process: bool) -> tuple[list[object], bool]:
    """One row, and whether the run matches the merged central solve to 1e-5."""
    regions = with_feeders(count)
    with tempfile.TemporaryDirectory() as folder:
        for region in regions:
            write_region(region, Path(folder) / f"{region.name}.json")
        central = solve(folder, method="central")
        result = solve(folder, share="boundary", in_process=in_process)
    gap = float("nan")
    if result.objective is not None and central.objective is not None:
        gap = abs(result.objective / central.objective - 1)
    seconds = (result.seconds.setup, result.seconds.solve, result.seconds.critical_path)
    cells = [count, sum(len(region.buses) for region in regions), result.status, f"{gap:.0e}"]
    cells += [result.iterations, f"{result.communication.floats_up:,}"]
    cells += [f"{value:.2f}" for value in seconds]
    return cells, result.status == "optimal" and gap <= 1e-5


def main() -> None:
    """Print the table and write it to docs/figures/feeders.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, nargs="+", default=[3, 10, 25, 50])
    parser.add_argument("--in-process", action="store_true")
    args = parser.parse_args()
    rows, matches = zip(*(measure(count, args.in_process) for count in args.feeders), strict=True)
    how = "in one process" if args.in_process else "with a process for each region, over HTTP"
    header = ["Feeders", "Buses", "Status", "Gap", "Iterations", "Floats up"]
    publish(
        "feeders",
        f"`python -m benchmarks.feeders`: `--share boundary` {how}, on {hardware()}. "
        "The gap is relative to the central solve of the merged regions.",
        table([*header, "Setup, s", "Solve, s", "Critical path, s"], rows),
    )
    sys.exit(not all(matches))


if __name__ == "__main__":
    main()
