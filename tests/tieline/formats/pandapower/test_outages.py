"""Outages of a pandapower network's elements."""

import pandapower as pp
import pytest

from testkit.cases import saved
from tieline import assess
from tieline.formats import load_case
from tieline.formats.pandapower.library import copied, empty_network
from tieline.study.sources import load_study
from tieline.study.split import split_grid
from tieline_shared.grid.single_outages import outages_for

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def original():
    """Two three-winding transformers side by side, and a generator behind two lines."""
    net = empty_network()
    pp.create_buses(net, 4, [110, 20, 10, 20], min_vm_pu=0.9, max_vm_pu=1.1)
    box = {"min_p_mw": 0, "min_q_mvar": -30, "max_q_mvar": 30}
    pp.create_ext_grid(net, 0, max_p_mw=100, **box)
    pp.create_gen(net, 3, 1, max_p_mw=20, controllable=True, **box)
    for index in (4, 7):
        pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV", index=index)
        pp.create_line_from_parameters(net, 1, 3, 1, 0.1, 0.3, 0, 1, index=index)
    net.trafo3w["max_loading_percent"] = 100
    pp.create_loads(net, [1, 2], [20, 10], [4, 2])
    pp.create_poly_costs(net, [0, 0], ["ext_grid", "gen"], [10, 50])
    return net


@pytest.fixture
def net(original):
    return copied(original)


@pytest.mark.parametrize("apart", [(), (0,), (1, 3), (4,)])
def test_each_element_is_one_outage_however_the_grid_is_cut(net, apart):
    grid = load_case(net).grid
    regions = split_grid(grid, {bus.id: "ab"[bus.id in apart] for bus in grid.buses})
    found = [outage for region in regions for outage in outages_for(region, "all")]
    assert sorted((outage.label, *sorted(outage.branches)) for outage in found) == [
        ("ext_grid:0",),
        ("gen:0",),
        ("line:4", "line:4"),
        ("line:7", "line:7"),
        ("trafo3w:4", "trafo3w:4:hv", "trafo3w:4:lv", "trafo3w:4:mv"),
        ("trafo3w:7", "trafo3w:7:hv", "trafo3w:7:lv", "trafo3w:7:mv"),
    ]


def test_a_table_names_elements_by_id(net, tmp_path):
    table = saved(tmp_path, "label,id\na,line:7\na,gen:0\nb,trafo3w:4", "list.csv")
    outages = load_study(net, contingencies=table).grid.outages
    assert [(outage.branches, outage.generators) for outage in outages] == [
        (("line:7",), ("gen:0",)),
        (("trafo3w:4:hv", "trafo3w:4:mv", "trafo3w:4:lv"), ()),
    ]


def test_slack_weights_count_once_a_gen_has_one(net):
    assert [unit.participation for unit in load_case(net).grid.generators] == [None, None]
    net.gen["slack_weight"] = 3.0
    assert [unit.participation for unit in load_case(net).grid.generators] == [1, 3]


def test_the_state_without_a_three_winding_transformer_is_runpps(net):
    """Its star point is no island, and nor is the open end of a line."""
    pp.create_switch(net, 3, 7, "l", closed=False)
    result = assess(net, contingencies="branches", outage_states=["trafo3w:4"], in_process=True)
    assert [row.label for row in result.contingencies if row.status == "skipped"] == ["line:4"]
    (state,) = result.outage_states
    slack, unit = sorted(state.generators, key=lambda unit: unit.row)
    voltages = [bus.vm_pu for bus in sorted(state.buses, key=lambda bus: bus.id)][:4]
    net.trafo3w.loc[4, "in_service"] = False
    net.gen["p_mw"], net.gen["vm_pu"] = unit.p_mw, voltages[3]
    pp.runpp(net, numba=False)
    assert voltages == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-6)
    left_mw = net.trafo3w.pfe_kw[4] / 2e3  # half of the iron losses are a shunt of the hv bus
    expected = net.res_ext_grid.loc[0].tolist()
    assert [slack.p_mw - left_mw, slack.q_mvar] == pytest.approx(expected, abs=1e-4)
