"""The routes with which children join an agent, as they would a coordinator."""

import asyncio

from fastapi import APIRouter
from starlette.types import ASGIApp, Receive, Scope, Send

from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.joining.host import Host
from tieline_shared.joining.protocol import AGENT_RULES
from tieline_shared.joining.routes import AgentRoutes
from tieline_shared.links.members import Members
from tieline_shared.links.routes import member_routes
from tieline_shared.results.runs import Regions
from tieline_shared.serving.guard import access_for
from tieline_shared.serving.responses import problem_response
from tieline_shared.wire.problems import to_problem


def family_routes(children: Members) -> APIRouter:
    """The owner's."""
    router = member_routes(children)

    @router.get("/regions")
    async def list_regions() -> Regions:
        """The health of the children, and of all regions below them."""
        survey = await asyncio.wrap_future(children.survey())
        return Regions(regions=survey.status.regions)

    return router


class ChildRoutes(AgentRoutes):
    """They are not there until the owner has first invited a child."""

    def __init__(self, others: ASGIApp, host: Host, *, allow_plain: bool) -> None:
        super().__init__(others, host, allow_plain=allow_plain)
        self._open = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not self._open and access_for(scope["path"], AGENT_RULES):
            self._open = self._host.store.has_invited()
            if not self._open:
                refusal = NotFoundError("This agent has invited no child.")
                await problem_response(to_problem(refusal))(scope, receive, send)
                return
        await super().__call__(scope, receive, send)
