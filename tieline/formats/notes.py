"""Notes on a case that has been read."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tieline.formats.powsybl.files import Model
from tieline_shared.errors import listed
from tieline_shared.grid.notes import equipment_notes, reference_notes
from tieline_shared.grid.region import Region
from tieline_shared.storage.text_files import is_unicode, read_bytes

_NO_TEXT = (".mat", ".zip", ".gz", ".biidm", ".xiidm", ".iidm", ".xml")
"""XML names its own encoding."""


def grid_notes(grid: Region, *, has_references: bool = False) -> Iterator[str]:
    """Notes on a whole grid. `has_references` if its reader gave each island exactly one."""
    if count := sum(line.in_service and line.id is None for line in grid.dc_lines):  # MATPOWER's
        yield f"DC lines in service: {count}. MATPOWER leaves them out unless they are toggled on."
    yield from equipment_notes(grid)
    yield from () if has_references else reference_notes([grid])


def encoding_notes(files: Sequence[Path]) -> Iterator[str]:
    """Names the text files whose code page had to be guessed."""
    texts = (path for path in files if path.is_file() and path.suffix.lower() not in _NO_TEXT)
    if guessed := [path.name for path in texts if not is_unicode(read_bytes(path))]:
        yield f"Read as Windows-1252: {listed(guessed)}. If names look wrong, save as UTF-8."


def boundary_notes(boundary: object, models: Iterable[Model | None]) -> Iterator[str]:
    """Says so if a boundary set was given for nothing."""
    if boundary is not None and not any(model and model.format == "CGMES" for model in models):
        yield f"The boundary set {boundary} is not used, since no file is in CGMES."
