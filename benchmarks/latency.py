"""The wall time of each method when the agents are far away.

python -m benchmarks.latency [--case case57] [--methods M ...]
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any, get_args

from benchmarks.tables import hardware, publish, table
from testkit.proxy import Call, Response
from testkit.stack import Stack, running_stack
from tieline.study.sources import load_study
from tieline_shared.options import Method
from tieline_shared.options.parameters import Preset

ROUND_TRIPS_MS = (0, 20, 100)
MAX_ITERATIONS = 500
"""Bounds the wait for `admm`."""
METHODS = [method for method in get_args(Method) if method not in ("auto", "central")]


def _delayed(seconds: float, call: Call) -> Response | None:
    time.sleep(seconds / 2)
    response = call.forward()
    time.sleep(seconds / 2)
    return response


def _options(method: str, case: str) -> dict[str, Any]:
    """The paper's methods run with their preset for the case."""
    preset = {} if method in ("aladin", "condensed") else {"preset": case}
    return {"method": method, "parameters": preset}


def measure(stack: Stack, options: dict[str, Any]) -> list[object]:
    """One row: from submission to result at each delay, after a run that warms the processes."""
    stack.solve(**options, max_iterations=1)
    seconds = []
    for milliseconds in ROUND_TRIPS_MS:
        for proxy in stack.proxies:
            proxy.rule = partial(_delayed, milliseconds / 1000)
        began = time.perf_counter()
        result = stack.solve(**options, max_iterations=MAX_ITERATIONS)
        seconds.append(f"{time.perf_counter() - began:.2f}")
    trips = result.communication.round_trips + result.setup_communication.round_trips
    return [f"`{options['method']}`", result.status, result.iterations, trips, *seconds]


def main() -> None:
    """Print the table and write it to docs/figures/latency.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="case57", choices=get_args(Preset))
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    args = parser.parse_args()
    regions = load_study(args.case).regions
    with tempfile.TemporaryDirectory() as folder, running_stack(regions, Path(folder)) as stack:
        rows = [measure(stack, _options(method, args.case)) for method in args.methods]
    delays = [f"Seconds at {milliseconds} ms" for milliseconds in ROUND_TRIPS_MS]
    publish(
        "latency",
        f"`python -m benchmarks.latency`: {args.case} in {len(regions)} regions, from submission "
        f"to result, through a proxy that adds the round-trip delay, on {hardware()}. "
        f"Runs stop after {MAX_ITERATIONS} iterations.",
        table(["Method", "Status", "Iterations", "Round trips", *delays], rows),
    )


if __name__ == "__main__":
    main()
