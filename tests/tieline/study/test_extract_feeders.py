"""What becomes of a feeder's slack once a tie has replaced it."""

import pandapower as pp
import pandapower.networks
import pytest

from testkit.cases import saved
from testkit.networks import runopp
from tieline import solve
from tieline.bundled import CASES
from tieline.formats.pandapower.library import copied, empty_network
from tieline.study.extract import region_from_case
from tieline_shared.grid.region_files import read_region, write_region

pytestmark = pytest.mark.filterwarnings("ignore")

HEADER = "name,side,bus,r_pu,x_pu,base_mva,replaces"
BAND = {"min_vm_pu": 0.92, "max_vm_pu": 1.08}


@pytest.fixture(scope="module")
def cigre():
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    net.bus = net.bus.assign(**BAND)
    net.trafo.shift_degree = 0.0  # from which runopp can start flat
    net.sgen = net.sgen.assign(controllable=True, min_p_mw=0.0, max_p_mw=net.sgen.p_mw)
    net.sgen = net.sgen.assign(min_q_mvar=0.0, max_q_mvar=0.0)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    return net


@pytest.fixture
def net(cigre):
    return copied(cigre)


def extract(folder, case, *rows, name="feeder"):
    return region_from_case(case, saved(folder, "\n".join([HEADER, *rows]), "ties.csv"), name)


def limits(bus):
    return bus.min_vm_pu, bus.max_vm_pu


def running(region):
    return [unit.id for unit in region.generators if unit.in_service and "sgen" not in unit.id]


def with_grid_above(net):
    bus = pp.create_bus(net, 110, **BAND)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus, controllable=True), "ext_grid", 40)
    return bus


def test_the_joint_optimum_is_runopps_on_the_joined_network(net, tmp_path, caplog):
    above = empty_network()
    with_grid_above(above)
    folder = tmp_path / "regions"
    folder.mkdir()
    for name, case, row in (
        ("above", above, "t,from,0,0.02,0.05,100,nothing"),
        ("feeder", net, "t,to,0,0.02,0.05,100,"),
    ):
        write_region(extract(tmp_path, case, row, name=name), folder / f"{name}.json")
    assert "ext_grid:0 is switched off" in caplog.text
    assert "takes its own limits: 0.92 to 1.08" in caplog.text
    assert read_region(folder / "feeder.json").branches[-1].id == "trafo:1"

    net.ext_grid, net.poly_cost = net.ext_grid.iloc[:0], net.poly_cost.iloc[:0]
    pp.create_impedance(net, with_grid_above(net), 0, 0.02, 0.05, 100)
    result, reference = solve(folder, in_process=True), runopp(net)
    assert result.objective == pytest.approx(reference.res_cost, rel=1e-6)
    head = next(bus for bus in result.buses if (bus.region, bus.id) == ("feeder", 0))
    assert head.vm_pu == pytest.approx(reference.res_bus.vm_pu[0], abs=1e-4)
    assert head.vm_pu > 1.05


def test_every_slack_at_the_bus_goes_and_other_units_stay(net, tmp_path):
    pp.create_ext_grid(net, 0, 1.03)
    pp.create_gen(net, 0, 1, slack=True, controllable=True)
    pp.create_gen(net, 0, 1, controllable=True, max_vm_pu=1.06)
    region = extract(tmp_path, net, "t,to,0,0,0.1,,")
    assert (running(region), limits(region.buses[0])) == (["gen:1"], (0.92, 1.06))


def test_a_voltage_that_another_unit_holds_stays_fixed(net, tmp_path):
    pp.create_gen(net, 0, 1, vm_pu=1.02, controllable=False)
    assert limits(extract(tmp_path, net, "t,to,0,0,0.1,,").buses[0]) == (1.02, 1.02)


def test_each_tie_replaces_the_slack_at_its_own_bus(net, tmp_path, caplog):
    pp.create_ext_grid(net, 14, 1.0)
    region = extract(tmp_path, net, "b,to,14,0,0.1,,slack")
    assert (running(region), limits(region.buses[14])) == (["ext_grid:0"], (0.92, 1.08))
    assert "ext_grid:0 stays in service" in caplog.text
    assert running(extract(tmp_path, net, "a,to,0,0,0.1,,", "b,to,14,0,0.1,,")) == []


def test_a_tie_follows_its_bus_through_a_closed_switch(net, tmp_path):
    net.ext_grid.bus = busbar = pp.create_bus(net, 110, **BAND)
    pp.create_switch(net, 0, busbar, "b")
    region = extract(tmp_path, net, f"t,to,{busbar},0,0.1,,")
    assert (region.ties[0].bus, running(region)) == (0, [])


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("mpc.bus(1, 12:13) = [1.03 + 1e-10, 1.03 - 1e-10];", (0.95, 1.05)),
        ("mpc.bus(1:2, 12:13) = 1.03; mpc.bus(3:end, 12) = 1.07;", (0.95, 1.07)),
        ("mpc.bus(:, 12:13) = 1;", (0, None)),
        ("mpc.bus(1, 12:13) = [1.04, 1.02];", (1.02, 1.04)),
    ],
)
def test_a_fixed_voltage_takes_the_nearest_free_limits(tmp_path, statement, expected):
    town = (CASES / "tso-dso" / "operators" / "town.m").read_text()
    region = extract(tmp_path, saved(tmp_path, f"{town}\n{statement}\n"), "t,to,1,0,0.1,,")
    assert limits(region.buses[0]) == expected


def test_a_guessed_code_page_is_named(tmp_path, caplog):
    ties = saved(tmp_path, f"{HEADER}\nСевер,to,1,0,0.1,,".encode("cp1251"), "ties.csv")
    region_from_case(CASES / "tso-dso" / "operators" / "town.m", ties, "town")
    assert "Windows-1252: ties.csv" in caplog.text
