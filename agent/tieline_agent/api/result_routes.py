"""The owner's routes on runs: their detailed results, and what has left the agent."""

from typing import Annotated

from fastapi import APIRouter, Query

from tieline_agent.data.store import AgentStore
from tieline_agent.limits import KEEP_RUN_IDS
from tieline_shared.results.owners import Sent, SentInRun


def result_routes(store: AgentStore) -> APIRouter:
    """They change nothing."""
    router = APIRouter(prefix="/v1/owner", tags=["owner"])

    @router.get("/sent")
    def list_sent(limit: Annotated[int, Query(ge=1, le=KEEP_RUN_IDS)] = 50) -> Sent:
        """What has left the agent for the coordinator in the latest runs, by kind and size."""
        return store.sent.latest(limit)

    @router.get("/sent/{run_id}")
    def read_sent(run_id: str) -> SentInRun:
        """What has left the agent in one run, by kind and size."""
        return store.sent.of_run(run_id)

    return router
