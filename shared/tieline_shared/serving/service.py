"""A service's frame: its app with the routes that both have, its start and its end."""

import gc
import logging
import os
import re
import socket
import threading
import warnings
from collections.abc import Callable, Sequence
from types import FrameType
from typing import ClassVar

import uvicorn
from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.exposition import choose_encoder
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route
from starlette.types import ASGIApp, Receive, Scope, Send

from tieline_shared import __version__
from tieline_shared.errors import Fault, InputError, TielineError
from tieline_shared.errors.refusals import MAX_FAULTS, BusyError, StorageFullError
from tieline_shared.serving.collector import collect_seldom
from tieline_shared.serving.credentials import tls_context
from tieline_shared.serving.docs import add_docs
from tieline_shared.serving.guard import Access, Guard
from tieline_shared.serving.head_limits import HeadLimits
from tieline_shared.serving.head_requests import HeadAsGet
from tieline_shared.serving.logs import log
from tieline_shared.serving.metrics import RequestMetrics
from tieline_shared.serving.responses import problem_response
from tieline_shared.serving.settings import ServiceSettings
from tieline_shared.wire.encoding import JSON
from tieline_shared.wire.problems import problem, to_problem

KEEP_ALIVE_SECONDS = 75
GRACE_SECONDS = 3
"""For open requests at shutdown, and again for a computation. Docker waits 10 s in all."""
_EARLY = re.compile("/v1/region|/v1/runs(/[^/]+){0,2}|/healthz|/readyz")
"""All that a run needs. No route that is included later has such a path."""
_BAD_INPUT = 2
"""The command's exit code for an `InputError`."""

# FastAPI silences this while it builds a route, but our models are built later, at their first use.
warnings.filterwarnings("ignore", "The 'alias' attribute with value", module="pydantic")


class Service:
    """Subclasses `include` their routes, and say how their work starts and stops."""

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
        self.app = self.new_app()
        self.routes: ASGIApp = self.app
        """What lies behind the guard. A subclass may put routes of its own before `app`."""
        self._rules = rules
        self._later: list[Callable[[], None]] = [self._add_docs]
        guard = Guard(self._route, settings, rules, self.media_types)
        self.requests = RequestMetrics(guard, self.registry)
        self._server = _Server(self, HeadAsGet(self.requests), settings)

    def new_app(self) -> FastAPI:
        """One with no routes, whose errors are problems."""
        return FastAPI(
            title=self.title,
            description=self.description,
            version=__version__,
            openapi_url=None,
            redirect_slashes=False,
            generate_unique_id_function=lambda route: route.name,
            exception_handlers=dict.fromkeys(
                (TielineError, RequestValidationError, HTTPException, Exception), _report
            ),
        )

    def include(self, router: APIRouter) -> None:
        """Serve a router's routes."""
        self.app.include_router(router)
        self._expect(router.routes)

    def include_later(self, routers: Callable[[], Sequence[APIRouter]]) -> None:
        """The same, but only once a request might be for them. Building them slows the start."""

        def include_all() -> None:
            for router in routers():
                self.include(router)

        self._later.insert(0, include_all)

    async def _route(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._later and not _EARLY.fullmatch(scope["path"]):
            while self._later:
                self._later.pop(0)()
        await self.routes(scope, receive, send)

    def described_routes(self) -> Sequence[BaseRoute]:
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
        self._add_common_routes()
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

    def _add_common_routes(self) -> None:
        @self.app.get("/healthz", tags=["service"])
        async def healthz() -> Response:
            """The process answers, also during a solve."""
            return JSONResponse({"status": "ok"})

        @self.app.get("/readyz", tags=["service"])
        def readyz() -> Response:
            """The service takes new work. It says nothing about other services."""
            if self.stopping.is_set():
                raise BusyError("The service is stopping.")
            try:
                self.check_room()
            except StorageFullError as error:
                return problem_response(problem(503, error.code, str(error)))
            return JSONResponse({"status": "ready"})

        text: dict[int | str, dict[str, object]] = {200: {"content": {"text/plain": {}}}}

        @self.app.get("/metrics", tags=["service"], response_class=Response, responses=text)
        async def metrics(request: Request) -> Response:
            """Metrics for Prometheus, in the text format that `Accept` asks for, or else 0.0.4."""
            encode, media_type = choose_encoder(request.headers.get("accept", ""))
            return Response(encode(self.registry), media_type=media_type)

        self._expect(self.app.routes)

    def _add_docs(self) -> None:
        add_docs(self.app, self._rules, self.described_routes)
        self._expect(self.app.routes)

    def _expect(self, routes: Sequence[BaseRoute]) -> None:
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


async def _report(_: Request, error: Exception) -> Response:
    if isinstance(error, TielineError):
        return problem_response(to_problem(error))
    if isinstance(error, RequestValidationError):
        faults = [
            Fault(item["msg"], field=".".join(map(str, item["loc"])).removeprefix("body."))
            for item in error.errors()[:MAX_FAULTS]
        ]
        return problem_response(to_problem(InputError("The request is not valid.", faults)))
    if isinstance(error, HTTPException):
        code = "not_found" if error.status_code == 404 else InputError.code
        return problem_response(problem(error.status_code, code, error.detail), error.headers)
    defect = TielineError("Internal error; the service's log has the cause.")
    return problem_response(to_problem(defect))
