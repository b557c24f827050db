"""All of PGLib with the regions kept private, and beside it central IPOPT up to 14,000 buses."""

import statistics
import sys

from benchmarks.sweep import Job, Outcome, failures, parser, sweep
from benchmarks.tables import publish, table
from testkit.pglib import PGLIB

GIANTS_FROM, GIANT_REGIONS = 14000, 16
VARIANTS = {"": "Typical", "__api": "Congested", "__sad": "Small angles"}
MAX_ITERATION_RATIO = 1.2


def jobs_between(low: int, high: int, counts: range) -> list[Job]:
    """The cases of this size, which take the region counts in turn."""
    cases = [case for case in PGLIB.values() if low < case.buses <= high]
    return [
        (c.name, min(counts[i % len(counts)], c.buses), "condensed") for i, c in enumerate(cases)
    ]


def compared(ours: list[Outcome], central: list[Outcome]) -> tuple[float, float]:
    """The median iterations of both, on the cases that `central` ran."""
    names = {outcome.case for outcome in central}
    both = ([o for o in ours if o.case in names], central)
    return tuple(statistics.median(outcome.iterations for outcome in runs) for runs in both)


def main() -> None:
    """Write docs/figures/large_grids.md. Fails if too few cases are solved."""
    options = parser(__doc__)
    options.add_argument(
        "--central-every", type=int, default=1, help="run `central` on every Nth case above 3,400"
    )
    args = options.parse_args()
    groups = [
        ("Up to 3,400 buses, 2 to 8 regions", jobs_between(0, 3400, range(2, 9)), 1, 1.0),
        (
            "To 14,000, 4 to 16 regions",
            jobs_between(3400, GIANTS_FROM, range(4, 17)),
            args.central_every,
            0.95,
        ),
    ]
    rows, everything, met = [], [], True
    for label, jobs, every, share in groups:
        ours = sweep(jobs, args)
        central = sweep([(name, 1, "central") for name, _, _ in jobs[::every]], args)
        solved, central_solved = (sum(not o.shortfall for o in runs) for runs in (ours, central))
        median, central_median = compared(ours, central)
        trips = sum(o.round_trips for o in ours) / sum(o.iterations for o in ours)
        rows.append(
            [
                label,
                f"{solved} of {len(ours)}",
                f"{statistics.median(o.iterations for o in ours):g}",
                max(o.iterations for o in ours),
                f"{trips:.2f}",
                f"{central_solved} of {len(central)}",
                f"{median:g} to {central_median:g}",
            ]
        )
        everything += ours + central
        met &= solved >= share * len(ours) and median <= MAX_ITERATION_RATIO * central_median
    names = [case.name for case in PGLIB.values() if case.buses > GIANTS_FROM]
    giants = sweep([(name, GIANT_REGIONS, "condensed") for name in names], args)
    cells = {o.case: "failed" if o.shortfall else o.iterations for o in giants}
    command = "python -m benchmarks.large_grids"
    command += f" --central-every {args.central_every}" * (args.central_every > 1)
    header = ["Cases", "Solved", "Median iterations", "Most", "Round trips per iteration"]
    publish(
        "large_grids",
        f"`{command}`: `condensed` with `--share boundary`, in-process, on PGLib's typical, "
        "congested and small-angle cases. The coordinator gets no table of the grid, so each "
        "optimum is checked on the uncut grid from the results that the agents keep.",
        table([*header, "Solved by `central`", "Medians on those, ours to IPOPT's"], rows),
        f"Iterations to solve the {len(giants)} larger cases, in {GIANT_REGIONS} regions:",
        table(
            ["Grid", *VARIANTS.values()],
            [[f"case{n}", *(cells[n + v] for v in VARIANTS)] for n in names if "__" not in n],
        ),
        failures(everything + giants),
    )
    if not met or cells["30000_goc"] == "failed":
        sys.exit("Too few cases were solved, or the median is too high.")


if __name__ == "__main__":
    main()
