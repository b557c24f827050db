"""Every public case loads, and default settings give MATPOWER's objectives."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import tieline
from benchmarks.tables import publish, table
from testkit.cases import MATPOWER, reference
from testkit.pglib import PGLIB
from testkit.uncut import uncut_faults
from tieline.formats import load_case

TOLERANCE = 1e-5
NOT_RUN = "not run"


def loaded(paths: list[Path], failures: list[str]) -> str:
    """How many of these cases load."""
    before = len(failures)
    for path in paths:
        try:
            load_case(path)
        except tieline.InputError as error:
            failures.append(str(error))
    return f"{len(paths) - len(failures) + before} of {len(paths)}"


def solve(path: Path, figure: str) -> tuple[str, float | None, str]:
    """The status, the objective, and what the uncut grid has against an optimum of no reference."""
    objective = "losses" if figure == "no costs" else "cost"
    result = tieline.solve(path, objective=objective, in_process=True)
    print(path.name, result.status, result.iterations, result.objective, flush=True)
    unchecked = result.status == "optimal" and figure in ("no reference", NOT_RUN)
    faults = uncut_faults(path, result) if unchecked else {}
    return result.status, result.objective, f"fails on the uncut grid: {faults}" * bool(faults)


def main() -> None:
    """Write docs/figures/public_cases.md. Fails on a wrong objective or a run with no answer."""
    failures: list[str] = []
    gaps, endings = [], {}
    paths = sorted(MATPOWER.glob("case*.m"), key=lambda path: path.stat().st_size)
    known = reference("matpower_cases.csv")
    figures = [known.get(path.name, NOT_RUN) for path in paths]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        outcomes = list(pool.map(solve, paths, figures))
    for path, figure, (status, objective, fault) in zip(paths, figures, outcomes, strict=True):
        if figure in ("no costs", "no reference", NOT_RUN):
            endings.setdefault((figure, status), []).append(path.stem)
            good = status in ("optimal", "infeasible") and not fault
        else:
            gaps.append(abs((objective or 0) / float(figure) - 1))
            good = status == "optimal" and gaps[-1] <= TOLERANCE
        if not good:
            failures.append(f"{path.name}: {fault or status}, {objective}; MATPOWER: {figure}")
    own = loaded(paths, failures)
    pglib = loaded([case.path for case in PGLIB.values()], failures)
    publish(
        "public_cases",
        f"`python -m benchmarks.public_cases`: {own} MATPOWER cases load, and {pglib} of PGLib.",
        f"With default settings, in-process, {sum(gap <= TOLERANCE for gap in gaps)} of the "
        f"{len(gaps)} objectives of MATPOWER 8.1's `runopf` are met to 1e-5; the worst is "
        f"{max(gaps):.0e} off. The other cases have no costs, so that losses are minimised; or "
        "no reference, since MATPOWER does not converge; or were not run with it. Of the last two "
        "kinds, each optimum is checked on the uncut grid.",
        table(
            ["MATPOWER", "Tieline", "Cases"],
            [[*ending, ", ".join(names)] for ending, names in sorted(endings.items())],
        ),
        "\n".join(f"- {failure}" for failure in failures),
    )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
