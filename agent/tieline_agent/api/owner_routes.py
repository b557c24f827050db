"""The owner's routes: the region's data, and changes to them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query, Request, Response
from pydantic import BaseModel

from tieline_agent.data.changes import Changes, apply_changes
from tieline_agent.data.hosting import Stores
from tieline_agent.data.store import AgentStore
from tieline_agent.data.uploads import with_offers, with_outages, with_profile
from tieline_shared.errors.refusals import ConflictError, NotFoundError, StaleVersionError
from tieline_shared.grid.offers import OwnOffers
from tieline_shared.grid.outages import OwnOutages
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.region import Region
from tieline_shared.options import Share
from tieline_shared.results.owners import (
    Changed,
    OffersUploaded,
    OutagesUploaded,
    OwnerStatus,
    Uploaded,
    Versions,
)
from tieline_shared.results.runs import extent_of
from tieline_shared.serving.bodies import BoundedRoute
from tieline_shared.serving.guard import media_type_of
from tieline_shared.serving.logs import log
from tieline_shared.serving.responses import json_response
from tieline_shared.wire.encoding import CSV, JSON

_RegionName = Annotated[
    str | None, Query(description="One of those that the agent hosts; by default its first.")
]
IfMatch = Annotated[str | None, Header()]
DataVersion = Annotated[int | None, Query(ge=1, lt=2**63)]


def chosen_store(stores: Stores) -> Any:
    """The dependency that gives every owner's route its query `region`."""

    async def choose(region: _RegionName = None) -> AgentStore:
        return stores.of(region)

    return Depends(choose)


def _table_or_json(model: type[BaseModel], example: str) -> dict[str, Any]:
    """FastAPI takes one kind of body for a route, so these two are described by hand."""
    content = {
        CSV: {"schema": {"type": "string"}, "example": example},
        JSON: {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}},
    }
    return {"requestBody": {"required": True, "content": content}}


_PROFILE_BODY = _table_or_json(Profile, "time,load\n2030-01-14 06:00,0.7\n2030-01-14 07:00,0.9\n")
_OUTAGES_BODY = _table_or_json(OwnOutages, "label,kind,row\nnorth line,branch,1\n")
_OFFERS_BODY = _table_or_json(OwnOffers, "row,up_price,down_price,max_up_mw\n1,60,-25,20\n")


def owner_routes(stores: Stores, share: Share, *, persistent: bool) -> APIRouter:
    """Without a `persistent` store, changes are refused: a restart would undo them unseen."""
    router = APIRouter(prefix="/v1/owner", tags=["owner"], route_class=BoundedRoute)
    Store = Annotated[AgentStore, chosen_store(stores)]
    lock = threading.Lock()

    @contextmanager
    def changing(store: AgentStore, if_match: str | None) -> Iterator[Region]:
        if not persistent:
            raise ConflictError(
                "A restart would undo the change. Start the agent with a state directory "
                "(TIELINE_STATE_DIR)."
            )
        expected = {tag.strip(' "') for tag in ("*" if if_match is None else if_match).split(",")}
        with lock:
            if expected.isdisjoint({"*", str(store.current.number)}):
                raise StaleVersionError(f"The data are now at version {store.current.number}.")
            yield store.current.region

    def keep(store: AgentStore, region: Region) -> Changed:
        if changed := region != store.current.region:
            store.add_version(region)
            log.info("data changed", region=region.name, data_version=store.current.number)
        return Changed(data_version=store.current.number, changed=changed)

    @router.get("/status")
    def read_status(store: Store) -> OwnerStatus:
        """The region's name, and what the current version of its data holds."""
        current = store.current
        region, profile = current.region, current.region.profile
        return OwnerStatus(
            **dict(extent_of(profile.periods if profile else ())),
            name=region.name,
            share=share,
            data_version=current.number,
            changeable=persistent,
            outages=len(region.outages),
            offers=len(region.offers),
            hosted=list(stores.by_name),
        )

    @router.get("/region", response_model=Region)
    def read_region(store: Store, data_version: DataVersion = None) -> Response:
        """The region as a region file, by default in its current version, which is the ETag."""
        version = store.version(data_version)
        return _tagged(version.region, version.number)

    @router.patch("/region", response_model=Changed)
    def change_region(store: Store, changes: Changes, if_match: IfMatch = None) -> Response:
        """Change loads, costs, limits or status. Runs in progress keep their version.

        With `If-Match`, the change applies only to that version.
        """
        with changing(store, if_match) as before:
            outcome = keep(store, apply_changes(before, changes))
        return _tagged(outcome, outcome.data_version)

    @router.get("/profile", response_model=Profile)
    def read_profile(store: Store, data_version: DataVersion = None) -> Response:
        """The region's series, by default in the current version of the data, which is the ETag."""
        version = store.version(data_version)
        if version.region.profile is None:
            raise NotFoundError(f"Version {version.number} of the data has no profile.")
        return _tagged(version.region.profile, version.number)

    @router.put("/profile", response_model=Uploaded, openapi_extra=_PROFILE_BODY)
    def upload_profile(
        store: Store,
        request: Request,
        body: Annotated[bytes, Depends(_body)],
        if_match: IfMatch = None,
    ) -> Response:
        """Replace the region's series, from a table or JSON. Runs in progress keep theirs.

        With `If-Match`, the change applies only to that version.
        """
        with changing(store, if_match) as before:
            region, notes = with_profile(before, body, _media_type(request))
            outcome = keep(store, region)
        assert region.profile is not None
        extent = dict(extent_of(region.profile.periods))
        return _tagged(Uploaded(**dict(outcome), **extent, notes=notes), outcome.data_version)

    @router.delete("/profile", response_model=Changed)
    def delete_profile(store: Store, if_match: IfMatch = None) -> Response:
        """Drop the region's series. With `If-Match`, only from that version."""
        with changing(store, if_match) as before:
            outcome = keep(store, before.model_copy(update={"profile": None}))
        return _tagged(outcome, outcome.data_version)

    @router.get("/outages", response_model=OwnOutages)
    def read_outages(store: Store, data_version: DataVersion = None) -> Response:
        """The region's own outages, by default in the current version, which is the ETag."""
        version = store.version(data_version)
        return _tagged(OwnOutages(outages=version.region.outages), version.number)

    @router.put("/outages", response_model=OutagesUploaded, openapi_extra=_OUTAGES_BODY)
    def upload_outages(
        store: Store,
        request: Request,
        body: Annotated[bytes, Depends(_body)],
        if_match: IfMatch = None,
    ) -> Response:
        """Replace the region's outages, from a table or JSON. Runs in progress keep theirs.

        With `If-Match`, the change applies only to that version.
        """
        with changing(store, if_match) as before:
            region, notes = with_outages(before, body, _media_type(request))
            outcome = keep(store, region)
        uploaded = OutagesUploaded(**dict(outcome), outages=len(region.outages), notes=notes)
        return _tagged(uploaded, outcome.data_version)

    @router.delete("/outages", response_model=Changed)
    def delete_outages(store: Store, if_match: IfMatch = None) -> Response:
        """Empty the region's list of outages. With `If-Match`, only from that version."""
        with changing(store, if_match) as before:
            outcome = keep(store, before.model_copy(update={"outages": ()}))
        return _tagged(outcome, outcome.data_version)

    @router.get("/offers", response_model=OwnOffers)
    def read_offers(store: Store, data_version: DataVersion = None) -> Response:
        """The region's offers, by default in the current version, which is the ETag."""
        version = store.version(data_version)
        return _tagged(OwnOffers(offers=version.region.offers), version.number)

    @router.put("/offers", response_model=OffersUploaded, openapi_extra=_OFFERS_BODY)
    def upload_offers(
        store: Store,
        request: Request,
        body: Annotated[bytes, Depends(_body)],
        if_match: IfMatch = None,
    ) -> Response:
        """Replace the offers for redispatch, from a table or JSON. Runs in progress keep theirs.

        With `If-Match`, the change applies only to that version.
        """
        with changing(store, if_match) as before:
            region, notes = with_offers(before, body, _media_type(request))
            outcome = keep(store, region)
        uploaded = OffersUploaded(**dict(outcome), offers=len(region.offers), notes=notes)
        return _tagged(uploaded, outcome.data_version)

    @router.delete("/offers", response_model=Changed)
    def delete_offers(store: Store, if_match: IfMatch = None) -> Response:
        """Withdraw all offers. With `If-Match`, only from that version."""
        with changing(store, if_match) as before:
            outcome = keep(store, before.model_copy(update={"offers": ()}))
        return _tagged(outcome, outcome.data_version)

    @router.get("/versions")
    def list_versions(store: Store) -> Versions:
        """When the data changed, and by which way."""
        return Versions(versions=store.versions())

    return router


async def _body(request: Request) -> bytes:
    return await request.body()


def _media_type(request: Request) -> str:
    return media_type_of(request.headers.get("content-type", "").encode("latin-1"))


def _tagged(model: BaseModel, version: int) -> Response:
    return json_response(model, headers={"ETag": f'"{version}"'})
