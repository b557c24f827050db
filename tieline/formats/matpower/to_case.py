"""From the fields of a MATPOWER struct to a case."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tieline.formats.case import Case, Slack
from tieline.formats.matpower.columns import BUS_FACTS
from tieline.formats.matpower.fields import matrices_of
from tieline.formats.matpower.to_grid import OUTAGE_COLUMNS, grid_of
from tieline_shared.errors import Fault, listed
from tieline_shared.grid.region import Region


def matpower_case(fields: Mapping[str, Any], name: str, faults: list[Fault]) -> Case | None:
    """The case, as far as it can be read. What is wrong with it is added to `faults`."""
    notes: list[str] = []
    matrices = matrices_of(fields, faults, notes)
    grid = grid_of(matrices, name, faults) if matrices else None
    if matrices is None or grid is None:
        return None
    for table, names in OUTAGE_COLUMNS.items():
        for column in names:
            if rows := (np.flatnonzero(matrices.column(table, column) < 0) + 1).tolist():
                notes.append(
                    f"{column} is negative in {table} row {listed(rows)}, and counts as 0."
                )
    ids = [bus.id for bus in grid.buses]
    facts: dict[str, Any] = {
        fact: dict(zip(ids, matrices.column("bus", column).tolist(), strict=True))
        for fact, column in BUS_FACTS.items()
    }
    return Case(grid, tuple(notes), slacks=_slacks(grid), matrices=matrices, **facts)


def _slacks(grid: Region) -> dict[int, Slack]:
    """In MATPOWER, the first generator in service at a reference bus takes up the balance."""
    units = reversed(list(enumerate(grid.generators, start=1)))
    first = {unit.bus: (row,) for row, unit in units if unit.in_service}
    return {
        bus.id: Slack(first.get(bus.id, ()), bus.min_vm_pu, bus.max_vm_pu)
        for bus in grid.buses
        if bus.reference_va_degree is not None
    }
