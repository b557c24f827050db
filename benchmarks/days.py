"""Every typical PGLib case under 1,000 buses over a day, private, against `central`."""

import logging
import statistics
import sys
import tempfile
from dataclasses import dataclass
from itertools import cycle

import tieline
from benchmarks.sweep import jobs_parser, workers
from benchmarks.tables import publish, table
from testkit.days import day_faults, pglib_day
from testkit.owners import solved_in_private
from testkit.pglib import PGLIB
from tieline.study.sources import load_study

TOLERANCE = 1e-4


@dataclass(frozen=True)
class Pair:
    """How the default method and `central` end on one day."""

    case: str
    regions: int
    iterations: int
    central_iterations: int
    excess: float | None
    """Of the cost over `central`'s, relative."""
    shortfall: str


def solve_both(name: str, regions: int) -> Pair:
    """Solve a day both ways, and check the private run from outside."""
    logging.getLogger("tieline").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        day = pglib_day(name, folder)
        ours = solved_in_private(
            load_study(day.case, regions=regions, profiles=day.profiles).regions
        )
        central = tieline.solve(day.case, profiles=day.profiles, method="central")
        faults = day_faults(day, ours) if ours.status == "optimal" else {}
    excess, shortfall = None, f"fails on the uncut grid: {faults}" * bool(faults)
    if (ours.status, central.status) != ("optimal", "optimal"):
        shortfall = f"{ours.status}; `central`: {central.status}"
    elif (excess := ours.objective / central.objective - 1) > TOLERANCE:
        shortfall = f"{excess:.1e} dearer than `central`"
    pair = Pair(name, regions, ours.iterations, central.iterations, excess, shortfall)
    print(pair, flush=True)
    return pair


def main() -> None:
    """Write docs/figures/days.md. Fails unless every day is solved as cheaply as by `central`."""
    cases = [case for case in PGLIB.values() if case.buses < 1000 and "__" not in case.name]
    counts = [min(count, case.buses) for case, count in zip(cases, cycle(range(2, 5)))]
    with workers(jobs_parser(__doc__).parse_args()) as pool:  # the largest first
        pairs = list(pool.map(solve_both, [case.name for case in cases[::-1]], counts[::-1]))[::-1]
    solved = [pair for pair in pairs if not pair.shortfall]
    excesses = [pair.excess for pair in pairs if pair.excess is not None]
    ours, theirs = [p.iterations for p in pairs], [p.central_iterations for p in pairs]
    row = [f"{len(solved)} of {len(pairs)}", f"{min(excesses):.0e}, {max(excesses):.0e}"]
    row += [f"{statistics.median(each):g}, {max(each)}" for each in (ours, theirs)]
    header = ["Solved", "Cost over `central`'s: least, most", "Iterations: median, most", "IPOPT's"]
    publish(
        "days",
        f"`python -m benchmarks.days`: the {len(pairs)} typical PGLib cases under 1,000 buses over "
        "24 hours, with ramps and batteries, in 2 to 4 private regions, in-process.",
        table(header, [row]),
        "\n".join(
            f"- case{p.case}, {p.regions} regions: {p.shortfall}" for p in pairs if p.shortfall
        ),
    )
    sys.exit(len(solved) < len(pairs))


if __name__ == "__main__":
    main()
