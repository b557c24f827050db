"""The changes that an owner can make to a running agent's data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pydantic import Field, create_model

from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.checks import region_faults
from tieline_shared.grid.region import (
    Branch,
    Bus,
    DcLine,
    DcTie,
    Equipment,
    Generator,
    Region,
    Tie,
    row_number,
)
from tieline_shared.schema import Input

_KEYS = {
    "buses": "id",
    "generators": "row",
    "branches": "row",
    "dc_lines": "row",
    "ties": "name",
    "dc_ties": "name",
}
_CHANGEABLE = ("load_", "cost_", "min_", "max_", "rate_", "capability", "q_per_p", "in_service")
"""How the names of loads, costs, limits and status begin."""


def _change_of(item: type[Equipment], key: str) -> type[Input]:
    """A model with the item's key, and its changeable fields, all optional."""
    fields: dict[str, Any] = {
        name: (field.annotation, Field(default_factory=lambda: None, description=field.description))
        for name, field in item.model_fields.items()
        if name.startswith(_CHANGEABLE)
    }
    return create_model(
        f"{item.__name__}Change",
        __base__=Input,
        __doc__=f"New values for the item with this `{key}`. Fields that are left out stay.",
        **{key: (str if key == "name" else int, ...), **fields},
    )


if TYPE_CHECKING:
    BusChange = Input
    GeneratorChange = Input
    BranchChange = Input
    DcLineChange = Input
    TieChange = Input
    DcTieChange = Input
else:
    BusChange = _change_of(Bus, "id")
    GeneratorChange = _change_of(Generator, "row")
    BranchChange = _change_of(Branch, "row")
    DcLineChange = _change_of(DcLine, "row")
    TieChange = _change_of(Tie, "name")
    DcTieChange = _change_of(DcTie, "name")


class Changes(Input):
    """Changes to loads, costs, limits and status, which take effect together or not at all."""

    buses: tuple[BusChange, ...] = Field((), examples=[[{"id": 5, "load_p_mw": 95.0}]])
    generators: tuple[GeneratorChange, ...] = Field((), examples=[[{"row": 1, "max_p_mw": 80.0}]])
    branches: tuple[BranchChange, ...] = Field((), examples=[[{"row": 2, "in_service": False}]])
    dc_lines: tuple[DcLineChange, ...] = Field((), examples=[[]])
    ties: tuple[TieChange, ...] = Field((), examples=[[]])
    """The neighbour must make the same change to a limit."""
    dc_ties: tuple[DcTieChange, ...] = Field((), examples=[[]])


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
    key = _KEYS[table]
    index_of = {
        row_number(item, index) if key == "row" else getattr(item, key): index
        for index, item in enumerate(items)
    }
    changed, seen = list(items), set()
    for edit in edits:
        wanted = getattr(edit, key)
        if wanted not in index_of:
            faults.append(Fault(f"the region has no item with {key} {wanted!r}", table=table))
        elif wanted in seen:
            faults.append(Fault(f"{key} {wanted!r} is changed twice", table=table))
        else:
            values = {name: getattr(edit, name) for name in edit.model_fields_set - {key}}
            changed[index_of[wanted]] = items[index_of[wanted]].model_copy(update=values)
        seen.add(wanted)
    return tuple(changed)
