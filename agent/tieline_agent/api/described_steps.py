"""The coordinator's routes as FastAPI sees them: for OpenAPI, and to refuse what is not valid."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query
from starlette.routing import BaseRoute

from tieline_agent.api.step_routes import REGION_PATH, RUN_ID, StepQuery, close_run, describe_region
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.messages import Request
from tieline_shared.wire.operations import OPERATIONS

RunId = Annotated[str, Path(pattern=f"^{RUN_ID}$", examples=["3f9c2a71d04b5e68"])]


def coordinator_routes() -> APIRouter:
    """The routes besides the steps. `StepRoutes` answers their valid requests."""
    router = APIRouter(tags=["coordinator"])

    def told(served: Callable[..., object]) -> dict[str, Any]:
        return {"name": served.__name__, "description": inspect.getdoc(served)}

    @router.get(REGION_PATH, response_model=RegionInfo, **told(describe_region))
    def region() -> None: ...

    @router.delete("/v1/runs/{run_id}", status_code=204, **told(close_run))
    def run(run_id: RunId) -> None: ...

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
