"""Every single outage of every typical PGLib case up to 300 buses, in private regions."""

import json
import logging
import sys
import time
from collections import Counter
from concurrent.futures import as_completed
from dataclasses import asdict, dataclass
from itertools import cycle

from benchmarks.sweep import LOG, parser, workers
from benchmarks.tables import hardware, publish, table
from testkit.outages import outage_faults
from testkit.owners import solved_in_private
from testkit.pglib import PGLIB
from testkit.uncut import uncut_faults
from tieline.study.sources import load_study

MOST_BUSES = 300
KEPT = LOG.with_name("outages.jsonl")
HEADER = ("Case", "Regions", "Status", "Dispatch is secure", "Outages: secure", "Violated")
HEADER += ("Skipped", "In the problem", "Iterations", "Processor time, s", "Power flow agrees")


@dataclass(frozen=True)
class Row:
    """One case. `shortfall` is empty if it was solved, and the check agrees."""

    name: str
    cells: list[object]
    shortfall: str


def secured(name: str, regions: int) -> Row:
    """Solve with default settings, and check the base case and each outage from outside."""
    logging.getLogger("tieline").setLevel(logging.ERROR)
    path = PGLIB[name].path
    parts = load_study(path, regions=regions).regions
    began = time.process_time()
    result = solved_in_private(parts, contingencies="all")
    seconds = time.process_time() - began
    shortfall, agreed = f"{result.status}: {result.message}", "-"
    if result.status == "optimal":
        faults = outage_faults(path, "all", result)
        agreed = f"{len(result.contingencies) - len(faults)} of {len(result.contingencies)}"
        faults |= uncut_faults(path, result.model_copy(update={"objective": result.cost}))
        shortfall = "; ".join(f"{label} {why}" for label, why in sorted(faults.items())[:5])
    counts = Counter(outage.status for outage in result.contingencies)
    cells = [
        *(f"case{name}", regions, result.status),
        {True: "yes", False: "no", None: "-"}[result.secure],
        *(counts[status] for status in ("secure", "violated", "skipped")),
        sum(outage.in_problem for outage in result.contingencies),
        *(result.iterations, f"{seconds:.1f}", agreed),
    ]
    print(*cells, shortfall, flush=True)
    return Row(name, cells, shortfall and f"- case{name}: {shortfall}")


def main() -> None:
    """Write docs/figures/outages.md. Fails unless all end optimal, and the check agrees."""
    flags = parser(__doc__, KEPT)
    flags.add_argument("--cases", nargs="+", help="only these, as in 14_ieee; writes no table")
    options = flags.parse_args()
    cases = [case for case in PGLIB.values() if case.buses <= MOST_BUSES and "__" not in case.name]
    counts = {case.name: min(count, case.buses) for case, count in zip(cases, cycle(range(2, 5)))}
    names = options.cases or list(counts)
    if unknown := set(names) - set(counts):
        flags.error(f"{', '.join(sorted(unknown))}: choose from {', '.join(counts)}")
    KEPT.parent.mkdir(exist_ok=True)
    lines = KEPT.read_text().splitlines() if options.resume and KEPT.exists() else []
    done = {row.name: row for row in (Row(**json.loads(line)) for line in lines)}
    with workers(options) as pool:
        pending = [pool.submit(secured, name, counts[name]) for name in names if name not in done]
        for row in (future.result() for future in as_completed(pending)):
            done[row.name] = row
            with KEPT.open("a") as log:
                print(json.dumps(asdict(row)), file=log)
    rows = [done[name] for name in names]
    shortfalls = "\n".join(row.shortfall for row in rows if row.shortfall)
    if not options.cases:
        publish(
            "outages",
            f"`python -m benchmarks.outages` on {hardware()}: `--contingencies all` on the "
            f"{len(rows)} typical PGLib cases up to {MOST_BUSES} buses, in private regions, "
            f"in-process, {options.jobs} at a time.",
            table(HEADER, [row.cells for row in rows]),
            shortfalls,
        )
    sys.exit(bool(shortfalls))


if __name__ == "__main__":
    main()
