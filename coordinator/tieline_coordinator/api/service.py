"""The coordinator service."""

import socket
from collections.abc import Sequence

from fastapi import APIRouter

from tieline_coordinator.api.outage_routes import outage_routes
from tieline_coordinator.api.routes import operator_routes
from tieline_coordinator.consensus.ties import tie_faults
from tieline_coordinator.runs.outage_states import OutageStates
from tieline_coordinator.runs.queue import RunQueue
from tieline_coordinator.runs.store import RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.joining.host import Host
from tieline_shared.joining.protocol import AGENT_RULES
from tieline_shared.joining.routes import AgentRoutes
from tieline_shared.links.dialled import connect
from tieline_shared.links.members import Members
from tieline_shared.links.routes import member_routes
from tieline_shared.serving.credentials import read_token
from tieline_shared.serving.guard import Access
from tieline_shared.serving.listening import listen
from tieline_shared.serving.logs import configure_logs
from tieline_shared.serving.pages import page_routes
from tieline_shared.serving.service import GRACE_SECONDS, Service


class CoordinatorService(Service):
    """The operator API over a set of agents."""

    title = "Tieline coordinator"
    description = (
        "Runs distributed AC optimal power flows over its agents. Submit a run, watch its events, "
        "and fetch its result."
    )

    def __init__(self, settings: CoordinatorSettings, sock: socket.socket) -> None:
        token = read_token(settings.token_file)
        tokens = [token] if token else []
        operators = [Access(prefix, "operator", tokens) for prefix in ("/v1", "/metrics")]
        settings = settings.with_own_certificate(settings.data_dir)
        super().__init__(settings, sock, [*AGENT_RULES, *operators])
        self._dialled = connect(settings)
        self._store = RunStore(settings.data_dir)
        self._host = Host(settings.data_dir, settings.tls_cert_file)
        self._members = Members(settings, self._dialled, self._host, self._store, tie_faults)
        self._queue = RunQueue(settings, self._store, self._members, self.registry)
        self.routes = self._joining = AgentRoutes(
            self.routes, self._host, allow_plain=settings.allow_plain_join
        )
        self._outage_states = OutageStates(settings, self._store, self._members)

    def first_routers(self) -> Sequence[APIRouter]:
        return [operator_routes(self._store, self._queue, self._members, self.stopping)]

    def other_routers(self) -> Sequence[APIRouter]:
        members, page = member_routes(self._members), page_routes("tieline_coordinator.web")
        return [outage_routes(self._outage_states), self._joining.router, members, page]

    def start_work(self) -> None:
        self._members.survey()
        self._queue.start()

    def check_room(self) -> None:
        self._queue.check_room()

    def interrupt_work(self) -> None:
        self._queue.interrupt()
        self._host.interrupt()
        self._store.wake_watchers()

    def end_work(self) -> bool:
        self._queue.interrupt()
        if not self._queue.join(GRACE_SECONDS):
            return False
        for agent in self._dialled:
            agent.disconnect()
        self._host.store.close()
        self._store.close()
        return True


def serve(settings: CoordinatorSettings, sock: socket.socket | None = None) -> None:
    """Run a coordinator until SIGTERM or SIGINT. Raises `InputError` if it cannot start."""
    configure_logs(settings)
    with listen(settings, sock) as listening:
        CoordinatorService(settings, listening).run()
