"""Why a case is infeasible: what it misses, and the fewest kinds of limit to ease."""

import tempfile
from collections import Counter
from itertools import combinations
from pathlib import Path

import tieline
from testkit.cases import extended

EASINGS = {
    "generator limits lifted": (
        "mpc.gen(:, [PMAX QMAX]) = Inf; mpc.gen(:, QMIN) = -Inf; mpc.gen(:, PMIN) = 0;"
    ),
    "voltage limits 0.1 p.u. wider": (
        "mpc.bus(:, VMIN) = mpc.bus(:, VMIN) - 0.1; mpc.bus(:, VMAX) = mpc.bus(:, VMAX) + 0.1;"
    ),
}
WORTH_NAMING = 1e-3
"""In MW, MVAr, MVA or degrees."""


def least_violation(result: tieline.Result) -> str:
    """Such as `shortage 4.24 MW`."""
    totals: Counter[tuple[str, str]] = Counter()
    for violation in result.violations:
        totals[violation.kind, violation.unit] += violation.amount
    return ", ".join(
        f"{kind} {amount:.3g} {unit}"
        for (kind, unit), amount in totals.most_common()
        if amount > WORTH_NAMING
    )


def cure(path: Path, result: tieline.Result) -> str | None:
    """The fewest easings with which the case has an optimum; its overloaded branches come first."""
    easings = EASINGS
    if rows := [str(branch.row) for branch in result.branches if branch.loading_percent > 100.001]:
        lifted = f"mpc.branch([{' '.join(rows)}], RATE_A) = 0;"
        easings = {f"no rating on branches {', '.join(rows)}": lifted} | EASINGS
    choices = (names for n in range(len(easings)) for names in combinations(easings, n + 1))
    with tempfile.TemporaryDirectory() as folder:
        for names in choices:
            eased = extended(Path(folder), path.read_text(), "".join(map(easings.get, names)))
            again = tieline.solve(
                eased, method="condensed", objective=result.objective_kind, in_process=True
            )
            if again.status == "optimal":
                return " and ".join(names)
    return None
