"""Regenerates the tables in data/reference with MATPOWER under Octave, and no code of the product.

Fails if a value differs from the stored one. To add a case, add a row that names it, and --write.
"""

import argparse
import csv
import json
import math
import os
import shutil
import subprocess
import sys
from functools import cache

from testkit.cases import CASES, MATPOWER, REFERENCE

LIBRARIES = ("lib", "mips/lib", "mp-opt-model/lib", "mptest/lib")
TOLERANCE = 2e-6
"""Relative, or absolute below 1: the last of the prices' six decimals may round either way."""


@cache
def octave(function, name):
    """What a function in data/reference finds for a small case, or else for one of MATPOWER's."""
    case = CASES / name if (CASES / name).exists() else MATPOWER / name
    line = ["octave-cli", "--norc", "--path", REFERENCE]
    for library in LIBRARIES:
        line += ["--path", MATPOWER.parent / library]
    line += ["--eval", f"disp(jsonencode({function}(getenv('CASE'))))"]
    ran = subprocess.run(line, capture_output=True, text=True, env=os.environ | {"CASE": str(case)})
    if ran.returncode:
        sys.exit(f"MATPOWER failed on {name}:\n{ran.stderr}")
    return json.loads(ran.stdout.splitlines()[-1])


def objective_rows(name, unsolved):
    found = octave("solve_case", name)
    if not found["has_costs"]:
        return [[name, "no costs"]]
    return [[name, f"{found['objective']:.8g}" if found["converged"] else unsolved]]


def price_rows(name):
    found = octave("solve_case", name)
    if not found["converged"]:
        sys.exit(f"MATPOWER does not converge on {name}, so it has no prices.")
    return [[name, f"{bus:.0f}", f"{vm:.6f}", f"{price:.6f}"] for bus, vm, price in found["buses"]]


TABLES = {
    # The small cases on which MATPOWER fails were written to be infeasible.
    "small_cases.csv": lambda name: objective_rows(name, "infeasible"),
    "prices.csv": price_rows,
    "matpower_cases.csv": lambda name: objective_rows(name, "no reference"),
    "causes.csv": lambda name: [[name, octave("find_cause", name)]],
}


def difference(stored, fresh):
    """The largest between two rows; infinite where their words or lengths differ."""
    try:
        pairs = [(float(a), float(b)) for a, b in zip(stored, fresh, strict=True) if a != b]
    except ValueError:
        return math.inf
    return max((abs(a - b) / max(abs(a), 1) for a, b in pairs), default=0.0)


def regenerate(table, write):
    """Whether the table came out as it is stored."""
    header, *stored = csv.reader((REFERENCE / table).read_text().splitlines())
    fresh = [row for name in dict.fromkeys(row[0] for row in stored) for row in TABLES[table](name)]
    differences = list(map(difference, stored, fresh))
    for old, new, amount in zip(stored, fresh, differences, strict=False):
        if amount > TOLERANCE:
            print(f"{table}: {','.join(old)} is now {','.join(new)}")
    worst = max(differences) if len(fresh) == len(stored) else math.inf
    print(
        f"{table}: {len(fresh)} rows, {differences.count(0)} identical, "
        f"worst difference {worst:.1e}",
        flush=True,
    )
    if write:
        with (REFERENCE / table).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows([header, *fresh])
    return worst <= TOLERANCE


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=TABLES, help="only this one")
    parser.add_argument("--write", action="store_true", help="replace the stored values")
    args = parser.parse_args()
    if not shutil.which("octave-cli"):
        sys.exit("This needs GNU Octave 7 or later, such as Debian's package `octave`.")
    same = [regenerate(table, args.write) for table in ([args.table] if args.table else TABLES)]
    sys.exit(not (args.write or all(same)))


if __name__ == "__main__":
    main()
