"""Runs over agents that dial in, under kills and cut connections.

Runs go in waves, so that one kill meets several. The seed fixes a fault's place among the
requests of its wave; which run and step that is depends on the scheduling.
"""

import csv
import random
import re
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from testkit.chaos import CASE, KILLS, METHODS, OPTIMUM
from testkit.days import STUDIES
from testkit.joining import running_members
from testkit.stack import Stack
from tieline.study.sources import load_study
from tieline_shared.grid.region import Region
from tieline_shared.results import Result

CUTS = ("request cut", "reply cut", "request cut short", "reply cut short", "all cut", "stalled")
TIMEOUT_SECONDS = 1.0
"""The coordinator's, so that a stall costs little."""

_STEP = re.compile(rb"tieline-target: /v1/runs/(\w+)/([\w-]+)")


@dataclass(frozen=True)
class Scenario:
    """Regions, the options that their runs take in turn, and the optimum from outside."""

    name: str
    regions: list[Region]
    options: tuple[dict, ...]
    optimum: float


def snapshots(regions: int | None = None) -> Scenario:
    options = tuple({"method": method} for method in METHODS)
    return Scenario(CASE, load_study(CASE, regions=regions).regions, options, OPTIMUM)


def days() -> Scenario:
    study = load_study(STUDIES / "valley_ramps_storage.m", profiles=STUDIES / "uneven.csv")
    optimum = study_optimum("days.csv", "uneven_stamps")
    return Scenario("A day with ramps and storage", study.regions, ({},), optimum)


def outages() -> Scenario:
    study = load_study(STUDIES / "coast.m", contingencies=STUDIES / "units.csv")
    return Scenario("Outages", study.regions, ({},), study_optimum("outages.csv", "units_pmax"))


def study_optimum(table: str, name: str) -> float:
    with (STUDIES / table).open(newline="") as file:
        return next(float(row["objective"]) for row in csv.DictReader(file) if row["name"] == name)


@dataclass
class Tally:
    """What became of a scenario's runs."""

    submitted: int = 0
    lost: int = 0
    """Not listed in the end, or ended without an optimum."""
    falsely_optimal: int = 0
    """Further than 1e-5 from the reference."""
    identical: int = 0
    """With the objective of every iteration equal to that of a run without faults."""
    met_a_kill: int = 0
    inflicted: Counter[str] = field(default_factory=Counter)


class Saboteur:
    """Sits in each agent's relay, and counts the requests that pass."""

    def __init__(self, stack: Stack, seed: int, tally: Tally) -> None:
        self._stack, self._tally = stack, tally
        self._random = random.Random(seed)
        self._lock = threading.Lock()
        self._plan: dict[int, str] = {}
        self._requests = 0
        self._under_way: set[bytes] = set()
        self._for_replies: list[list[str]] = [[] for _ in stack.agents]
        for agent, relay in enumerate(stack.proxies):
            relay.rule = partial(self._rule, agent)

    def plan(self, wave: int, runs: int, requests: int) -> None:
        """One kill, of each kind in turn, and two cuts for each run."""
        cuts = self._random.choices(CUTS, k=2 * runs)
        places = self._random.sample(range(requests), len(cuts))
        self._plan = dict(zip(places, cuts, strict=True))
        self._plan[self._random.randrange(requests // 10, requests * 7 // 10)] = KILLS[wave % 2]
        self._requests = 0
        self._under_way.clear()

    def _rule(self, agent: int, data: bytes, up: bool) -> bytes | None:
        with self._lock:
            fault = self._for_reply(agent, data) if up else self._for_request(agent, data)
            if fault:
                self._tally.inflicted[fault] += 1
            if fault in KILLS:
                self._tally.met_a_kill += len(self._under_way)
        if fault == "stalled":  # it arrives after the coordinator has sent it again
            time.sleep(TIMEOUT_SECONDS * 1.25)
        if fault == "all cut":
            for relay in self._stack.proxies:
                relay.cut()
        if fault == "agent killed":
            self._stack.agents[agent].restart()
        if fault == "coordinator killed":
            self._stack.coordinator.restart()
        if fault in (None, "stalled"):
            return data
        return data[:-1] if fault.endswith("short") else None

    def _for_request(self, agent: int, data: bytes) -> str | None:
        if not (step := _STEP.search(data)):
            return None
        (self._under_way.discard if step[2] == b"finish" else self._under_way.add)(step[1])
        fault = self._plan.pop(self._requests, None)
        self._requests += 1
        if fault and (fault.startswith("reply") or fault == "agent killed"):
            self._for_replies[agent].append(fault)  # when the agent has taken the step
            return None
        return fault

    def _for_reply(self, agent: int, data: bytes) -> str | None:
        due = self._for_replies[agent]
        return due.pop(0) if due and b"tieline-status" in data else None


def run_member_chaos(folder: Path, scenario: Scenario, runs: int, wave: int, seed: int) -> Tally:
    """`wave` runs are in progress at once."""
    tally = Tally(submitted=runs)
    with running_members(
        scenario.regions,
        folder,
        relayed=True,
        agent={"max_runs": 4 * wave},
        agent_timeout_seconds=TIMEOUT_SECONDS,
        concurrent_runs=wave,
    ) as stack:
        calm = [stack.solve(**options) for options in scenario.options]
        saboteur, ended = Saboteur(stack, seed, tally), {}
        for number, first in enumerate(range(0, runs, wave)):
            kinds = [run % len(calm) for run in range(first, min(first + wave, runs))]
            requests = sum(_round_trips(calm[kind]) for kind in kinds) * len(stack.agents)
            saboteur.plan(number, len(kinds), requests)
            submitted = {stack.submit(**scenario.options[kind]): kind for kind in kinds}
            ended |= {run: (stack.result(run), calm[kind]) for run, kind in submitted.items()}
        listed = stack.client.get("/v1/runs", params={"limit": 500}).json()["runs"]
    kept = {run["id"] for run in listed}
    for run, (result, expected) in ended.items():
        optimal = result.status == "optimal"
        tally.lost += not (optimal and run in kept)
        tally.falsely_optimal += optimal and not abs(result.objective / scenario.optimum - 1) < 1e-5
        tally.identical += _objectives(result) == _objectives(expected)
    return tally


def _round_trips(result: Result) -> int:
    return result.communication.round_trips + result.setup_communication.round_trips


def _objectives(result: Result) -> list[float]:
    return [iteration.objective for iteration in result.history]
