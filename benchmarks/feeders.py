"""Made TSO/DSO grids up to a million buses, in a tree of agents that share only their boundary."""

import argparse
import secrets
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path

import psutil

from benchmarks.tables import hardware, publish, table
from testkit.feeders import made
from tieline import Client, OwnerClient, Result
from tieline.launcher import Launcher
from tieline.study.placement import placed
from tieline.study.sources import load_study
from tieline_shared.serving.collector import collect_hardly

MAX_TIME_GROWTH, MAX_TRAFFIC_GROWTH, MAX_MB = 12, 11, 10_000


@dataclass(frozen=True)
class Measured:
    """One run, from reading the region files to the result."""

    result: Result
    seconds: float
    megabytes: float
    processes: int
    faults: dict

    @property
    def floats_up(self) -> float:
        """Per iteration, on all levels."""
        return self.result.communication.floats_up / self.result.iterations


def _watch(peak: list[int], done: threading.Event) -> None:
    """The sum over this process and all below it, which counts shared pages for each."""
    while not done.wait(0.5):
        everyone = [psutil.Process(), *psutil.Process().children(recursive=True)]
        peak[0] = max(peak[0], sum(process.memory_info().rss for process in everyone))


def _measure(folder: Path, feeders: int, buses: int, nest: bool) -> Measured:
    """As `tieline solve` does it, but the agents stay up for the owners' results."""
    collect_hardly()
    peak, done = [0], threading.Event()
    threading.Thread(target=_watch, args=(peak, done), daemon=True).start()
    (token := folder / "owner.token").write_text(secrets.token_hex())
    began = time.perf_counter()
    with Launcher() as launcher:
        regions = load_study(folder).regions
        places = placed(regions, nest=nest)
        services = launcher.start(regions, share="boundary", places=places, owner_token_file=token)
        del regions
        with Client(services.coordinator.url, timeout=None) as client:
            result = client.wait(run := client.submit())
        seconds, urls = time.perf_counter() - began, {a.name: a.url for a in services.agents}
        done.set()

        def result_of(name: str) -> object:
            with OwnerClient(urls[name], token_file=token, region=name) as owner:
                return owner.result(run)

        faults = {"status": result.message}
        if result.status == "optimal":
            faults = made(feeders, buses).faults(result_of, result.objective)
    return Measured(result, seconds, peak[0] / 1e6, len(places), faults)


def measure(folder: Path, feeders: int, buses: int, *, nest: bool = True) -> Measured:
    """In a new process, whose memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measure, folder, feeders, buses, nest).result()


def row(label: str, buses: int, run: Measured) -> list[object]:
    result = run.result
    cells = [label, f"{buses:,}", run.processes, result.status, "no" if run.faults else "yes"]
    cells += [result.iterations, f"{run.floats_up:,.0f}", f"{result.seconds.solve:.1f}"]
    cells += [f"{run.seconds:.1f}", f"{run.megabytes:,.0f}"]
    print(*cells, run.faults or "", flush=True)
    return cells


def main() -> None:
    """Write docs/figures/feeders.md. Fails if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, nargs="+", default=[50, 100, 500, 1000])
    parser.add_argument("--buses", type=int, default=1000, help="of a feeder, on average")
    options = parser.parse_args()
    runs, rows, texts, met = {}, [], [], True
    for count in options.feeders:
        with tempfile.TemporaryDirectory() as name:
            (grid := made(count, options.buses)).write(folder := Path(name))
            runs[count] = run = measure(folder, count, options.buses)
            rows.append(row(f"{count:,}", grid.buses, run))
            met &= not run.faults and run.megabytes <= MAX_MB
            if count == options.feeders[0]:
                flat = measure(folder, count, options.buses, nest=False)
                rows.append(row(f"{count:,}, not nested", grid.buses, flat))
    for small in (count for count in runs if 10 * count in runs):
        few, many = runs[small], runs[10 * small]
        times, floats = many.seconds / few.seconds, many.floats_up / few.floats_up
        texts.append(
            f"From {small:,} to {10 * small:,} feeders, the whole time grows {times:.1f}-fold, and "
            f"the floats up per iteration {floats:.1f}-fold."
        )
        met &= floats <= MAX_TRAFFIC_GROWTH and (times <= MAX_TIME_GROWTH or small < 100)
    header = ["Feeders", "Buses", "Agent processes", "Status", "Holds on the uncut grid"]
    header += ["Iterations", "Floats up per iteration", "Solve, s", "Whole, s", "All processes, MB"]
    method = (
        f"`{' '.join(['python -m benchmarks.feeders', *sys.argv[1:]])}` on {hardware()}: `--nest "
        "--share boundary` over HTTP, one run each. The whole time includes reading the region "
        "files and starting the processes. Memory is the peak of their resident sizes' sum."
    )
    publish("feeders", method, table(header, rows), " ".join(texts))
    sys.exit(not met)


if __name__ == "__main__":
    main()
