"""pandapower's JSON, read as data.

pandapower's own loader imports and calls whatever a file names. Here only tables and a few plain
values are taken, and put into an empty network.
"""

import json
import warnings
from pathlib import Path
from typing import Any

from tieline.formats.pandapower.network import import_pandapower
from tieline_shared.errors import InputError

_PLAIN_VALUES = ("name", "version", "format_version", "sn_mva", "f_hz")
_TYPES = {"bool", "float32", "float64", "int32", "int64", "uint32", "uint64"}


def is_network(content: Any) -> bool:
    """Whether a file's JSON is a pandapower network."""
    return isinstance(content, dict) and content.get("_class") == "pandapowerNet"


def network_of(content: Any, path: Path) -> Any:
    """The network in the JSON of a file."""
    if not is_network(content):
        raise InputError(f"{path}: is not a pandapower network as `pandapower.to_json` writes it")
    pandapower = import_pandapower()
    from pandapower.convert_format import convert_format

    net = pandapower.create_empty_network()
    current = net.format_version
    try:
        with warnings.catch_warnings(action="ignore"):
            entries = _unpacked(content["_object"])
            net.format_version = entries.get("version", current)
            for key, value in entries.items():
                if isinstance(value, dict) and value.get("_class") == "DataFrame":
                    if key.isidentifier() and not key.startswith(("_", "res_")):
                        net[key] = _table(value)
                elif key in _PLAIN_VALUES:  # NumPy's scalars come wrapped
                    net[key] = _unpacked(value["_object"]) if isinstance(value, dict) else value
            if net.format_version != current:
                convert_format(net)
    except Exception as error:  # pandas and pandapower raise every kind on bad tables
        raise InputError(f"{path}: is a damaged pandapower network: {error!r:.200}") from None
    return net


def _unpacked(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _table(entry: dict[str, Any]) -> Any:
    import pandas

    content = _unpacked(entry["_object"])
    table = pandas.DataFrame(content["data"], content["index"], content["columns"], dtype=object)
    types = entry.get("dtype") or {}
    for column in table.columns:
        values = table[column]
        if types.get(column) in _TYPES:
            table[column] = values.astype(float if values.isna().any() else types[column])
        else:
            table[column] = values.infer_objects()
    table.index = table.index.astype("int64") if table.empty else table.index
    return table
