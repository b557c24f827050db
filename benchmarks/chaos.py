"""Runs under seeded faults, and an agent's memory over many runs.

python -m benchmarks.chaos [--runs 100] [--member-runs 300] [--wave 6]
    [--tree-runs 40] [--memory-runs 200] [--seed 0]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import psutil

from benchmarks.tables import hardware, publish, table
from testkit.chaos import CASE, FAULTS, KILLS, METHODS, run_chaos
from testkit.member_chaos import CUTS, Tally, days, outages, run_member_chaos, snapshots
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


def member_tallies(runs: int, wave: int, seed: int) -> dict[str, Tally]:
    """A sixth of the runs are days, and a sixth have outages."""
    tallies, sixth = {}, -(-runs // 6)
    for scenario, count in ((snapshots(), runs - 2 * sixth), (days(), sixth), (outages(), sixth)):
        with tempfile.TemporaryDirectory() as folder:
            tallies[scenario.name] = run_member_chaos(Path(folder), scenario, count, wave, seed)
    return tallies


def main() -> None:
    """Print the tables and write them to docs/figures/chaos.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, choices=range(1, 499), metavar="N")
    parser.add_argument("--member-runs", type=int, default=300, choices=range(3, 601), metavar="N")
    parser.add_argument("--tree-runs", type=int, default=40, choices=range(1, 499), metavar="N")
    parser.add_argument("--wave", type=int, default=6, help="of those, how many run at once")
    parser.add_argument("--memory-runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as other:
        tally = run_chaos(Path(one), args.runs, args.seed)
        memory = agent_memory(Path(other), args.memory_runs)
    with tempfile.TemporaryDirectory() as folder:
        nested = run_chaos(Path(folder), args.tree_runs, args.seed, tree=True)
    tallies = {"Below the coordinator": tally, "In a tree of three levels": nested}
    members = member_tallies(args.member_runs, args.wave, args.seed)
    inflicted = sum((each.inflicted for each in members.values()), Counter())
    publish(
        "chaos",
        f"`python -m benchmarks.chaos`, seed {args.seed}, on {hardware()}. On {CASE}, `aladin` and "
        "`condensed` take turns.",
        f"Agents that dial in, with {args.wave} runs at once and one kill among them. A run is "
        "lost if it ends without an optimum, and falsely optimal if it is 1e-5 off the reference.",
        table(
            ["Grid", "Runs", "In progress at a kill", "Lost", "Falsely optimal", "Same iterates"],
            [
                [name, t.submitted, t.met_a_kill, t.lost, t.falsely_optimal, t.identical]
                for name, t in members.items()
            ],
        ),
        table(["Fault", "Times"], [[f, inflicted[f]] for f in (*KILLS, *CUTS)]),
        f"Dialled agents on {CASE}, with a kill in every run:",
        table(
            ["Agents", "Runs", "Lost", "Optimal", "Same iterates as without faults"],
            [
                [name, t.submitted, t.submitted - t.listed, t.optimal, t.identical]
                for name, t in tallies.items()
            ],
        ),
        table(
            ["Fault", "Times"],
            [[f, tally.inflicted[f] + nested.inflicted[f]] for f in (*KILLS, *FAULTS)],
        ),
        table(
            ["After run", "Largest agent's resident memory (MB)"],
            [[number, f"{megabytes:.1f}"] for number, megabytes in memory.items()],
        ),
    )
    spoilt = any(each.lost or each.falsely_optimal for each in members.values())
    if spoilt or not all(t.submitted == t.listed == t.optimal for t in tallies.values()):
        raise SystemExit("Not every run was optimal.")


if __name__ == "__main__":
    main()
