"""The coordinator's routes: one for each operation of the protocol.

Steps are the hot path, so they are served as plain ASGI, and FastAPI only describes them.
"""

import asyncio
import inspect
import re
from functools import lru_cache
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import Field
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from tieline_agent.agent import RegionAgent
from tieline_agent.api.worker import Worker
from tieline_agent.data.ledger import ERROR, NO_RUN, REGION
from tieline_agent.tree.hub import Hub
from tieline_shared.errors import TielineError
from tieline_shared.schema import QueryInput
from tieline_shared.serving.guard import media_type_of
from tieline_shared.serving.queries import parse_query
from tieline_shared.serving.responses import json_response, problem_response
from tieline_shared.wire.encoding import JSON, PACKED, decode, encode
from tieline_shared.wire.lifecycle import Finish, Open, RegionInfo
from tieline_shared.wire.messages import Request
from tieline_shared.wire.operations import OPERATIONS
from tieline_shared.wire.outages import ListOutages, Recall
from tieline_shared.wire.problems import to_problem
from tieline_shared.wire.relay import KINDS, Relay

_RUN_ID = "[A-Za-z0-9_-]{1,64}"
_STEP_PATH = re.compile(f"/v1/runs/({_RUN_ID})/([^/]+)")
_OPERATIONS = {kind.operation: kind for kind in OPERATIONS}
_INTERIOR_IF_SHARED = (ListOutages, Finish, Recall)
"""An agent that shares only its boundary answers these too, but leaves the interior out."""

RunId = Annotated[str, Path(pattern=f"^{_RUN_ID}$", examples=["3f9c2a71d04b5e68"])]


class StepQuery(QueryInput):
    """The query of a step."""

    attempt: int = Field(1, ge=1, le=1_000_000)
    """A higher number starts the run afresh."""
    wait: float | None = Field(None, gt=0, le=3600)
    """Answer 202 if the step is not done after so many seconds. The caller then repeats it."""


@lru_cache(maxsize=32)  # it is the same for nearly all steps
def _parse_query(query: bytes) -> StepQuery:
    return parse_query(StepQuery, query)


def _record(agent: RegionAgent, run_id: str, step: type[Request], answer: Response) -> None:
    """Enter the answer to a step in the owner's record, before it is sent."""
    if answer.status_code == 200:
        interior = step.sparse or (step in _INTERIOR_IF_SHARED and agent.share == "sparse")
        agent.store.sent.record(run_id, step.operation, len(answer.body), interior=interior)
    elif answer.body:
        agent.store.sent.record(run_id, ERROR, len(answer.body))


class StepRoutes:
    """ASGI middleware behind the guard, which hands over each body in one piece."""

    def __init__(self, others: ASGIApp, agent: Hub, worker: Worker) -> None:
        self._others = others
        self._agent = agent
        self._worker = worker

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = _STEP_PATH.fullmatch(scope["path"]) if scope["method"] == "POST" else None
        if path is None or (kind := _OPERATIONS.get(path[2])) is None:
            await self._others(scope, receive, send)
            return
        scope["endpoint"] = kind  # names the route in the metrics
        try:
            self._agent.first.permit(kind)
            query, headers = _parse_query(scope["query_string"]), dict(scope["headers"])
            media_type = media_type_of(headers.get(b"content-type", b""))
            request = decode(kind, (await receive())["body"], media_type)
            kind = KINDS[request.of] if isinstance(request, Relay) else kind
            response = await self._take(path[1], request, query, headers.get(b"accept", b""))
        except TielineError as error:
            response = problem_response(to_problem(error))
        _record(self._agent.first, path[1], kind, response)
        await response(scope, receive, send)

    async def _take(
        self, run_id: str, request: Request, query: StepQuery, accept: bytes
    ) -> Response:
        self._agent.admit(request)
        outcome = await self._worker.take(run_id, query.attempt, request, query.wait)
        if outcome is None:
            return Response(status_code=202)
        if isinstance(outcome, TielineError):
            return problem_response(to_problem(outcome))
        media_type = PACKED if PACKED.encode() in accept else JSON
        offer = {"Accept-Post": f"{JSON}, {PACKED}"} if isinstance(request, Open) else None
        return Response(encode(outcome, media_type), 200, offer, media_type)


def coordinator_routes(agent: Hub) -> APIRouter:
    """The routes besides the steps."""
    router = APIRouter(prefix="/v1", tags=["coordinator"])

    @router.get("/region", response_model=RegionInfo)
    async def describe_region() -> Response:
        """The region's name, ties and data version, and those of any others in or below it."""
        info = await asyncio.to_thread(agent.describe) if agent.children else agent.describe()
        response = json_response(info)
        agent.first.store.sent.record(NO_RUN, REGION, len(response.body))
        return response

    @router.delete("/runs/{run_id}", status_code=204)
    async def close_run(run_id: RunId) -> None:
        """Free a run's working state for good. Its result stays."""
        agent.close(run_id)

    return router


def described_steps() -> list[BaseRoute]:
    """The steps with their types, for the OpenAPI document."""
    router = APIRouter(tags=["coordinator"])
    for kind in OPERATIONS:

        def step(run_id: RunId, query: Annotated[StepQuery, Query()], request: Request) -> None: ...

        step.__annotations__["request"] = kind
        router.post(
            f"/v1/runs/{{run_id}}/{kind.operation}",
            name=kind.operation,
            operation_id=kind.operation,
            description=inspect.getdoc(kind),
            response_model=kind.reply,
            responses={202: {"description": "Still working: send the request again."}},
        )(step)
    return router.routes
