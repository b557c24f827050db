"""The outage table: a row for each item that fails, and rows with one label fail together."""

from collections.abc import Iterator, Sequence

from tieline_shared.grid.region import Region
from tieline_shared.options.outages import MAX_OUTAGES
from tieline_shared.tables.failures import Failure, with_failures
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.records import Form, read_records
from tieline_shared.tables.sheets import Line, heading, whole_numbers

MAX_OUTAGE_BYTES = 10_000_000
MAX_OUTAGE_ROWS = 4 * MAX_OUTAGES

_COLUMNS = ("label", "kind", "row", "id", "region", "joint")
_FORM = Form(
    entries="outages",
    header="label, kind and row",
    columns=_COLUMNS,
    synonyms={"type": "kind"} | dict.fromkeys(("name", "outage", "contingency"), "label"),
    max_rows=MAX_OUTAGE_ROWS,
    stray_cells="does a label with a comma lack its quotes?",
)
_KINDS = dict.fromkeys(("branch", "branches"), "branches")
_KINDS |= dict.fromkeys(("generator", "generators"), "generators")
_KINDS_OF_IDS = dict.fromkeys(("line", "tie", "transformer", "trafo", "trafo3w"), "branches")
_KINDS_OF_IDS |= dict.fromkeys(("gen", "sgen", "unit"), "generators")
"""With a number, these would leave open which table it counts in."""


def with_outage_table(
    regions: Sequence[Region], data: bytes, source: str
) -> tuple[list[Region], tuple[str, ...]]:
    """Each region with its part of a table as its list of outages, and notes on that.

    The regions are one whole grid, a set that is solved together, or one owner's alone. The error
    lists every fault.
    """
    findings = Findings(source, what="outage table")
    table = read_records(data, _FORM, findings)
    changed = with_failures(regions, _failures(table.rows, table.columns, findings), findings)
    return changed, tuple(findings.notes)


def _failures(rows: list[Line], columns: dict[str, int], findings: Findings) -> Iterator[Failure]:
    for line in rows:
        label, kind, row, own_id, region, joint = (line.cell(columns.get(c)) for c in _COLUMNS)
        word = heading(kind)
        table = _KINDS.get(word)
        if not table and not whole_numbers(row):
            table = _KINDS_OF_IDS.get(word)
        if kind and not table:
            findings.fault(line.number, "kind", f"must be branch or generator, not {kind!r:.40}")
        elif "label" in columns and not label:
            message = "is missing; repeat it in each row of those that fail together"
            findings.fault(line.number, "label", message)
        elif not row and not own_id:
            findings.fault(line.number, "row" if "row" in columns else "id", "is missing")
        else:
            # A spreadsheet may break a long label into lines.
            yield Failure(line.number, " ".join(label.split()), table, row, own_id, region, joint)
