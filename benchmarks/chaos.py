"""Runs under seeded faults, and an agent's memory over many runs.

python -m benchmarks.chaos [--runs 100] [--memory-runs 200] [--seed 0]
"""

import argparse
import tempfile
from pathlib import Path

import psutil

from benchmarks.tables import hardware, publish, table
from testkit.chaos import CASE, FAULTS, KILLS, METHODS, run_chaos
from testkit.stack import running_stack
from tieline.study.sources import load_study


def agent_memory(folder: Path, runs: int) -> dict[int, float]:
    """The largest agent's resident megabytes after each quarter of the runs."""
    memory = {}
    with running_stack(load_study(CASE).regions, folder) as stack:
        for number in range(1, runs + 1):
            result = stack.solve(method=METHODS[number % len(METHODS)])
            if result.status != "optimal":
                raise RuntimeError(result.message)
            if number % max(runs // 4, 1) == 0:
                sizes = [psutil.Process(agent.pid).memory_info().rss for agent in stack.agents]
                memory[number] = max(sizes) / 1e6
    return memory


def main() -> None:
    """Print the tables and write them to docs/figures/chaos.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, choices=range(1, 499), metavar="N")
    parser.add_argument("--memory-runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        tally = run_chaos(Path(one), args.runs, args.seed)
        memory = agent_memory(Path(other), args.memory_runs)
    publish(
        "chaos",
        f"`python -m benchmarks.chaos`: {CASE}, `aladin` and `condensed` in turn, seed "
        f"{args.seed}, on {hardware()}.",
        table(
            ["Runs", "Lost", "Optimal", "Same iterates as without faults"],
            [[tally.submitted, tally.submitted - tally.listed, tally.optimal, tally.identical]],
        ),
        table(["Fault", "Times"], [[f, tally.inflicted[f]] for f in (*KILLS, *FAULTS)]),
        table(
            ["After run", "Largest agent's resident memory (MB)"],
            [[number, f"{megabytes:.1f}"] for number, megabytes in memory.items()],
        ),
    )
    if not tally.submitted == tally.listed == tally.optimal:
        raise SystemExit("Not every run was optimal.")


if __name__ == "__main__":
    main()
