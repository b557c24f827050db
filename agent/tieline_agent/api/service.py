"""The agent service."""

import socket
import threading
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import urlsplit

from prometheus_client import Gauge
from starlette.routing import BaseRoute

from tieline_agent.agent import RegionAgent
from tieline_agent.api.dial_out import DialOut
from tieline_agent.api.owner_routes import owner_routes
from tieline_agent.api.result_routes import result_routes
from tieline_agent.api.settings import AgentSettings
from tieline_agent.api.step_routes import StepRoutes, coordinator_routes, described_steps
from tieline_agent.api.worker import Worker
from tieline_agent.data.store import AgentStore
from tieline_agent.data.uploads import CSV
from tieline_agent.limits import FLUSH_SECONDS
from tieline_shared.errors import InputError
from tieline_shared.grid.region_files import read_region
from tieline_shared.serving.credentials import read_token
from tieline_shared.serving.guard import Access
from tieline_shared.serving.listening import listen
from tieline_shared.serving.logs import configure_logs, log
from tieline_shared.serving.pages import page_routes
from tieline_shared.serving.proxies import is_loopback
from tieline_shared.serving.service import GRACE_SECONDS, Service
from tieline_shared.wire.encoding import JSON, PACKED
from tieline_shared.wire.operations import OPERATIONS


class AgentService(Service):
    """One region behind HTTP."""

    title = "Tieline agent"
    description = (
        "One region of a distributed AC optimal power flow. The coordinator takes numbered steps "
        "here, and the owner changes the data and fetches detailed results."
    )
    media_types = (JSON, PACKED)

    def __init__(self, settings: AgentSettings, sock: socket.socket) -> None:
        owner_token = read_token(settings.owner_token_file)
        super().__init__(settings, sock, _rules(settings, owner_token))
        store = AgentStore(
            read_region(settings.region_file),
            settings.state_dir,
            secret=owner_token or b"",
            prefer_file=settings.prefer_file,
            keep_results=settings.keep_results,
        )
        self.agent = RegionAgent(
            store,
            share=settings.share,
            max_runs=settings.max_runs,
            run_idle_seconds=settings.run_idle_seconds,
        )
        self._expiry_seconds = settings.run_idle_seconds / 4
        self._worker = Worker(self.agent)
        self._dial_out = self._joined(settings) if settings.join else None
        if not self._dial_out:
            self.routes = StepRoutes(self.app, self.agent, self._worker)
            self.include(coordinator_routes(self.agent))
            for kind in OPERATIONS:
                self.requests.expect(kind.__name__)
        self.include(owner_routes(store, settings.share, persistent=settings.state_dir is not None))
        self.include(result_routes(store))
        self.include(page_routes("tieline_agent.web"))
        for name, meaning, value in (
            ("open_runs", "Runs whose state is in memory.", lambda: self.agent.live_runs),
            ("data_version", "The current version of the data.", lambda: store.current.number),
        ):
            Gauge(f"tieline_agent_{name}", meaning, registry=self.registry).set_function(value)

    def described_routes(self) -> Sequence[BaseRoute]:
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
        self._worker.interrupt()

    def end_work(self) -> bool:
        self.agent.store.sent.flush()
        if idle := self._worker.stop(GRACE_SECONDS):
            self.agent.store.close()
        return idle

    def _joined(self, settings: AgentSettings) -> DialOut:
        """The coordinator's routes are then an app of their own, which no socket leads to."""
        app = self.new_app()
        app.include_router(coordinator_routes(self.agent))
        routes = StepRoutes(app, self.agent, self._worker)
        try:
            dial_out = DialOut(settings, self.agent.store.current.region.name, routes, self.fail)
        except InputError:
            self.agent.store.close()
            raise
        meaning = "Whether the last poll of the coordinator succeeded."
        gauge = Gauge("tieline_agent_connected", meaning, registry=self.registry)
        gauge.set_function(lambda: dial_out.connected)
        return dial_out

    def _expire_runs(self) -> None:
        while not self.stopping.wait(self._expiry_seconds):
            self.agent.expire()

    def _flush_ledger(self) -> None:
        while not self.stopping.wait(FLUSH_SECONDS):
            self.agent.store.sent.flush()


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
        Access("/v1/owner", "owner", owner, closed),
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


def serve(settings: AgentSettings, sock: socket.socket | None = None) -> None:
    """Run an agent until SIGTERM or SIGINT. Raises `InputError` if it cannot start."""
    configure_logs(settings)
    with _listen(settings, sock) as listening:
        AgentService(settings, listening).run()
