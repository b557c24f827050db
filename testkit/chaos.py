"""Runs under seeded faults.

The seed fixes which fault meets which delivery of which step, however the processes are scheduled.
"""

import random
import threading
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from testkit.proxy import Call, Response
from testkit.stack import Stack, running_stack
from testkit.trees import running_tree
from tieline.study.sources import load_study

CASE = "case30"
OPTIMUM = 576.89234
"""From MATPOWER's `runopf`."""
METHODS = ("aladin", "condensed")
FAULTS = ("request dropped", "reply dropped", "duplicate", "late duplicate", "delay", "silence")
KILLS = ("agent killed", "coordinator killed")
TREE = [([0, 1], 1), ([2], 2), ([3], None)]
"""A host of two regions, its parent, and the parent of that."""
TIMEOUT_SECONDS = 0.4
"""The coordinator's, so that a silence costs little."""


class Chaos:
    """Plans a run's faults, and inflicts each at the first delivery of its step."""

    def __init__(self, stack: Stack, seed: int) -> None:
        self.inflicted: Counter[str] = Counter()
        self._stack = stack
        self._random = random.Random(seed)
        self._lock = threading.Lock()
        self._plan: dict[tuple[int, int], str] = {}
        self._held: list[Call] = []
        for agent, proxy in enumerate(stack.proxies):
            proxy.rule = partial(self._rule, agent)

    def plan(self, number: int, steps: int) -> None:
        """One kill, of each kind in turn, and five other faults."""
        faults = [KILLS[number // len(METHODS) % 2], *self._random.sample(FAULTS, 5)]
        places = [
            (agent, step) for agent in range(len(self._stack.agents)) for step in range(steps)
        ]
        self._plan = dict(zip(self._random.sample(places, len(faults)), faults, strict=True))

    def _rule(self, agent: int, call: Call) -> Response | None:
        with self._lock:
            fault = call.request and self._plan.pop((agent, call.request.step), None)
            late = []
            if fault:
                self.inflicted[fault] += 1
                late, self._held = self._held, []
        for held in late:  # of an earlier step, or of a run that has ended
            held.forward()
        if fault == "request dropped":
            return None
        if fault == "delay":
            time.sleep(TIMEOUT_SECONDS / 4)
        if fault == "silence":  # the request arrives after the coordinator has sent it again
            time.sleep(TIMEOUT_SECONDS * 1.25)
        response = call.forward()
        if fault == "duplicate":
            return call.forward()
        if fault == "late duplicate":
            self._held.append(call)
        if fault == "agent killed":
            self._stack.agents[agent].restart()
        if fault == "coordinator killed":
            self._stack.coordinator.restart()
        return None if fault in ("reply dropped", *KILLS) else response


@dataclass(frozen=True)
class Tally:
    """What became of the runs."""

    submitted: int
    listed: int
    optimal: int
    """Within 1e-5 of MATPOWER's objective."""
    identical: int
    """With the objective of every iteration equal to that of a run without faults."""
    inflicted: Counter[str]


def run_chaos(folder: Path, runs: int, seed: int, *, tree: bool = False) -> Tally:
    """The methods take turns. In a `tree`, the faults meet every level."""
    regions, timeout = load_study(CASE).regions, {"agent_timeout_seconds": TIMEOUT_SECONDS}
    services = running_stack(regions, folder, **timeout)
    if tree:
        services = running_tree(regions, TREE, folder, processes=True, agent=timeout, **timeout)
    with services as stack:
        calm = {method: stack.solve(method=method) for method in METHODS}
        chaos = Chaos(stack, seed)
        optimal = identical = 0
        for number in range(runs):
            expected = calm[method := METHODS[number % len(METHODS)]]
            trips = expected.communication.round_trips + expected.setup_communication.round_trips
            chaos.plan(number, trips)
            result = stack.solve(method=method)
            optimal += result.status == "optimal" and abs(result.objective / OPTIMUM - 1) < 1e-5
            ours, theirs = ([i.objective for i in r.history] for r in (result, expected))
            identical += ours == theirs
        listed = len(stack.client.get("/v1/runs", params={"limit": 500}).json()["runs"])
    return Tally(runs, listed - len(calm), optimal, identical, chaos.inflicted)
