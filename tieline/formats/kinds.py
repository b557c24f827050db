"""Telling a case file's format from its suffix and its first bytes."""

import re
from contextlib import suppress
from pathlib import Path

from tieline.formats.powsybl.files import SUFFIXES
from tieline_shared.errors import InputError

_FOREIGN = {".epc": "PSLF", ".pwb": "PowerWorld", ".sav": "binary PSS/E", ".dgs": "PowerFactory"}
_PANDAPOWER = (
    (
        "an Excel workbook",
        "from_excel",
        (".xlsx", ".xls"),
        rb"PK\x03\x04.{26}(\[Content_Types]|docProps/|_rels/|xl/)|\xd0\xcf\x11\xe0",
    ),
    ("an SQLite database", "from_sqlite", (".sqlite", ".sqlite3", ".db"), rb"SQLite format 3\0"),
    (
        "a pickle, which can run any code and so is never opened",
        "from_pickle",
        (".p", ".pkl", ".pickle"),
        rb"\x80[\x02-\x05]|\(dp\d+\n|ccopy_?reg\n",
    ),
)
"""pandapower's other formats: what each is, its loader, its suffixes and how it starts."""
_JSON_START = re.compile(rb'[\xef\xbb\xbf\xff\xfe\0\s]*\{[\0\s]*"')
"""In UTF-8, UTF-16 or UTF-32."""


def is_model(path: Path) -> bool:
    """Whether a file is one for pypowsybl, by its name."""
    name = path.name.lower().removesuffix(".gz")
    return name.endswith((".zip", *SUFFIXES)) and not _formats(_head(path))


def is_json(path: Path) -> bool:
    """Whether a file is JSON that is no operator's model, by its content or else by its name."""
    if is_model(path):
        return False
    head = _head(path)
    return bool(_JSON_START.match(head)) or (path.suffix.lower() == ".json" and not _formats(head))


def refuse_other_formats(path: Path) -> None:
    """Says how to convert a file in a format that is known, but not read."""
    suffix, head = path.suffix.lower(), _head(path)
    if suffix in _FOREIGN:
        raise InputError(
            f"{path}: convert {_FOREIGN[suffix]} files to RAW, CGMES or MATPOWER first"
        )
    by_suffix = [kind for kind in _PANDAPOWER if suffix in kind[2] and not is_json(path)]
    if found := _formats(head) or by_suffix:
        what, loader, *_ = found[0]
        raise InputError(
            f"{path}: is {what}. If it holds a pandapower network that you trust, convert it in "
            f"Python: pandapower.to_json(pandapower.{loader}({str(path)!r}), 'network.json')"
        )


def _formats(head: bytes) -> list[tuple[str, str, tuple[str, ...], bytes]]:
    return [kind for kind in _PANDAPOWER if re.match(kind[3], head, re.DOTALL)]


def _head(path: Path) -> bytes:
    if path.is_file():  # what is read from a pipe is gone
        with suppress(OSError), path.open("rb") as file:  # the reader will report it
            return file.read(256)
    return b""
