"""Agents over HTTP against the same solver uncut, IPOPT and Uno: time, memory and traffic."""

import argparse
import json
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.memory import Footprint, footprint
from benchmarks.tables import FIGURES, hardware, publish, table
from testkit.pglib import PGLIB
from tieline import Result
from tieline.study.placement import placed
from tieline.study.sources import load_study

CASES = ("1354_pegase", "2869_pegase", "9241_pegase", "13659_pegase")
REGION_COUNTS = (2, 4, 8, 16, 32)
RIVALS = {
    "4 agents over HTTP": "tieline solve --regions 4",
    "1 region, in-process": "tieline solve --regions 1 --in-process",
    "central IPOPT": "tieline solve --method central",
    "central Uno": "benchmarks.uno",
}
MAX_SOLVE_RATIO = 0.5
MIN_GAIN_OF_AGENTS, MIN_GAIN_OVER_PEERS = 1.5, 4
MAX_COORDINATOR_SHARE, MAX_ROUND_TRIPS = 0.3, 1.5
GROUPS = 4
MAX_GROWTH = 15
MAX_TOTAL_MB = 3000


@dataclass(frozen=True)
class Timing:
    """Medians over the repeats of a whole command."""

    command: float
    setup: float
    solve: float
    iterations: int


class Rivals(NamedTuple):
    """The timings of one case, in the order of `RIVALS`."""

    agents: Timing
    uncut: Timing
    central: Timing
    uno: Timing

    @property
    def gain_of_agents(self) -> float:
        """In the iterations, over the best solve in one region."""
        return min(each.solve for each in self[1:]) / self.agents.solve

    @property
    def gain_over_peers(self) -> float:
        """In the whole command, over the faster central solver."""
        return min(self.central.command, self.uno.command) / self.agents.command


def checked(name: str, result: Result) -> Result:
    """A time counts only if the case was solved."""
    if shortfall := PGLIB[name].shortfall(result):
        sys.exit(f"case{name}: {shortfall}")
    return result


def side_by_side(name: str, repeats: int) -> Rivals:
    """The rivals take turns."""

    def once(*flags: str) -> tuple[float, float, float, int]:
        line = [sys.executable, "-m", *flags, PGLIB[name].path, "--json"]
        began = time.perf_counter()
        output = subprocess.run(line, capture_output=True, check=True).stdout
        seconds = time.perf_counter() - began
        result = checked(name, Result.model_validate_json(output[output.index(b"{") :]))
        return seconds, result.seconds.setup, result.seconds.solve, result.iterations

    rounds = [[once(*flags.split()) for flags in RIVALS.values()] for _ in range(repeats)]
    return Rivals._make(
        Timing(*map(statistics.median_low, zip(*runs, strict=True)))
        for runs in zip(*rounds, strict=True)
    )


@cache
def case_footprint(name: str, count: int, layout: str = "") -> Footprint:
    """Of a run that solved the case. By default, each region's agent is below the coordinator."""
    regions, places = load_study(PGLIB[name].path, regions=count).regions, None
    if layout == "hosts":
        places = placed(regions)
    if layout == "groups":
        places = []
        for (parent, *children), _ in placed(regions, cores=GROUPS):
            places += [*(([at], len(places) + len(children)) for at in children), ([parent], None)]
    found = footprint(regions, places=places)
    checked(name, found.result)
    return found


def pypower_seconds(name: str, limit: float) -> str:
    """PYPOWER's time, or why it has none."""
    line = [sys.executable, "-m", "benchmarks.pypower_opf", name]
    try:
        found = json.loads(
            subprocess.run(line, capture_output=True, check=True, timeout=limit).stdout
        )
    except subprocess.TimeoutExpired:
        return f"stopped at {limit:g}"
    return f"{found['seconds']:.1f}" if found["solved"] else "does not converge"


def plot(timings: dict[str, Rivals], runs: dict[int, Result]) -> None:
    """Solve time by size, and the critical path by number of regions."""
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    by_size, by_regions = figure.subplots(1, 2)
    buses = [PGLIB[name].buses for name in timings]
    for side, label in enumerate(RIVALS):
        by_size.plot(buses, [each[side].solve for each in timings.values()], "o-", label=label)
    by_size.set(title="The iterations alone, on the PEGASE cases", xlabel="buses")
    for field, label in (
        ("solve", "wall time"),
        ("critical_path", "critical path"),
        ("coordinator", "coordinator"),
    ):
        by_regions.plot(
            list(runs), [getattr(r.seconds, field) for r in runs.values()], "o-", label=label
        )
    by_regions.set(title="case9241_pegase", xlabel="regions", xscale="log")
    by_regions.set_xticks(list(runs), map(str, runs))
    by_regions.minorticks_off()
    for axes in (by_size, by_regions):
        axes.set(ylabel="seconds", ylim=(0, None))
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(FIGURES / "speed.png", dpi=100)


def rival_rows(name: str, rivals: Rivals) -> list[list[object]]:
    """A row for each way to solve a case."""
    return [
        [
            f"case{name}",
            label,
            timing.iterations,
            f"{timing.setup:.1f}",
            f"{timing.solve:.1f}",
            f"{timing.solve / rivals.central.solve:.2f}",
            f"{timing.command:.1f}",
            f"{timing.command / rivals.central.command:.2f}",
        ]
        for label, timing in zip(RIVALS, rivals, strict=True)
    ]


def sources_of_gain(name: str, rivals: Rivals) -> str:
    """The speed-up, as the product of the solver's and that of distribution."""
    agents, uncut, central, _ = rivals
    return (
        f"On case{name}, the solver alone, in one region, is {central.solve / uncut.solve:.1f} "
        f"times as fast as IPOPT in the iterations and {central.command / uncut.command:.1f} times "
        "in the whole command. Four agents multiply those speeds by "
        f"{rivals.gain_of_agents:.2f} and {uncut.command / agents.command:.2f}. Their "
        f"whole command is {rivals.gain_over_peers:.1f} times as fast as the faster peer's."
    )


def regions_row(count: object, result: Result) -> list[object]:
    """Where the time and the bytes go."""
    seconds, traffic = result.seconds, result.communication
    return [
        count,
        len(result.ties),
        result.iterations,
        f"{traffic.round_trips / result.iterations:.2f}",
        f"{seconds.solve:.1f}",
        f"{seconds.critical_path:.2f}",
        f"{seconds.coordinator / seconds.critical_path:.0%}",
        f"{traffic.bytes_up / 1e6:.1f}",
        f"{traffic.bytes_down / 1e6:.2f}",
    ]


def main() -> None:
    """Write docs/figures/speed.md and speed.png. Fails if a ratio is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--pypower-limit", type=float, default=120, help="seconds for each case")
    args = parser.parse_args()
    total_mb = case_footprint(CASES[-1], 8).total_mb
    timings = {name: side_by_side(name, args.repeats) for name in CASES}
    runs = {count: case_footprint("9241_pegase", count).result for count in REGION_COUNTS}
    most = REGION_COUNTS[-1]
    trees = {
        f"{most}, below {GROUPS} of them": case_footprint("9241_pegase", most, "groups").result,
        f"{most}, as `solve` hosts them": case_footprint("9241_pegase", most, "hosts").result,
    }
    ends = (CASES[0], CASES[-1])
    small, large = (timings[name].agents.solve / timings[name].agents.iterations for name in ends)
    small_mb, large_mb = (case_footprint(name, 4).agent_mb for name in ends)
    rows = [row for name, rivals in timings.items() for row in rival_rows(name, rivals)]
    pypower = [[f"case{name}", pypower_seconds(name, args.pypower_limit)] for name in CASES]
    plot(timings, runs)
    publish(
        "speed",
        f"`python -m benchmarks.speed --repeats {args.repeats} --pypower-limit "
        f"{args.pypower_limit:g}` on {hardware()}. Seconds, as "
        "medians. Solve is the iterations alone; the whole command also starts the processes, "
        "reads the case and prints the result. Each ratio is to central IPOPT.",
        table(
            ["Case", "Run", "Iterations", "Setup", "Solve", "Ratio", "Whole command", "Ratio"], rows
        ),
        *(sources_of_gain(name, timings[name]) for name in CASES[2:]),
        table(["Case", "PYPOWER's `opf`, seconds"], pypower),
        f"From 1,354 to 13,659 buses in 4 regions, an iteration goes from {1e3 * small:.0f} to "
        f"{1e3 * large:.0f} ms ({large / small:.1f}-fold), and the largest agent from "
        f"{small_mb:.0f} to {large_mb:.0f} MB ({large_mb / small_mb:.1f}-fold). In 8 regions, the "
        f"peaks of all processes on case13659_pegase add up to {total_mb:,.0f} MB.",
        "case9241_pegase by number of regions, one run each. Each has its own process, except in "
        "the last row, where the critical path has a host's regions one after the other.",
        table(
            [
                "Regions",
                "Ties",
                "Iterations",
                "Round trips per iteration",
                "Solve",
                "Critical path",
                "Coordinator's share",
                "MB up",
                "MB down",
            ],
            [regions_row(count, result) for count, result in (runs | trees).items()],
        ),
    )
    large_cases, four = [timings[name] for name in CASES[2:]], runs[4]
    targets = {
        "iterations against IPOPT": all(
            t.agents.solve <= MAX_SOLVE_RATIO * t.central.solve for t in large_cases
        ),
        "gain of agents": min(t.gain_of_agents for t in large_cases) >= MIN_GAIN_OF_AGENTS,
        "whole command": min(t.gain_over_peers for t in large_cases) >= MIN_GAIN_OVER_PEERS,
        "setup": large_cases[0].agents.setup < large_cases[0].central.solve,
        "growth": max(large / small, large_mb / small_mb) <= MAX_GROWTH,
        "memory": total_mb < MAX_TOTAL_MB,
        "coordinator's share": all(
            r.seconds.coordinator <= MAX_COORDINATOR_SHARE * r.seconds.critical_path
            for r in trees.values()
        ),
        "round trips": four.communication.round_trips <= MAX_ROUND_TRIPS * four.iterations,
    }
    if missed := [name for name, met in targets.items() if not met]:
        sys.exit(f"Missed: {', '.join(missed)}")


if __name__ == "__main__":
    main()
