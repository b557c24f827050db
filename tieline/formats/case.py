"""What every reader gives: the grid, and the little that the grid model has no place for."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tieline.formats.matpower.columns import Matrices
from tieline.formats.powsybl.files import Model
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.region import Region


@dataclass(frozen=True)
class Slack:
    """What plays the grid outside at a bus, so that the case solves alone."""

    rows: tuple[int, ...]
    """Of the generators."""
    min_vm_pu: float
    """The bus's limits without the slack's set point."""
    max_vm_pu: float | None
    held_by: str | None = None
    """The id of another unit that fixes the voltage there."""


@dataclass(frozen=True)
class Part:
    """An operator's model as a region among others, with its boundary lines open."""

    region: Region
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Case:
    """A whole grid, read and checked. The mappings are by bus id."""

    grid: Region
    """Every row of the input, in its order."""
    notes: tuple[str, ...]
    """What the user should know about how the case was read."""
    areas: Mapping[int, float]
    zones: Mapping[int, float]
    base_kv: Mapping[int, float]
    slacks: Mapping[int, Slack]
    added_buses: frozenset[int] = frozenset()
    """Made by the reader, so that a user's partition cannot know them."""
    joined_buses: Mapping[int, int] = field(default_factory=dict)
    """The bus that stands for each one that a closed switch has joined to it."""
    matrices: Matrices | None = None
    """A MATPOWER source, so that solved.m keeps the columns that the grid has no use for."""
    network: Any = field(default=None, compare=False, repr=False)
    """A pandapower source, which is read anew for several periods."""
    fixed_units: frozenset[str] = frozenset()
    """The ids of a network's units that are not controllable."""
    model: Model | None = field(default=None, compare=False, repr=False)
    """An operator's own model, into which a result is written back."""
    part: Part | None = None
    bundled: str | None = None

    @property
    def name(self) -> str:
        return self.grid.name


class CaseError(InputError):
    """A case has faults. `grid` is as much as could be read, for further checks."""

    def __init__(self, message: str, faults: list[Fault], grid: Region | None = None) -> None:
        super().__init__(message, faults)
        self.grid = grid
