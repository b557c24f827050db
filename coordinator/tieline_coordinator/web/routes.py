"""The live page. Its files need no token: all data comes from the operator API."""

from fastapi import APIRouter, Response

from tieline_coordinator.web.assets import POLICY, assets
from tieline_shared.errors.refusals import NotFoundError

_MEDIA_TYPES = {"js": "text/javascript", "css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": (
        f"{POLICY}; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'"
    ),
    # After an upgrade, a browser must not mix old files with new ones.
    "Cache-Control": "no-cache",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def page() -> Response:
    """The page's frame."""
    return Response(assets()["page.html"], headers=_HEADERS, media_type="text/html")


@router.get("/static/{name}")
async def page_file(name: str) -> Response:
    """A script or a style sheet."""
    media_type = _MEDIA_TYPES.get(name.rpartition(".")[2])
    if media_type is None or name not in assets():
        raise NotFoundError("There is no such file.")
    return Response(assets()[name], headers=_HEADERS, media_type=media_type)
