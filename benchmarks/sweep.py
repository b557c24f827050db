"""Solves many PGLib cases in-process on all cores, and keeps each outcome as it arrives."""

import argparse
import json
import os
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from multiprocessing import get_context
from pathlib import Path

import tieline
from testkit.owners import solved_in_private
from testkit.pglib import PGLIB
from tieline.launcher import ONE_BLAS_THREAD
from tieline.study.sources import load_study

LOG = Path(__file__).parents[1] / "build" / "sweep.jsonl"

Job = tuple[str, int, str]
"""Case, regions and method. With `condensed`, the regions share only their boundary."""


@dataclass(frozen=True)
class Outcome:
    """One run. `shortfall` is None if it solved the case."""

    case: str
    regions: int
    method: str
    ended_with: str
    iterations: int
    round_trips: int
    seconds: float
    shortfall: str | None


def solve(job: Job) -> Outcome:
    """Solve with default settings, and check the result from outside."""
    name, regions, method = job
    case = PGLIB[name]
    if method == "condensed":
        result = solved_in_private(load_study(case.path, regions=regions).regions, method)
    else:
        result = tieline.solve(case.path, regions=regions, method=method, in_process=True)
    counts = result.iterations, result.communication.round_trips, result.seconds.solve
    return Outcome(*job, result.method, *counts, case.shortfall(result))


def jobs_parser(description: str | None) -> argparse.ArgumentParser:
    """The option of every benchmark that times nothing."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--jobs", type=int, default=os.cpu_count(), help="worker processes")
    return options


def workers(options: argparse.Namespace) -> ProcessPoolExecutor:
    """Processes that each keep to one core."""
    os.environ.update(ONE_BLAS_THREAD)
    return ProcessPoolExecutor(options.jobs, get_context("spawn"))


def parser(description: str | None, log: Path = LOG) -> argparse.ArgumentParser:
    """The options of every sweep."""
    options = jobs_parser(description)
    options.add_argument("--resume", action="store_true", help=f"reuse the outcomes in {log.name}")
    return options


def sweep(jobs: Sequence[Job], options: argparse.Namespace) -> list[Outcome]:
    """The outcome of each job, in order."""
    LOG.parent.mkdir(exist_ok=True)
    lines = LOG.read_text().splitlines() if options.resume and LOG.exists() else []
    kept = [Outcome(**json.loads(line)) for line in lines]
    done = {(outcome.case, outcome.regions, outcome.method): outcome for outcome in kept}
    with workers(options) as pool:
        pending = {pool.submit(solve, job): job for job in jobs if job not in done}
        for future in as_completed(pending):
            done[pending[future]] = outcome = future.result()
            with LOG.open("a") as log:
                print(json.dumps(asdict(outcome)), file=log)
            print(*pending[future], outcome.iterations, outcome.shortfall or "solved", flush=True)
    return [done[job] for job in jobs]


def failures(outcomes: Sequence[Outcome]) -> str:
    """A Markdown list of the runs that did not solve their case."""
    return "\n".join(
        f"- case{o.case}, `{o.method}`, {o.regions} region{'s' * (o.regions > 1)}: {o.shortfall}"
        for o in outcomes
        if o.shortfall
    )
