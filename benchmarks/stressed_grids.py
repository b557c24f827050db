"""Grids pushed to their limits and beyond still get an answer, and the same one as from IPOPT."""

import logging
import statistics
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import cycle, product
from multiprocessing import get_context
from pathlib import Path

import tieline
from benchmarks.tables import publish, table
from testkit.pglib import PGLIB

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


@dataclass(frozen=True)
class Pair:
    """How the default method and `central` end on one grid."""

    case: str
    stress: str
    status: str
    central_status: str
    iterations: int

    @property
    def agrees(self) -> bool:
        """Whether both found the same answer."""
        return self.status == self.central_status and self.status in ANSWERS


def solve_both(job: tuple[tuple[str, str], int]) -> Pair:
    """Solve one case under one stress."""
    (name, stress), regions = job
    case = PGLIB[name]
    logging.getLogger("tieline").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stressed.m"
        path.write_text(f"{case.path.read_text()}\ndefine_constants;\n{STRESSES[stress]}\n")
        ours = tieline.solve(path, regions=min(regions, case.buses), in_process=True)
        central = tieline.solve(path, method="central")
    return Pair(name, stress, ours.status, central.status, ours.iterations)


def row(label: str, pairs: Sequence[Pair]) -> list[object]:
    """Counts for some of the grids."""
    iterations = [pair.iterations for pair in pairs if pair.status == "infeasible"]
    return [
        label,
        len(pairs),
        *(sum(pair.status == answer for pair in pairs) for answer in ANSWERS),
        sum(pair.agrees for pair in pairs),
        f"{statistics.median(iterations):g}, {max(iterations)}" if iterations else "",
    ]


def main() -> None:
    """Write docs/figures/stressed_grids.md. Fails if the default method leaves a grid open."""
    names = [case.name for case in PGLIB.values() if case.buses < 1000]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        pairs = list(pool.map(solve_both, zip(product(names, STRESSES), cycle(range(2, 7)))))
    rows = [row(stress, [pair for pair in pairs if pair.stress == stress]) for stress in STRESSES]
    header = ["Stress", "Grids", "`optimal`", "`infeasible`", "As `central`"]
    publish(
        "stressed_grids",
        f"`python -m benchmarks.stressed_grids`: the {len(names)} PGLib cases under 1,000 buses, "
        "each under every stress, with default settings in 2 to 6 regions, in-process.",
        table([*header, "Iterations to `infeasible`: median, most"], [*rows, row("All", pairs)]),
        "\n".join(
            f"- case{p.case}, {p.stress.lower()}: {p.status}; `central`: {p.central_status}"
            for p in pairs
            if not p.agrees
        ),
    )
    sys.exit(any(pair.status not in ANSWERS for pair in pairs))


if __name__ == "__main__":
    main()
