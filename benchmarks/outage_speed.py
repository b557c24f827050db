"""Outages over HTTP: time beside `central`, a large case, the bundled day, and growth."""

import argparse
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.commands import timed_solve
from benchmarks.memory import Footprint, footprint
from benchmarks.sweep import workers
from benchmarks.tables import FIGURES, hardware, publish, table
from testkit.days import STUDIES
from testkit.outages import Grid, outage_faults
from testkit.pglib import PGLIB
from testkit.uncut import read_tables
from tieline import Result
from tieline.study.sources import load_study

NAME = "outage_speed"
CASE118_40_OBJECTIVE = 622_868.2059
"""From a central IPOPT model that shares no code with Tieline."""
MIN_SPEED_UP, MAX_TOTAL_MB, MAX_GROWTH, TOLERANCE = 3, 8000, 13, 1e-5
COUNTS = ("Outages", "In the problem", "Violated", "Iterations")


@dataclass(frozen=True)
class Part:
    """A section of the figure, and whether it meets its targets."""

    text: str
    met: bool


def counts(result: Result) -> list[int]:
    """The cells of `COUNTS`."""
    if result.status != "optimal":
        sys.exit(f"A run ended {result.status}: {result.message}")
    outages = result.contingencies
    violated = sum(outage.status == "violated" for outage in outages)
    return [len(outages), sum(outage.in_problem for outage in outages), violated, result.iterations]


def against_central(
    source: Sequence[object], rivals: dict[str, str], target: float, known: float | None = None
) -> Part:
    """Whole commands. The first rival must be `target` times as fast, and all at the optimum."""
    flags = {**rivals, "central IPOPT": "--method central"}
    runs = {label: timed_solve(*source, *line.split()) for label, line in flags.items()}
    (ours, _), *_, (central, reference) = runs.values()
    rows = [
        [label, *counts(r), f"{r.objective:,.2f}", f"{seconds:.1f}", f"{central / seconds:.1f}"]
        for label, (seconds, r) in runs.items()
    ]
    header = ["Run", *COUNTS, "Objective", "Whole command, s", "Times as fast as IPOPT"]
    apart = max(abs(r.objective / (known or reference.objective) - 1) for _, r in runs.values())
    whose = f"{known:,.2f}, which an independent central model finds" if known else "IPOPT's"
    text = f"{table(header, rows)}\n\nThe objectives lie within {apart:.0e} of {whose}."
    return Part(text, central / ours >= target and apart <= TOLERANCE)


def _case118(contingencies: object, trial: bool, known: float | None = None) -> Part:
    rivals = {"4 agents, `boundary`": "--regions 4 --share boundary", "4 agents": "--regions 4"}
    path = PGLIB["14_ieee" if trial else "118_ieee"].path
    return against_central([path, "--contingencies", contingencies], rivals, MIN_SPEED_UP, known)


def forty(trial: bool) -> Part:
    """case118_ieee with 40 branch outages"""
    if trial:
        return _case118("generators", trial)
    return _case118(STUDIES / "case118_40.csv", trial, CASE118_40_OBJECTIVE)


def every(trial: bool) -> Part:
    """case118_ieee with `--contingencies all`"""
    return _case118("all", trial)


def day(trial: bool) -> Part:
    """tso-dso-day with `--contingencies all`"""
    source = ["tso-dso-day", "--contingencies", "all", "--periods", 2 if trial else 24]
    return against_central(source, {"4 agents, `boundary`": "--share boundary"}, 0)


def _branch_run(name: str, count: int, share: str, options: dict) -> tuple[Footprint, dict]:
    """The run, and the faults that the independent check finds where it can see the grid."""
    path = PGLIB[name].path
    grid = Grid(read_tables(path))
    rows = [k + 1 for k in range(len(grid.branch)) if not grid.is_to_skip(([k], []))]
    chosen = [rows[k] for k in np.linspace(0, len(rows) - 1, count).round().astype(int)]
    with tempfile.TemporaryDirectory() as folder:
        listed = Path(folder, "outages.csv")
        listed.write_text("label,kind,row\n" + "".join(f"{n},branch,{n}\n" for n in chosen))
        run = footprint(load_study(path, regions=4, contingencies=listed).regions, share, **options)
        visible = run.result.status == "optimal" and run.result.buses
        return run, outage_faults(path, listed, run.result) if visible else {}


def branch_run(name: str, count: int, share: str, **options: object) -> tuple[Footprint, dict]:
    """With outages spread evenly over the branches, in a new process, whose peak is its own."""
    with workers(argparse.Namespace(jobs=1)) as pool:
        return pool.submit(_branch_run, name, count, share, options).result()


def large(trial: bool) -> Part:
    """case500_goc with 256 branch outages"""
    run, faults = branch_run(*(("30_ieee", 8) if trial else ("500_goc", 256)), "sparse")
    result, total = run.result, len(run.result.contingencies)
    row = ["4 agents", *counts(result), f"{result.objective:,.2f}"]
    row += [f"{result.seconds.setup + result.seconds.solve:.0f}"]
    row += [f"{run.agent_mb:,.0f}", f"{run.total_mb:,.0f}", f"{total - len(faults)} of {total}"]
    header = ["Run", *COUNTS, "Objective", "Set-up and solve, s", "Largest agent, MB"]
    header += ["All processes, MB", "Power flow agrees"]
    return Part(table(header, [row]), run.total_mb <= MAX_TOTAL_MB and not faults)


def growth(trial: bool) -> Part:
    """case118_ieee from 10 to 100 outages in the problem"""
    name, sizes = ("30_ieee", (2, 20)) if trial else ("118_ieee", (10, 100))
    rows, figures = [], []
    for size in sizes:
        run, _ = branch_run(name, size, "boundary", parameters={"screening": False})
        result, traffic = run.result, run.result.communication
        steps = counts(result)[-1]
        floats = (traffic.floats_up + traffic.floats_down) / steps
        figures.append([result.seconds.solve / steps, run.agent_mb, run.total_mb, floats])
        cells = map(format, figures[-1], (".3f", ",.0f", ",.0f", ",.0f"))
        rows.append([counts(result)[1], steps, *cells])
    ratios = np.divide(figures[1], figures[0])
    rows.append(["Growth", "", *(f"×{ratio:.1f}" for ratio in ratios)])
    header = ["In the problem", "Iterations", "Per iteration, s", "Largest agent, MB"]
    header += ["All processes, MB", "Floats per iteration, up and down"]
    method = "With 4 agents, `--share boundary` and `--set screening=false`."
    return Part(f"{table(header, rows)}\n\n{method}", max(ratios) <= MAX_GROWTH)


PARTS: dict[str, Callable[[bool], Part]] = {
    "forty": forty,
    "all": every,
    "large": large,
    "day": day,
    "growth": growth,
}


def save(key: str, text: str) -> None:
    """Replace one section of the figure, and keep the others."""
    path = FIGURES / f"{NAME}.md"
    earlier = path.read_text() if path.exists() else ""
    sections = dict(re.findall(r"^### (.*)\n\n((?:(?!### ).*\n)*)", earlier, re.M))
    command = f"`python -m benchmarks.{NAME} --parts {key}` on {hardware()}, one run each."
    sections[PARTS[key].__doc__] = f"{command}\n\n{text}"
    titles = (part.__doc__ for part in PARTS.values() if part.__doc__ in sections)
    publish(
        NAME,
        "Agents run over HTTP and screen the outages. `central` has every outage in its problem.",
        *(f"### {title}\n\n{sections[title].strip()}" for title in titles),
    )


def main() -> None:
    """Write docs/figures/outage_speed.md, part by part. Fails if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--trial", action="store_true", help="on tiny grids; saves nothing")
    options, missed = parser.parse_args(), []
    for key in options.parts:
        part = PARTS[key](options.trial)
        if options.trial:
            print(part.text)
        else:
            save(key, part.text)
            missed += [key] * (not part.met)
    sys.exit(f"Missed their targets: {', '.join(missed)}" if missed else 0)


if __name__ == "__main__":
    main()
