"""Large and long days over HTTP: time beside `central`, and how time, memory and traffic grow."""

import sys
import tempfile

from benchmarks.commands import timed_solve
from benchmarks.memory import Footprint, footprint
from benchmarks.tables import hardware, publish, table
from testkit.days import STUDIES, Day, pglib_day
from tieline import Result
from tieline.study.sources import load_study

CASE500 = Day(STUDIES / "case500_day.m", STUDIES / "day_24.csv")
CASE500_COST = 8_986_945.163
"""From a central IPOPT model that shares no code with Tieline."""
RIVALS = {
    "4 agents over HTTP, `boundary`": "--regions 4 --share boundary",
    "4 agents over HTTP, `sparse`": "--regions 4",
    "1 region, in-process": "--regions 1 --in-process",
    "central IPOPT": "--method central",
}
SIZES = (("118_ieee", 24), ("118_ieee", 168), ("118_ieee", 240), ("2869_pegase", 24))
MIN_SPEED_UP, MAX_FLOATS_UP, MAX_TOTAL_MB, MAX_GROWTH = 3, 500_000, 8000, 13


def timed(flags: str) -> tuple[float, Result]:
    """The whole command on case500_day."""
    seconds, result = timed_solve(CASE500.case, "--profiles", CASE500.profiles, *flags.split())
    if result.status != "optimal" or abs(result.objective / CASE500_COST - 1) > 1e-5:
        sys.exit(f"case500_day with {flags} costs {result.objective}")
    return seconds, result


def private_day(name: str, periods: int) -> Footprint:
    """In 4 regions."""
    with tempfile.TemporaryDirectory() as folder:
        day = pglib_day(name, folder, periods)
        found = footprint(
            load_study(day.case, regions=4, profiles=day.profiles).regions, "boundary"
        )
    if found.result.status != "optimal":
        sys.exit(f"case{name} over {periods} periods: {found.result.message}")
    return found


def floats_up(result: Result) -> int:
    """Per iteration."""
    return result.communication.floats_up // result.iterations


def measures(run: Footprint) -> tuple[float, ...]:
    """Seconds per iteration, MB of the largest agent and of all, and floats per iteration."""
    seconds = run.result.seconds.solve / run.result.iterations
    return seconds, run.agent_mb, run.total_mb, floats_up(run.result)


def main() -> None:
    """Write docs/figures/long_days.md. Fails if a target is missed."""
    runs = {size: private_day(*size) for size in SIZES}
    timings = {label: timed(flags) for label, flags in RIVALS.items()}
    (ours, result), *_, (central, _) = timings.values()
    growth = [
        b / a for a, b in zip(measures(runs[SIZES[0]]), measures(runs[SIZES[2]]), strict=True)
    ]
    forms = (".2f", ",.0f", ",.0f", ",")
    publish(
        "long_days",
        f"`python -m benchmarks.long_days` on {hardware()}, one run each. case500_day has 500 "
        "buses, 171 ramping generators and 20 batteries over 24 hours:",
        table(
            [
                "Run",
                "Iterations",
                "Solve, s",
                "Whole command, s",
                "Times as fast as IPOPT",
                "Floats up per iteration",
            ],
            [
                [
                    label,
                    r.iterations,
                    f"{r.seconds.solve:.1f}",
                    f"{s:.1f}",
                    f"{central / s:.1f}",
                    f"{floats_up(r):,}",
                ]
                for label, (s, r) in timings.items()
            ],
        ),
        "Days made from PGLib, with 4 agents over HTTP and `--share boundary`:",
        table(
            [
                "Case",
                "Periods",
                "Iterations",
                "Solve, s",
                "Per iteration, s",
                "Largest agent, MB",
                "All processes, MB",
                "Floats up per iteration",
            ],
            [
                [
                    f"case{name}",
                    periods,
                    run.result.iterations,
                    f"{run.result.seconds.solve:.1f}",
                    *map(format, measures(run), forms),
                ]
                for (name, periods), run in runs.items()
            ]
            + [["From 24 to 240 periods", "×10", "", "", *(f"×{ratio:.1f}" for ratio in growth)]],
        ),
    )
    sys.exit(
        central / ours < MIN_SPEED_UP
        or floats_up(result) > MAX_FLOATS_UP
        or max(run.total_mb for run in runs.values()) > MAX_TOTAL_MB
        or max(growth) > MAX_GROWTH
    )


if __name__ == "__main__":
    main()
