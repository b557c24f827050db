"""Reading and splitting grow linearly, and take less time than ten central iterations."""

import sys
import time
from pathlib import Path

from benchmarks.tables import hardware, publish, table
from testkit.pglib import PGLIB
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_shared.options import RunOptions

TIMED = ("1354_pegase", "2869_pegase", "9241_pegase", "13659_pegase", "30000_goc", "78484_epigrids")
COMPARED = "13659_pegase"
REPEATS = 2


def timing(path: Path, failures: list[str]) -> list[object]:
    """One row: the best of a few times to read and to split into four regions."""
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        problem = load_study(path, regions=4)
        read = time.perf_counter()
        ties = sum(len(region.ties) for region in problem.regions) // 2
        times.append((time.perf_counter() - began, read - began))
    total, reading = min(times)
    central = ""
    if COMPARED in path.name:
        history = solve_central(problem.grid, RunOptions(max_iterations=11)).history
        ten = sum(iteration.seconds for iteration in history[:10])
        central = f"{ten:.2f}"
        if total >= ten:
            failures.append(f"{path.name}: reading and splitting take longer than ten iterations")
    buses = len(problem.grid.buses)
    seconds = [f"{reading:.2f}", f"{total - reading:.2f}", f"{1e6 * total / buses:.0f}"]
    return [path.stem.removeprefix("pglib_opf_"), f"{buses:,}", ties, *seconds, central]


def main() -> None:
    """Write docs/figures/reading.md."""
    failures: list[str] = []
    rows = [timing(PGLIB[name].path, failures) for name in TIMED]
    header = ["Case", "Buses", "Ties", "Read, s", "Split in 4, s", "µs per bus"]
    publish(
        "reading",
        f"`python -m benchmarks.reading`: the best of {REPEATS}, on {hardware()}.",
        table([*header, "10 central iterations, s"], rows),
        *failures,
    )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
