"""Reading cases: MATPOWER's files, pandapower networks, operators' models and bundled cases."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tieline.bundled import bundled_path, locate
from tieline.formats.case import Case, CaseError
from tieline.formats.kinds import is_json, is_model, refuse_other_formats
from tieline.formats.matpower.matlab import case_fields
from tieline.formats.matpower.to_case import matpower_case
from tieline.formats.notes import grid_notes
from tieline.formats.pandapower.json_file import network_of
from tieline.formats.pandapower.network import network_case
from tieline.formats.pandapower.simbench import Days
from tieline.formats.powsybl.files import read_model
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.region_files import read_json
from tieline_shared.names import MAX_NAME_LENGTH
from tieline_shared.storage.text_files import read_text

__all__ = ["Case", "CaseError", "load_case", "over_time"]

_Reader = Callable[[Any, str, list[Fault]], Case | None]
"""From a source's content and name, as much of the case as can be read. It adds to the faults."""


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
def load_case(source: str | Path | Any, boundary: str | Path | None = None) -> Case:
    """Read a file, a bundled case by its name, or a pandapower network.

    `boundary` is a boundary set, of which only a CGMES model has use.
    """
    if type(source).__name__ == "pandapowerNet":
        return _checked(network_case, source, "pandapower network", "network")
    if not isinstance(source, str | Path):
        raise InputError(
            f"A case is a path, a bundled name or a pandapower network, not {type(source).__name__}"
        )
    path = locate(source)
    if path.is_dir():
        raise InputError(f"{source}: is a folder, and a case file is needed here")
    if is_model(path):
        from tieline.formats.powsybl.network import model_case

        model = read_model(path, None if boundary is None else Path(boundary))
        return _checked(model_case, model, path.name, model.stem)
    refuse_other_formats(path)
    if is_json(path):
        return _checked(network_case, network_of(read_json(path), path), path.name, path.stem)
    if path.suffix.lower() == ".mat":
        from tieline.formats.matpower.mat_file import mat_fields

        fields = mat_fields(path)
    else:
        fields = case_fields(read_text(path), path)
    case = _checked(matpower_case, fields, path.name, path.stem)
    return replace(case, bundled=path.stem) if path == bundled_path(path.stem) else case


@_collector_paused()
def over_time(case: Case, days: Days | None = None) -> Case:
    """The case as several periods need it; with `days`, those of a SimBench network's profiles."""
    if case.network is None:
        return case
    read = partial(network_case, planned=True, days=days)
    return _checked(read, case.network, case.name, case.name)


def _checked(read: _Reader, content: Any, source: str, name: str) -> Case:
    name = "".join(filter(str.isprintable, name))[:MAX_NAME_LENGTH].strip() or "grid"
    faults: list[Fault] = []
    case = read(content, name, faults)
    if faults or case is None:
        located = [replace(fault, source=source) for fault in faults]
        raise CaseError(f"{source} is not a valid case:", located, case.grid if case else None)
    notes = grid_notes(case.grid, has_references=case.model is not None)
    return replace(case, notes=(*case.notes, *notes))
