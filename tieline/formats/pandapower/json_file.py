"""pandapower's JSON, read as data.

pandapower's own loader imports and calls whatever a file names. Here only the grid's tables and a
few plain values are taken, and put into an empty network.
"""

import json
from pathlib import Path
from typing import Any

from tieline.formats.pandapower.columns import COLUMNS
from tieline.formats.pandapower.library import empty_network, quiet_pandapower
from tieline_shared.errors import InputError

_PLAIN_VALUES = ("version", "format_version", "sn_mva", "sn_kva", "f_hz", "user_pf_options")
_TABLES = (*COLUMNS, "polynomial_cost", "piecewise_linear_cost")
"""The last two are pandapower 1's."""


def is_network(content: Any) -> bool:
    """Whether a file's JSON is a pandapower network, which before 2.1 was a bare dictionary."""
    return _is_a(content, "pandapowerNet") or (
        isinstance(content, dict) and _is_a(content.get("bus"), "DataFrame")
    )


def network_of(content: Any, path: Path) -> Any:
    """The network in the JSON of a file, in the installed pandapower's format."""
    if not is_network(content):
        raise InputError(f"{path}: is not a pandapower network as `pandapower.to_json` writes it")
    with quiet_pandapower():
        net = empty_network()
        current, part = net.format_version, "its content"
        try:
            entries = _unpacked(content.get("_object", content))
            net.format_version = entries.get("version", current)
            for part in (key for key in (*_TABLES, *_PLAIN_VALUES) if key in entries):
                net[part] = (table_of if part in _TABLES else _plain)(entries[part])
            part = f"its format {net.format_version!s:.20}"
            if net.format_version != current:
                _upgrade(net)
            net["profiles"] = entries.get("profiles")  # long, so left as JSON until a day is chosen
        except Exception as error:  # pandas and pandapower raise every kind on bad tables
            raise InputError(
                f"{path}: is a pandapower network, but {part} cannot be read: {error!r:.250}"
            ) from None
    return net


def _upgrade(net: Any) -> None:
    """pandapower would also upgrade controllers and geodata, and fail on them as plain data."""
    from pandapower.convert_format import convert_format

    controllers, net["controller"] = net.controller, net.controller.iloc[:0]
    for table in ("bus", "line", "bus_dc", "line_dc"):
        net[table]["geo"] = None
    convert_format(net)
    net["controller"] = controllers


def _is_a(value: Any, name: str) -> bool:
    return isinstance(value, dict) and value.get("_class") == name


def _unpacked(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _plain(value: Any) -> Any:
    """NumPy's scalars come wrapped."""
    return _unpacked(value["_object"]) if isinstance(value, dict) and "_object" in value else value


def table_of(entry: dict[str, Any]) -> Any:
    """A DataFrame from its JSON."""
    from pandas import DataFrame

    content = _unpacked(entry["_object"])
    if entry.get("orient") == "columns":
        table = DataFrame(content, dtype=object).rename(index=int)
    else:
        table = DataFrame(content["data"], content["index"], content["columns"], dtype=object)
    # Empty cells become NaN, which is what pandapower's upgrades compute with.
    return table.where(table.notna(), float("nan")).infer_objects()
