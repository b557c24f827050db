"""An operator's model is read in at most twice the time that pypowsybl takes to load it.

python -m benchmarks.operator_models [--case 9241_pegase] [--repeats 5]
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import pypowsybl
from scipy.io import savemat

from benchmarks.tables import hardware, publish, table
from testkit.pglib import PGLIB
from tieline.formats import load_case

CASE = "9241_pegase"
MAX_RATIO = 2


def exported(case: str, folder: Path) -> Path:
    """PGLib's case as XIIDM, with its limits, by way of pypowsybl's MATPOWER import."""
    matrices = load_case(PGLIB[case].path).matrices
    tables = {name: matrices.tables[name] for name in ("bus", "gen", "branch")}
    savemat(folder / "case.mat", {"mpc": {"version": "2", "baseMVA": matrices.base_mva, **tables}})
    pypowsybl.network.load(folder / "case.mat").save(path := folder / f"{case}.xiidm")
    return path


def best_seconds(*works: Callable[[], object], repeats: int) -> list[float]:
    """Of each, taken in turns."""

    def seconds(work: Callable[[], object]) -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return list(map(min, zip(*([*map(seconds, works)] for _ in range(repeats)), strict=True)))


def main() -> None:
    """Write docs/figures/operator_models.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default=CASE, choices=PGLIB, metavar="NAME")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    with TemporaryDirectory() as folder:
        path = exported(given.case, Path(folder))
        works = (lambda: pypowsybl.network.load(path)), (lambda: load_case(path))
        theirs, ours = best_seconds(*works, repeats=given.repeats)
        megabytes = path.stat().st_size / 1e6
    slow = ours > MAX_RATIO * theirs
    publish(
        "operator_models",
        f"`python -m benchmarks.operator_models`: PGLib's case{given.case} as XIIDM of "
        f"{megabytes:.0f} MB; the best of {given.repeats}, on {hardware()}. Tieline's time "
        "includes pypowsybl's, and all checks.",
        table(
            ["Task", "pypowsybl, s", "Tieline, s", "Ratio"],
            [["Read", f"{theirs:.2f}", f"{ours:.2f}", f"{ours / theirs:.2f}"]],
        ),
        slow * f"Reading takes more than {MAX_RATIO} times pypowsybl's own time.",
    )
    sys.exit(slow)


if __name__ == "__main__":
    main()
