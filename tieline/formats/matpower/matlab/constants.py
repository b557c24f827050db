"""The column numbers that MATPOWER's `idx_*` functions return, in their order of return."""

from tieline.formats.matpower.columns import COLUMNS, NONE, POLYNOMIAL, PQ, PV, PW_LINEAR, REF


def _numbered(table: str) -> dict[str, int]:
    return {name: number for number, name in enumerate(COLUMNS[table], start=1)}


def _moved(table: str, first: str, last: str, before: str) -> dict[str, int]:
    """Version 2 inserted columns, but the functions kept their old order of return."""
    columns = list(_numbered(table).items())
    start, stop, place = (COLUMNS[table].index(name) for name in (first, last, before))
    moved = columns[start : stop + 1]
    return dict(columns[:place] + moved + columns[place:start] + columns[stop + 1 :])


INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": PQ, "PV": PV, "REF": REF, "NONE": NONE} | _numbered("bus"),
    "idx_gen": _moved("gen", "MU_PMAX", "MU_QMIN", before="PC1"),
    "idx_brch": _moved("branch", "PF", "MU_ST", before="ANGMIN"),
    "idx_cost": {"PW_LINEAR": PW_LINEAR, "POLYNOMIAL": POLYNOMIAL} | _numbered("gencost"),
}
DC_LINE_COLUMNS = _numbered("dcline")
