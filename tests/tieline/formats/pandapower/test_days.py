"""A pandapower network over several periods, with a table of profiles."""

import pandapower as pp
import pytest

from testkit.cases import refusal, saved
from testkit.networks import branch_losses
from tieline import solve
from tieline.formats import load_case
from tieline.formats.pandapower.library import copied, empty_network
from tieline.study.extract import region_from_case
from tieline.study.profiles import case_with_profile
from tieline.study.sources import load_study
from tieline_shared.grid.region import cost_at
from tieline_shared.grid.region_files import write_region

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def original():
    """Power costs 10 up to 2 MW and 50 beyond, and the lines lose next to nothing."""
    net = empty_network()
    pp.create_buses(net, 3, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0)
    pp.create_pwl_cost(net, 0, "ext_grid", [[-10, 2, 10], [2, 10, 50]])
    for bus in (1, 2):
        pp.create_line_from_parameters(net, bus - 1, bus, 1, 0.01, 0.1, 0, 1)
    pp.create_load(net, 2, 2, 0.5)
    pp.create_sgen(net, 2, 0.5, 0.1, index=4, scaling=0.8)
    pp.create_storage(net, 1, 0.4, 1, index=1)
    box = {"min_p_mw": -0.5, "max_p_mw": 1, "min_q_mvar": -0.1, "max_q_mvar": 0.3}
    pp.create_storage(net, 2, 0, 4, soc_percent=25, index=3, controllable=True, **box)
    net.storage["efficiency_percent"] = 0.9
    return net


@pytest.fixture
def net(original):
    return copied(original)


@pytest.fixture
def day(tmp_path):
    return saved(tmp_path, "load\n0.5\n2\n", "day.csv")


@pytest.mark.parametrize("way", ["central", "auto", "regions"])
def test_a_store_buys_cheaply_what_it_can_sell_dearly(net, day, tmp_path, way):
    if way == "regions":
        for region in load_study(net, regions=2, profiles=day).regions:
            write_region(region, tmp_path / f"{region.name}.json")
        result = solve(tmp_path, in_process=True)
    else:
        result = solve(net, profiles=day, method=way, in_process=True)
    charge = 0.5 / 0.9**2
    assert result.status == "optimal"
    assert [unit.id for unit in result.storage] == ["storage:3"] * 2
    assert [unit.p_mw for unit in result.storage] == pytest.approx([charge, -0.5], abs=1e-4)
    assert [unit.energy_mwh for unit in result.storage] == pytest.approx(
        [1 + 0.5 / 0.9, 1], abs=1e-4
    )
    assert result.objective == pytest.approx(10 * (1 + charge) + 20 + 50 * 1.5, rel=1e-3)


def test_without_periods_a_store_is_runopps_generator(net, day):
    result = solve(net, profiles=day, periods=0, method="central")
    assert not result.storage
    assert {unit.id: unit.p_mw for unit in result.generators} == pytest.approx(
        {"ext_grid:0": 1.5, "storage:3": 0.5}, abs=1e-3
    )


def test_a_table_sets_loads_and_generation_apart(net, tmp_path):
    net.storage.loc[3, "in_service"] = False
    pp.create_load(net, 1, 1, 0.2)
    table = saved(tmp_path, "load,pd:2,pmax:sgen:4\n0.5,3,0.1\n2,1,6\n", "day.csv")
    result = solve(net, profiles=table, objective="losses", method="central")
    for period, (factor, load, sun) in zip(result.periods, [(0.5, 3, 0.1), (2, 1, 6)], strict=True):
        net.load["p_mw"], net.load["q_mvar"] = [load, factor], [0.5 * factor, 0.2 * factor]
        net.sgen["p_mw"] = sun / 0.8
        pp.runpp(net, numba=False)
        assert period.losses_mw == pytest.approx(branch_losses(net), rel=1e-3)


def test_generators_keep_the_rows_of_the_snapshot(net, day, tmp_path):
    pp.create_xward(net, 1, 0, 0, 0, 0, 1, 10, 1)
    snapshot = load_case(net)
    case = case_with_profile(snapshot, day)[0]
    ties = saved(tmp_path, "name,side,bus,r_pu,x_pu\nout,from,2,0.01,0.1\n", "ties.csv")
    region = region_from_case(case, ties, "own")
    assert [u.id for u in snapshot.grid.generators] == ["ext_grid:0", "storage:3", "xward:0:source"]
    for grid in (case.grid, region):
        rows = {unit.row or place: unit.id for place, unit in enumerate(grid.generators, 1)}
        assert rows == {1: "ext_grid:0", 3: "xward:0:source", 4: "sgen:4", 5: "storage:1"}
        assert [unit.id for unit in grid.storage] == ["storage:3"]


def test_what_is_missing_or_left_out_has_a_note(net, day):
    net.storage[["soc_percent", "efficiency_percent", "max_p_mw"]] = None
    net.storage[["sn_mva", "min_e_mwh", "self-discharge_percent_per_day"]] = 2, 1, 0.1
    study = load_study(net, profiles=day)
    (unit,) = study.grid.storage
    assert (unit.energy_mwh, unit.charge_efficiency, unit.max_charge_mw) == (2.5, 1, 2)
    assert (unit.min_q_mvar, unit.max_q_mvar, unit.rate_mva) == (-0.1, 0.3, 2)
    for word in ("soc_percent", "efficiency_percent", "self-discharge"):
        assert any(word in note and "storage:3" in note for note in study.notes)
    assert any("storage:1. To let Tieline plan" in note for note in study.notes)


def test_an_efficiency_above_1_is_in_percent(net, day):
    net.storage["efficiency_percent"] = 90
    assert load_study(net, profiles=day).grid.storage[0].discharge_efficiency == 0.9


@pytest.mark.parametrize("piecewise", [False, True])
def test_a_linear_cost_is_on_the_power_drawn(net, day, piecewise):
    if piecewise:
        pp.create_pwl_cost(net, 3, "storage", [[-1, 1, 7]])
    else:
        pp.create_poly_cost(net, 3, "storage", 7)
    cost = load_study(net, profiles=day).grid.storage[0].cost_p
    assert cost_at(cost, 0.5) == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("soc_percent", 120),
        ("soc_percent", "full"),
        ("max_e_mwh", None),
        ("min_e_mwh", -1),
        ("max_p_mw", None),
        ("min_p_mw", 0.1),
        ("efficiency_percent", 101),
        ("sn_mva", 0),
    ],
)
def test_a_store_that_cannot_be_planned_is_refused_only_then(net, day, column, cell):
    net.storage[column] = cell
    case = load_case(net)
    (fault,) = refusal(case_with_profile, case, day).faults
    assert (fault.id, fault.field) == ("storage:3", column)


def test_the_regions_of_a_snapshot_say_that_they_have_no_store(net, day, tmp_path):
    for region in load_study(net, regions=2).regions:
        write_region(region, tmp_path / f"{region.name}.json")
    assert "storage:3 have no limits on energy" in load_study(tmp_path, profiles=day).notes[-1]
