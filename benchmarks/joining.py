"""What dialling in costs: the time of a run beside a dialled one's, and idle members.

python -m benchmarks.joining [--cases case118 ...] [--repeats 15] [--members 200] [--seconds 75]
"""

import argparse
import asyncio
import ssl
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import psutil

from benchmarks.tables import hardware, publish, table
from testkit.joining import invite, running_members, states
from testkit.pglib import PGLIB
from testkit.stack import PATIENCE_SECONDS, Process, Stack, running_stack, until
from tieline.study.sources import load_study
from tieline_agent.agent import RegionAgent
from tieline_agent.api.dial_out import DialOut
from tieline_agent.api.settings import AgentSettings
from tieline_coordinator.api.service import serve
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.serving.responses import json_response

CASES = ("case30", "case118", "case300", "1354_pegase")
MAX_RATIO = 1.15
MAX_IDLE_PERCENT = 5.0
PAGE_SECONDS = 3.0
"""How often an open page asks for the regions."""


def _seconds(stack: Stack) -> float:
    began = time.perf_counter()
    run = stack.submit()
    stack.client.get(f"/v1/runs/{run}/events")
    seconds = time.perf_counter() - began
    if (state := stack.client.get(f"/v1/runs/{run}").json())["status"] != "optimal":
        raise RuntimeError(state["message"])
    return seconds


def run_times(case: str, repeats: int) -> tuple[int, float, float]:
    """The number of regions, and the median seconds when dialled and when dialling in."""
    study = load_study(PGLIB[case].path, regions=4) if case in PGLIB else load_study(case)
    with ExitStack() as stack:
        one, other = (Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(2))
        dialled = stack.enter_context(running_stack(study.regions, one))
        for number, agent in enumerate(dialled.agents):
            agent.restart(state_dir=one / f"state-{number}")
        dialled.coordinator.restart(agents=[agent.url for agent in dialled.agents])  # no proxies
        stacks = dialled, stack.enter_context(running_members(study.regions, other))
        _, *turns = [[_seconds(each) for each in stacks] for _ in range(repeats + 1)]
    return len(study.regions), *map(statistics.median, zip(*turns, strict=True))


async def idle_percent(folder: Path, members: int, seconds: float) -> tuple[float, float]:
    """The coordinator's share of a core by itself, and while its page is open."""
    info = RegionAgent(load_study("case5").regions[0]).describe()
    settings = CoordinatorSettings(data_dir=folder, create_certificate=True, log_level="error")
    with ExitStack() as stack:
        stack.callback((coordinator := Process(serve, settings)).close)
        url = coordinator.url.replace("http:", "https:")
        until((certificate := folder / "certificate.pem").exists)
        trust = ssl.create_default_context(cafile=certificate)
        client = httpx.Client(base_url=url, verify=trust, trust_env=False, timeout=PATIENCE_SECONDS)
        stack.enter_context(client)
        until(lambda: client.get("/readyz").is_success)
        for name in (f"feeder-{number}" for number in range(members)):
            own = AgentSettings(
                region_file=name, state_dir=folder / name, join=url, invite=invite(client, name)
            )
            description = json_response(info.model_copy(update={"name": name, "ties": []}))
            (member := DialOut(own, name, description, print)).start()
            stack.callback(member.stop)

        def all_connected() -> bool:
            return list(states(client).values()) == ["connected"] * members

        def percent(watched: bool) -> float:
            process = psutil.Process(coordinator.pid)
            process.cpu_percent()
            for _ in range(round(seconds / PAGE_SECONDS)):
                time.sleep(PAGE_SECONDS)
                if watched:
                    states(client)
            used = process.cpu_percent()
            until(all_connected)
            return used

        await asyncio.to_thread(until, all_connected)
        return await asyncio.to_thread(percent, False), await asyncio.to_thread(percent, True)


def main() -> None:
    """Print the tables and write them to docs/figures/joining.md."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="*", default=CASES)
    parser.add_argument("--repeats", type=int, default=15)
    parser.add_argument("--members", type=int, default=200)
    parser.add_argument("--seconds", type=float, default=75)
    args = parser.parse_args()
    times = {case: run_times(case, args.repeats) for case in args.cases}
    with tempfile.TemporaryDirectory() as folder:
        idle, watched = asyncio.run(idle_percent(Path(folder), args.members, args.seconds))
    publish(
        "joining",
        f"`python -m benchmarks.joining`, on {hardware()}. A run lasts from its submission to its "
        f"last event, over plain HTTP on loopback. Medians of {args.repeats}, taken in turn, after "
        "one that warms the processes.",
        table(
            ["Case", "Regions", "Dialled (s)", "Dialled in (s)", "Ratio"],
            [[c, n, f"{a:.3f}", f"{b:.3f}", f"{b / a:.2f}"] for c, (n, a, b) in times.items()],
        ),
        f"The coordinator's processor time over {args.seconds:g} s, with members that poll over "
        f"TLS from one other process. An open page has it ask them all every {PAGE_SECONDS:g} s.",
        table(
            ["Idle members", "% of a core", "With the page open"],
            [[args.members, f"{idle:.1f}", f"{watched:.1f}"]],
        ),
    )
    if idle >= MAX_IDLE_PERCENT or any(b / a > MAX_RATIO for _, a, b in times.values()):
        raise SystemExit("Dialling in costs more than its target.")


if __name__ == "__main__":
    main()
