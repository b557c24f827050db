"""One pandapower network: its rows and ids, the notes on it, and its faults."""

import math

import pandapower as pp
import pandas as pd
import pytest

from testkit.cases import refusal, saved
from testkit.networks import branch_losses, runopp
from tieline import solve
from tieline.formats import load_case
from tieline.formats.pandapower.library import copied, empty_network
from tieline.study.sources import load_study

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def original():
    """Odd indices, a joined bus, an open switch, iron losses, and a generator out of service."""
    net = empty_network()
    net.sn_mva = 10
    for index, kv, zone in (
        (0, 110, "hv"),
        (7, 20, "hv"),
        (3, 20, "mv"),
        (12, 20, "mv"),
        (13, 20, "mv"),
    ):
        pp.create_bus(net, kv, f"at {index}", index, zone=zone, min_vm_pu=0.95, max_vm_pu=1.06)
    pp.create_ext_grid(net, 0, vm_pu=1.02, min_p_mw=-50, max_p_mw=50)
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
    pp.create_poly_cost(net, 0, "ext_grid", 40, cp0_eur=7)
    pp.create_poly_cost(net, 5, "gen", 60, cp2_eur_per_mw2=1)
    pp.create_poly_cost(net, 0, "sgen", 5)
    pp.create_poly_cost(net, 9, "load", -45)
    return net


@pytest.fixture
def net(original):
    return copied(original)


def notes(net):
    return " ".join(load_case(net).notes)


def blamed(net):
    return {(fault.id or fault.table, fault.field) for fault in refusal(load_case, net).faults}


@pytest.fixture(scope="module")
def reference(original):
    return runopp(original)


@pytest.mark.parametrize("method", ["central", "condensed"])
def test_the_answer_is_pandapowers(net, reference, method, tmp_path):
    result = solve(net, method=method, partition="zone", in_process=True, out=tmp_path)
    assert result.objective == pytest.approx(reference.res_cost, rel=1e-5)
    assert result.losses_mw == pytest.approx(branch_losses(reference), rel=1e-3)
    voltages = {bus.id: bus.vm_pu for bus in result.buses}
    for bus in (0, 7, 3, 12):
        assert voltages[bus] == pytest.approx(reference.res_bus.vm_pu[bus], abs=1e-3)
    again = solve(tmp_path / "solved.m", method="central")
    assert (again.buses[0].id, again.objective) == (1, pytest.approx(result.objective, rel=1e-5))
    solved = load_case(tmp_path / "solved.m")
    assert list(solved.base_kv.values()) == [110, 20, 20, 20, 20, 20]
    assert list(solved.zones.values()) == [1, 1, 2, 2, 2, 1]
    assert [bus.name for bus in solved.grid.buses[-2:]] == ["at 13", "open end of line:2"]
    assert all(unit.q_per_p is None for unit in solved.grid.generators)


def test_rows_follow_the_tables_and_ids_name_them(net):
    net.ext_grid.index, net.poly_cost.loc[0, "element"] = [4], 4
    pp.create_transformer3w(net, 0, 7, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
    pp.create_xward(net, 3, 0, 0, 0, 0, 1, 9, 1)
    pp.create_switch(net, 3, 7, "b", z_ohm=2)
    grid = load_case(net).grid
    assert [bus.id for bus in grid.buses] == [0, 7, 3, 12, 13, 14, 15, 16, 17]
    assert [unit.id for unit in grid.generators] == [
        *("ext_grid:4", "gen:5", "gen:2", "sgen:0", "load:9", "xward:0:source")
    ]
    assert [branch.id for branch in grid.branches] == [
        *("line:0", "line:1", "line:2", "trafo:0", "trafo3w:0:hv", "trafo3w:0:mv", "trafo3w:0:lv"),
        *("xward:0:impedance", "switch:2"),
    ]


def test_huge_bus_indices_take_no_memory(net):
    pp.create_line(net, 3, 12, 1, "NA2XS2Y 1x185 RM/25 12/20 kV")
    net.bus = net.bus.rename(index={3: 10**12})
    for table, columns in (
        ("line", ("from_bus", "to_bus")),
        *((t, ("bus",)) for t in ("load", "gen", "sgen")),
    ):
        for column in columns:
            net[table][column] = net[table][column].astype("int64").replace(3, 10**12)
    assert load_case(net).grid.branches[-2].from_bus == 10**12


def test_the_network_is_left_alone_and_changes_are_named(net, original):
    said = notes(net)
    assert pp.toolbox.nets_equal(net, original)
    for cause in ("join bus 13 to 12", "Buses from 14", "Iron losses", "current"):
        assert cause in said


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


@pytest.mark.parametrize(
    ("table", "index", "cells", "words"),
    [
        ("bus", 3, {"max_vm_pu": math.nan}, "Bus 3 lacks min_vm_pu or max_vm_pu"),
        ("bus", 3, {"min_vm_pu": 0.0, "max_vm_pu": 2.0}, "Bus 3 lacks"),
        ("bus", 13, {"max_vm_pu": 1.01}, "joined to bus 12 differ"),
        ("gen", 5, {"max_vm_pu": 1.01}, "of gen:5 only narrow"),
        ("gen", 5, {"max_vm_pu": math.nan}, "of gen:5 only narrow"),
        ("gen", 5, {"controllable": False, "scaling": 0.5}, "gen:5 is fixed at p_mw without"),
        ("gen", 5, {"controllable": False, "p_mw": 2.0}, "Costs on a fixed power: "),
        ("gen", 5, {"slack": True}, "its angle, and not gen:5"),
        ("gen", 5, {"in_service": False}, "out of service do not count"),
        ("gen", 5, {"reactive_capability_curve": True}, "curve of gen:5 is left out"),
        (
            "sgen",
            0,
            {"controllable": False},
            "not controllable are left out: poly_cost:2 for sgen:0",
        ),
        ("load", 0, {"const_i_q_percent": 30.0}, "constant power: load:0"),
        ("line", 1, {"temperature_degree_celsius": 80.0}, "celsius of line:1"),
        ("line", 0, {"in_service": False}, "No slack supplies bus 3, 12"),
        ("trafo", 0, {"tap_changer_type": None}, "tap position of trafo:0 has no effect"),
        ("poly_cost", 3, {"cp2_eur_per_mw2": -1.0}, "cost c of load:9"),
    ],
)
def test_a_note_names_what_may_surprise(net, table, index, cells, words):
    assert words not in notes(net)
    for column, value in cells.items():
        net[table].loc[index, column] = value
    assert words in notes(net)


def test_options_of_the_power_flow_are_named(net):
    pp.set_user_pf_options(net, trafo_model="pi")
    assert "user_pf_options are not used: trafo_model" in notes(net)


def test_the_tightest_voltage_limits_hold(net):
    net.bus.loc[13, "max_vm_pu"], net.gen.loc[5, "min_vm_pu"] = 1.01, 0.99
    bus = load_case(net).grid.buses[3]
    assert (bus.id, bus.min_vm_pu, bus.max_vm_pu) == (12, 0.99, 1.01)


def test_transformers_that_share_a_characteristic_keep_their_own_steps(net):
    pp.create_transformer(net, 0, 7, "25 MVA 110/20 kV", tap_pos=2)
    net.trafo["tap_dependency_table"], net.trafo["id_characteristic_table"] = True, 0
    steps = {"step": [1, 2], "voltage_ratio": [1.01, 1.03], "vk_percent": 12, "vkr_percent": 0.3}
    net["trafo_characteristic_table"] = pd.DataFrame(
        steps | {"id_characteristic": 0, "angle_deg": 0}
    )
    ratios = [branch.tap_ratio for branch in load_case(net).grid.branches[-2:]]
    assert ratios == pytest.approx([1.01, 1.03])
    net.trafo.loc[1, "tap_pos"] = 3
    assert blamed(net) == {("trafo:1", "tap_pos")}


def test_a_dc_line_runs_backward_as_runopp_runs_it_forward(net, tmp_path):
    """Forward, and on a base of 1 MVA, runopp has the losses right."""
    limits = {f"{m}_q_{end}_mvar": 0 for m in ("min", "max") for end in ("from", "to")}
    mirrored = copied(net)
    mirrored.sn_mva = 1
    pp.create_dcline(mirrored, 7, 12, 1, 2, 0.1, 1, 1, max_p_mw=1.5, **limits)
    pp.create_dcline(net, 13, 7, -1, 2, 0.1, 1, 1, max_p_mw=1.5, **limits)
    reference = runopp(mirrored)
    result = solve(net, partition="zone", in_process=True, out=tmp_path)
    (line,), flows = result.dc_lines, reference.res_dcline.loc[0]
    assert (line.p_to_mw, line.p_from_mw) == pytest.approx((1.5, flows.p_to_mw), abs=1e-4)
    for found in (result, solve(tmp_path / "solved.m", method="central")):
        assert found.objective == pytest.approx(reference.res_cost, rel=1e-5)
    assert "can be negative" not in " ".join(result.notes)


def test_open_and_empty_segments_change_no_cost(net):
    net.poly_cost = net.poly_cost.drop(1).assign(cp0_eur=0.0)
    pp.create_pwl_cost(net, 5, "gen", [[0, 2, 30], [2, 6, 70]])
    expected = runopp(net).res_cost
    for segments in (
        [[0, 2, 30], [2, math.inf, 70]],
        [[-math.inf, 2, 30], [2, 1e20, 70]],
        [[0, 2, 30], [2, 2, 50], [2, 6, 70]],
    ):
        net.pwl_cost.at[0, "points"] = segments
        assert solve(net, method="central").objective == pytest.approx(expected, rel=1e-5)


def test_a_piecewise_cost_on_q_falls_on_its_own_unit(net):
    pp.create_pwl_cost(net, 5, "gen", [[-2, 1, -900], [1, 2, 900]], "q", check=False)
    result = solve(net, method="central")
    assert result.generators[1].q_mvar == pytest.approx(1, abs=1e-4)
    assert "runopp puts it on another" in " ".join(result.notes)


def test_all_faults_come_at_once_in_the_users_terms(net):
    pp.create_svc(net, 3, 1, -10, 1, 90)
    pp.create_impedance(net, 3, 7, 0.1, 0.1, 10, rtf_pu=0.2)
    pp.create_pwl_cost(net, 2, "gen", [[0, 1, 5], [2, 3, 6]])
    pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 5]], check=False)
    faulty = {
        ("load", 0, "bus"): 99,
        ("load", 1, "p_mw"): math.nan,
        ("load", 9, "min_p_mw"): 7.0,
        ("gen", 5, "min_q_mvar"): 3.0,
        ("bus", 7, "min_vm_pu"): 1.2,
        ("line", 0, "parallel"): 0,
        ("line", 1, "max_loading_percent"): -5.0,
        ("trafo", 0, "vkr_percent"): 50.0,
        ("switch", 1, "element"): 44,
    }
    for (table, index, column), value in faulty.items():
        net[table].loc[index, column] = value
    assert blamed(net) == {(f"{table}:{index}", column) for table, index, column in faulty} | {
        *(("svc:0", None), ("impedance:0", "rtf_pu")),
        *(("pwl_cost:0", "points"), ("pwl_cost:1", "element")),
    }


def test_a_table_that_cannot_be_read_is_named(net):
    del net.line["length_km"]
    net.load.index = [0, 0, 1]
    net.gen.index = ["a", "b"]
    assert blamed(net) == {("line", "length_km"), ("load", None), ("gen", None)}


def test_a_spare_element_may_hold_anything(net):
    before = solve(net, method="central").objective
    pp.create_load(net, 3, math.nan, in_service=False)
    pp.create_transformer(net, 0, 7, "25 MVA 110/20 kV", in_service=False)
    net.trafo.loc[1, "vk_percent"] = math.nan
    assert solve(net, method="central").objective == pytest.approx(before)


def test_no_costs_offers_losses(net):
    net.poly_cost = net.poly_cost.iloc[:0]
    assert "--objective losses" in str(refusal(load_study, net))
