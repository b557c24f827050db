"""Agents and coordinator in one process: the same iterates, with no sockets."""

import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tieline.solving.blas import one_blas_thread
from tieline.study.placement import Place
from tieline_agent.agent import RegionAgent
from tieline_agent.tree.hub import Hub
from tieline_coordinator.methods.driver import drive
from tieline_shared.errors import NumericalError, TielineError
from tieline_shared.errors.refusals import attributed
from tieline_shared.grid.region import Region
from tieline_shared.links.protocols import Agent, Answer
from tieline_shared.names import natural_order
from tieline_shared.options import RunOptions, Share
from tieline_shared.results import Iteration, Result
from tieline_shared.wire.lifecycle import RegionInfo, SilentChild
from tieline_shared.wire.messages import Request


class LocalAgent:
    """The `Agent` protocol by plain calls."""

    def __init__(
        self, agent: RegionAgent, *more: RegionAgent, children: Sequence["LocalAgent"] = ()
    ) -> None:
        self.agent = agent
        self._hub = Hub([agent, *more], _LocalChildren(children))
        self.name: str | None = agent.name
        self.address = "this process"

    def describe(self) -> RegionInfo:
        """The region as it is now."""
        return self._hub.describe()

    def call(self, run_id: str, request: Request, attempt: int = 1) -> Answer:
        """Take one step of a run."""
        return Answer(self._hub.call(run_id, request, attempt))

    def close(self, run_id: str) -> None:
        """Free a run's working state. Its result stays."""
        self._hub.close(run_id)


@dataclass(frozen=True)
class _LocalChildren:
    agents: Sequence[LocalAgent]

    def of_run(self, run_id: str) -> list[Agent]:
        return list(self.agents)

    def close_run(self, run_id: str) -> None:
        for agent in self.agents:
            agent.close(run_id)

    def sighted(self) -> tuple[list[RegionInfo], list[SilentChild]]:
        return [region for agent in self.agents for region in agent.describe().flat()], []


def arranged(agents: Sequence[RegionAgent], places: Sequence[Place] | None) -> list[LocalAgent]:
    """Those at the top of the tree. By default, all are."""
    below: dict[int | None, list[LocalAgent]] = defaultdict(list)
    for at, (own, parent) in enumerate(places or [([n], None) for n in range(len(agents))]):
        below[parent].append(LocalAgent(*(agents[n] for n in own), children=below[at]))
    return below[None]


class LocalLink:
    """The `Link` protocol over agents that take their turns."""

    def __init__(self, agents: Sequence[LocalAgent], run_id: str) -> None:
        self.size = len(agents)
        self._agents = sorted(agents, key=lambda agent: natural_order(agent.name or ""))
        self._run_id = run_id

    def exchange(self, requests: Sequence[Request]) -> list[Answer]:
        """One round trip. After a `NumericalError` the other agents still take the step."""
        answers, breakdowns = [], []
        for agent, request in zip(self._agents, requests, strict=True):
            try:
                answers.append(agent.call(self._run_id, request))
            except TielineError as error:
                breakdowns.append(attributed(error, f"Region {agent.name}"))
                if not isinstance(error, NumericalError):
                    raise breakdowns[-1] from error
        if breakdowns:
            raise breakdowns[0]
        return answers


@one_blas_thread()
def run_in_process(
    agents: Sequence[LocalAgent],
    options: RunOptions,
    *,
    run_id: str | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Result:
    """One run on agents that outlive it, so that a later run can name `run_id` as its start."""
    run_id = run_id or secrets.token_hex(8)
    try:
        return drive(LocalLink(agents, run_id), options, on_iteration=on_iteration)
    finally:
        for agent in agents:
            agent.close(run_id)


def solve_in_process(
    regions: Sequence[Region],
    options: RunOptions,
    *,
    share: Share = "sparse",
    places: Sequence[Place] | None = None,
    on_iteration: Callable[[Iteration], None] | None = None,
) -> Result:
    """One run on agents made for it."""
    began = time.perf_counter()
    agents = [RegionAgent(region, share=share) for region in regions]
    start_up = time.perf_counter() - began
    try:
        result = run_in_process(arranged(agents, places), options, on_iteration=on_iteration)
    finally:
        for agent in agents:
            agent.store.close()
    result.seconds.setup += start_up
    return result
