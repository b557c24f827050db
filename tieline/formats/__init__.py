"""Reading cases: MATPOWER's .m and .mat files, pandapower networks, and the bundled cases."""

import gc
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tieline.bundled import bundled_path, locate
from tieline.formats.matpower.columns import Matrices
from tieline.formats.matpower.fields import matrices_of
from tieline.formats.matpower.matlab import case_fields
from tieline.formats.matpower.to_grid import grid_of
from tieline.formats.notes import grid_notes
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import read_json
from tieline_shared.names import MAX_NAME_LENGTH
from tieline_shared.storage.text_files import read_text

__all__ = ["Case", "CaseError", "load_case"]

_FOREIGN = {".raw": "PSS/E", ".rawx": "PSS/E", ".epc": "PSLF", ".pwb": "PowerWorld", ".xml": "CIM"}


@dataclass(frozen=True)
class Case:
    """A whole grid, read and checked."""

    name: str
    grid: Region
    """Every row of the input, in its order."""
    notes: tuple[str, ...]
    """What the user should know about how the case was read."""
    matrices: Matrices
    """The input in MATPOWER's terms, with the columns that the grid has no use for."""
    added_buses: frozenset[int] = frozenset()
    """Made by pandapower's converter, so that a user's partition cannot know them."""
    bundled: str | None = None


class CaseError(InputError):
    """A case has faults. `grid` is as much as could be read, for further checks."""

    def __init__(self, message: str, faults: list[Fault], grid: Region | None = None) -> None:
        super().__init__(message, faults)
        self.grid = grid


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes many objects and no cycles; looking for some would take a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_collector_paused()
def load_case(source: str | Path | Any) -> Case:
    """Read a file, a bundled case by its name, or a pandapower network."""
    if not isinstance(source, str | Path):
        from tieline.formats.pandapower.network import network_fields

        return _case("pandapower network", "network", *network_fields(source))

    path = locate(source)
    suffix = path.suffix.lower()
    notes: list[str] = []
    if path.is_dir():
        raise InputError(f"{source}: is a folder, and a case file is needed here")
    if suffix in _FOREIGN:
        raise InputError(
            f"{path}: convert {_FOREIGN[suffix]} files to MATPOWER or pandapower first"
        )
    if suffix == ".mat":
        from tieline.formats.matpower.mat_file import mat_fields

        fields = mat_fields(path)
    elif suffix == ".json":
        from tieline.formats.pandapower.json_file import network_of
        from tieline.formats.pandapower.network import network_fields

        fields, notes = network_fields(network_of(read_json(path), path))
    else:
        fields = case_fields(read_text(path), path)
    case = _case(path.name, path.stem, fields, notes)
    return replace(case, bundled=path.stem) if path == bundled_path(path.stem) else case


def _case(source: str, name: str, fields: Mapping[str, Any], notes: list[str]) -> Case:
    name = "".join(filter(str.isprintable, name))[:MAX_NAME_LENGTH].strip() or "grid"
    faults: list[Fault] = []
    matrices = matrices_of(fields, faults, notes)
    grid = grid_of(matrices, name, faults) if matrices else None
    if faults or matrices is None or grid is None:
        located = [replace(fault, source=source) for fault in faults]
        raise CaseError(f"{source} is not a valid case:", located, grid)
    added = fields.get("added_buses")
    added = added if isinstance(added, frozenset) else frozenset()
    return Case(name, grid, (*notes, *grid_notes(grid)), matrices, added)
