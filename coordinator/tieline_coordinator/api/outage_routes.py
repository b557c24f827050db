"""The grid after one outage. Its label is in the query, since a path cannot hold every text."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from tieline_coordinator.runs.outage_states import OutageStates
from tieline_shared.options.outages import MAX_LABEL_LENGTH
from tieline_shared.results import OutageState
from tieline_shared.results.csv_tables import STATE_TABLES, check_table
from tieline_shared.serving.bodies import BoundedRoute
from tieline_shared.serving.responses import json_response
from tieline_shared.serving.tables import CSV_ANSWER, PeriodQuery, csv_response

LabelQuery = Annotated[
    str,
    Query(
        min_length=1,
        max_length=MAX_LABEL_LENGTH,
        description="The outage, as in the result's `contingencies`.",
        examples=["branch 9"],
    ),
]


def outage_routes(states: OutageStates) -> APIRouter:
    """One outage's state, whole or by table."""
    router = APIRouter(prefix="/v1/runs/{run_id}", tags=["operator"], route_class=BoundedRoute)

    @router.get("/outage", response_model=OutageState)
    async def read_outage(run_id: str, label: LabelQuery, period: PeriodQuery = None) -> Response:
        """Voltages, dispatch and flows after an outage, but for private regions' interiors.

        Unless the run's `outage_states` named it, the agents are asked. The answer is 409 if one
        is out of reach or no longer keeps the run.
        """
        state = await asyncio.wrap_future(states.read(run_id, label, period))
        return await asyncio.to_thread(json_response, state)

    @router.get("/outage/{table}.csv", response_class=Response, responses=CSV_ANSWER)
    async def read_outage_table(
        run_id: str,
        table: Annotated[str, Path(json_schema_extra={"enum": list(STATE_TABLES)})],
        label: LabelQuery,
        period: PeriodQuery = None,
    ) -> Response:
        """One table of the grid after an outage, as CSV."""
        check_table(table, STATE_TABLES)
        state = await asyncio.wrap_future(states.read(run_id, label, period))
        return await asyncio.to_thread(csv_response, state, table)

    return router
