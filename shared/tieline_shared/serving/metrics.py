"""Prometheus metrics of a service's requests."""

import time

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

SECONDS_BUCKETS = (0.001, 0.01, 0.1, 1, 10, 100, 1000)


class RequestMetrics:
    """ASGI middleware. Requests are labelled by the name of their route, so labels are few."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        self._count = Counter(
            "tieline_http_requests", "Requests answered.", ["route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "tieline_http_request_seconds",
            "Time until the answer began.",
            ["route"],
            buckets=SECONDS_BUCKETS,
            registry=registry,
        )

    def expect(self, route: str, status: int = 200) -> None:
        """Begin a series at zero, or Prometheus's `rate` would miss its first request."""
        self._count.labels(route, status)
        self._seconds.labels(route)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()

        async def send_counted(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("endpoint"), "__name__", "none")
                self._count.labels(route, message["status"]).inc()
                self._seconds.labels(route).observe(time.perf_counter() - began)
            await send(message)

        await self._app(scope, receive, send_counted)
