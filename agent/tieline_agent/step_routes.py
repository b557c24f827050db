"""The coordinator's routes: one for each operation of the protocol.

They are the hot path, so they are plain Starlette routes, and FastAPI only describes them.
"""

import asyncio
import inspect
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from functools import lru_cache
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query
from pydantic import Field, ValidationError
from starlette.datastructures import QueryParams
from starlette.requests import Request as HttpRequest
from starlette.responses import Response
from starlette.routing import BaseRoute, Route

from tieline_agent.agent import RegionAgent
from tieline_shared.encoding import JSON, PACKED, decode, encode
from tieline_shared.errors import InputError, NumericalError, TielineError
from tieline_shared.logs import log
from tieline_shared.refusals import BusyError, validation_faults
from tieline_shared.schema import Input
from tieline_shared.serving.guard import media_type_of
from tieline_shared.serving.responses import json_response
from tieline_shared.wire.lifecycle import Finish, Open, RegionInfo
from tieline_shared.wire.messages import Reply, Request
from tieline_shared.wire.operations import OPERATIONS

MAX_WAITING_STEPS = 64
RUN_ID = r"^[A-Za-z0-9_-]{1,64}$"

_RUN = "/v1/runs/{run_id}"


class StepQuery(Input):
    """The query of a step."""

    attempt: int = Field(1, ge=1, le=1_000_000)
    """A higher number starts the run afresh."""
    wait: float | None = Field(None, gt=0, le=3600)
    """Answer 202 if the step is not done after so many seconds. The caller then repeats it."""


class _Target(StepQuery):
    run_id: str = Field(pattern=RUN_ID)


def _target(http: HttpRequest) -> _Target:
    return _parse_target(http.path_params["run_id"], http.scope["query_string"])


@lru_cache(maxsize=MAX_WAITING_STEPS)  # it is the same for all steps of a run
def _parse_target(run_id: str, query: bytes) -> _Target:
    try:
        return _Target.model_validate({**QueryParams(query), "run_id": run_id})
    except ValidationError as error:
        raise InputError("The URL is not valid.", validation_faults(error)) from None


class StepRoutes:
    """Hands steps to the worker thread, so that the event loop answers during a solve."""

    def __init__(self, agent: RegionAgent, worker: Executor) -> None:
        self._agent = agent
        self._worker = worker
        self._waiting: dict[tuple[str, int, int, str], asyncio.Future[Reply]] = {}

    def routes(self) -> list[BaseRoute]:
        """To be served."""
        return [
            *(
                Route(f"{_RUN}/{kind.operation}", self._endpoint(kind), methods=["POST"])
                for kind in OPERATIONS
            ),
            Route(_RUN, self.close_run, methods=["DELETE"]),
            Route("/v1/region", self.describe_region),
        ]

    def interrupt(self) -> None:
        """Tell the callers of unfinished steps to try again."""
        for step in list(self._waiting.values()):
            step.cancel()

    async def describe_region(self, _: HttpRequest) -> Response:
        """The region's name, ties and data version."""
        return json_response(self._agent.describe())

    async def close_run(self, http: HttpRequest) -> Response:
        """Free a run's working state for good. Its result stays."""
        self._agent.close(_target(http).run_id)
        return Response(status_code=204)

    def _endpoint(self, kind: type[Request]) -> Callable[[HttpRequest], Awaitable[Response]]:
        async def take_step(http: HttpRequest) -> Response:
            self._agent.permit(kind)
            target = _target(http)
            media_type = media_type_of(http.headers.get("content-type", ""))
            step = self._begin(target, decode(kind, await http.body(), media_type))
            await asyncio.wait([step], timeout=target.wait)
            if not step.done():
                return Response(status_code=202)
            if step.cancelled():
                raise BusyError("The agent is stopping.")
            media_type = PACKED if PACKED in http.headers.get("accept", "") else JSON
            headers = {"Accept-Post": f"{JSON}, {PACKED}"} if kind is Open else None
            return Response(encode(step.result(), media_type), 200, headers, media_type)

        take_step.__name__ = kind.operation
        return take_step

    def _begin(self, target: _Target, request: Request) -> asyncio.Future[Reply]:
        """Queue a step, unless it is already queued or under way."""
        key = (target.run_id, target.attempt, request.step, request.operation)
        if step := self._waiting.get(key):
            return step
        if len(self._waiting) >= MAX_WAITING_STEPS:
            raise BusyError(f"{MAX_WAITING_STEPS} steps are waiting already.")

        def forget(done: asyncio.Future[Reply]) -> None:
            del self._waiting[key]
            if not done.cancelled():
                done.exception()  # asyncio would report an error that no caller waited for

        step = asyncio.get_running_loop().run_in_executor(self._worker, self._take, target, request)
        self._waiting[key] = step
        step.add_done_callback(forget)
        return step

    def _take(self, target: _Target, request: Request) -> Reply:
        context = {"run_id": target.run_id, "step": request.step, "operation": request.operation}
        try:
            reply = self._agent.call(target.run_id, request, target.attempt)
        except TielineError as error:
            event = "step broke down" if isinstance(error, NumericalError) else "step refused"
            log.info(event, reason=str(error), **context)
            raise
        except Exception:
            log.exception("step failed", **context)
            # The exception's text may hold interior data.
            raise TielineError("Internal error; the agent's log has the cause.") from None
        report = log.info if isinstance(request, Open | Finish) else log.debug
        report("step taken", seconds=reply.seconds, **context)
        return reply


def described_routes() -> list[BaseRoute]:
    """The same routes with their types, for the OpenAPI document."""
    router = APIRouter(tags=["coordinator"], generate_unique_id_function=lambda route: route.name)
    run_id = Annotated[str, Path(pattern=RUN_ID, examples=["3f9c2a71d04b5e68"])]

    def add(method: str, path: str, like: Any, types: dict[str, Any], **more: Any) -> None:
        def endpoint() -> None: ...

        keyword = inspect.Parameter.KEYWORD_ONLY
        endpoint.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
            [inspect.Parameter(name, keyword, annotation=kind) for name, kind in types.items()]
        )
        name = getattr(like, "operation", like.__name__)
        router.add_api_route(
            path, endpoint, methods=[method], name=name, description=inspect.getdoc(like), **more
        )

    add("GET", "/v1/region", StepRoutes.describe_region, {}, response_model=RegionInfo)
    for kind in OPERATIONS:
        add(
            "POST",
            f"{_RUN}/{kind.operation}",
            kind,
            {"run_id": run_id, "query": Annotated[StepQuery, Query()], "request": kind},
            response_model=kind.reply,
            responses={202: {"description": "Still working: send the request again."}},
        )
    add("DELETE", _RUN, StepRoutes.close_run, {"run_id": run_id}, status_code=204)
    return router.routes
