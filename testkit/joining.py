"""Agents that join, in threads or processes, and a relay that cuts their connections."""

import selectors
import socket
import socketserver
import threading
from collections.abc import Callable
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

import httpx

from testkit.services import agent_in_thread, halves
from testkit.stack import PATIENCE_SECONDS, Process, Stack, until
from tieline_agent.api.service import serve as serve_agent
from tieline_agent.api.settings import AgentSettings
from tieline_coordinator.api.service import serve as serve_coordinator
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.grid.region_files import write_region


def invite(client, name, **fields):
    """The code."""
    answer = client.post("/v1/invitations", json={"name": name, **fields})
    return answer.raise_for_status().json()["code"]


def states(client):
    """Of each region, by name."""
    return {r["name"]: r["state"] for r in client.get("/v1/regions").json()["regions"]}


@contextmanager
def joined_in_thread(folder, coordinator, region=None, **settings):
    """An agent that has been invited, unless `invite` is given, and is connected."""
    region = region or halves()[0]
    if "invite" not in settings:
        settings["invite"] = invite(coordinator.client, region.name)
    settings = {"join": coordinator.url, "state_dir": folder / f"{region.name}.state", **settings}
    with agent_in_thread(folder, region, **settings) as agent:
        until(lambda: agent._dial_out.connected)
        yield agent


@contextmanager
def all_joined(folder, coordinator, regions=None, **settings):
    """A `Stack` of a coordinator in a thread and an agent for each region."""
    with ExitStack() as stack:
        agents = [
            stack.enter_context(joined_in_thread(folder, coordinator, region, **settings))
            for region in regions or halves()
        ]
        yield Stack(agents, [], coordinator, coordinator.client)


@contextmanager
def running_members(regions, folder, *, relayed=False, agent=None, **coordinator):
    """As `running_stack`, but the agents join. If `relayed`, its `proxies` are their relays."""
    with ExitStack() as stack:
        settings = CoordinatorSettings(data_dir=folder / "runs", log_level="error", **coordinator)
        stack.callback((leader := Process(serve_coordinator, settings)).close)
        client = httpx.Client(base_url=leader.url, timeout=PATIENCE_SECONDS, trust_env=False)
        stack.enter_context(client)
        until(lambda: client.get("/readyz").is_success)
        relays = [stack.enter_context(Relay(leader.url)) for _ in regions if relayed]
        agents = []
        for number, region in enumerate(regions):
            write_region(region, path := folder / f"region-{number}.json")
            settings = AgentSettings(
                region_file=path,
                state_dir=folder / f"state-{number}",
                join=relays[number].url if relayed else leader.url,
                invite=invite(client, region.name),
                log_level="error",
                **agent or {},
            )
            agents.append(Process(serve_agent, settings))
            stack.callback(agents[-1].close)
        until(lambda: set(states(client).values()) == {"connected"})
        yield Stack(agents, relays, leader, client)


Rule = Callable[[bytes, bool], bytes | None]
"""Takes bytes and whether they go up to the target. Returns what passes; if less, it cuts."""


class _Handler(socketserver.BaseRequestHandler):
    server: "Relay"

    def handle(self) -> None:
        near = self.request
        with suppress(OSError), socket.create_connection(self.server.target) as far:
            if self.server.tunnels is not None:
                self.server.tunnels.append(near.recv(2**16))
                near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            self.server.open.add(near)
            with selectors.DefaultSelector() as both:
                for source, sink in ((near, far), (far, near)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    both.register(source, selectors.EVENT_READ, sink)
                while all(self._carry(key.fileobj, key.data) for key, _ in both.select()):
                    pass
        self.server.open.discard(near)

    def _carry(self, source: socket.socket, sink: socket.socket) -> bool:
        data = source.recv(2**17)
        passed = self.server.rule(data, source is self.request) if data else None
        sink.sendall(passed or b"")
        return passed == data


class Relay(socketserver.ThreadingTCPServer):
    """Carries bytes to one URL's port on loopback. As a `proxy`, it takes a CONNECT first."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, target: str, *, proxy: bool = False) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target = "127.0.0.1", urlsplit(target).port
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.tunnels: list[bytes] | None = [] if proxy else None
        self.open: set[socket.socket] = set()
        self.rule: Rule = lambda data, up: data
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def cut(self) -> None:
        """Every connection that is open."""
        for near in self.open.copy():
            with suppress(OSError):
                near.shutdown(socket.SHUT_RDWR)

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.cut()
        self.server_close()
