"""A service's page. Its files need no token: all data come from the service's API."""

from fastapi import APIRouter, Response

from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.web import POLICY, assets

_MEDIA_TYPES = {"js": "text/javascript", "css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": (
        f"{POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'"
    ),
    # After an upgrade, a browser must not mix old files with new ones.
    "Cache-Control": "no-cache",
}


def page_routes(package: str) -> APIRouter:
    """`/` and `/static`, for the page in the folder `static` of `package`."""
    router = APIRouter(include_in_schema=False)

    @router.get("/")
    async def page() -> Response:
        return Response(assets(package)["page.html"], headers=_HEADERS, media_type="text/html")

    @router.get("/static/{name}")
    async def page_file(name: str) -> Response:
        media_type = _MEDIA_TYPES.get(name.rpartition(".")[2])
        if media_type is None or name not in assets(package):
            raise NotFoundError("There is no such file.")
        return Response(assets(package)[name], headers=_HEADERS, media_type=media_type)

    return router
