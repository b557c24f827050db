"""A service's FastAPI app: its errors, and the routes that both services have."""

import warnings
from collections.abc import Callable

from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response

from tieline_shared import __version__
from tieline_shared.errors import Fault, InputError, TielineError
from tieline_shared.errors.refusals import MAX_FAULTS, StorageFullError
from tieline_shared.serving.responses import problem_response
from tieline_shared.wire.problems import problem, to_problem

# FastAPI silences this while it builds a route, but our models are built later, at their first use.
warnings.filterwarnings("ignore", "The 'alias' attribute with value", module="pydantic")


def new_app(title: str, description: str) -> FastAPI:
    """One with no routes, whose errors are problems."""
    return FastAPI(
        title=title,
        description=description,
        version=__version__,
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys(
            (TielineError, RequestValidationError, HTTPException, Exception), _report
        ),
    )


def health_routes(check_ready: Callable[[], None]) -> APIRouter:
    """`check_ready` raises while the service takes no new work."""
    router = APIRouter(tags=["service"])

    @router.get("/healthz")
    async def healthz() -> Response:
        """The process answers, also during a solve."""
        return JSONResponse({"status": "ok"})

    @router.get("/readyz")
    def readyz() -> Response:
        """The service takes new work. It says nothing about other services."""
        try:
            check_ready()
        except StorageFullError as error:
            return problem_response(problem(503, error.code, str(error)))
        return JSONResponse({"status": "ready"})

    return router


def metrics_routes(registry: CollectorRegistry) -> APIRouter:
    """`/metrics`."""
    router = APIRouter(tags=["service"])
    text: dict[int | str, dict[str, object]] = {200: {"content": {"text/plain": {}}}}

    @router.get("/metrics", response_class=Response, responses=text)
    async def metrics(request: Request) -> Response:
        """Metrics for Prometheus, in the text format that `Accept` asks for, or else 0.0.4."""
        encode, media_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(registry), media_type=media_type)

    return router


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
