"""The routes for members: of a coordinator's operator, or of a parent's owner."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Response

from tieline_shared.links.members import Members, in_background
from tieline_shared.names import MAX_NAME_LENGTH
from tieline_shared.results.members import Invitation, InvitationRequest
from tieline_shared.serving.bodies import BoundedRoute
from tieline_shared.serving.responses import json_response

Name = Annotated[
    str, Path(max_length=MAX_NAME_LENGTH, description="The region's name.", examples=["town"])
]


def member_routes(members: Members) -> APIRouter:
    """`GET /v1/regions` lists them."""
    router = APIRouter(prefix="/v1", tags=["members"], route_class=BoundedRoute)

    @router.post("/invitations", status_code=201, response_model=Invitation)
    def invite(request: InvitationRequest) -> Response:
        """A code with which one region's agent can join, once.

        For a member, it replaces the credential when it is used.
        """
        members.check_not_dialled(request.name)
        return json_response(members.host.invite(request), 201, {"Cache-Control": "no-store"})

    @router.post("/members/{name:path}/rotate", status_code=204)
    async def rotate(name: Name) -> None:
        """Have a connected member replace its credential. Neither side restarts; runs go on."""
        members.check_not_dialled(name)
        await asyncio.wrap_future(in_background(members.host.rotate, name))

    @router.delete("/members/{name:path}", status_code=204)
    def revoke(name: Name) -> None:
        """End a region's membership and its invitation. Its agent stops, and its runs fail."""
        if name not in (*members.host.names(), *members.host.store.invited()):
            members.check_not_dialled(name)
        members.host.revoke(name)

    return router
