"""Without METIS, partitions have about as few ties, are about as even, and solve as well."""

import sys
import time
from collections import Counter
from unittest import mock

from benchmarks.tables import hardware, publish, table
from testkit.pglib import PGLIB
from tieline.formats import load_case
from tieline.partition import partition_grid
from tieline.solving.blas import one_blas_thread
from tieline.solving.in_process import solve_in_process
from tieline.study.split import split_grid
from tieline_shared.options import RunOptions

CUTS = (
    ("118_ieee", 4),
    ("300_ieee", 8),
    ("1354_pegase", 4),
    ("2869_pegase", 16),
    ("6470_rte", 5),
    ("9241_pegase", 4),
    ("10000_goc", 8),
    ("30000_goc", 8),
)


def measured(name: str, count: int, failures: list[str]) -> list[object]:
    """Ties, the largest region over the mean, seconds to partition, and iterations."""
    case = PGLIB[name]
    grid = load_case(case.path).grid
    with one_blas_thread():
        began = time.process_time()
        partition = partition_grid(grid, count)
        seconds = time.process_time() - began
    regions = split_grid(grid, partition)
    result = solve_in_process(regions, RunOptions())
    if shortfall := case.shortfall(result):
        failures.append(f"{name}: {shortfall}")
    largest = max(Counter(partition.values()).values()) * count / len(partition)
    ties = sum(len(region.ties) for region in regions) // 2
    return [ties, f"{largest:.2f}", f"{seconds:.2f}", result.iterations]


def main() -> None:
    """Write docs/figures/partitioners.md."""
    failures: list[str] = []
    rows = []
    for name, count in CUTS:
        metis = measured(name, count, failures)
        with mock.patch.dict(sys.modules, pymetis=None):
            without = measured(name, count, failures)
        pairs = (f"{a} / {b}" for a, b in zip(metis, without, strict=True))
        rows.append([f"case{name}", count, *pairs])
    header = ["Case", "Regions", "Ties", "Largest to mean", "Processor seconds", "Iterations"]
    publish(
        "partitioners",
        f"`python -m benchmarks.partitioners`: with METIS / without, on {hardware()}. "
        "The seconds are the partition's; the iterations are the default method's, in-process.",
        table(header, rows),
        *(failures or ["Every run ends `optimal`, within 1e-4 of PGLib's objective."]),
    )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
