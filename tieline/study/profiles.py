"""What `--profiles` names, put into a case or into regions."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from math import isfinite
from pathlib import Path

from tieline.formats import Case, over_time
from tieline.formats.pandapower.simbench import days_of
from tieline_shared.errors import InputError, listed
from tieline_shared.grid.region import Region
from tieline_shared.storage.text_files import read_bytes
from tieline_shared.tables.profile import MAX_TABLE_BYTES, with_profile_table
from tieline_shared.tables.titles import WholeGrid

Notes = tuple[str, ...]
Files = tuple[Path, ...]


def case_with_profile(case: Case, profiles: str | Path) -> tuple[Case, Notes, Files]:
    """The case with the series that `profiles` names, notes on them, and the files read."""
    days = days_of(profiles) if case.network is not None else None
    planned = over_time(case, days)
    notes = tuple(note for note in planned.notes if note not in case.notes)
    planned = replace(planned, notes=case.notes)
    if days:
        return planned, notes, ()
    (grid,), more, files = _from_table([planned.grid], profiles, _whole(case))
    return replace(planned, grid=_kept_fixed(grid, planned.fixed_units)), notes + more, files


def regions_with_profile(
    regions: Sequence[Region], profiles: str | Path
) -> tuple[list[Region], Notes, Files]:
    """The same for regions, whose own profiles give way."""
    changed, notes, files = _from_table(regions, profiles, None)
    if replaced := [region.name for region in regions if region.profile]:
        notes += (f"{files[0].name} takes the place of the profile of {listed(replaced)}.",)
    units = (unit for region in regions for unit in region.generators)
    free = (unit.id for unit in units if unit.id and unit.min_p_mw != unit.max_p_mw)
    if stores := [name for name in free if name.startswith("storage:")]:
        notes += (
            f"As generators, {listed(stores)} have no limits on energy. To plan a pandapower "
            "network's storage, give --profiles to split or extract.",
        )
    return changed, notes, files


def _kept_fixed(grid: Region, fixed: Collection[str]) -> Region:
    """What is not controllable runs at its `pmax`, unless the table also gives it a `pmin`."""
    assert grid.profile
    generators = tuple(
        series.model_copy(update={"min_p_mw": series.min_p_mw or series.max_p_mw})
        if series.id in fixed
        else series
        for series in grid.profile.generators
    )
    profile = grid.profile.model_copy(update={"generators": generators})
    return grid.model_copy(update={"profile": profile})


def _from_table(
    regions: Sequence[Region], profiles: str | Path, whole: WholeGrid | None
) -> tuple[list[Region], Notes, Files]:
    if not isinstance(profiles, str | Path):
        raise InputError(f"profiles is the path of a CSV table, not a {type(profiles).__name__}")
    if days_of(profiles):
        raise InputError(f"{profiles} needs a SimBench network, whole and in pandapower's format.")
    path = Path(profiles)
    data = read_bytes(path, MAX_TABLE_BYTES)
    return *with_profile_table(regions, data, path.name, whole), (path,)


def _whole(case: Case) -> WholeGrid:
    areas: dict[str, list[int]] = {}
    for bus in case.grid.buses:
        if isfinite(area := case.areas[bus.id]):
            areas.setdefault(f"{area:.15g}", []).append(bus.id)
    return WholeGrid(areas, {str(bus): other for bus, other in case.joined_buses.items()})
