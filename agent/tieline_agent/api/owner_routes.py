"""The owner's routes: the region's data, changes to them, and detailed results."""

import threading
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response

from tieline_agent.data.changes import Changes, apply_changes
from tieline_agent.data.store import AgentStore, ResultEntry, VersionEntry
from tieline_shared.errors.refusals import ConflictError, NotFoundError, StaleVersionError
from tieline_shared.grid.region import Region
from tieline_shared.results import RegionResult
from tieline_shared.results.one_period import check_period, in_period
from tieline_shared.schema import Output
from tieline_shared.serving.bodies import BoundedRoute
from tieline_shared.serving.logs import log
from tieline_shared.serving.queries import PeriodQuery
from tieline_shared.serving.responses import json_response


class Changed(Output):
    """The outcome of a change."""

    data_version: int
    """The version that runs use from now on."""
    changed: bool
    """False if the data already had these values."""


class Versions(Output):
    """The versions that the agent keeps, newest first."""

    versions: list[VersionEntry]


class Results(Output):
    """The results that the agent keeps, newest first."""

    results: list[ResultEntry]


def owner_routes(store: AgentStore, *, persistent: bool) -> APIRouter:
    """Without a `persistent` store, changes are refused: a restart would undo them unseen."""
    router = APIRouter(prefix="/v1/owner", tags=["owner"], route_class=BoundedRoute)
    changing = threading.Lock()

    @router.get("/region", response_model=Region)
    def read_region(
        data_version: Annotated[int | None, Query(ge=1, lt=2**63)] = None,
    ) -> Response:
        """The region as a region file, by default in its current version, which is the ETag."""
        version = store.version(data_version)
        return json_response(version.region, headers={"ETag": f'"{version.number}"'})

    @router.patch("/region", response_model=Changed)
    def change_region(
        changes: Changes, if_match: Annotated[str | None, Header()] = None
    ) -> Response:
        """Change loads, costs, limits or status. Runs in progress keep their version.

        With `If-Match`, the change applies only to that version.
        """
        if not persistent:
            raise ConflictError(
                "A restart would undo the change. Start the agent with a state directory "
                "(TIELINE_STATE_DIR)."
            )
        with changing:
            before = store.current
            expected = {
                tag.strip(' "') for tag in ("*" if if_match is None else if_match).split(",")
            }
            if expected.isdisjoint({"*", str(before.number)}):
                raise StaleVersionError(f"The data are now at version {before.number}.")
            region = apply_changes(before.region, changes)
            if changed := region != before.region:
                store.add_version(region)
                log.info("data changed", data_version=store.current.number)
            number = store.current.number
        outcome = Changed(data_version=number, changed=changed)
        return json_response(outcome, headers={"ETag": f'"{number}"'})

    @router.get("/versions")
    def list_versions() -> Versions:
        """When the data changed, and by which way."""
        return Versions(versions=store.versions())

    @router.get("/results")
    def list_results() -> Results:
        """The runs whose detailed results are here."""
        return Results(results=store.results())

    @router.get("/results/{run_id}", response_model=RegionResult)
    def read_result(run_id: str, period: PeriodQuery = None) -> Response:
        """The region's voltages, dispatch, flows and prices, in either sharing mode."""
        if (result := store.result(run_id)) is None:
            raise NotFoundError(f"The agent has no result of run {run_id}.")
        if period is not None:
            check_period(run_id, period, len(result.periods))
            result = in_period(result, period)
        return json_response(result)

    return router
