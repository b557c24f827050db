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


def _counted(names: str) -> dict[str, int]:
    return {f"CT_{name}": number for number, name in enumerate(names.split(), start=1)}


_CHANGE_COLUMNS = _counted("LABEL PROB TABLE ROW COL CHGTYPE NEWVAL")
_CHANGED_TABLES = _counted(
    "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST"
)
_LOADS = "LOAD_ALL_PQ LOAD_FIX_PQ LOAD_DIS_PQ LOAD_ALL_P LOAD_FIX_P LOAD_DIS_P"
_CHANGE_CODES = _CHANGE_COLUMNS | _CHANGED_TABLES | _counted("REP REL ADD") | _counted(_LOADS)
CHANGE_CONSTANTS = {
    name: _CHANGE_CODES[name]
    for name in _counted(
        "LABEL PROB TABLE TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH ROW COL CHGTYPE REP REL ADD "
        f"NEWVAL TLOAD TAREALOAD {_LOADS} TGENCOST TAREAGENCOST"
    )
} | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2}

INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": PQ, "PV": PV, "REF": REF, "NONE": NONE} | _numbered("bus"),
    "idx_gen": _moved("gen", "MU_PMAX", "MU_QMIN", before="PC1"),
    "idx_brch": _moved("branch", "PF", "MU_ST", before="ANGMIN"),
    "idx_cost": {"PW_LINEAR": PW_LINEAR, "POLYNOMIAL": POLYNOMIAL} | _numbered("gencost"),
    "idx_ct": CHANGE_CONSTANTS,
}
DC_LINE_COLUMNS = _numbered("dcline")
