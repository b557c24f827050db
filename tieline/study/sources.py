"""What there is to solve: a case with its partition, or a set of region files."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from tieline.bundled import bundled_path, locate
from tieline.formats import Case, CaseError, load_case
from tieline.formats.kinds import is_json, is_model
from tieline.formats.notes import boundary_notes, encoding_notes
from tieline.formats.pandapower.json_file import is_network
from tieline.formats.powsybl.files import Model
from tieline.formats.tables.partition import read_partition
from tieline.partition import (
    MAX_DEFAULT_AREAS,
    NAMED_PARTITIONS,
    Partition,
    area_count,
    checked_count,
    named_partition,
    partition_grid,
)
from tieline.study.merge import Merged, merge_regions, with_joint_profile
from tieline.study.merged_outages import merged_outages
from tieline.study.offers import redispatch_notes, with_offer_file
from tieline.study.outages import outage_count, outage_source, with_outage_file
from tieline.study.profiles import case_with_profile, regions_with_profile
from tieline.study.region_set import (
    faults_of,
    joined_regions,
    open_ties,
    read_regions,
)
from tieline.study.relabel import relabelled
from tieline.study.split import split_grid
from tieline_coordinator.methods.horizon import agreed_periods
from tieline_shared.errors import Fault, InputError, listed
from tieline_shared.grid.notes import equipment_notes, reference_notes
from tieline_shared.grid.outage_limits import check_outage_count
from tieline_shared.grid.profile_checks import check_horizon
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import read_json, read_region, region_paths
from tieline_shared.grid.supply import with_references
from tieline_shared.options import Objective, RunOptions
from tieline_shared.options.periods import window
from tieline_shared.results import Result

WholeSolver = Callable[[Region, RunOptions], Result]
TableReader = Callable[[Sequence[Region], Path], tuple[list[Region], tuple[str, ...]]]

_NO_COSTS = Fault(
    "no generator has a cost; add costs, or minimise losses with --objective losses, or give "
    "--objective redispatch --offers FILE"
)


class Extent(NamedTuple):
    """How many periods and outages a run covers. A snapshot has no periods."""

    periods: int
    outages: int


@dataclass(frozen=True)
class Study(ABC):
    """A checked grid, whole and in regions. Each view is built when it is first asked for."""

    name: str
    notes: tuple[str, ...]
    """What the user should know about how the input was read."""
    bundled: str | None
    files: tuple[Path, ...]
    """The files that were read."""

    @property
    @abstractmethod
    def regions(self) -> list[Region]:
        """The regions, for a distributed solve."""

    @property
    @abstractmethod
    def grid(self) -> Region:
        """The whole grid, for the central solve."""

    @property
    def as_given(self) -> list[Region]:
        """The whole grid, if it came as one, and else the regions."""
        return self.regions

    @property
    @abstractmethod
    def models(self) -> Sequence[tuple[Model, Region | None]]:
        """The operators' own files, each with its region unless it is the whole grid."""

    @abstractmethod
    def with_profiles(self, profiles: str | Path) -> "Study":
        """The same study over the periods of this table."""

    @abstractmethod
    def with_table(self, path: Path, read: TableReader) -> "Study":
        """The same study with the outages or the offers in this file."""

    @abstractmethod
    def _period_count(self, options: RunOptions) -> int: ...

    def checked_extent(self, options: RunOptions) -> Extent:
        """What a run covers. Refuses periods and outages that are not there, or too many."""
        outages = 0 if options.task == "flow" else outage_count(self.as_given, options)
        extent = Extent(self._period_count(options), outages)
        if options.task == "assess" and not extent.outages:
            raise InputError("There are no outages to assess. Name them with --contingencies.")
        if extent.periods > 1 or extent.outages:
            central = options.method == "central"
            all_in = options.task == "solve" and (central or not options.parameters.screening)
            for region in [self.grid] if central else self.regions:
                check_horizon(region, extent.periods)
                check_outage_count(region, extent.outages, extent.periods, solved=all_in)
        return extent

    def solved_whole(self, options: RunOptions, solve: WholeSolver) -> Result:
        """What `solve` finds on the whole grid, in the terms of the user's files."""
        return solve(self.grid, options)


@dataclass(frozen=True)
class CaseStudy(Study):
    """A whole grid, to be split."""

    case: Case
    partition: Partition | int
    """The regions, or how many to find."""

    @cached_property
    def regions(self) -> list[Region]:
        chosen = self.partition
        partition = partition_grid(self.grid, chosen) if isinstance(chosen, int) else chosen
        return split_grid(self.grid, partition)

    @property
    def grid(self) -> Region:
        return self.case.grid

    @property
    def models(self) -> Sequence[tuple[Model, Region | None]]:
        return [(self.case.model, None)] if self.case.model else []

    @property
    def as_given(self) -> list[Region]:
        return [self.grid]

    def with_profiles(self, profiles: str | Path) -> Study:
        case, notes, files = case_with_profile(self.case, profiles)
        return replace(self, case=case, notes=self.notes + notes, files=self.files + files)

    def with_table(self, path: Path, read: TableReader) -> Study:
        (grid,), notes = read([self.grid], path)
        case = replace(self.case, grid=grid)
        return replace(self, case=case, notes=self.notes + notes, files=(*self.files, path))

    def _period_count(self, options: RunOptions) -> int:
        if self.grid.profile is None:
            if options.start or options.periods:
                raise InputError("--start and --periods choose among the periods of --profiles.")
            return 0
        try:
            return len(window(self.grid.profile.periods, options.start, options.periods))
        except ValueError as error:
            raise InputError(f"The profile {error}.") from None


@dataclass(frozen=True)
class RegionsStudy(Study):
    """Regions written on their own, to be merged only for the central solve."""

    given: list[Region]
    read_from: Mapping[str, Model] = field(default_factory=dict, compare=False)
    """By region."""

    @property
    def regions(self) -> list[Region]:
        return self.given

    @cached_property
    def merged(self) -> Merged:
        """The regions as one grid, and the way back."""
        return merge_regions(joined_regions(self.given)[0], self.name)

    @property
    def grid(self) -> Region:
        return self.merged.grid

    @property
    def models(self) -> Sequence[tuple[Model, Region | None]]:
        return [(self.read_from[r.name], r) for r in self.given if r.name in self.read_from]

    def with_profiles(self, profiles: str | Path) -> Study:
        given, notes, files = regions_with_profile(self.given, profiles)
        return replace(self, given=given, notes=self.notes + notes, files=self.files + files)

    def with_table(self, path: Path, read: TableReader) -> Study:
        given, notes = read(self.given, path)
        return replace(self, given=given, notes=self.notes + notes, files=(*self.files, path))

    def _period_count(self, options: RunOptions) -> int:
        own = {r.name: r.profile.periods if r.profile else () for r in self.given}
        return len(agreed_periods(own, options))

    def solved_whole(self, options: RunOptions, solve: WholeSolver) -> Result:
        outages = merged_outages(self.merged, options.contingencies)
        grid = with_joint_profile(self.merged, options).model_copy(
            update={"outages": tuple(each.outage for each in outages)}
        )
        own = options.model_copy(update={"contingencies": "listed"}) if outages else options
        return relabelled(self.merged, solve(grid, own), outages)


def load_study(
    source: str | Path | Sequence[str | Path] | Any,
    *,
    partition: str | Path | None = None,
    regions: int | None = None,
    objective: Objective = "cost",
    profiles: str | Path | None = None,
    contingencies: str | Path | None = None,
    offers: str | Path | None = None,
    boundary: str | Path | None = None,
    allow_open_ties: bool = False,
) -> Study:
    """Read a case, a folder of region files, or several regions. The error lists every fault.

    A file of `contingencies` fills the regions' lists; a word such as `all` is left to the run.
    With `allow_open_ties`, a single region file need not have its neighbours.
    """
    outages, _ = outage_source(contingencies)
    if offers is not None and not isinstance(offers, str | Path):
        raise InputError(f"offers is the path of a CSV table, not a {type(offers).__name__}")
    if offers is not None and objective != "redispatch":
        raise InputError("Offers are for a redispatch: add --objective redispatch.")
    study = _grid_study(source, partition, regions, objective, boundary, allow_open_ties)
    study = study if profiles is None else study.with_profiles(profiles)
    study = study if outages is None else study.with_table(outages, with_outage_file)
    study = study if offers is None else study.with_table(Path(offers), with_offer_file)
    if objective != "redispatch":
        return study
    notes = redispatch_notes(study.name, study.as_given, whole=not allow_open_ties)
    return replace(study, notes=study.notes + notes)


def _grid_study(
    source: Any,
    partition: str | Path | None,
    regions: int | None,
    objective: Objective,
    boundary: str | Path | None,
    allow_open_ties: bool,
) -> Study:
    if partition is not None and regions is not None:
        raise InputError("Give a partition or a number of regions, not both.")
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, list | tuple):
        if not source or not all(isinstance(path, str | Path) for path in source):
            raise InputError("Several regions are a list of paths: of models, or of region files.")
        paths = [locate(Path(path)) for path in source]
        name = listed([path.stem for path in paths], 3) if any(map(is_model, paths)) else "regions"
    elif not isinstance(source, str | Path):
        return _case_study(source, (), partition, regions, objective, boundary)
    elif (path := locate(source)).is_dir():
        folder = path.resolve()
        name, paths = (
            (folder.parent if folder.name == "regions" else folder).name,
            region_paths(path),
        )
    elif is_json(path) and not is_network(read_json(path)):
        name, paths = path.stem, [path]
    else:
        return _case_study(source, (path,), partition, regions, objective, boundary)
    if partition is not None or regions is not None:
        what = "Several files are" if isinstance(source, list | tuple) else f"{source} is"
        raise InputError(f"{what} already in regions: leave out --partition and --regions.")
    return _regions_study(name or "regions", paths, objective, boundary, allow_open_ties)


def _case_study(
    source: Any,
    files: tuple[Path, ...],
    choice: str | Path | None,
    count: int | None,
    objective: Objective,
    boundary: str | Path | None,
) -> CaseStudy:
    table = None if choice is None or choice in NAMED_PARTITIONS else Path(choice)
    try:
        case = load_case(source, boundary)
    except CaseError as error:
        if error.grid is None or table is None:
            raise
        try:
            read_partition(table, error.grid)
        except InputError as other:
            faults = [*error.faults, *faults_of(other)]
            raise InputError("The case and its partition have faults:", faults) from None
        raise

    notes = (*case.notes, *boundary_notes(boundary, [case.model]))
    if choice is None and count is None:
        areas = area_count(case)
        choice = "paper" if case.bundled else "area" if 1 < areas <= MAX_DEFAULT_AREAS else None
        if areas > MAX_DEFAULT_AREAS:
            notes += (f"{areas} areas are too many to be the default regions; see --partition.",)
    faults = _cost_faults([case.grid], objective)
    try:
        partition = (
            checked_count(case.grid, count) if choice is None else named_partition(case, choice)
        )
    except InputError as error:
        if not faults:
            raise
        faults += faults_of(error)
    if faults:
        raise InputError(f"{case.name} cannot be solved:", faults)
    files += (table,) if table else ()
    notes += tuple(encoding_notes(files))
    return CaseStudy(case.name, notes, case.bundled, files, case, partition)


def _regions_study(
    name: str,
    paths: list[Path],
    objective: Objective,
    boundary: str | Path | None,
    allow_open_ties: bool,
) -> RegionsStudy:
    models: dict[str, Model] = {}
    notes: list[str] = []

    def read(path: Path) -> Region:
        if not is_model(path):
            if path.suffix.lower() in (".m", ".mat") or bundled_path(str(path)):
                raise InputError(f"{path}: has no borders to join; `tieline extract` adds its ties")
            return read_region(path)
        case = load_case(path, boundary)
        assert case.model is not None
        assert case.part is not None
        models[case.name] = case.model
        notes.extend(f"{case.name}: {note}" for note in case.part.notes)
        return case.part.region

    alone = allow_open_ties and len(paths) == 1
    regions = [read(paths[0])] if alone else read_regions(paths, read)
    regions = with_references(regions) if models else regions
    unmatched = [tie.name for tie in open_ties(regions)]
    if not (alone and unmatched) and (faults := _cost_faults(regions, objective)):
        raise InputError(f"{name} cannot be solved:", faults)
    joined, on_joining = (regions, []) if alone else joined_regions(regions)
    notes += [f"{region.name}: {note}" for region in regions for note in equipment_notes(region)]
    notes += [*on_joining, *reference_notes(joined, unmatched), *encoding_notes(paths)]
    notes += boundary_notes(boundary, models.values())
    notes += [
        f"{region.name}: no generator has a cost, so their power counts as free."
        for region in regions
        if any(unit.in_service for unit in region.generators) and _cost_faults([region], objective)
    ]
    bundled = name if paths[0].parent == bundled_path(name) else None
    return RegionsStudy(name, tuple(notes), bundled, tuple(paths), regions, models)


def _cost_faults(regions: Sequence[Region], objective: Objective) -> list[Fault]:
    units = [unit for region in regions for unit in region.generators]
    priced = any(unit.cost_p or unit.cost_q for unit in units)
    return [_NO_COSTS] if objective == "cost" and not priced else []
