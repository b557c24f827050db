"""Random networks and SimBench's grids, against pandapower's own solvers."""

import json

import pandapower as pp
import pytest

from testkit.networks import RECORDED, branch_losses, random_network, runopp_answer
from testkit.simbench_grids import simbench_net
from testkit.sweeps import sampled, swept
from tieline import solve
from tieline.formats import load_case

pytestmark = pytest.mark.filterwarnings("ignore")


ANSWERS = {answer["seed"]: answer for answer in map(json.loads, RECORDED.read_text().splitlines())}


# These six take every path through the maker and the reader that all of them take.
@pytest.mark.parametrize("seed", sampled(ANSWERS, [2, 4, 9, 10, 19, 22]))
def test_a_random_network_has_runopps_optimum(seed):
    result, answer = solve(random_network(seed), method="central"), ANSWERS[seed]
    assert result.objective == pytest.approx(answer["cost"], rel=1e-6)
    assert result.losses_mw == pytest.approx(answer["losses_mw"], abs=1e-3)
    powers = {unit.id: unit.p_mw for unit in result.generators if "xward" not in unit.id}
    powers |= {line.id: line.p_from_mw for line in result.dc_lines}
    assert powers == pytest.approx(answer["p_mw"], abs=0.01)


def test_the_recorded_answers_are_runopps():
    seed = max(ANSWERS)
    remedy = "run: python -m testkit.networks"
    assert runopp_answer(seed)["cost"] == pytest.approx(ANSWERS[seed]["cost"], rel=1e-7), remedy


@pytest.mark.parametrize(
    "code", [swept("1-LV-rural1--0-sw"), "1-MV-rural--0-sw", swept("1-HV-urban--0-sw")]
)
def test_a_simbench_grid_has_the_losses_of_its_power_flow(code, tmp_path):
    """Nothing in these grids is controllable, so the power flow is the only feasible point."""
    net = simbench_net(code)
    pp.to_json(net, str(tmp_path / "network.json"))
    results = [
        solve(net, objective="losses", method="central"),
        solve(tmp_path / "network.json", objective="losses", in_process=True),
    ]
    joined = load_case(net).joined_buses
    pp.runpp(net, numba=False)
    for result in results:
        assert result.status == "optimal"
        assert result.objective == pytest.approx(branch_losses(net), rel=1e-4)
        voltages = {bus.id: bus.vm_pu for bus in result.buses}
        found = [voltages[joined.get(bus, bus)] for bus in net.bus.index]
        assert found == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-5)
