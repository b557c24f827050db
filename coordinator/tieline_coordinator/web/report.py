"""The page's view of one run, as a single file that needs no server."""

import base64
import gzip
import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from html import escape
from string import Template
from typing import Any

from pydantic_core import to_json

from tieline_shared.results import Result
from tieline_shared.results.overview import overview_of
from tieline_shared.results.totals import by_period
from tieline_shared.web import POLICY, assets

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.-]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_PERIOD_TABLES = (
    "periods",
    "regions",
    "ties",
    "storage",
    "redispatch",
    "taps",
    "binding_limits",
    "violations",
    "outage_ties",
)
_EQUIPMENT = {
    "buses": ("id", "region", "name", "vm_pu", "lam_p"),
    "generators": ("id", "row", "region", "bus", "p_mw", "q_mvar", "slack_mw", "at_q_limit"),
}
"""What the view shows of the tables that grow with the grid."""
_DECIMALS = 6
"""Two more than the view shows. The digits after them are noise, and do not compress."""


def render_report(result: Result, title: str) -> str:
    """An HTML document that holds its data, script and styles, and may load nothing."""
    if result.periods:
        shown = {"day": _packed_day(result)}
    else:
        shown = result.model_dump(exclude={*_EQUIPMENT, "branches", "dc_lines", "outage_states"})
    data = to_json(shown | {"equipment": _packed_equipment(result)}).decode()
    insecure = ", not secure" if result.secure is False else ""
    script = "".join(_modules("report.js", set()))
    style = assets(__package__)["view.css"] + assets(__package__)["pictures.css"]
    return Template(assets(__package__)["report.html"]).substitute(
        policy=f"{POLICY}; script-src {_hash_source(script)}; style-src {_hash_source(style)}",
        title=escape(title),
        outcome=escape(f"{result.status}{insecure}: {result.message}"),
        data=data.replace("<", "\\u003c"),  # so that no name can end the element
        script=script,
        style=style,
    )


def _packed(content: object) -> str:
    """JSON, through gzip and base64."""
    return base64.b64encode(gzip.compress(to_json(content), compresslevel=6, mtime=0)).decode()


def _packed_day(result: Result) -> str:
    """The overview and each period's tables."""
    groups = {name: by_period(getattr(result, name)) for name in _PERIOD_TABLES}
    tables = {n: {name: rows[n] for name, rows in groups.items()} for n in groups["periods"]}
    rounded = json.loads(to_json(tables), parse_float=lambda x: round(float(x), _DECIMALS))
    return _packed({"overview": overview_of(result), "tables": rounded})


def _packed_equipment(result: Result) -> dict[int, str]:
    """Each period apart, so that a browser unpacks only the one in view. A snapshot is period 1."""
    groups = {name: by_period(getattr(result, name)) for name in _EQUIPMENT}
    return {
        n: _packed({name: _columns(groups[name][n], fields) for name, fields in _EQUIPMENT.items()})
        for n in [period.period for period in result.periods] or [1]
    }


def _columns(rows: Sequence[object], fields: Sequence[str]) -> dict[str, list[Any]]:
    columns = {field: [getattr(row, field) for row in rows] for field in fields}
    return {
        field: [round(value, _DECIMALS) if type(value) is float else value for value in values]
        for field, values in columns.items()
    }


def _modules(name: str, seen: set[str]) -> Iterator[str]:
    """A module after those it imports. They come to share a scope, so their names must differ."""
    if name not in seen:
        seen.add(name)
        source = assets(__package__)[name]
        for imported in _IMPORT.findall(source):
            yield from _modules(imported, seen)
        yield _EXPORT.sub("", _IMPORT.sub("", source))


def _hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
