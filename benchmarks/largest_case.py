"""PGLib's largest case over HTTP: its time and memory."""

import sys
import time

from benchmarks.memory import footprint
from benchmarks.tables import hardware, publish, table
from testkit.pglib import PGLIB
from tieline.study.sources import load_study
from tieline_shared.serving.collector import collect_seldom

NAME, REGIONS = "78484_epigrids", 4


def main() -> None:
    """Write docs/figures/largest_case.md."""
    collect_seldom()
    began = time.perf_counter()
    run = footprint(load_study(PGLIB[NAME].path, regions=REGIONS).regions)
    seconds, result = time.perf_counter() - began, run.result
    shortfall = PGLIB[NAME].shortfall(result)
    header = ["Case", "Solved", "Iterations", "Solve, s", "Whole, s", "Largest agent, MB"]
    row = [f"case{NAME}", shortfall or "yes", result.iterations, f"{result.seconds.solve:.0f}"]
    row += [f"{seconds:.0f}", f"{run.agent_mb:,.0f}", f"{run.total_mb:,.0f}"]
    publish(
        "largest_case",
        f"`python -m benchmarks.largest_case` on {hardware()}: {REGIONS} agents over HTTP. "
        "The whole time includes reading and cutting the case. No central solver was timed on it.",
        table([*header, "All processes, MB"], [row]),
    )
    sys.exit(shortfall)


if __name__ == "__main__":
    main()
