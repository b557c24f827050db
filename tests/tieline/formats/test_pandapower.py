"""pandapower networks, against pandapower's own optimal power flow with limits on MVA."""

import copy
import json
import sys

import pandapower as pp
import pytest
from scipy.sparse import csr_matrix

from testkit.cases import refusal, saved
from tieline import solve
from tieline.formats import load_case
from tieline.study.sources import load_study

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def original():
    """Odd indices, a joined bus, an open switch, iron losses, and a generator out of service."""
    net = pp.create_empty_network(sn_mva=10)
    for index, kv, zone in (
        (0, 110, "hv"),
        (7, 20, "hv"),
        (3, 20, "mv"),
        (12, 20, "mv"),
        (13, 20, "mv"),
    ):
        pp.create_bus(net, kv, f"at {index}", index, zone=zone, min_vm_pu=0.95, max_vm_pu=1.06)
    pp.create_ext_grid(net, 0, vm_pu=1.02, index=4, min_p_mw=-50, max_p_mw=50)
    pp.create_transformer(net, 0, 7, "25 MVA 110/20 kV", tap_pos=1)
    net.trafo.shift_degree = 0.0  # from which runopp can start flat
    for a, b in ((7, 3), (3, 12), (7, 12)):
        pp.create_line(net, a, b, 3, "NA2XS2Y 1x185 RM/25 12/20 kV", max_loading_percent=50)
    pp.create_switch(net, 12, 13, "b")
    pp.create_switch(net, 12, 2, "l", closed=False)
    pp.create_load(net, 3, 4, 1)
    pp.create_load(net, 13, 6, 1.5)
    box = {"min_p_mw": 0, "max_p_mw": 6, "max_q_mvar": 2, "controllable": True}
    pp.create_gen(net, 12, 0, index=5, min_q_mvar=-2, **box)
    pp.create_gen(net, 3, 0, index=2, min_q_mvar=-2, in_service=False, **box)
    pp.create_sgen(net, 3, 0, min_q_mvar=-2, **box | {"max_p_mw": 1})
    pp.create_load(net, 7, 1, index=9, min_q_mvar=0, **box)
    pp.create_poly_cost(net, 4, "ext_grid", 40, cp0_eur=7)
    pp.create_poly_cost(net, 5, "gen", 60, cp2_eur_per_mw2=1)
    pp.create_poly_cost(net, 0, "sgen", 5)
    pp.create_poly_cost(net, 9, "load", -45)
    return net


@pytest.fixture
def net(original):
    return copy.deepcopy(original)


@pytest.mark.parametrize("method", ["central", "condensed"])
def test_the_answer_is_pandapowers(net, method, tmp_path, monkeypatch):
    result = solve(net, method=method, partition="zone", in_process=True, out=tmp_path)
    net.ext_grid.index, net.poly_cost.loc[0, "element"] = [0], 0  # runopp takes no other index
    # Its limits on MVA use an attribute that SciPy has dropped.
    monkeypatch.setattr(csr_matrix, "H", property(lambda m: m.conj().T), raising=False)
    pp.runopp(net, OPF_FLOW_LIM=0, numba=False)
    assert result.objective == pytest.approx(net.res_cost, rel=1e-5)
    voltages = {bus.id: bus.vm_pu for bus in result.buses}
    for bus in (0, 7, 3, 12):
        assert voltages[bus] == pytest.approx(net.res_bus.vm_pu[bus], abs=1e-3)
    assert result.generators[1].p_mw == pytest.approx(net.res_gen.p_mw[5], abs=1e-3)
    again = solve(tmp_path / "solved.m", method="central")
    assert (again.buses[0].id, again.objective) == (1, pytest.approx(result.objective, rel=1e-5))


def test_the_network_is_left_alone_and_changes_are_named(net, original):
    notes = " ".join(load_case(net).notes)
    assert pp.toolbox.nets_equal(net, original)
    for cause in ("join bus 13 to 12", "Buses from 14", "Iron losses", "current"):
        assert cause in notes


def test_json_gives_the_same_grid(net, tmp_path):
    pp.to_json(net, str(tmp_path / "network.json"))
    assert load_study(tmp_path / "network.json").grid == load_case(net).grid


def test_a_partition_need_not_know_the_converters_buses(net, tmp_path):
    table = saved(tmp_path, "0,a\n7,a\n3,b\n12,b\n13,b", "p.csv")
    assert [len(region.buses) for region in load_study(net, partition=table).regions] == [3, 3]


def test_a_cost_of_a_generator_out_of_service_reaches_no_other(net):
    before = load_case(net).grid.generators
    pp.create_poly_cost(net, 2, "gen", 1)
    after = load_case(net).grid.generators
    assert [unit for unit in after if unit.in_service] == [u for u in before if u.in_service]


def test_piecewise_costs_and_dc_lines(net):
    net.poly_cost = net.poly_cost.drop(1)
    pp.create_pwl_cost(net, 5, "gen", [[0, 2, 30], [2, 6, 70]])
    pp.create_dcline(net, 13, 7, -1, 2, 0.1, 1, 1, max_p_mw=3, max_q_from_mvar=1)
    grid = load_case(net).grid
    assert grid.generators[1].cost_p.points == ((0, 0), (2, 60), (6, 340))
    (line,) = grid.dc_lines
    assert (line.from_bus, line.to_bus, line.max_p_mw, line.max_q_to_mvar) == (7, 12, 3, 1)
    assert (line.loss_mw, line.loss_per_mw) == (0.1, 0.02)


def test_what_cannot_carry_over_is_named(net):
    pp.create_svc(net, 3, 1, -10, 1, 90)
    pp.create_impedance(net, 3, 7, 0.1, 0.1, 10, rtf_pu=0.2)
    net.load.loc[0, "bus"] = 99
    assert {fault.table for fault in refusal(load_case, net).faults} == {"svc", "impedance", "load"}


def test_no_costs_offers_losses(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    assert "--objective losses" in str(refusal(load_study, net))


def test_nothing_in_a_file_is_imported(net, tmp_path, monkeypatch):
    saved(tmp_path, "class Thing: pass", "named_by_the_file.py")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    content = json.loads(pp.to_json(net))
    table = {"columns": ["object", "in_service"], "index": [0], "data": [[thing, True]]}
    content["_object"]["controller"]["_object"] = json.dumps(table)
    content["_object"]["extra"] = thing
    case = load_case(saved(tmp_path, json.dumps(content), "network.json"))
    assert "named_by_the_file" not in sys.modules
    assert any("Controllers are left out" in note for note in case.notes)


def test_without_the_extra_the_message_says_how_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    path = saved(tmp_path, '{"_class": "pandapowerNet"}', "network.json")
    assert "tieline[pandapower]" in str(refusal(load_study, path))
