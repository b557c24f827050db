"""A small congested grid with offers and a phase shifter, and PYPOWER's redispatch of it."""

import numpy as np
from pypower.api import opf, ppoption

from testkit.cases import DATA, extended
from testkit.uncut import read_tables

STUDIES = DATA / "studies"
HEADER = "row,schedule_mw,up_price,down_price,max_up_mw,max_down_mw"
SCHEDULE = (225, 95, 25, 10, 45)
"""Of coast.m. It overloads the tie from bus 3 to bus 6."""
OFFERS = (
    (1, None, 30, -11, None, 20),
    (2, 100, 35, -8, None, None),
    (3, None, 52, 4, 12, None),
    (4, None, 75, -30, None, None),
)


def scheduled(folder, statements="", name="coast", schedule=SCHEDULE):
    """The file of a study case with this schedule, after some more statements."""
    text = (STUDIES / f"{name}.m").read_text()
    return extended(folder, text, f"mpc.gen(:, PG) = {list(schedule)}';\n{statements}")


def offer_file(folder, offers=OFFERS, header=HEADER):
    rows = (",".join("" if cell is None else str(cell) for cell in row) for row in offers)
    (folder / "offers.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder / "offers.csv"


def coast_tables(load=1.0):
    tables = read_tables(STUDIES / "coast.m")
    tables["gen"][:, 1] = SCHEDULE
    tables["bus"][:, 2:4] *= load
    return tables


def pypower_redispatch(tables, offers=OFFERS):
    """The cost and each unit's output, or None. Every unit is fixed at its schedule, and an offer
    is two more at its bus: one that only produces, and one that only consumes."""
    gen, moves, costs, owners = tables["gen"].copy(), [], [], []
    for row, schedule, up_price, down_price, up, down in offers:
        unit = gen[row - 1]
        unit[1] = unit[1] if schedule is None else schedule
        lowest = max(unit[9] - unit[1], -np.inf if down is None else -down)
        highest = min(unit[8] - unit[1], np.inf if up is None else up)
        # With a maximum of 0, PYPOWER would take the second for a load of constant power factor.
        for low, high, price in (
            (max(lowest, 0), max(highest, 0), up_price),
            (min(lowest, 0), min(highest, 0) or 1e-12, -down_price),
        ):
            moves.append([unit[0], 0, 0, 0, 0, 1, 100, 1, high, low, *[0] * 11])
            costs.append([2, 0, 0, 3, 0, price, 0])
            owners.append(row - 1)
    gen[:, 8] = gen[:, 9] = gen[:, 1]
    case = {name: tables[name].copy() for name in ("bus", "branch")}
    case |= {"version": "2", "baseMVA": tables["base"], "gen": np.vstack([gen, moves])}
    case["gencost"] = np.array([[2, 0, 0, 3, 0, 0, 0]] * len(gen) + costs, float)
    tight = dict.fromkeys(("PDIPM_COSTTOL", "PDIPM_GRADTOL", "PDIPM_COMPTOL"), 1e-8)
    found = opf(case, ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_MAX_IT=60, **tight))
    if not found["success"]:
        return None
    outputs = found["gen"][:, 1]
    return found["f"], outputs[: len(gen)] + np.bincount(owners, outputs[len(gen) :], len(gen))
