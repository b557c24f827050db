"""Grids pushed to their limits and beyond get IPOPT's answer, and at no dearer an optimum."""

import logging
import statistics
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, product
from pathlib import Path

import tieline
from benchmarks.sweep import jobs_parser, workers
from benchmarks.tables import publish, table
from testkit.cases import extended
from testkit.pglib import PGLIB
from testkit.several_optima import SEVERAL_OPTIMA

STRESSES = {
    "10% more load": "mpc.bus(:, [PD QD]) = 1.1 * mpc.bus(:, [PD QD]);",
    "Twice the load": "mpc.bus(:, [PD QD]) = 2 * mpc.bus(:, [PD QD]);",
    "Half the load": "mpc.bus(:, [PD QD]) = 0.5 * mpc.bus(:, [PD QD]);",
    "Ratings at 70%": "mpc.branch(:, RATE_A) = 0.7 * mpc.branch(:, RATE_A);",
    "Voltages within 2%": "mpc.bus(:, VMIN) = 0.98; mpc.bus(:, VMAX) = 1.02;",
    "Every 40th branch out": "mpc.branch(2:40:end, BR_STATUS) = 0;",
    "Every 10th generator out": "mpc.gen(2:10:end, GEN_STATUS) = 0;",
}
ANSWERS = ("optimal", "infeasible")
REGION_COUNTS = range(2, 9)
TOLERANCE = 1e-4
KNOWN_EXCESS: dict[str, float] = {}
"""Grids on which the default is known to end dearer, and by how much. The table lists them."""


@dataclass(frozen=True)
class Job:
    """A case with some more statements. `group` is its row in the tables."""

    name: str
    group: str
    path: Path
    statements: str
    regions: int


@dataclass(frozen=True)
class Comparison:
    """How the default method ends on one grid, beside `central` and `condensed`."""

    job: Job
    status: str
    central_status: str
    iterations: int
    excess: float
    """Of the default's cost over the cheaper of the other two, as a share of that."""

    @property
    def agrees(self) -> bool:
        """Whether the default and `central` found the same kind of answer."""
        return self.status == self.central_status and self.status in ANSWERS

    @property
    def regressed(self) -> bool:
        """Whether it is worse than the known exceptions allow."""
        return not self.agrees or self.excess > KNOWN_EXCESS.get(self.job.name, 0) + TOLERANCE


def compare(job: Job) -> Comparison:
    """Solve one grid by the default method and its rivals."""
    logging.getLogger("tieline").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        path = extended(Path(folder), job.path.read_text(), job.statements)
        ours = tieline.solve(path, regions=job.regions, in_process=True)
        central, excess = tieline.solve(path, method="central"), 0.0
        if ours.status == "optimal":
            private = tieline.solve(path, regions=job.regions, method="condensed", in_process=True)
            costs = [r.objective for r in (central, private) if r.status == "optimal"]
            cheapest = min(costs, default=ours.objective)
            excess = (ours.objective - cheapest) / abs(cheapest)
    print(job.name, job.regions, ours.status, central.status, f"{excess:+.0e}", flush=True)
    return Comparison(job, ours.status, central.status, ours.iterations, excess)


def row(label: str, runs: Sequence[Comparison]) -> list[object]:
    """Counts for some of the runs."""
    iterations = [run.iterations for run in runs if run.status == "infeasible"]
    return [
        label,
        len(runs),
        *(sum(run.status == answer for run in runs) for answer in ANSWERS),
        sum(run.agrees for run in runs),
        sum(run.status == "optimal" and run.excess <= TOLERANCE for run in runs),
        f"{statistics.median(iterations):g}, {max(iterations)}" if iterations else "",
    ]


def summary(first_column: str, runs: Sequence[Comparison]) -> str:
    """A table with a row for each group."""
    groups = dict.fromkeys(run.job.group for run in runs)
    rows = [row(group, [run for run in runs if run.job.group == group]) for group in groups]
    header = [first_column, "Runs", "`optimal`", "`infeasible`", "Status as `central`", "No dearer"]
    return table([*header, "Iterations to `infeasible`: median, most"], [*rows, row("All", runs)])


def exceptions(runs: Sequence[Comparison]) -> str:
    """A list of the runs with another status or a dearer optimum."""
    lines = [
        f"- {run.job.name}, {run.job.regions} regions: "
        + (f"{run.excess:.2%} dearer" if run.agrees else f"{run.status}, not {run.central_status}")
        for run in runs
        if not run.agrees or run.excess > TOLERANCE
    ]
    return "Exceptions:\n\n" + "\n".join(lines) if lines else "There are no exceptions."


def main() -> None:
    """Write docs/figures/stressed_grids.md. Fails on any exception that is not a known one."""
    cases = [case for case in PGLIB.values() if case.buses < 1000]
    stressing = [
        Job(f"case{c.name}, {stress.lower()}", stress, c.path, STRESSES[stress], min(k, c.buses))
        for (c, stress), k in zip(product(cases, STRESSES), cycle(range(2, 7)))
    ]
    cutting = [
        Job(name, name, *grid, k) for name, grid in SEVERAL_OPTIMA.items() for k in REGION_COUNTS
    ]
    with workers(jobs_parser(__doc__).parse_args()) as pool:
        stressed, recut = (list(pool.map(compare, jobs)) for jobs in (stressing, cutting))
    publish(
        "stressed_grids",
        f"`python -m benchmarks.stressed_grids`: the {len(cases)} PGLib cases under 1,000 buses, "
        "each under every stress, with default settings in 2 to 6 regions, in-process. Of these "
        f"{len(stressed)} grids, {sum(run.status == 'infeasible' for run in stressed)} are "
        "infeasible, so only the others have a cost to compare. No dearer means at most 1e-4 above "
        "the cheaper of `central` and `condensed`.",
        summary("Stress", stressed),
        exceptions(stressed),
        "Lightly loaded grids, which tend to have several local optima, each in "
        f"{REGION_COUNTS[0]} to {REGION_COUNTS[-1]} regions:",
        summary("Grid", recut),
        exceptions(recut),
    )
    if regressed := {run.job.name for run in stressed + recut if run.regressed}:
        sys.exit(f"Worse than known: {'; '.join(sorted(regressed))}")


if __name__ == "__main__":
    main()
