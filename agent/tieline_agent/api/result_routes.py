"""The owner's routes on runs: their detailed results, and what has left the agent."""

from functools import lru_cache
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from tieline_agent.api.owner_routes import chosen_store
from tieline_agent.data.hosting import Stores
from tieline_agent.data.store import AgentStore
from tieline_agent.data.views import ResultViews
from tieline_agent.limits import KEEP_RUN_IDS
from tieline_shared.results import RegionResult
from tieline_shared.results.csv_tables import OWNER_TABLES, check_table
from tieline_shared.results.owners import RegionOverview, Results, Sent, SentInRun
from tieline_shared.serving.responses import json_response
from tieline_shared.serving.tables import CSV_ANSWER, PeriodQuery, csv_response

VIEWED_REGIONS = 2
"""For so many, what was last read stays in memory."""

OutageQuery = Annotated[
    str | None,
    Query(
        min_length=1,
        description="The state after the outage with this `label` or `shared_as`, as listed in "
        "the result's `contingencies`.",
    ),
]


def result_routes(stores: Stores) -> APIRouter:
    """They change nothing."""
    router = APIRouter(prefix="/v1/owner", tags=["owner"])
    Store = Annotated[AgentStore, chosen_store(stores)]
    views, ledger = lru_cache(maxsize=VIEWED_REGIONS)(ResultViews), stores.first.sent

    @router.get("/results")
    def list_results(store: Store) -> Results:
        """The runs whose detailed results are here."""
        return Results(results=store.results())

    @router.get("/results/{run_id}", response_model=RegionResult)
    def read_result(
        store: Store, run_id: str, period: PeriodQuery = None, outage: OutageQuery = None
    ) -> Response:
        """The region's voltages, dispatch, flows and prices, in either sharing mode."""
        return json_response(views(store).result(run_id, period, outage))

    @router.get("/results/{run_id}/overview", response_model=RegionOverview)
    def read_overview(store: Store, run_id: str) -> Response:
        """The result as series over its periods, whose number does not grow with the region."""
        return json_response(views(store).overview(run_id))

    @router.get("/results/{run_id}/{table}.csv", response_class=Response, responses=CSV_ANSWER)
    def read_table(
        store: Store,
        run_id: str,
        table: Annotated[str, Path(json_schema_extra={"enum": list(OWNER_TABLES)})],
        period: PeriodQuery = None,
        outage: OutageQuery = None,
    ) -> Response:
        """One table of the result as CSV."""
        check_table(table, OWNER_TABLES)
        return csv_response(views(store).result(run_id, period, outage), table)

    @router.get("/sent")
    def list_sent(limit: Annotated[int, Query(ge=1, le=KEEP_RUN_IDS)] = 50) -> Sent:
        """What has left the agent for the coordinator in the latest runs, by kind and size."""
        return ledger.latest(limit)

    @router.get("/sent/{run_id}")
    def read_sent(run_id: str) -> SentInRun:
        """What has left the agent in one run, by kind and size."""
        return ledger.of_run(run_id)

    return router
