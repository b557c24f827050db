"""The table of offers: a row for each unit that may be redispatched."""

from collections import defaultdict
from collections.abc import Sequence

from tieline_shared.errors import listed
from tieline_shared.grid.offers import MAX_OFFERS, Offer
from tieline_shared.grid.region import Region
from tieline_shared.grid.schedules import Unit, offer_findings, out_of_reach, units_of
from tieline_shared.tables.figures import Notation, notation_of
from tieline_shared.tables.findings import CellError, Findings
from tieline_shared.tables.records import Form, read_records
from tieline_shared.tables.sheets import whole_numbers
from tieline_shared.tables.titles import UNITS

MAX_OFFER_BYTES = 10_000_000

_NUMBERS = ("schedule_mw", "up_price", "down_price", "max_up_mw", "max_down_mw")
_FORM = Form(
    entries="offers",
    header=f"id, {', '.join(_NUMBERS)}",
    columns=("id", *_NUMBERS, "row", "region"),
    synonyms={"schedule": "schedule_mw", "maxup": "max_up_mw", "maxdown": "max_down_mw"}
    | {"name": "id"},
    max_rows=MAX_OFFERS,
    stray_cells="does a number with a decimal comma lack its quotes?",
)
_NO_LIMIT = ("inf", "infinity")

Cells = dict[str, str]


def with_offer_table(
    regions: Sequence[Region], data: bytes, source: str
) -> tuple[list[Region], tuple[str, ...]]:
    """Each region with its part of a table as its offers, and notes on that.

    The regions are one whole grid, a set that is solved together, or one owner's alone. The error
    lists every fault.
    """
    findings = Findings(source, what="table of offers")
    table = read_records(data, _FORM, findings)
    if missing := {"up_price", "down_price"} - table.columns.keys():
        findings.fault(table.header.number, None, f"it needs {' and '.join(sorted(missing))}")
        findings.raise_faults()
    rows = {
        line.number: {column: line.cell(table.columns.get(column)) for column in _FORM.columns}
        for line in table.rows
    }
    notation = notation_of((row[c] for row in rows.values() for c in _NUMBERS), table.delimiter)
    units, idle, counted = _Units(regions), [], []
    offers: dict[str, list[Offer]] = defaultdict(list)
    first: dict[tuple[str, str], int] = {}
    for line, cells in rows.items():
        faults: list[tuple[str, str]] = []
        offer = _offer(cells, notation, faults)
        try:
            owner, unit = units.named_by(cells)
            if (earlier := first.setdefault((owner, unit.id), line)) != line:
                column = "id" if cells["id"] else "row"
                raise CellError(column, f"{unit.id} already has an offer, in row {earlier}")
            if offer:
                _check_schedule(unit, offer)
                offers[owner].append(offer.model_copy(update={"id": unit.id}))
            idle += [] if unit.running else [unit.id]
            counted += [cells["id"]] if cells["id"] not in ("", unit.id) else []
        except CellError as error:
            faults.append(error.args)
        for fault in faults:
            findings.fault(line, *fault)
    findings.raise_faults()
    if idle:
        findings.note(f"Out of service, so their offers are not used: {listed(idle)}.")
    if counted:
        findings.note(f"No unit has the id {listed(counted)}: read as rows of the generators.")
    changed = [r.model_copy(update={"offers": tuple(offers[r.name])}) for r in regions]
    return changed, tuple(findings.notes)


def _offer(cells: Cells, notation: Notation, faults: list[tuple[str, str]]) -> Offer | None:
    values: dict[str, float] = {}
    for column in _NUMBERS:
        cell, units = cells[column], UNITS["pmax"] if column.endswith("_mw") else {}
        if cell and not (column.startswith("max_") and cell.lower() in _NO_LIMIT):
            try:
                values[column] = notation.value(cell, units, "", small=False)
            except ValueError as error:
                faults.append((column, str(error)))
    for way, other in (("up", "down"), ("down", "up")):
        if not cells[f"{way}_price"]:
            if values.get(f"max_{way}_mw") != 0:
                message = f"is missing; for a unit that cannot go {way}, set max_{way}_mw to 0"
                faults.append((f"{way}_price", message))
            values[f"{way}_price"] = max(0.0, -values.get(f"{other}_price", 0.0))
    if faults:
        return None
    offer = Offer(id="", **values)
    faults += offer_findings(offer)
    return None if faults else offer


def _check_schedule(unit: Unit, offer: Offer) -> None:
    if not unit.running:
        return
    if (schedule := unit.schedule_mw(offer)) is None:
        raise CellError("schedule_mw", "is missing, and the unit has no set point")
    if out_of_reach(unit, offer):
        low, high = unit.limits_mw
        raise CellError(
            "max_down_mw" if schedule > high else "max_up_mw",
            f"does not bring {unit.id} from {schedule:g} MW to its limits of {low:g} to {high:g}",
        )


class _Units:
    """Finds a unit by its id, or a generator by its row."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self._names = [region.name for region in regions]
        self._known: dict[str | int, list[tuple[str, Unit]]] = defaultdict(list)
        for region in regions:
            for unit in units_of(region):
                self._known[unit.id].append((region.name, unit))
                if unit.kind == "generator":
                    self._known[unit.row].append((region.name, unit))

    def named_by(self, cells: Cells) -> tuple[str, Unit]:
        """The one unit that a row names, with its region."""
        if (region := cells["region"]) and region not in self._names:
            message = f"there is no region {region:.100}, only {listed(self._names)}"
            raise CellError("region", message)
        found = [self._one(c, cells[c], region) for c in ("row", "id") if cells[c]]
        if not found:
            raise CellError("id", "is missing; name the unit by its id or its row")
        if found[0] != found[-1]:
            raise CellError("id", f"row {cells['row']} is {found[0][1].id}, not {cells['id']}")
        return found[0]

    def _one(self, column: str, cell: str, region: str) -> tuple[str, Unit]:
        by_id, by_row = (
            [pair for key in keys for pair in self._known.get(key, ()) if region in ("", pair[0])]
            for keys in ([cell], set(whole_numbers(cell)))
        )
        found = (by_id or by_row) if column == "id" else (by_row or by_id)
        if len(found) == 1:
            return found[0]
        if len(owners := list(dict.fromkeys(owner for owner, _ in found))) > 1:
            each = f"regions {listed(owners)} each have a unit {cell:.100}"
            raise CellError(column, f"{each}; name one in a column `region`")
        if found:
            raise CellError(column, f"{cell} can be {' or '.join(u.id for _, u in found)}")
        where = f" in region {region}" if region else ""
        hint = "; rows count from 1" if cell == "0" else ""
        raise CellError(column, f"there is no generator, store or DC link {cell:.100}{where}{hint}")
