"""The changes that an owner can make to a running agent's data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.names import equipment_id, with_rows
from tieline_shared.grid.region import (
    TIE_TABLES,
    Branch,
    Bus,
    DcLine,
    DcTie,
    Equipment,
    Generator,
    Region,
    Storage,
    Tie,
)
from tieline_shared.schema import Input, described

_KEYS: dict[str, dict[str, type]] = {
    "buses": {"id": int},
    **{
        table: {"id": str, "row": int}
        for table in ("generators", "branches", "dc_lines", "storage")
    },
    **{table: {"id": str, "name": str} for table in TIE_TABLES},
}
"""The fields by which a change may name an item."""
_CHANGEABLE = (
    *("load_", "cost_", "min_", "max_", "rate_", "capability", "q_per_p", "participation"),
    *("in_service", "energy_", "initial_", "set_", "from_end", "to_end"),
)
"""How the names of loads, costs, limits, status, set points and the initial state begin."""


def _change_of(item: type[Equipment], table: str) -> type[Input]:
    """A model with the item's keys and its changeable fields, all optional."""
    fields: dict[str, Any] = {
        name: (
            field.annotation,
            Field(
                default_factory=lambda: None, description=field.description or described(item, name)
            ),
        )
        for name, field in item.model_fields.items()
        if name.startswith(_CHANGEABLE)
    }
    keys = _KEYS[table]
    for key, kind in keys.items():
        fields[key] = (kind | None, None) if len(keys) > 1 else (kind, ...)
    return create_model(
        f"{item.__name__}Change",
        __base__=Input,
        __doc__=f"New values for the item with this `{'` or `'.join(keys)}`. Other fields stay.",
        **fields,
    )


if TYPE_CHECKING:
    BusChange = Input
    GeneratorChange = Input
    BranchChange = Input
    DcLineChange = Input
    TieChange = Input
    DcTieChange = Input
    StorageChange = Input
else:
    BusChange = _change_of(Bus, "buses")
    GeneratorChange = _change_of(Generator, "generators")
    BranchChange = _change_of(Branch, "branches")
    DcLineChange = _change_of(DcLine, "dc_lines")
    TieChange = _change_of(Tie, "ties")
    DcTieChange = _change_of(DcTie, "dc_ties")
    StorageChange = _change_of(Storage, "storage")


class Changes(Input):
    """Changes to loads, costs, limits and status, which take effect together or not at all."""

    buses: tuple[BusChange, ...] = Field((), examples=[[{"id": 5, "load_p_mw": 95.0}]])
    generators: tuple[GeneratorChange, ...] = Field((), examples=[[{"row": 1, "max_p_mw": 80.0}]])
    branches: tuple[BranchChange, ...] = Field((), examples=[[{"row": 2, "in_service": False}]])
    dc_lines: tuple[DcLineChange, ...] = Field((), examples=[[]])
    ties: tuple[TieChange, ...] = Field((), examples=[[]])
    """The neighbour must make the same change to a limit."""
    dc_ties: tuple[DcTieChange, ...] = Field((), examples=[[]])
    storage: tuple[StorageChange, ...] = Field((), examples=[[]])


def apply_changes(region: Region, changes: Changes) -> Region:
    """The changed region. Raises `InputError` with every fault of the changes and of the result."""
    faults: list[Fault] = []
    tables = {
        table: _changed_table(table, getattr(region, table), edits, faults)
        for table in _KEYS
        if (edits := getattr(changes, table))
    }
    changed = region.model_copy(update=tables)
    if faults := faults + region_faults(changed):
        raise InputError("Nothing was changed.", faults)
    return changed


def _changed_table(
    table: str, items: Sequence[Equipment], edits: Sequence[Input], faults: list[Fault]
) -> tuple[Equipment, ...]:
    keys = _KEYS[table]
    index_of: dict[tuple[str, object], int] = {}
    for index, (item, row) in enumerate(with_rows(items)):
        known = {"id": equipment_id(item, row), "row": row, "name": vars(item).get("name")}
        index_of |= {(key, kind(known[key])): index for key, kind in keys.items()}
    changed, seen = list(items), set()
    for edit in edits:
        wanted = [(key, value) for key in keys if (value := getattr(edit, key)) is not None]
        found = {index_of.get(pair) for pair in wanted}
        named = " and ".join(f"{key} {value!r}" for key, value in wanted)
        if not wanted:
            faults.append(Fault(f"a change needs the item's {' or '.join(keys)}", table=table))
        elif len(found) > 1 or (at := found.pop()) is None:
            faults.append(Fault(f"the region has no item with {named}", table=table))
        elif at in seen:
            faults.append(Fault(f"{named} is changed twice", table=table))
        else:
            values = {name: getattr(edit, name) for name in edit.model_fields_set - keys.keys()}
            changed[at] = items[at].model_copy(update=values)
            seen.add(at)
    return tuple(changed)
