"""The operator API."""

import asyncio
import threading
from typing import Annotated

from fastapi import APIRouter, Header, Path, Query, Response
from fastapi.responses import StreamingResponse

from tieline_coordinator.runs.events import event_stream
from tieline_coordinator.runs.queue import RunQueue
from tieline_coordinator.runs.store import RunStore
from tieline_shared.links.members import Members
from tieline_shared.options import MAX_RUN_LABEL_LENGTH, RunOptions
from tieline_shared.results import Result
from tieline_shared.results.csv_tables import TABLES, check_table
from tieline_shared.results.overview import Overview
from tieline_shared.results.runs import Regions, Run, RunPage, RunStatus
from tieline_shared.serving.bodies import BoundedRoute
from tieline_shared.serving.responses import json_response
from tieline_shared.serving.tables import CSV_ANSWER, PeriodQuery, csv_response
from tieline_shared.wire.encoding import JSON

MAX_PAGE = 500
_EVENT_STREAM = {"content": {"text/event-stream": {"schema": {"type": "string"}}}}


def operator_routes(
    store: RunStore, queue: RunQueue, members: Members, stopping: threading.Event
) -> APIRouter:
    """Everything under `/v1`."""
    router = APIRouter(prefix="/v1", tags=["operator"], route_class=BoundedRoute)

    @router.post("/runs", status_code=202, response_model=Run)
    def submit_run(
        options: RunOptions,
        idempotency_key: Annotated[str | None, Header(min_length=1, max_length=255)] = None,
    ) -> Response:
        """Queue a run; `{}` is a valid body. The same `Idempotency-Key` gives the same run."""
        run = queue.submit(options, idempotency_key)
        return json_response(run, 202, {"Location": f"/v1/runs/{run.id}"})

    @router.get("/runs")
    def list_runs(
        limit: Annotated[int, Query(ge=1, le=MAX_PAGE)] = 50,
        cursor: Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$")] = None,
        status: RunStatus | None = None,
        label: Annotated[
            str | None,
            Query(
                min_length=1,
                max_length=MAX_RUN_LABEL_LENGTH,
                description="Only the runs with exactly this label.",
            ),
        ] = None,
    ) -> RunPage:
        """Runs, newest first, a page at a time."""
        return store.page(limit, cursor, status, label)

    @router.get("/runs/{run_id}")
    def read_run(run_id: str) -> Run:
        """A run's status and progress."""
        return store.run(run_id)

    @router.delete("/runs/{run_id}", status_code=204)
    def delete_run(run_id: str) -> None:
        """Forget a run that has ended, with its events and its result."""
        store.delete(run_id)

    @router.post("/runs/{run_id}/cancel", response_model=Run, responses={202: {"model": Run}})
    def cancel_run(run_id: str) -> Response:
        """Stop a run. The answer is 200 if it has stopped, and 202 if it is about to."""
        run = queue.cancel(run_id)
        return json_response(run, 200 if run.ended else 202)

    @router.get("/runs/{run_id}/result", response_model=Result)
    def read_result(run_id: str, period: PeriodQuery = None) -> Response:
        """The result of a run that has ended, in whatever way; 409 before that."""
        return Response(store.result_json(run_id, period), media_type=JSON)

    @router.get("/runs/{run_id}/overview", response_model=Overview)
    def read_overview(run_id: str) -> Response:
        """A run over periods as series by region and border, small whatever the grid's size."""
        return Response(store.overview_json(run_id), media_type=JSON)

    @router.get("/runs/{run_id}/result/{table}.csv", response_class=Response, responses=CSV_ANSWER)
    def read_table(
        run_id: str,
        table: Annotated[str, Path(json_schema_extra={"enum": list(TABLES)})],
        period: PeriodQuery = None,
    ) -> Response:
        """One table of the result as CSV."""
        check_table(table, TABLES)
        result = Result.model_validate_json(store.result_json(run_id, period, table))
        return csv_response(result, table)

    @router.get(
        "/runs/{run_id}/events",
        response_class=Response,
        responses={200: _EVENT_STREAM, 204: {"description": "No more will come."}},
    )
    def watch_run(
        run_id: str, last_event_id: Annotated[int, Header(ge=0, lt=2**63)] = 0
    ) -> Response:
        """Server-sent events from the run's beginning, or from after `Last-Event-ID`.

        The kinds are `status` (a Run), `iteration`, `notice`, and `restart`, which withdraws the
        iterations so far. The stream ends with the run.
        """
        if store.run(run_id).ended and not store.events(run_id, last_event_id):
            return Response(status_code=204)  # tells a browser not to connect again
        return StreamingResponse(
            event_stream(store, run_id, last_event_id, stopping),
            media_type="text/event-stream",
            headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"},
        )

    @router.get("/regions")
    async def list_regions() -> Regions:
        """Each agent's health and region as of now, and the ties between them."""
        return (await asyncio.wrap_future(members.survey())).status

    return router
