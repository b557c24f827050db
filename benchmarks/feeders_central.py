"""The tree's optimum on a made TSO/DSO grid, against central IPOPT's. It times nothing."""

import argparse
import sys
import tempfile

from benchmarks.commands import timed_solve
from benchmarks.tables import publish, table
from testkit.feeders import made

TOLERANCE = 1e-5


def main() -> None:
    """Write docs/figures/feeders_central.md. Fails unless both find the same cost."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=300, help="1,000 take over 12 GB")
    feeders = parser.parse_args().feeders
    with tempfile.TemporaryDirectory() as folder:
        made(feeders).write(folder)
        flags = ("--nest --share boundary", "--method central")
        tree, central = results = [timed_solve(folder, *own.split())[1] for own in flags]
    apart = abs((tree.objective or 0) / (central.objective or 1) - 1)
    rows = [
        [f"`{own}`", result.status, result.iterations, f"{result.objective or 0:,.3f}"]
        for own, result in zip(flags, results, strict=True)
    ]
    publish(
        "feeders_central",
        f"`python -m benchmarks.feeders_central --feeders {feeders}`: `tieline solve` on the made "
        f"grid of {feeders:,} feeders and {len(central.buses):,} buses.",
        table(["Flags", "Status", "Iterations", "Cost per hour"], rows),
        f"The costs are {apart:.0e} apart.",
    )
    sys.exit(not (tree.succeeded and central.succeeded and apart <= TOLERANCE))


if __name__ == "__main__":
    main()
