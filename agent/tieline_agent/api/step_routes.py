"""The coordinator's routes: one for each operation of the protocol.

They are the hot path and all that a run needs, so they are served as plain ASGI, without FastAPI.
"""

import asyncio
import re
from functools import lru_cache

from pydantic import Field
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from tieline_agent.agent import RegionAgent
from tieline_agent.api.worker import Worker
from tieline_agent.data.ledger import ERROR, NO_RUN, REGION
from tieline_agent.tree.hub import Hub
from tieline_shared.errors import TielineError
from tieline_shared.schema import Input
from tieline_shared.serving.guard import media_type_of
from tieline_shared.serving.queries import parse_query
from tieline_shared.serving.responses import json_response, problem_response
from tieline_shared.wire.encoding import JSON, PACKED, decode, encode
from tieline_shared.wire.lifecycle import Finish, Open
from tieline_shared.wire.messages import Request
from tieline_shared.wire.operations import OPERATIONS
from tieline_shared.wire.outages import ListOutages, Recall
from tieline_shared.wire.problems import to_problem
from tieline_shared.wire.relay import KINDS, Relay

REGION_PATH = "/v1/region"
RUN_ID = "[A-Za-z0-9_-]{1,64}"
_RUN_PATH = re.compile(f"/v1/runs/({RUN_ID})(?:/([^/]+))?")
_OPERATIONS = {kind.operation: kind for kind in OPERATIONS}
_INTERIOR_IF_SHARED = (ListOutages, Finish, Recall)
"""An agent that shares only its boundary answers these too, but leaves the interior out."""


class StepQuery(Input):
    """The query of a step."""

    attempt: int = Field(
        1, ge=1, le=1_000_000, description="A higher number starts the run afresh."
    )
    wait: float | None = Field(
        None,
        gt=0,
        le=3600,
        description="Answer 202 if the step is not done after so many seconds. The caller then "
        "repeats it.",
    )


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
        method, path, app = scope["method"], _RUN_PATH.fullmatch(scope["path"]), self._others
        try:
            if path and method == "POST" and (kind := _OPERATIONS.get(path[2])):
                scope["endpoint"] = kind  # names the route in the metrics
                app = await self._step(path[1], kind, scope, receive)
            elif path and method == "DELETE" and not path[2]:
                scope["endpoint"] = close_run
                app = await close_run(self._agent, path[1])
            elif (method, scope["path"]) == ("GET", REGION_PATH):
                scope["endpoint"] = describe_region
                app = await describe_region(self._agent)
        except TielineError as error:
            app = problem_response(to_problem(error))
        await app(scope, receive, send)

    async def _step(
        self, run_id: str, kind: type[Request], scope: Scope, receive: Receive
    ) -> Response:
        try:
            self._agent.first.permit(kind)
            query, headers = _parse_query(scope["query_string"]), dict(scope["headers"])
            media_type = media_type_of(headers.get(b"content-type", b""))
            request = decode(kind, (await receive())["body"], media_type)
            kind = KINDS[request.of] if isinstance(request, Relay) else kind
            response = await self._take(run_id, request, query, headers.get(b"accept", b""))
        except TielineError as error:
            response = problem_response(to_problem(error))
        _record(self._agent.first, run_id, kind, response)
        return response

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


async def describe_region(agent: Hub) -> Response:
    """The region's name, ties and data version, and those of any others in or below it."""
    info = await asyncio.to_thread(agent.describe) if agent.children else agent.describe()
    response = json_response(info)
    agent.first.store.sent.record(NO_RUN, REGION, len(response.body))
    return response


async def close_run(agent: Hub, run_id: str) -> Response:
    """Free a run's working state for good. Its result stays."""
    agent.close(run_id)
    return Response(status_code=204)
