"""Trees of agents over HTTP, in threads or in processes that can be killed."""

from contextlib import ExitStack, contextmanager

import httpx

from testkit.joining import invite, states
from testkit.proxy import Proxy
from testkit.services import in_thread
from testkit.stack import PATIENCE_SECONDS, Process, Stack, until
from tieline_agent.api.service import AgentService
from tieline_agent.api.service import serve as serve_agent
from tieline_agent.api.settings import AgentSettings
from tieline_coordinator.api.service import CoordinatorService
from tieline_coordinator.api.service import serve as serve_coordinator
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.grid.region_files import write_region

CHAIN = [([0], 1), ([1], 2), ([2], None)]
"""Three regions, each the parent of the one before."""


@contextmanager
def running_tree(regions, places, folder, *, joining=(), processes=False, agent=None, **settings):
    """A `Stack` with an agent for each place. Each has a proxy, but those at `joining` dial in.

    `agent` holds settings for all agents.
    """
    with ExitStack() as stack:

        def start(kind, serve, own):
            if not processes:
                return stack.enter_context(in_thread(kind, own))
            stack.callback((service := Process(serve, own)).close)
            service.client = stack.enter_context(
                httpx.Client(base_url=service.url, timeout=PATIENCE_SECONDS, trust_env=False)
            )
            until(lambda: service.client.get("/readyz").is_success)
            return service

        agents, proxies = {}, {}

        def start_agent(at, **more):
            paths = [folder / f"held-{number}.json" for number in places[at][0]]
            for number, path in zip(places[at][0], paths, strict=True):
                write_region(regions[number], path)
            own = {"region_file": paths[0], "more_regions": paths[1:], "children": dialled(at)}
            own |= {"state_dir": folder / f"state-{at}", "port": 0, "log_level": "error"}
            own = AgentSettings(**own, **more, **agent or {})
            agents[at] = start(AgentService, serve_agent, own)
            admit(at, agents[at])

        def below(parent):
            return [at for at, (_, above) in enumerate(places) if above == parent]

        def dialled(parent):
            for at in (children := [at for at in below(parent) if at not in joining]):
                start_agent(at)
                proxies[at] = stack.enter_context(Proxy(agents[at].url))
            return [proxies[at].url for at in children]

        def admit(parent, service):
            for at in (at for at in below(parent) if at in joining):
                code = invite(service.client, regions[places[at][0][0]].name)
                start_agent(at, join=service.url, invite=code)

        own = {"agents": dialled(None), "data_dir": folder / "runs", "log_level": "error"}
        own = CoordinatorSettings(**own, port=0, **settings)
        admit(None, leader := start(CoordinatorService, serve_coordinator, own))
        until(lambda: [*states(leader.client).values()] == ["connected"] * len(regions))
        order = range(len(places))
        yield Stack([*map(agents.get, order)], [*map(proxies.get, order)], leader, leader.client)
