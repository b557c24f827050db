"""Default settings on the bundled cases, and on every PGLib case under 1,000 buses."""

import statistics
import sys

import tieline
from benchmarks.sweep import Outcome, failures, parser, sweep
from benchmarks.tables import publish, table
from testkit.cases import reference
from testkit.grids import first_agreement
from testkit.pglib import PGLIB

COUNTS = range(2, 9)
MAX_MEDIAN = 10


def bundled_row(name: str) -> list[object]:
    """How a bundled case goes with the paper's partition."""
    result = tieline.solve(name, in_process=True)
    expected = float(reference("matpower_cases.csv")[f"{name}.m"])
    floats = result.communication.floats_up
    return [
        name,
        result.iterations,
        first_agreement(result),
        f"{abs(result.objective / expected - 1):.0e}",
        f"{floats:,}",
        f"{floats + result.setup_communication.floats_up:,}",
    ]


def summary_row(label: object, outcomes: list[Outcome]) -> list[object]:
    """Counts for some of the runs."""
    iterations = [outcome.iterations for outcome in outcomes]
    solved = [outcome for outcome in outcomes if not outcome.shortfall]
    alone = sum(outcome.ended_with == "aladin" for outcome in solved)
    return [
        label,
        len(outcomes),
        len(solved),
        alone,
        f"{statistics.median(iterations):g}",
        max(iterations),
    ]


def main() -> None:
    """Write docs/figures/small_grids.md. Fails unless all runs solve their case."""
    cases = [case for case in PGLIB.values() if case.buses < 1000]
    jobs = [(case.name, k, "auto") for case in cases for k in COUNTS if k <= case.buses]
    outcomes = sweep(jobs, parser(__doc__).parse_args())
    rows = [summary_row(k, [o for o in outcomes if o.regions == k]) for k in COUNTS]
    publish(
        "small_grids",
        "`python -m benchmarks.small_grids`: default settings, in-process. The bundled cases, "
        "with the paper's partitions:",
        table(
            [
                "Case",
                "Iterations",
                "To 1e-4 in consensus and balance",
                "From MATPOWER's cost",
                "Floats up",
                "With setup and result",
            ],
            [bundled_row(f"case{buses}") for buses in (5, 30, 57, 118, 300)],
        ),
        f"All {len(cases)} PGLib cases under 1,000 buses:",
        table(
            ["Regions", "Runs", "Solved", "By `aladin` alone", "Median iterations", "Most"],
            [*rows, summary_row("All", outcomes)],
        ),
        failures(outcomes),
    )
    if failures(outcomes) or statistics.median(o.iterations for o in outcomes) > MAX_MEDIAN:
        sys.exit("Not every run solved its case, or the median is too high.")


if __name__ == "__main__":
    main()
