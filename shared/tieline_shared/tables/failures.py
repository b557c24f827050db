"""From the rows of an outage table, in any format, to the regions' own lists."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from tieline_shared.errors import listed
from tieline_shared.errors.refusals import TooLargeError
from tieline_shared.grid.names import equipment_id, short_name, with_rows
from tieline_shared.grid.outage_lists import Item, Wanted, dealt_out, label_faults
from tieline_shared.grid.region import Region, Tie
from tieline_shared.grid.single_outages import single_label, wholes
from tieline_shared.options.outages import MAX_OUTAGES
from tieline_shared.tables.findings import CellError, Findings
from tieline_shared.tables.sheets import whole_numbers

_NOUNS = {"branches": "branch", "generators": "generator", None: "branch or generator"}


@dataclass(frozen=True)
class Failure:
    """A row of the table. What it leaves out is empty."""

    line: int
    label: str
    table: str | None
    """`branches`, `generators`, or None where the id alone must tell."""
    row: str
    """A number, or an id."""
    id: str = ""
    region: str = ""
    joint: str = ""


@dataclass(frozen=True)
class _Known:
    items: tuple[Item, ...]
    """Of one region and table. A three-winding transformer has several."""
    id: str
    label: str
    tie: Tie | None = field(default=None, compare=False)


def with_failures(
    regions: Sequence[Region], failures: Iterable[Failure], findings: Findings
) -> list[Region]:
    """The regions with these failures in place of their lists. Raises all of `findings`' faults."""
    equipment = _Equipment(regions)
    wanted: dict[str, Wanted] = {}
    joined: dict[str, str] = {}
    for failure in failures:
        try:
            known = equipment.named_by(failure)
            label = failure.label or equipment.label_of(known)
            for column, text in (("label", label), ("joint", failure.joint)):
                for message in label_faults(text) if text else ():
                    raise CellError(column, message)
            outage = wanted.setdefault(label, Wanted(label, []))
            if key := failure.joint:
                if outage.joint not in (None, key) or joined.setdefault(key, label) != label:
                    raise CellError("joint", "a key belongs to one label, and a label has one key")
                outage.joint = key
            outage.items += known.items
        except CellError as error:
            findings.fault(failure.line, *error.args)
    findings.raise_faults()
    if len(wanted) > MAX_OUTAGES:
        raise TooLargeError(
            f"{findings.source}: has more than the limit of {MAX_OUTAGES:,} outages"
        )
    spellings = Counter(map(str.casefold, wanted))
    if alike := [label for label in wanted if spellings[label.casefold()] > 1]:
        findings.note(
            f"these labels differ only in case, and are separate outages: {listed(alike)}."
        )
    return dealt_out(regions, list(wanted.values()))


class _Equipment:
    """Finds what can fail, by its row or its id."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self._regions = regions
        self._places = {region.name: place for place, region in enumerate(regions)}
        self._known: dict[object, list[_Known]] = defaultdict(list)
        self._lasting: set[str] = set()
        for place, region in enumerate(regions):
            self._add(place, region)

    def _add(self, place: int, region: Region) -> None:
        def add(keys: Iterable[object], table: str, ids: Iterable[str], *rest: Any) -> None:
            known = _Known(tuple(Item(place, table, own) for own in ids), *rest)
            for key in set(keys) - {None}:
                self._known[key].append(known)

        for unit, row in with_rows(region.generators):
            own = equipment_id(unit, row)
            add((own, row), "generators", [own], own, short_name(unit, row))
        for branch, row in with_rows(region.branches):
            own = equipment_id(branch, row)
            add((own, row), "branches", [own], own, single_label(branch, row))
        for tie, row in with_rows(region.ties):
            # A tie has a row among the branches only if it was cut from a whole grid.
            own = equipment_id(tie, row)
            add((own, tie.name, tie.row), "branches", [own], own, single_label(tie, row), tie)
        for whole, parts in wholes(region).items():
            add([whole], "branches", parts, whole, whole)
        for others in (region.dc_lines, region.dc_ties, region.storage):
            self._lasting |= {equipment_id(*pair) for pair in with_rows(others)}

    def label_of(self, known: _Known) -> str:
        """For a row that has none."""
        owner = self._regions[known.items[0].region].name
        return known.label if len(self._regions) == 1 or known.tie else f"{owner}: {known.label}"

    def named_by(self, failure: Failure) -> _Known:
        """The one item that a row names."""
        if failure.region and failure.region not in self._places:
            message = f"there is no region {failure.region:.100}, only {listed(list(self._places))}"
            raise CellError("region", message)
        cells = {"row": failure.row, "id": failure.id}
        found = [self._one(failure, column, cell) for column, cell in cells.items() if cell]
        if found[0] != found[-1]:
            raise CellError("id", f"row {failure.row} is {found[0].id}, not {failure.id}")
        return found[0]

    def _one(self, failure: Failure, column: str, cell: str) -> _Known:
        numbers = whole_numbers(cell) if column == "row" else []
        if numbers and failure.table is None:
            raise CellError("kind", "is missing; a row counts among the branches or the generators")
        found = [
            known
            for key in dict.fromkeys((cell, *numbers))
            for known in self._known.get(key, ())
            if failure.table in (None, known.items[0].table)
            and self._places.get(failure.region) in (None, known.items[0].region)
        ]
        # A tie's two ends are one item, which its from side lists.
        found.sort(key=lambda known: bool(known.tie and known.tie.side == "from"))
        found = list({known.tie.name if known.tie else known: known for known in found}.values())
        if len(found) == 1:
            return found[0]
        raise CellError(column, self._why_not(failure, cell, found))

    def _why_not(self, failure: Failure, cell: str, found: list[_Known]) -> str:
        what = f"{_NOUNS[failure.table]} {cell:.100}"
        owners = list(dict.fromkeys(self._regions[known.items[0].region].name for known in found))
        if len(owners) > 1:
            return f"regions {listed(owners)} each have a {what}; name one in a column `region`"
        if found:
            return f"{cell} can be {' or '.join(k.id for k in found)}; use a column `id`"
        if cell in self._lasting:
            return f"{cell} is a DC link or a store; only AC branches and generators can fail"
        where = f" in region {failure.region}" if failure.region else ""
        return f"there is no {what}{where}" + ("; rows count from 1" if cell == "0" else "")
