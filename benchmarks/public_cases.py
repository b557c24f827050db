"""Every public case loads, and gives MATPOWER's objective or has a cause for being infeasible."""

import sys
from dataclasses import dataclass
from pathlib import Path

import tieline
from benchmarks.causes import cure, least_violation
from benchmarks.sweep import jobs_parser, workers
from benchmarks.tables import publish, table
from testkit.cases import MATPOWER, reference
from testkit.pglib import PGLIB
from testkit.uncut import uncut_faults
from tieline.formats import load_case
from tieline.reproduce.tables import markdown_table

TOLERANCE = 1e-5
NO_COSTS, NOT_RUN, REFUSED = "no costs", "not run", "refused"
NO_FIGURE = (NO_COSTS, "no reference", NOT_RUN)


@dataclass(frozen=True)
class Ending:
    """How one of MATPOWER's cases ends. `fault` is empty if that is as it should be."""

    name: str
    figure: str
    status: str
    fault: str = ""
    gap: float | None = None
    """From MATPOWER's objective, where there are both."""
    cause: tuple[str, ...] = ()


def refusal(path: Path) -> str:
    """Why a case does not load, if so."""
    try:
        load_case(path)
    except tieline.InputError as error:
        return str(error)
    return ""


def solve(path: Path) -> Ending:
    """Solve with default settings, and judge the result."""
    figure = reference("matpower_cases.csv").get(path.name, NOT_RUN)
    objective = "losses" if figure == NO_COSTS else "cost"
    try:
        result = tieline.solve(path, objective=objective, in_process=True)
    except tieline.InputError as error:
        return Ending(path.stem, figure, REFUSED, str(error))
    print(path.name, result.status, result.iterations, result.objective, flush=True)
    known = path.stem, figure, result.status
    if result.status == "infeasible" and figure in NO_FIGURE:
        eased, outside = cure(path, result), reference("causes.csv", "cause").get(path.name)
        cause = least_violation(result), eased or "", outside or ""
        return Ending(*known, "" if eased and outside else "no cause is known", cause=cause)
    if result.status != "optimal":
        return Ending(*known, result.message)
    if figure not in NO_FIGURE:
        gap = abs(result.objective / float(figure) - 1)
        return Ending(*known, f"{result.objective}, not {figure}" * (gap > TOLERANCE), gap)
    faults = {} if figure == NO_COSTS else uncut_faults(path, result)
    return Ending(*known, f"fails on the uncut grid: {faults}" * bool(faults))


def main() -> None:
    """Write docs/figures/public_cases.md. Fails on a wrong objective or an unexplained ending."""
    paths = sorted(MATPOWER.glob("case*.m"), key=lambda path: path.stat().st_size)
    with workers(jobs_parser(__doc__).parse_args()) as pool:
        endings = list(pool.map(solve, paths))
        refusals = list(filter(None, pool.map(refusal, [case.path for case in PGLIB.values()])))
    compared = [ending for ending in endings if ending.figure not in NO_FIGURE]
    others: dict[tuple[str, str], list[str]] = {}
    for ending in endings:
        if ending.figure in NO_FIGURE:
            others.setdefault((ending.figure, ending.status), []).append(ending.name)
    failures = [f"{e.name}, {e.status}: {e.fault}" for e in endings if e.fault] + refusals
    publish(
        "public_cases",
        f"`python -m benchmarks.public_cases`: {sum(e.status != REFUSED for e in endings)} of "
        f"{len(endings)} MATPOWER cases load, and {len(PGLIB) - len(refusals)} of {len(PGLIB)} of "
        "PGLib.",
        f"With default settings, in-process, {sum(not e.fault for e in compared)} of the "
        f"{len(compared)} objectives of MATPOWER 8.1's `runopf` are met to 1e-5; the worst is "
        f"{max(e.gap or 0 for e in compared):.0e} off. The other cases have no costs, so that "
        "losses are minimised; or no reference, since MATPOWER does not converge; or were not run "
        "with it. Of the last two kinds, each optimum is checked on the uncut grid.",
        table(
            ["MATPOWER", "Tieline", "Cases"],
            [[*kind, ", ".join(names)] for kind, names in sorted(others.items())],
        ),
        "Why the infeasible cases are so. The last column uses none of Tieline's code. A load "
        "beyond PMAX is a proof, and so is, in practice, the power flow of an island with one "
        "source, which has nothing else to choose. The power flow of a file's own dispatch only "
        "shows where the trouble is.",
        markdown_table(
            ["Case", "Least violation", "Has an optimum with", "By MATPOWER alone"],
            [[ending.name, *ending.cause] for ending in endings if ending.cause],
        ),
        "\n".join(f"- {failure}" for failure in failures),
    )
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
