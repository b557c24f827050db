"""`/openapi.json` and `/docs`, which load nothing from elsewhere."""

from collections.abc import Callable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request
from fastapi.openapi.utils import get_openapi
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import BaseRoute

from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.results.runs import Problem
from tieline_shared.serving.guard import Access, access_for
from tieline_shared.wire.problems import MEDIA_TYPE

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>{title}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="docs"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script src="docs/start.js"></script>
</html>
"""
_START = 'SwaggerUIBundle({url: "openapi.json", dom_id: "#docs", validatorUrl: null});'
_POLICY = (
    "default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline'; "
    "frame-ancestors 'none'"
)
_ASSETS = {"swagger-ui.css": "text/css", "swagger-ui-bundle.js": "text/javascript"}
_SCHEMAS = "#/components/schemas/"


def add_docs(
    app: FastAPI, rules: Sequence[Access], more_routes: Callable[[], Sequence[BaseRoute]]
) -> None:
    """`more_routes` describes routes that the app serves without FastAPI's help."""

    @cache
    def document() -> dict[str, Any]:
        spec = get_openapi(
            title=app.title,
            version=app.version,
            description=app.description,
            routes=[*more_routes(), *app.routes],
            separate_input_output_schemas=False,
        )
        _add_problems_and_tokens(spec, rules)
        return spec

    def openapi(_: Request) -> Response:
        return JSONResponse(document())

    async def docs(_: Request) -> Response:
        page = _PAGE.format(title=app.title)
        return HTMLResponse(page, headers={"Content-Security-Policy": _POLICY})

    def docs_asset(request: Request) -> Response:
        name = request.path_params["name"]
        if name == "start.js":
            return Response(_START, media_type="text/javascript")
        if name not in _ASSETS:
            raise NotFoundError("There is no such file.")
        content = files("fastapi_swagger.resources").joinpath(name).read_bytes()
        return Response(content, media_type=_ASSETS[name])

    app.add_route("/openapi.json", openapi)
    app.add_route("/docs", docs)
    app.add_route("/docs/{name}", docs_asset)


def _add_problems_and_tokens(spec: dict[str, Any], rules: Sequence[Access]) -> None:
    components = spec.setdefault("components", {})
    schemas = components.setdefault("schemas", {})
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = Problem.model_json_schema(ref_template=_SCHEMAS + "{model}")
    schemas.update(problem.pop("$defs"), Problem=problem)
    components["securitySchemes"] = {
        rule.role: {"type": "http", "scheme": "bearer"} for rule in rules if rule.needs_token
    }
    for path, operations in spec["paths"].items():
        rule = access_for(path, rules)
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"]["default"] = {
                "description": "A problem",
                "content": {MEDIA_TYPE: {"schema": {"$ref": _SCHEMAS + "Problem"}}},
            }
            if rule and rule.needs_token:
                operation["security"] = [{rule.role: []}]
