"""The page's view of one run, as a single file that needs no server."""

import base64
import gzip
import hashlib
import json
import re
from collections.abc import Iterator
from html import escape
from operator import attrgetter
from string import Template

from pydantic_core import to_json

from tieline_shared.results import BusResult, Result
from tieline_shared.results.overview import overview_of
from tieline_shared.results.totals import by_period, grouped
from tieline_shared.web import POLICY, assets

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.-]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_PERIOD_TABLES = ("periods", "regions", "ties", "buses", "storage", "binding_limits", "violations")
_DECIMALS = 6
"""Two more than the view shows. The digits after them are noise, and do not compress."""


def render_report(result: Result, title: str) -> str:
    """An HTML document that holds its data, script and styles, and may load nothing."""
    shown = result.model_copy(update={"buses": _extreme_buses(result.buses)})
    if result.periods:
        data = json.dumps({"day": _packed_day(result, shown)})
    else:
        data = shown.model_dump_json(exclude={"generators", "branches", "dc_lines"})
    script = "".join(_modules("report.js", set()))
    style = assets(__package__)["view.css"] + assets(__package__)["pictures.css"]
    return Template(assets(__package__)["report.html"]).substitute(
        policy=f"{POLICY}; script-src {_hash_source(script)}; style-src {_hash_source(style)}",
        title=escape(title),
        outcome=escape(f"{result.status}: {result.message}"),
        data=data.replace("<", "\\u003c"),  # so that no name can end the element
        script=script,
        style=style,
    )


def _packed_day(result: Result, shown: Result) -> str:
    """The overview and each period's tables: JSON, through gzip and base64."""
    groups = {name: by_period(getattr(shown, name)) for name in _PERIOD_TABLES}
    tables = {n: {name: rows[n] for name, rows in groups.items()} for n in groups["periods"]}
    day = {
        "overview": overview_of(result),
        "tables": json.loads(to_json(tables), parse_float=lambda x: round(float(x), _DECIMALS)),
    }
    return base64.b64encode(gzip.compress(to_json(day), mtime=0)).decode()


def _extreme_buses(buses: list[BusResult]) -> list[BusResult]:
    """Of the buses, the view shows only each region's range of voltages and prices."""
    regions = grouped((bus for bus in buses if bus.vm_pu > 0), attrgetter("period", "region"))
    return [
        extreme(live, key=attrgetter(field))
        for live in regions.values()
        for field in ("vm_pu", "lam_p")
        for extreme in (min, max)
    ]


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
