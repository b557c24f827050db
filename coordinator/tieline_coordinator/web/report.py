"""The page's view of one run, as a single file that needs no server."""

import base64
import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator
from html import escape
from operator import attrgetter
from string import Template

from tieline_coordinator.web.assets import POLICY, assets
from tieline_shared.results import BusResult, Result

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w.-]+)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)


def render_report(result: Result, title: str) -> str:
    """An HTML document that holds its data, script and styles, and may load nothing."""
    shown = result.model_copy(update={"buses": _extreme_buses(result.buses)})
    data = shown.model_dump_json(exclude={"generators", "branches", "dc_lines"})
    script = "".join(_modules("report.js", set()))
    style = assets()["view.css"] + assets()["pictures.css"]
    return Template(assets()["report.html"]).substitute(
        policy=f"{POLICY}; script-src {_hash_source(script)}; style-src {_hash_source(style)}",
        title=escape(title),
        outcome=escape(f"{result.status}: {result.message}"),
        data=data.replace("<", "\\u003c"),  # so that no name can end the element
        script=script,
        style=style,
    )


def _extreme_buses(buses: list[BusResult]) -> list[BusResult]:
    """Of the buses, the view shows only each region's range of voltages and prices."""
    regions = defaultdict(list)
    for bus in buses:
        if bus.vm_pu > 0:
            regions[bus.region].append(bus)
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
        source = assets()[name]
        for imported in _IMPORT.findall(source):
            yield from _modules(imported, seen)
        yield _EXPORT.sub("", _IMPORT.sub("", source))


def _hash_source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
