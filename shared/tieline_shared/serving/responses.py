"""Responses that both services give."""

from collections.abc import Mapping

from pydantic import BaseModel
from starlette.responses import Response

from tieline_shared.results.runs import Problem
from tieline_shared.wire.encoding import JSON
from tieline_shared.wire.problems import MEDIA_TYPE

_PROBLEM_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "1"},
}


def json_response(
    model: BaseModel, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    """A model that needs no second validation."""
    return Response(model.model_dump_json(), status, headers, JSON)


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    """A problem, with the headers that its status calls for."""
    headers = {**_PROBLEM_HEADERS.get(problem.status, {}), **(headers or {})}
    return Response(problem.model_dump_json(exclude_none=True), problem.status, headers, MEDIA_TYPE)
