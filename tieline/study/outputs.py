"""What `--out` writes: the result as JSON, CSV tables, a solved MATPOWER case and a report."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tieline.formats.matpower.columns import Matrices
from tieline.formats.matpower.from_grid import grid_matrices, inexact_generators, inexact_storage
from tieline.formats.matpower.m_writer import case_text
from tieline.formats.matpower.solved_case import number_from_one, solved_matrices
from tieline.study.merge import Merged
from tieline.study.sources import CaseStudy, RegionsStudy, Study
from tieline_coordinator.web.report import render_report
from tieline_shared.errors import InputError, listed
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.region import GRID_TABLES, Region
from tieline_shared.grid.taps import at_positions
from tieline_shared.results import Result
from tieline_shared.results.csv_tables import TABLES, states_csv, table_csv, write_table
from tieline_shared.results.totals import grouped
from tieline_shared.storage.text_files import write_text

_log = logging.getLogger(__name__)

_SOLVED_MARK = "Solved by Tieline"
_STATE_TABLES = (*GRID_TABLES, "ties")
_MARKS = {f"outage_{table}": ",row,region," for table in GRID_TABLES} | {
    "outage_buses": ",row,name,region,",
    "outage_ties": ",from_region,to_region,",
    "contingencies": "label,status,reason,regions,",
    "redispatch": "id,row,region,kind,bus,offered,",
    "taps": "id,row,region,tie,kind,initial_position,",
}
"""In the head of each table that only some runs write."""


def write_outputs(result: Result, study: Study | None, out_dir: str | Path) -> list[Path]:
    """Write result.json, a CSV file per table and, for a solved snapshot, solved.m.

    An operator's model is written back as NAME_solved, and what that leaves to say is a note.
    A file that the study was read from is kept: its namesake gets `_out` added.
    """
    inputs = {path.resolve() for path in study.files} if study else set()

    def place(name: str) -> Path:
        path = Path(out_dir) / name
        while path.resolve() in inputs:
            path = path.with_stem(f"{path.stem}_out")
        return path

    written = [place("result.json")]
    if study and study.models:
        from tieline.study.solved_models import write_models

        models, notes = write_models(result, study, place)
        written += models
        result.notes += notes
        for note in notes:
            _log.warning(note)
    write_text(written[0], result.model_dump_json(indent=1) + "\n")
    for name, text in _tables(result).items():
        path = place(f"{name}.csv")
        # A user's own list of outages may well have such a name.
        while name in _MARKS and path.exists() and not _has(path, _MARKS[name]):
            path = place(f"{path.stem}_out.csv")
        if text is None:
            _remove_earlier(path, _MARKS[name])
            continue
        written.append(path)
        write_table(path, text)
    path = place("solved.m")
    if (
        study
        and result.succeeded
        and not result.periods
        and (text := _solved_case(result, study, path.stem))
    ):
        write_text(path, text)
        return [*written, path]
    _remove_earlier(path, _SOLVED_MARK)
    return written


def write_report(result: Result, path: str | Path, title: str = "Optimal power flow") -> None:
    """Write the report of a run, however it ended. `title` is usually the name of the case."""
    write_text(Path(path), render_report(result, title))


def _tables(result: Result) -> dict[str, str | None]:
    """By the file's stem. None stands for one that this run does not have."""
    tables: dict[str, str | None] = {table: table_csv(result, table) for table in TABLES}
    tables |= {table: None for table in TABLES if table in _MARKS and not getattr(result, table)}
    for table in _STATE_TABLES:
        states = [state for state in result.outage_states if getattr(state, table)]
        tables[f"outage_{table}"] = states_csv(states, table) if states else None
    return tables


def _has(path: Path, mark: str) -> bool:
    """Whether an earlier run wrote this file."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return mark.encode() in file.read(200)
    return False


def _remove_earlier(path: Path, mark: str) -> None:
    """Beside this run's result, an earlier run's file would pass for its own."""
    try:
        if _has(path, mark):
            path.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be replaced: {error.strerror}") from None


def _solved_case(result: Result, study: Study, stem: str) -> str:
    """The file's text, or nothing if a region kept its part of the result to itself."""
    if not {summary.name for summary in result.regions} <= {bus.region for bus in result.buses}:
        return ""
    unit = "MW of losses" if result.objective_kind == "losses" else "per hour"
    found = f"method {result.method}, {result.objective} {unit}"
    if result.task == "flow":
        found = f"a power flow with {result.losses_mw} MW of losses"
    lines = [f"{_SOLVED_MARK}: {study.name}, {found}."]
    if isinstance(study, RegionsStudy):
        try:
            merged = study.merged
        except InputError:
            return ""
        merged = replace(merged, grid=_with_solved_taps(merged.grid, result, merged))
        case, entries = _merged_case(merged, lines), _merged_entries(result, merged)
    else:
        assert isinstance(study, CaseStudy)
        own = study.case
        case = own.matrices or grid_matrices(
            _with_solved_taps(own.grid, result),
            areas=own.areas,
            zones=own.zones,
            base_kv=own.base_kv,
        )
        lines += () if own.matrices else _left_out(own.grid)
        entries = {t: sorted(getattr(result, t), key=lambda e: e.row) for t in GRID_TABLES}
    solved = solved_matrices(case, entries)
    if result.storage:
        lines.append("Storage draws ps and qs, as in PowerModels. MATPOWER needs them in PD, QD.")
    if any(branch.from_end or branch.to_end for branch in study.grid.branches):
        lines.append("The branches' own shunts are in GS and BS, and their currents MVA at 1 p.u.")
    if shift := number_from_one(solved):
        lines.append(f"Bus numbers are raised by {shift}, since MATPOWER's start at 1.")
    return case_text(solved, stem, "\n".join(lines))


def _with_solved_taps(grid: Region, result: Result, merged: Merged | None = None) -> Region:
    """A merged grid's branches are known by their regions' own ids."""
    taps = grouped(result.taps, lambda tap: (tap.region if merged else None, tap.id))
    branches = []
    for place, (branch, row) in enumerate(with_rows(grid.branches)):
        origin = merged.origins["branches"][place] if merged else None
        own = taps[(origin.region, origin.id) if origin else (None, equipment_id(branch, row))]
        branches.append(at_positions(branch, {tap.kind: tap.position for tap in own}))
    return grid.model_copy(update={"branches": tuple(branches)})


def _merged_case(merged: Merged, comment: list[str]) -> Matrices:
    names = [region.name for region in merged.regions]
    owners = [origin.region for origin in merged.origins["buses"]]
    areas = {bus: names.index(owner) + 1 for bus, owner in zip(merged.own_ids, owners, strict=True)}
    case = grid_matrices(merged.grid, areas=areas)
    own_ids = merged.own_ids.values()
    case.labels["bus_name"] = [f"{owner} {bus}" for owner, bus in zip(owners, own_ids, strict=True)]
    comment.append("Each region is an area, and bus_name has each bus's region and own number.")
    comment += _left_out(merged.grid)
    return case


def _left_out(grid: Region) -> Iterator[str]:
    """What a grid from another format loses on its way into MATPOWER's."""
    if rows := inexact_generators(grid):
        yield f"The format cannot hold all limits on Q of generator {listed(rows, 50)}."
    if rows := inexact_storage(grid):
        yield f"The format cannot hold the min_energy_mwh or cost_p of storage {listed(rows, 50)}."


def _merged_entries(result: Result, merged: Merged) -> dict[str, Sequence[Any]]:
    entries: dict[str, Sequence[Any]] = {}
    for table in GRID_TABLES:
        found = {(e.region, e.row, getattr(e, "tie", None)): e for e in getattr(result, table)}
        entries[table] = [found[o.region, o.row, o.tie] for o in merged.origins[table]]
    return entries
