"""Services in threads of the test's process, and ways to interfere with runs."""

import threading
import time
from contextlib import ExitStack, contextmanager
from functools import cache

import httpx

from testkit.proxy import Proxy
from testkit.stack import PATIENCE_SECONDS, Stack
from tieline.solving.in_process import solve_in_process
from tieline.study.sources import load_study
from tieline_agent.api.service import AgentService, serve
from tieline_agent.api.settings import AgentSettings
from tieline_agent.steps.session import Session
from tieline_coordinator.api.service import CoordinatorService
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.grid.region_files import write_region
from tieline_shared.links.dialled import DialledAgent
from tieline_shared.options import RunOptions
from tieline_shared.serving.listening import listen

CASE30_OPTIMUM = 576.89234  # MATPOWER's runopf


@cache
def halves():
    """case30 in two regions."""
    return tuple(load_study("case30", regions=2).regions)


@cache
def undisturbed(method):
    """The in-process result for `halves`."""
    return solve_in_process(halves(), RunOptions(method=method))


def iterates(result):
    return [
        (i.iteration, i.method, i.objective, i.consensus_violation, i.dual_residual)
        for i in result.history
    ]


@contextmanager
def in_thread(kind, settings):
    """Yields the service, with its `url` and a `client` for it."""
    with listen(settings) as sock:
        service = kind(settings, sock)
        scheme = "https" if settings.tls_cert_file else "http"
        service.url = f"{scheme}://127.0.0.1:{sock.getsockname()[1]}"
        service.client = httpx.Client(
            base_url=service.url, trust_env=False, verify=False, timeout=PATIENCE_SECONDS
        )
        thread = threading.Thread(target=service.run, daemon=True)
        thread.start()
        try:
            yield service
        finally:
            service.client.close()
            service.stop()
            thread.join(PATIENCE_SECONDS)


def agent_in_thread(folder, region=None, **settings):
    region = region or halves()[0]
    write_region(region, path := folder / f"{region.name}.json")
    return in_thread(AgentService, AgentSettings(region_file=path, port=0, **settings))


def coordinator_in_thread(folder, agents, **settings):
    settings = CoordinatorSettings(agents=agents, data_dir=folder / "runs", port=0, **settings)
    return in_thread(CoordinatorService, settings)


@contextmanager
def stack_in_threads(folder, regions=None, agent=lambda region: {}, **settings):
    """Like `running_stack`, but cheaper. `agent` gives a region's settings."""
    with ExitStack() as stack:
        agents = [
            stack.enter_context(agent_in_thread(folder, region, **agent(region)))
            for region in regions or halves()
        ]
        proxies = [stack.enter_context(Proxy(service.url)) for service in agents]
        urls = [proxy.url for proxy in proxies]
        coordinator = stack.enter_context(coordinator_in_thread(folder, urls, **settings))
        yield Stack(agents, proxies, coordinator, coordinator.client)


def serve_with_endless_steps(settings):
    """For a process of its own."""
    Session.handle = lambda *_: time.sleep(10 * PATIENCE_SECONDS)
    serve(settings)


def http_agent(url, token=None, **settings):
    return DialledAgent(
        url, CoordinatorSettings(agents=[url], data_dir="unused", **settings), token
    )


def token_file(folder, name):
    """A file that holds `NAME-token`."""
    (path := folder / f"{name}.token").write_text(f"{name}-token\n")
    return path


def bearer(name):
    return {"Authorization": f"Bearer {name}-token"}


def at_step(proxy, step, action):
    """Let `action` handle the first delivery of a step. The event is set once it has begun."""
    reached = threading.Event()

    def rule(call):
        if call.request and call.request.step == step and not reached.is_set():
            reached.set()
            return action(call)
        return call.forward()

    proxy.rule = rule
    return reached


class Gate:
    """Holds every run at a step, until opened."""

    def __init__(self, proxy, step):
        self.reached, self._open = threading.Event(), threading.Event()
        self._step = step
        proxy.rule = self._rule

    def _rule(self, call):
        if call.request and call.request.step == self._step:
            self.reached.set()
            self._open.wait(PATIENCE_SECONDS)
        return call.forward()

    def wait(self):
        assert self.reached.wait(PATIENCE_SECONDS)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open.set()


def events(client, run_id, **headers):
    """A run's events as dictionaries of id, event and data, once it has ended."""
    text = client.get(f"/v1/runs/{run_id}/events", headers=headers).raise_for_status().text
    blocks = [block for block in text.split("\n\n") if block.startswith("id")]
    return [dict(line.split(": ", 1) for line in block.split("\n")) for block in blocks]


def assert_problem(response, status, code):
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (response.status_code, problem["status"], problem["code"]) == (status, status, code)
    return problem
