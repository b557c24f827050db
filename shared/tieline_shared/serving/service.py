"""A service's frame: its routes, its start and its end.

FastAPI takes longer to import and to build routes than a small grid takes to solve. So the app is
made when a request first reaches it, and most of its routes when one first matches no other.
"""

import gc
import logging
import os
import socket
import threading
from collections.abc import Sequence
from functools import cached_property
from types import FrameType
from typing import TYPE_CHECKING, ClassVar

import uvicorn
from prometheus_client import CollectorRegistry, ProcessCollector
from starlette.types import ASGIApp, Receive, Scope, Send

from tieline_shared import __version__
from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import BusyError
from tieline_shared.serving.collector import collect_seldom
from tieline_shared.serving.credentials import tls_context
from tieline_shared.serving.guard import Access, Guard
from tieline_shared.serving.head_limits import HeadLimits
from tieline_shared.serving.head_requests import HeadAsGet
from tieline_shared.serving.logs import log
from tieline_shared.serving.metrics import RequestMetrics
from tieline_shared.serving.settings import ServiceSettings
from tieline_shared.wire.encoding import JSON

if TYPE_CHECKING:
    from fastapi import APIRouter, FastAPI
    from starlette.routing import BaseRoute

KEEP_ALIVE_SECONDS = 75
GRACE_SECONDS = 3
"""For open requests at shutdown, and again for a computation. Docker waits 10 s in all."""
_BAD_INPUT = 2
"""The command's exit code for an `InputError`."""


class Service:
    """Subclasses name their routers, and say how their work starts and stops."""

    title: ClassVar[str]
    description: ClassVar[str]
    media_types: ClassVar[Sequence[str]] = (JSON,)

    def __init__(
        self, settings: ServiceSettings, sock: socket.socket, rules: Sequence[Access]
    ) -> None:
        self.socket = sock
        self.stopping = threading.Event()
        self._failure: InputError | None = None
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.routes: ASGIApp = self._to_app
        """What lies behind the guard. A subclass may put routes of its own before `app`."""
        self._rules = rules
        guard = Guard(lambda *call: self.routes(*call), settings, rules, self.media_types)
        self.requests = RequestMetrics(guard, self.registry)
        self._server = _Server(self, HeadAsGet(self.requests), settings)

    @cached_property
    def app(self) -> "FastAPI":
        """With the routes that a run needs."""
        from tieline_shared.serving.apps import health_routes, new_app

        app = new_app(self.title, self.description)
        self._include(app, [*self.first_routers(), health_routes(self._check_ready)])
        app.router.default = self._complete_app
        return app

    def first_routers(self) -> "Sequence[APIRouter]":
        """Those that a run needs."""
        return ()

    def other_routers(self) -> "Sequence[APIRouter]":
        """The rest, which share no path with those."""
        return ()

    def described_routes(self) -> "Sequence[BaseRoute]":
        """For the OpenAPI document alone: routes that are served without FastAPI's help."""
        return ()

    def start_work(self) -> None:
        """Called before the first request."""

    def start_in_loop(self) -> None:
        """Called next, in the event loop."""

    def check_room(self) -> None:
        """Raise `StorageFullError` while new work could not be stored."""

    def interrupt_work(self) -> None:
        """Called in the event loop when shutdown begins, so that open requests can end."""

    def end_work(self) -> bool:
        """Called last. False if a computation is still going on."""
        return True

    def run(self) -> None:
        """Serve until SIGTERM, SIGINT or `stop`."""
        host, port = self.socket.getsockname()[:2]
        log.info("listening", service=self.title, host=host, port=port, version=__version__)
        whole_process = threading.current_thread() is threading.main_thread()
        if whole_process:
            gc.freeze()  # or each full collection would walk all that the imports made
            collect_seldom()
        self.start_work()
        try:
            self._server.run([self.socket])
        finally:
            idle = self.end_work()
        log.info("stopped", service=self.title)
        if whole_process and not idle:
            # Native solvers cannot be interrupted, and all that matters is on disk.
            if self._failure:
                log.error(str(self._failure))
            logging.shutdown()
            os._exit(_BAD_INPUT if self._failure else 0)
        if self._failure:
            raise self._failure

    def fail(self, error: InputError) -> None:
        """Stop, and have `run` raise the error. From any thread."""
        self._failure = self._failure or error
        self.stop()

    def stop(self) -> None:
        """From any thread."""
        self._server.should_exit = True

    def _check_ready(self) -> None:
        if self.stopping.is_set():
            raise BusyError("The service is stopping.")
        self.check_room()

    async def _to_app(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.app(scope, receive, send)

    async def _complete_app(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Takes the first request that matches no route."""
        from tieline_shared.serving.apps import metrics_routes
        from tieline_shared.serving.docs import add_docs

        app = self.app
        self._include(app, [*self.other_routers(), metrics_routes(self.registry)])
        add_docs(app, self._rules, self.described_routes)
        self._expect(app.routes)
        app.router.default = app.router.not_found
        await app.router(scope, receive, send)

    def _include(self, app: "FastAPI", routers: "Sequence[APIRouter]") -> None:
        for router in routers:
            app.include_router(router)
            self._expect(router.routes)

    def _expect(self, routes: "Sequence[BaseRoute]") -> None:
        from starlette.routing import Route

        for route in routes:
            if isinstance(route, Route):
                self.requests.expect(route.name, getattr(route, "status_code", None) or 200)


class _Server(uvicorn.Server):
    def __init__(self, service: Service, app: ASGIApp, settings: ServiceSettings) -> None:
        config = uvicorn.Config(
            app,
            loop="asyncio",
            http=HeadLimits,
            ws="none",
            lifespan="off",
            interface="asgi3",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            headers=[("X-Content-Type-Options", "nosniff")],
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
        config.load()
        if settings.tls_cert_file:
            config.ssl = tls_context(
                server=True,
                cert_file=settings.tls_cert_file,
                key_file=settings.tls_key_file,
                ca_file=settings.tls_client_ca_file,
            )
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        # Uvicorn would raise the signal again at its end, before the stores are closed.
        self.force_exit = self.should_exit
        self.should_exit = True

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._service.start_in_loop()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._service.stopping.set()
        self._service.interrupt_work()
        await super().shutdown(sockets)
