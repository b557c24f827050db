"""What there is to solve: a case with its partition."""

from functools import cached_property
from pathlib import Path
from typing import Any

from tieline.formats import load_case
from tieline.partition import MAX_DEFAULT_AREAS, area_count, named_partition, partition_grid
from tieline.split import split_grid
from tieline_shared.options import Objective
from tieline_shared.region import Region
from tieline_shared.results import Result


class Problem:
    """A checked grid, whole and in regions."""

    def __init__(self, source: Any, partition: str | Path | None, count: int | None) -> None:
        self.case = case = load_case(source)
        self.name, self.notes, self.bundled, self.grid = (
            case.name,
            case.notes,
            case.bundled,
            case.grid,
        )
        if partition is None and count is None:
            areas = 1 < area_count(case) <= MAX_DEFAULT_AREAS
            partition = "paper" if case.bundled else "area" if areas else None
        self._partition = partition and named_partition(case, partition)
        self._count = count

    @cached_property
    def regions(self) -> list[Region]:
        return split_grid(self.grid, self._partition or partition_grid(self.grid, self._count))

    def relabel(self, result: Result) -> Result:
        return result


def load_problem(
    source: str | Path | Any,
    *,
    partition: str | Path | None = None,
    regions: int | None = None,
    objective: Objective = "cost",
) -> Problem:
    """Read and check a case and its partition."""
    return Problem(source, partition, regions)
