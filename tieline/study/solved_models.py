"""A result, written back into the operators' own files."""

from collections.abc import Callable
from pathlib import Path

from tieline.formats.powsybl.solved_state import State
from tieline.formats.powsybl.writer import solved_model
from tieline.study.sources import Study
from tieline_shared.errors import InputError
from tieline_shared.grid.region import Region
from tieline_shared.results import Flow, Result
from tieline_shared.storage.text_files import write_bytes


def write_models(
    result: Result, study: Study, place: Callable[[str], Path]
) -> tuple[list[Path], list[str]]:
    """The files that were written, and notes on them and on those that could not be."""
    written, notes = [], []
    for model, region in study.models:
        path = place(f"{model.stem}_solved{model.suffix}")
        try:
            content, own = solved_model(model, _state(result, region))
        except InputError as error:
            notes.append(f"{path.name} is not written: {error}.")
            _remove(path)
            continue
        write_bytes(path, content)
        written.append(path)
        notes += [f"{path.name}: {note}" for note in own]
    return written, notes


def _remove(path: Path) -> None:
    """Beside this run's result, an earlier run's file would pass for its own."""
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be replaced: {error.strerror}") from None


def _ends(flow: Flow) -> tuple[complex, complex]:
    return complex(flow.p_from_mw, flow.q_from_mvar), complex(flow.p_to_mw, flow.q_to_mvar)


def _state(result: Result, region: Region | None) -> State:
    def owns(name: str) -> bool:
        return region is None or name == region.name

    if result.status not in ("optimal", "solved"):
        raise InputError("the run found no operating point")
    if result.periods:
        raise InputError("it holds one state, and the run has periods")
    if not any(owns(bus.region) for bus in result.buses):
        raise InputError("with --share boundary, the result has no grid")
    lines = {tie.name: tie.id for tie in region.ties} if region else {}
    return State(
        buses={bus.row: bus for bus in result.buses if owns(bus.region)},
        units={str(unit.id): unit for unit in result.generators if owns(unit.region)},
        flows={str(link.id): _ends(link) for link in result.branches if owns(link.region)},
        borders={
            str(lines[tie.name]): _ends(tie)[not owns(tie.from_region)]
            for tie in result.ties
            if tie.name in lines
        },
        taps={(str(t.id), t.kind): t.position for t in result.taps if owns(t.region)},
    )
