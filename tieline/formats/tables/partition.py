"""A partition from a CSV table of bus and region."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path

from tieline_shared.errors import Fault, InputError, listed
from tieline_shared.grid.region import Region
from tieline_shared.names import name_faults
from tieline_shared.tables.sheets import Line, bus_in, heading, read_sheet, whole_numbers

_BUS_TITLE = re.compile(r"(bus|node)(es|s|i|id|no|nr|num|number)?")
_REGION_TITLES = ("region", "regionname", "regionid", "partition", "operator", "area", "zone")


def read_partition(path: Path, grid: Region, optional: Collection[int] = ()) -> dict[int, str]:
    """The region of each bus. Buses out of service, and `optional` ones, may be left out."""
    known = {bus.id for bus in grid.buses}
    lines, bus_column, region_column = _layout(path, read_sheet(path))
    faults: list[Fault] = []
    regions: dict[int, str] = {}
    spellings: dict[str, str] = {}
    mentioned = set(optional)

    def fault(line: Line, field: str, message: str) -> None:
        faults.append(Fault(message, source=path.name, row=line.number, field=field))

    for line in lines:
        name = re.sub(r"^(\d+)[.,]0+$", r"\1", line.cell(region_column))
        for message in name_faults(name) if name else ["the region is missing"]:
            fault(line, "region", message)
        loosely = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        if (usual := spellings.setdefault(loosely, name)) != name:
            fault(line, "region", f"{name!r} is also spelled {usual!r}; use one spelling")
        try:
            bus = bus_in(line.cell(bus_column), known)
        except ValueError as error:
            fault(line, "bus", str(error))
            continue
        mentioned.add(bus)
        if name and regions.setdefault(bus, name) != name:
            fault(line, "bus", f"bus {bus} is already in region {regions[bus]!r}")
    if missing := [bus.id for bus in grid.buses if bus.in_service and bus.id not in mentioned]:
        faults.append(Fault(f"no region is given for bus {listed(missing, 30)}", source=path.name))
    if faults:
        raise InputError(f"{path} is not a valid partition of {grid.name}:", faults)
    return regions


def _layout(path: Path, lines: list[Line]) -> tuple[list[Line], int, int]:
    """The rows of data, and the columns of bus and region."""
    for index, line in enumerate(lines):
        titles = [heading(cell) for cell in line.cells]
        buses = [column for column, title in enumerate(titles) if _BUS_TITLE.fullmatch(title)]
        named = [title for title in _REGION_TITLES if title in titles]
        if named == ["area", "zone"]:
            raise InputError(f"{path}: has both area and zone; title the one to use `region`")
        if buses and named:
            if len(buses) > 1 or titles.count(named[0]) > 1:
                raise InputError(f"{path}, row {line.number}: two columns have the same title")
            data = [row for row in lines[index + 1 :] if row.cells != line.cells]
            return data, buses[0], titles.index(named[0])

    # No header that we know: the data start at the first row of two cells with a number in it.
    starts = (
        index
        for index, line in enumerate(lines)
        if sum(map(bool, line.cells)) > 1 and any(map(whole_numbers, line.cells))
    )
    start = next(starts, len(lines))
    data = lines[start:]
    columns = sorted({column for line in data for column, cell in enumerate(line.cells) if cell})
    if len(columns) != 2:
        raise InputError(
            f"{path}: a partition needs two columns, bus and region; "
            "among more columns, title these two `bus` and `region`"
        )

    def distinct_numbers(column: int) -> int:
        return len({line.cell(column) for line in data if whole_numbers(line.cell(column))})

    bus_column, region_column = sorted(columns, key=distinct_numbers, reverse=True)
    return data, bus_column, region_column
