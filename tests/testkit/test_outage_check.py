"""The power flow that checks outages, itself checked against PYPOWER."""

import numpy as np
import pytest
from pypower.api import ppoption, runpf

from testkit.days import STUDIES
from testkit.outages import Grid, State, outages_in
from testkit.pglib import PGLIB
from testkit.uncut import read_tables

pytestmark = pytest.mark.filterwarnings("ignore")


def by_pypower(tables):
    case = {name: tables[name].copy() for name in ("bus", "gen", "branch")}
    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)
    solved, success = runpf(case | {"version": "2", "baseMVA": tables["base"]}, options)
    assert success
    return solved, solved["bus"][:, 7] * np.exp(1j * np.deg2rad(solved["bus"][:, 8]))


@pytest.mark.parametrize("outage", [([6], []), ([], [1]), ([2, 17], [2])])
def test_pypower_finds_the_same_state_at_the_shared_out_dispatch(outage):
    tables = read_tables(PGLIB["14_ieee"].path)
    bus, gen, branch = (tables[name] for name in ("bus", "gen", "branch"))
    branch[7, 9], branch[:, 7], gen[3, 8] = 3, 0.5 * branch[:, 5], 100
    solved, v = by_pypower(tables)
    before = (solved["gen"][:, 1] + 1j * solved["gen"][:, 2]) / 100
    flow = Grid(tables).flow(State(v, (bus[:, 2] + 1j * bus[:, 3]) / 100, before), outage)

    branch[outage[0], 10] = gen[outage[1], 7] = 0
    gen[:, 1], on = 100 * flow.p, gen[:, 7] > 0
    solved, v = by_pypower(tables)
    p, q = solved["gen"][:, 1:3].T
    assert flow.v == pytest.approx(v, abs=1e-8)
    assert flow.p == pytest.approx(p / 100, abs=1e-8)
    moved = (flow.p - before.real)[on]
    assert moved == pytest.approx(moved.sum() * gen[on, 8] / gen[on, 8].sum())
    carried = np.hypot(solved["branch"][:, [13, 15]], solved["branch"][:, [14, 16]]).max(axis=1)
    worst = {
        "rating": max(carried - branch[:, 7]) / 100,
        "q": max(np.maximum(q - gen[:, 3], gen[:, 4] - q)[on]) / 100,
        "p": max(np.maximum(p - gen[:, 8], gen[:, 9] - p)[on]) / 100,
        "voltage": max(np.maximum(abs(v) - bus[:, 11], bus[:, 12] - abs(v))),
    }
    for kind, excess in worst.items():
        assert flow.excess[kind] == pytest.approx(max(excess, 0), abs=1e-7), kind


def test_what_splits_an_island_or_is_off_is_to_skip():
    tables = read_tables(STUDIES / "coast.m")
    outages = outages_in(tables, "all") | {"all ties": ([11, 12, 13], [])}
    skipped = [label for label, outage in outages.items() if Grid(tables).is_to_skip(outage)]
    assert skipped == ["branch 11", "branch 15", "all ties"]
