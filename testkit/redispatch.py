"""A small congested grid with offers and a phase shifter, and PYPOWER's redispatch of it.

Run as a module, it has PYPOWER solve the variants that the tests expect, and stores the answers.
"""

import json

import numpy as np

from testkit.cases import DATA, REFERENCE, extended
from testkit.uncut import read_tables
from tieline.formats import load_case
from tieline_shared.grid.offers import Offer
from tieline_shared.grid.region import TapChanger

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
TIE = 11
"""The place of that tie among the branches."""
AREAS = {bus: "west" if bus in (1, 2, 3, 4, 10) else "east" for bus in range(1, 11)}
LIGHT_SCHEDULE, ONE_OFFER = (150, 60, 80, 60, 40), [(1, None, 30, 5, None, None)]
OUTSIDE_OFFERS = [*OFFERS[:3], (4, 160, 75, -30, None, None)]
ANSWERS = REFERENCE / "redispatch.json"


def scheduled(folder, statements="", name="coast", schedule=SCHEDULE):
    """The file of a study case with this schedule, after some more statements."""
    text = (STUDIES / f"{name}.m").read_text()
    return extended(folder, text, f"mpc.gen(:, PG) = {list(schedule)}';\n{statements}")


def offer_file(folder, offers=OFFERS, header=HEADER):
    rows = (",".join("" if cell is None else str(cell) for cell in row) for row in offers)
    (folder / "offers.csv").write_text("\n".join([header, *rows]) + "\n")
    return folder / "offers.csv"


def coast_tables(load=1.0, schedule=SCHEDULE):
    tables = read_tables(STUDIES / "coast.m")
    tables["gen"][:, 1] = schedule
    tables["bus"][:, 2:4] *= load
    return tables


def step(position, degrees):
    """Ratio, shift, and the factor on r and x of an asymmetrical phase shifter."""
    return 1 + 0.002 * position**2, degrees * position, 1 + 0.03 * position**2


def shifter(degrees=1.5):
    ratios, shifts, factors = zip(*(step(at, degrees) for at in range(-1, 4)), strict=True)
    lists = {"tap_ratios": ratios, "shifts_degree": shifts, "r_factors": factors}
    return TapChanger(kind="phase", position=0, first_position=-1, x_factors=factors, **lists)


def tapped_grid(changers, offers=OFFERS, **update):
    """`changers` has those of some branches, by their places."""
    own = load_case(STUDIES / "coast.m").grid
    fields = ("id", *list(Offer.model_fields)[1:])
    update["offers"] = tuple(
        Offer(**dict(zip(fields, (f"generator-{row}", *rest), strict=True)))
        for row, *rest in offers
    )
    update["generators"] = tuple(
        unit.model_copy(update={"set_p_mw": p})
        for unit, p in zip(own.generators, SCHEDULE, strict=True)
    )
    update["branches"] = tuple(
        branch.model_copy(update={"tap_changers": changers.get(at, ())})
        for at, branch in enumerate(own.branches)
    )
    return own.model_copy(update=update)


def tables_at(position, degrees=1.5, load=1.0):
    tables, (ratio, shift, factor) = coast_tables(load), step(position, degrees)
    tables["branch"][TIE, 2:4] *= factor
    tables["branch"][TIE, 8:10] = ratio, shift
    return tables


def pypower_redispatch(tables, offers=OFFERS):
    """The cost and each unit's output, or None. Every unit is fixed at its schedule, and an offer
    is two more at its bus: one that only produces, and one that only consumes."""
    from pypower.api import opf, ppoption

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


def expected(variant):
    """PYPOWER's cost and outputs."""
    cost, *outputs = json.loads(ANSWERS.read_text())[variant]
    return cost, np.array(outputs)


def variants():
    calm = coast_tables(schedule=(*SCHEDULE[:4], 30))
    calm["gen"][1, 8] = 60
    return {
        "less load": (coast_tables(0.9), OFFERS),
        "less wind": (calm, [OFFERS[0], (2, 60, *OFFERS[1][2:]), *OFFERS[2:]]),
        "outside": (coast_tables(), OUTSIDE_OFFERS),
        "one offer": (coast_tables(schedule=LIGHT_SCHEDULE), ONE_OFFER),
        "tap at 2, coarse": (tables_at(2, 2), OFFERS[:2]),
        **{f"tap at {at}": (tables_at(at), OFFERS) for at in range(-1, 4)},
        **{f"tap at {at}, less load": (tables_at(at, load=0.8), OFFERS) for at in range(-1, 4)},
    }


if __name__ == "__main__":
    answers = {name: pypower_redispatch(*variant) for name, variant in variants().items()}
    lines = (
        f'"{name}": {np.r_[found].round(6).tolist()}' for name, found in answers.items() if found
    )
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
