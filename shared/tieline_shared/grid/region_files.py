"""Region files on disk: JSON with one row of a table per line."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.profile_checks import schema_fault
from tieline_shared.grid.region import FORMAT_VERSION, TABLES, Region
from tieline_shared.names import natural_order
from tieline_shared.storage.text_files import read_text, write_text


def read_region(path: str | Path) -> Region:
    """Read and check a region file. The error lists every fault."""
    path = Path(path)
    content = read_json(path)
    if not isinstance(content, dict) or not content.keys() & {"format_version", "buses"}:
        raise InputError(f"{path}: is not a region file; `tieline split` makes them from a case")
    version = content.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format version {version}, and this Tieline reads up to "
            f"{FORMAT_VERSION}; upgrade Tieline"
        )
    _spell_out_stray_booleans(content)
    try:
        region = Region.model_validate(content)
    except ValidationError as error:
        faults = _all_faults(content, error)
    else:
        faults = region_faults(region)
        if not faults:
            return _compact(region)
    raise InputError(
        f"{path} is not a valid region file:", (replace(f, source=path.name) for f in faults)
    )


def _compact(region: Region) -> Region:
    """Let rows share their sets of given fields, which take half of their memory. None changes."""
    known: dict[frozenset[str], set[str]] = {}
    for row in (*region.buses, *region.branches):
        given = row.__pydantic_fields_set__
        object.__setattr__(
            row, "__pydantic_fields_set__", known.setdefault(frozenset(given), given)
        )
    return region


def read_json(path: Path) -> Any:
    """The JSON value in a file. A key given twice is refused, since one value would be lost."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise InputError(f"{path}: the field {key!r} is given twice in one object")
        return fields

    try:
        return json.loads(read_text(path), object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}, {place}: is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: has JSON nested too deeply, or a number too long") from None


def _spell_out_stray_booleans(content: dict[str, Any]) -> None:
    """As text they are refused, where the schema would take true for the number 1."""
    tables = (content[t] for t in (*TABLES, "offers") if isinstance(content.get(t), list))
    for item in (content, *(row for rows in tables for row in rows if isinstance(row, dict))):
        for field, value in item.items():
            if isinstance(value, bool) and field not in ("in_service", "slack"):
                item[field] = _json(value)
    if isinstance(content.get("profile"), dict):
        content["profile"] = _without_booleans(content["profile"], depth=4)


def _without_booleans(value: Any, depth: int) -> Any:
    if depth and isinstance(value, dict):
        return {key: _without_booleans(each, depth - 1) for key, each in value.items()}
    if depth and isinstance(value, list):
        return [_without_booleans(each, depth - 1) for each in value]
    return _json(value) if isinstance(value, bool) else value


def _all_faults(content: dict[str, Any], error: ValidationError) -> list[Fault]:
    """The schema's faults, and those of the checks on the rows that fit the schema."""
    faults = []
    broken: set[tuple[object, object]] = set()
    for problem in error.errors(include_url=False):
        place, message = problem["loc"], problem["msg"]
        if problem["type"] == "extra_forbidden":
            message = "there is no such field"
        elif problem["type"] == "too_short" and len(place) == 1 and content[str(place[0])]:
            continue  # the table is short only of its faulty rows
        elif isinstance(problem["input"], str | int | float):
            message += f", not {problem['input']!r:.40}"
        message = message[0].lower() + message[1:]
        if place[0] == "profile":
            if problem["type"] != "too_short" or not problem["input"]:
                faults.append(schema_fault(place[1:], message))
        elif len(place) > 1 and isinstance(index := place[1], int):
            table = str(place[0])
            item = content[table][index]
            row = item.get("row") if isinstance(item, dict) else None
            field = ".".join(map(str, place[2:])) or None
            row = row if isinstance(row, int) else index + 1
            faults.append(Fault(message, table=table, row=row, field=field))
            broken.add((table, index))
        else:
            faults.append(Fault(message, field=".".join(map(str, place))))
    return faults + _faults_of_the_rest(content, broken)


def _faults_of_the_rest(content: dict[str, Any], broken: set[tuple[object, object]]) -> list[Fault]:
    rest: dict[str, Any] = {"format_version": FORMAT_VERSION, "name": "rest", "base_mva": 1}
    for table in TABLES:
        rest[table] = []
        for index, item in enumerate(content[table] if type(content.get(table)) is list else ()):
            if (table, index) not in broken:
                rest[table].append({"row": index + 1} | item)
            elif table == "buses" and isinstance(item, dict) and "id" in item:
                # A stand-in, so that what refers to the bus is not blamed too.
                limits = {"min_vm_pu": 0, "max_vm_pu": None}
                rest[table].append({"row": item.get("row", index + 1), "id": item["id"]} | limits)
    try:
        return region_faults(Region.model_validate(rest))
    except ValidationError:
        return []


def region_text(region: Region) -> str:
    """A region file's content, with defaults left out."""
    parts = []
    for field, value in region.model_dump(exclude_defaults=True).items():
        if field in (*TABLES, "outages", "offers"):
            parts.append(_table_text(field, value, indent="  "))
        elif field == "profile":
            tables = ",\n".join(
                _table_text(name, rows, indent="    ") for name, rows in value.items()
            )
            parts.append(f'  "{field}": {{\n{tables}\n  }}')
        else:
            parts.append(f'  "{field}": {_json(value)}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def _table_text(name: str, rows: Iterable[dict[str, Any]], indent: str) -> str:
    lines = ",\n".join(f"{indent}  {_json(_with_kinds(row))}" for row in rows)
    return f'{indent}"{name}": [\n{lines}\n{indent}]'


def write_region(region: Region, path: str | Path) -> None:
    """Write a region file, replacing any earlier one in a single step."""
    write_text(Path(path), region_text(region))


def _with_kinds(row: dict[str, Any]) -> dict[str, Any]:
    """A cost's kind is a default too, but a reader needs it."""
    for field in row.keys() & {"cost_p", "cost_q"}:
        row[field] = {"kind": "piecewise" if "points" in row[field] else "polynomial"} | row[field]
    return row


_json = json.JSONEncoder(ensure_ascii=False).encode


def region_paths(folder: Path) -> list[Path]:
    """The region files in a folder, or in its `regions` folder as `tieline split` writes it."""
    folder = folder / "regions" if (folder / "regions").is_dir() else folder
    try:
        paths = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() == ".json"
            and not path.name.startswith(".")
            and path.name != "result.json"
        ]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    if not paths:
        raise InputError(f"{folder}: holds no region files (*.json)")
    return sorted(paths, key=lambda path: natural_order(path.stem))
