"""The agent service."""

import socket
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from prometheus_client import Gauge

from tieline_agent.agent import RegionAgent
from tieline_agent.api.dial_out import DialOut
from tieline_agent.api.settings import AgentSettings
from tieline_agent.api.step_routes import StepRoutes
from tieline_agent.api.worker import Worker
from tieline_agent.data.hosting import Reader, Stores
from tieline_agent.limits import FLUSH_SECONDS
from tieline_agent.tree.children import RemoteChildren
from tieline_agent.tree.hub import Hub
from tieline_shared.errors import InputError
from tieline_shared.grid.region_files import read_region
from tieline_shared.joining.host import Host
from tieline_shared.joining.protocol import AGENT_RULES
from tieline_shared.links.dialled import connect
from tieline_shared.serving.credentials import read_token
from tieline_shared.serving.guard import Access
from tieline_shared.serving.listening import listen
from tieline_shared.serving.logs import configure_logs, log
from tieline_shared.serving.proxies import is_loopback
from tieline_shared.serving.service import GRACE_SECONDS, Service
from tieline_shared.wire.encoding import CSV, JSON, PACKED
from tieline_shared.wire.operations import OPERATIONS

if TYPE_CHECKING:
    from fastapi import APIRouter
    from starlette.routing import BaseRoute


class AgentService(Service):
    """One region behind HTTP, or several, with any children."""

    title = "Tieline agent"
    description = (
        "One region of a distributed AC optimal power flow. The coordinator takes numbered steps "
        "here, and the owner changes the data and fetches detailed results."
    )
    media_types = (JSON, PACKED)

    def __init__(
        self, settings: AgentSettings, sock: socket.socket, read: Reader = read_region
    ) -> None:
        owner_token = read_token(settings.owner_token_file)
        if settings.state_dir:
            settings = settings.with_own_certificate(settings.state_dir)
        super().__init__(settings, sock, _rules(settings, owner_token))
        stores = Stores(
            [settings.region_file, *settings.more_regions],
            settings.state_dir,
            read,
            secret=owner_token or b"",
            prefer_file=settings.prefer_file,
            keep_results=settings.keep_results,
        )
        with ExitStack() as opened:
            opened.callback(stores.close)
            limits = settings.model_dump(include={"share", "max_runs", "run_idle_seconds"})
            hosted = [RegionAgent(store, **limits) for store in stores.by_name.values()]
            self._children = _children(settings, opened)
            self.agent, self.hub = hosted[0], Hub(hosted, self._children)
            self._worker = Worker(self.hub)
            self._dial_out = self._joined(settings) if settings.join else None
            self._opened = opened.pop_all()
        self._expiry_seconds = settings.run_idle_seconds / 4
        self._settings, self._stores = settings, stores
        self._family: list[APIRouter] = []
        if not self._dial_out:
            self.routes = StepRoutes(self.routes, self.hub, self._worker)
            for kind in OPERATIONS:
                self.requests.expect(kind.__name__)
        if self._children is not None and settings.state_dir:
            from tieline_agent.api.child_routes import ChildRoutes, family_routes

            host, plain = self._children.host, settings.allow_plain_join
            self.routes = joining = ChildRoutes(self.routes, host, allow_plain=plain)
            self._family = [joining.router, family_routes(self._children)]
        store = stores.first
        for name, meaning, value in (
            ("open_runs", "Runs whose state is in memory.", lambda: self.agent.live_runs),
            ("data_version", "The current version of the data.", lambda: store.current.number),
        ):
            Gauge(f"tieline_agent_{name}", meaning, registry=self.registry).set_function(value)

    def other_routers(self) -> "Sequence[APIRouter]":
        from tieline_agent.api.described_steps import coordinator_routes
        from tieline_agent.api.owner_routes import owner_routes
        from tieline_agent.api.result_routes import result_routes
        from tieline_shared.serving.pages import page_routes

        settings, stores = self._settings, self._stores
        routers = self._family if self._dial_out else [coordinator_routes(), *self._family]
        own = owner_routes(stores, settings.share, persistent=bool(settings.state_dir))
        return [*routers, own, result_routes(stores), page_routes("tieline_agent.web")]

    def described_routes(self) -> "Sequence[BaseRoute]":
        from tieline_agent.api.described_steps import described_steps

        return () if self._dial_out else described_steps()

    def start_work(self) -> None:
        info = self.agent.describe()
        log.info(
            "region loaded", region=info.name, share=info.share, data_version=info.data_version
        )
        self._worker.start()
        threading.Thread(target=self._expire_runs, name="expiry", daemon=True).start()
        threading.Thread(target=self._flush_ledger, name="ledger", daemon=True).start()

    def start_in_loop(self) -> None:
        if self._dial_out:
            self._dial_out.start()

    def check_room(self) -> None:
        self.agent.store.check_room()

    def interrupt_work(self) -> None:
        if self._dial_out:
            self._dial_out.stop()
        if self._children is not None:
            self._children.host.interrupt()
        self._worker.interrupt()

    def end_work(self) -> bool:
        self.agent.store.sent.flush()
        if idle := self._worker.stop(GRACE_SECONDS):
            self._opened.close()
        return idle

    def _joined(self, settings: AgentSettings) -> DialOut:
        """The coordinator's routes are then an app of their own, which no socket leads to."""
        from tieline_agent.api.described_steps import coordinator_routes
        from tieline_shared.serving.apps import new_app

        app = new_app(self.title, self.description)
        app.include_router(coordinator_routes())
        dial_out = DialOut(
            settings, self.agent.name, StepRoutes(app, self.hub, self._worker), self.fail
        )
        meaning = "Whether the last poll of the coordinator succeeded."
        gauge = Gauge("tieline_agent_connected", meaning, registry=self.registry)
        gauge.set_function(lambda: dial_out.connected)
        return dial_out

    def _expire_runs(self) -> None:
        while not self.stopping.wait(self._expiry_seconds):
            self.hub.expire()

    def _flush_ledger(self) -> None:
        while not self.stopping.wait(FLUSH_SECONDS):
            self.agent.store.sent.flush()


def _children(settings: AgentSettings, opened: ExitStack) -> RemoteChildren | None:
    """None can join an agent that has nowhere to keep them."""
    if not (settings.children or settings.state_dir):
        return None
    dialled = connect(settings)
    for child in dialled:
        opened.callback(child.disconnect)
    host = Host(settings.state_dir, settings.tls_cert_file)
    opened.callback(host.store.close)
    return RemoteChildren(settings, dialled, host)


def _rules(settings: AgentSettings, owner_token: bytes | None) -> list[Access]:
    token = read_token(settings.token_file)
    if token and token == owner_token:
        raise InputError("The owner's token must differ from the coordinator's.")
    coordinator = [token] if token else []
    owner = [owner_token] if owner_token else []
    # Left open, the owner's routes would undo whatever else keeps the coordinator out.
    closed = None
    if not owner and (coordinator or settings.share == "boundary"):
        closed = "The owner's routes are off until the agent has TIELINE_OWNER_TOKEN_FILE."
    return [
        Access("/v1/owner/profile", "owner", owner, closed, media_types=(CSV, JSON)),
        Access("/v1/owner/offers", "owner", owner, closed, media_types=(CSV, JSON)),
        Access("/v1/owner/outages", "owner", owner, closed, media_types=(CSV, JSON)),
        owners := Access("/v1/owner", "owner", owner, closed),
        *AGENT_RULES,
        *(replace(owners, prefix=f"/v1/{own}") for own in ("invitations", "members", "regions")),
        Access("/v1", "coordinator", coordinator),
        Access("/metrics", "coordinator", coordinator + owner if settings.has_token else []),
    ]


def _listen(settings: AgentSettings, sock: socket.socket | None) -> socket.socket:
    """Nobody dials an agent that has joined, so it leaves the default port to whoever needs it."""
    if not settings.join or "port" in settings.model_fields_set:
        return listen(settings, sock)
    coordinator = urlsplit(settings.join)
    if not (coordinator.port == settings.port and is_loopback(coordinator.hostname or "")):
        with suppress(InputError):
            return listen(settings, sock)
    return listen(settings.model_copy(update={"port": 0}), sock)


def serve(
    settings: AgentSettings, sock: socket.socket | None = None, read: Reader = read_region
) -> None:
    """Run an agent until SIGTERM or SIGINT. Raises `InputError` if it cannot start."""
    configure_logs(settings)
    with _listen(settings, sock) as listening:
        AgentService(settings, listening, read).run()
