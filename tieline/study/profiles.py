"""What `--profiles` names, put into a case or into regions."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from pathlib import Path

from tieline.formats import Case
from tieline_shared.errors import InputError, listed
from tieline_shared.grid.region import Region
from tieline_shared.storage.text_files import read_bytes
from tieline_shared.tables.profile import MAX_TABLE_BYTES, with_profile_table
from tieline_shared.tables.titles import WholeGrid

Notes = tuple[str, ...]
Files = tuple[Path, ...]


def case_with_profile(case: Case, profiles: str | Path) -> tuple[Case, Notes, Files]:
    """The case with the series that `profiles` names, notes on them, and the files read."""
    (grid,), notes, files = _from_table([case.grid], profiles, _whole(case))
    return replace(case, grid=grid), notes, files


def regions_with_profile(
    regions: Sequence[Region], profiles: str | Path
) -> tuple[list[Region], Notes, Files]:
    """The same for regions, whose own profiles give way."""
    changed, notes, files = _from_table(regions, profiles, None)
    if replaced := [region.name for region in regions if region.profile]:
        notes += (f"{files[0].name} takes the place of the profile of {listed(replaced)}.",)
    return changed, notes, files


def _from_table(
    regions: Sequence[Region], profiles: str | Path, whole: WholeGrid | None
) -> tuple[list[Region], Notes, Files]:
    if not isinstance(profiles, str | Path):
        raise InputError(f"profiles is the path of a CSV table, not a {type(profiles).__name__}")
    path = Path(profiles)
    data = read_bytes(path, MAX_TABLE_BYTES)
    return *with_profile_table(regions, data, path.name, whole), (path,)


def _whole(case: Case) -> WholeGrid:
    areas: dict[str, list[int]] = {}
    for bus in case.grid.buses:
        if isfinite(area := case.areas[bus.id]):
            areas.setdefault(f"{area:.15g}", []).append(bus.id)
    return WholeGrid(areas, {str(bus): other for bus, other in case.joined_buses.items()})
