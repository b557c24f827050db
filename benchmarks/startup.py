"""What separate processes cost: the whole command against `central`, and an agent's memory.

python -m benchmarks.startup [--repeats 7]
"""

import argparse
import os
import statistics
import subprocess
import sys
import time

from benchmarks.memory import peak_bytes
from benchmarks.tables import hardware, publish, table
from tieline import Client
from tieline.launcher import Launcher
from tieline.study.sources import load_study

MAX_RATIO = 1.5
MAX_AGENT_MB = 250

CENTRAL, DISTRIBUTED = "solve case118 --method central", "solve case118"
COMMANDS = (CENTRAL, "solve case118 --in-process", DISTRIBUTED)


def seconds_of(command: str) -> float:
    """Wall time from before the interpreter starts until it has ended with an optimum."""
    # An installed package has its bytecode, so the first round may write it.
    variables = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    line = [sys.executable, "-m", "tieline", *command.split()]
    began = time.perf_counter()
    subprocess.run(line, check=True, capture_output=True, env=variables)
    return time.perf_counter() - began


def agent_megabytes() -> float:
    """The largest resident size among case300's agents, of 100 buses each, after both methods."""
    # Spawned, each agent has loaded every library itself, as a deployed one has.
    with Launcher(start_method="spawn") as launcher:
        services = launcher.start(load_study("case300").regions)
        with Client(services.coordinator.url, timeout=None) as client:
            for method in ("aladin", "condensed"):
                result = client.wait(client.submit(method=method))
                if result.status != "optimal":
                    sys.exit(f"{method} on case300: {result.status}: {result.message}")
        return max(peak_bytes(agent.pid) for agent in services.agents) / 1e6


def main() -> None:
    """Print the table and write it to docs/figures/startup.md. Fails if a limit is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    args = parser.parse_args()
    rounds = [[seconds_of(command) for command in COMMANDS] for _ in range(1 + args.repeats)]
    times = dict(zip(COMMANDS, zip(*rounds[1:], strict=True), strict=True))
    ratios = {c: statistics.median(t) / statistics.median(times[CENTRAL]) for c, t in times.items()}
    megabytes = agent_megabytes()
    rows = [
        [
            f"`tieline {command}`",
            f"{statistics.median(seconds):.2f}",
            f"{min(seconds):.2f} to {max(seconds):.2f}",
            f"{ratios[command]:.1f}",
        ]
        for command, seconds in times.items()
    ]
    publish(
        "startup",
        f"`python -m benchmarks.startup`: whole commands, taking turns, {args.repeats} times each "
        f"after one round to warm up, on {hardware()}.",
        table(["Command", "Median seconds", "Range", "Times `central`"], rows),
        f"An agent of 100 buses (case300, `aladin` and then `condensed`) peaks at "
        f"{megabytes:.0f} MB of resident memory.",
    )
    if ratios[DISTRIBUTED] > MAX_RATIO or megabytes > MAX_AGENT_MB:
        sys.exit(f"Over the limit of {MAX_RATIO} times `central`, or of {MAX_AGENT_MB} MB.")


if __name__ == "__main__":
    main()
