"""Power flows at the set points, against PYPOWER, pandapower and the rules for a slack."""

import numpy as np
import pandapower as pp
import pytest

from testkit.cases import MATPOWER, extended
from testkit.grids import cut, over_periods
from testkit.power_flows import column, flow_of, pypower_flow
from tieline.formats import load_case
from tieline.study.split import split_grid
from tieline_shared.errors import InputError
from tieline_shared.options import run_options
from tieline_shared.results.one_period import in_period

CASE9 = (MATPOWER / "case9.m").read_text()
THIRDS = {1: "a", 4: "a", 5: "a", 2: "b", 8: "b", 9: "b", 3: "c", 6: "c", 7: "c"}
"""Each region has one of case9's generators."""


def case9(folder, statements=""):
    return load_case(extended(folder, CASE9, statements))


def with_units(grid, *updates):
    units = (u.model_copy(update=c) for u, c in zip(grid.generators, updates, strict=True))
    return grid.model_copy(update={"generators": tuple(units)})


def slacks(result):
    return [unit.row for unit in result.generators if unit.slack_mw is not None]


def assert_is_pypowers(result, solved):
    assert result.status == "solved", result.message
    bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
    assert column(result.buses, "vm_pu") == pytest.approx(bus[:, 7], abs=1e-8)
    assert column(result.buses, "va_degree") == pytest.approx(bus[:, 8], abs=1e-6)
    assert column(result.generators, "p_mw") == pytest.approx(gen[:, 1], abs=1e-5)
    assert column(result.generators, "q_mvar") == pytest.approx(gen[:, 2], abs=1e-5)
    assert column(result.branches, "q_to_mvar") == pytest.approx(branch[:, 16], abs=1e-5)
    assert result.branch_losses_mw == pytest.approx(branch[:, [13, 15]].sum(), rel=1e-7)


@pytest.mark.parametrize(
    ("name", "count"),
    [("case24_ieee_rts", 3), ("case118", 1), ("case300", 4), ("case33bw", 2), ("case16ci", 2)],
)
def test_matpower_cases(name, count):
    """They have several units on a bus, a reference at 30°, a feeder, and three islands."""
    case = load_case(MATPOWER / f"{name}.m")
    result = flow_of(cut(case.grid, count))
    assert_is_pypowers(result, pypower_flow(case))
    assert (result.task, result.objective, result.binding_limits) == ("flow", None, [])


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.bus(3, BUS_TYPE) = REF; mpc.bus(3, VA) = 4;",
        "mpc.bus(3, BUS_TYPE) = PQ;",
        "mpc.gen(1, GEN_STATUS) = 0; mpc.gen(2:3, PG) = [85; 163]; mpc.bus(2, VA) = 0;",
        "mpc.branch(4, BR_X) = 5e-7; mpc.branch(2, SHIFT) = 8; mpc.branch(2, TAP) = 0.95;",
    ],
    ids=["two references", "unit at a PQ bus", "no unit at the reference", "coupler and shifter"],
)
def test_matpowers_rules(tmp_path, statements):
    case = case9(tmp_path, statements)
    assert_is_pypowers(flow_of(split_grid(case.grid, THIRDS)), pypower_flow(case))


@pytest.fixture(scope="module")
def net():
    """Four buses behind a 150° transformer, with a DC line to an island that has its own slack."""
    net = pp.create_empty_network()
    pp.create_buses(net, 5, [110, 20, 20, 20, 20])
    pp.create_ext_grid(net, 0, vm_pu=1.02, min_p_mw=-50, max_p_mw=30, slack_weight=3)
    pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV", tap_pos=-1)
    pp.create_lines(net, [1, 2, 3], [2, 3, 1], [3, 2, 4], "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_loads(net, [2, 3, 4], [6, 5, 2], q_mvar=[2, 1, 1])
    limits = {"min_q_mvar": -1, "max_q_mvar": 1, "min_p_mw": 0, "max_p_mw": 10}
    pp.create_gen(net, 3, 2, vm_pu=1.04, controllable=True, slack_weight=1, **limits)
    pp.create_sgen(net, 2, 1.5, q_mvar=0.2)
    pp.create_gen(net, 4, 0, slack=True, slack_weight=0)
    pp.create_dcline(net, 2, 4, 1, 0, 0.05, 1.02, 1.0, max_p_mw=5)
    return net


@pytest.mark.parametrize("limits", [False, True])
def test_a_pandapower_network(net, limits):
    pp.runpp(net, enforce_q_lims=limits, calculate_voltage_angles=True, numba=False)
    regions = split_grid(load_case(net).grid, {0: "a", 1: "a", 2: "a", 3: "b", 4: "c"})
    result = flow_of(regions, reactive_limits=limits)
    assert column(result.buses, "vm_pu") == pytest.approx(net.res_bus.vm_pu.values, abs=1e-8)
    assert column(result.buses, "va_degree") == pytest.approx(
        net.res_bus.va_degree.values, abs=1e-6
    )
    assert result.branch_losses_mw == pytest.approx(
        net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    )
    assert result.losses_mw - result.branch_losses_mw == pytest.approx(net.res_dcline.pl_mw[0])
    unit = next(unit for unit in result.generators if unit.id == "gen:0")
    assert unit.q_mvar == pytest.approx(net.res_gen.q_mvar[0], abs=1e-5)
    assert unit.at_q_limit == ("max" if limits else None)


def test_with_reactive_limits_each_unit_holds_its_voltage_or_is_spent():
    case = load_case(MATPOWER / "case300.m")
    result = flow_of(cut(case.grid, 2), reactive_limits=True)
    volts = {bus.id: bus.vm_pu for bus in result.buses}
    for unit, found in zip(case.grid.generators, result.generators, strict=True):
        above = volts[unit.bus] - unit.set_vm_pu
        if found.at_q_limit:
            assert found.q_mvar == pytest.approx(getattr(unit, f"{found.at_q_limit}_q_mvar"))
            assert (above < 0) == (found.at_q_limit == "max")
        else:
            assert above == pytest.approx(0, abs=1e-12)
            assert unit.slack or unit.min_q_mvar - 1e-4 < found.q_mvar < unit.max_q_mvar + 1e-4
    assert sum(bool(unit.at_q_limit) for unit in result.generators) >= 10


def test_a_distributed_slack_is_shared_by_size_across_regions(tmp_path):
    case = case9(tmp_path, "mpc.bus(5, PD) = 140;")
    result = flow_of(split_grid(case.grid, THIRDS), distributed_slack=True)
    shares = column(result.generators, "slack_mw") / [250, 300, 270]
    assert shares == pytest.approx([shares[0]] * 3)
    assert shares[0] > 0.05
    case.matrices.tables["gen"][1:, 1] = column(result.generators, "p_mw")[1:]
    assert_is_pypowers(result, pypower_flow(case))


@pytest.mark.parametrize(
    ("updates", "row", "questions"),
    [
        (({}, {}, {"slack": True}), 3, 1),
        (({}, {}, {}), 2, 2),
        (({"set_p_mw": 163, "id": "b"}, {"id": "a"}, {"set_p_mw": 163, "id": "Z"}), 3, 3),
        (({}, {"set_vm_pu": None}, {}), 3, 2),
    ],
    ids=["marked", "largest", "first by code point", "regulating"],
)
def test_the_slack_is_found_across_regions_by_asking_no_more_than_is_needed(
    tmp_path, updates, row, questions
):
    grid = case9(tmp_path, "mpc.bus(1, BUS_TYPE) = PV; mpc.bus(5, BUS_TYPE) = REF;").grid
    grid = with_units(grid, *({"slack": False} | update for update in updates))
    result = flow_of(split_grid(grid, THIRDS))
    assert slacks(result) == slacks(flow_of([grid])) == [row]
    assert result.buses[row - 1].va_degree == 0
    others = ("open", "plan-flow", "prepare", "start", "finish")
    assert result.setup_communication.round_trips == len(others) + questions


@pytest.mark.parametrize("share", ["sparse", "boundary"])
def test_a_dead_island_across_two_regions_is_left_out(tmp_path, share):
    cuts = "mpc.branch([3 5 6], BR_STATUS) = 0; mpc.gen(3, GEN_STATUS) = 0; mpc.bus(6, PD) = 7;"
    case = case9(tmp_path, cuts + "mpc.bus(7, BUS_TYPE) = NONE;")
    regions = split_grid(case.grid, THIRDS | {6: "b"})  # which leaves nothing of region c
    result = flow_of(regions, share)
    case.matrices.tables["bus"][[2, 5], 1] = 4
    assert result.branch_losses_mw == pytest.approx(pypower_flow(case)["branch"][:, [13, 15]].sum())
    notes = " ".join(result.notes)
    assert "carry nothing: branch-4" in notes
    assert ("7 MW of load" in notes) == (share == "sparse")
    assert ("b: some buses have no supply" in notes) == (share == "boundary")


def test_private_regions_give_the_same_totals_and_name_nothing_inside(tmp_path):
    regions = split_grid(case9(tmp_path, "mpc.branch(7, RATE_A) = 100;").grid, THIRDS)
    shown, private = (flow_of(regions, share) for share in ("sparse", "boundary"))
    assert private.branch_losses_mw == shown.branch_losses_mw
    assert [v.amount for v in private.violations] == [v.amount for v in shown.violations]
    assert "The slack is in region a. It exceeds at least 1 limit." in private.message
    assert not any(name in private.model_dump_json() for name in ("generator-", "branch-7", "(bus"))


def test_the_limits_that_are_exceeded_are_listed(tmp_path):
    limits = "mpc.branch(2, RATE_A) = 20; mpc.bus(9, VMIN) = 1; mpc.gen(1, [PMAX QMAX]) = [70 20];"
    case = case9(tmp_path, limits)
    solved, result = pypower_flow(case), flow_of(split_grid(case.grid, THIRDS))
    apparent = np.hypot(*solved["branch"][1, 13:17].reshape(2, 2).T).max()
    assert {(v.id, v.kind, v.unit): v.amount for v in result.violations} == pytest.approx(
        {
            ("branch-2", "overload", "MVA"): apparent - 20,
            ("9", "voltage", "p.u."): 1 - solved["bus"][8, 7],
            ("generator-1", "output", "MW"): solved["gen"][0, 1] - 70,
            ("generator-1", "output", "MVAr"): solved["gen"][0, 2] - 20,
        }
    )


def test_a_flow_that_does_not_converge_says_where(tmp_path):
    regions = split_grid(case9(tmp_path, "mpc.bus(7, [PD QD]) = [900 500];").grid, THIRDS)
    result = flow_of(regions)
    assert (result.status, result.branch_losses_mw) == ("not_converged", None)
    assert "Where it came closest, bus " in result.message
    assert "lowest at bus 7 of region c" in result.message
    assert {v.kind for v in result.violations} <= {"shortage", "surplus"}
    short = flow_of(split_grid(case9(tmp_path).grid, THIRDS), max_iterations=1)
    assert (short.status, short.iterations) == ("not_converged", 1)
    assert short.message.endswith("Allow more iterations.")


@pytest.mark.parametrize("batch", [4_000_000, 1])
def test_one_flow_for_each_period(tmp_path, monkeypatch, batch):
    monkeypatch.setattr("tieline_coordinator.methods.flow.loop.BATCH_NUMBERS", batch)
    case = case9(tmp_path)
    result = flow_of(split_grid(over_periods(case.grid, 0.8, 5.0, 1.3), THIRDS))
    assert result.message.startswith("The power flow does not converge in period 2.")
    for period, factor in ((1, 0.8), (3, 1.3)):
        own = {"status": "solved", "branch_losses_mw": result.periods[period - 1].branch_losses_mw}
        assert_is_pypowers(
            in_period(result, period).model_copy(update=own), pypower_flow(case, factor)
        )
    assert result.periods[1].branch_losses_mw is None


@pytest.mark.parametrize(
    ("update", "share", "words"),
    [
        ({"set_p_mw": None}, "sparse", "no set_p_mw for generator 2, generator 3"),
        ({"set_p_mw": None}, "boundary", "no set_p_mw for some of its equipment"),
        ({"set_vm_pu": None}, "sparse", "needs a generator that regulates"),
    ],
)
def test_a_grid_without_set_points_is_refused(tmp_path, update, share, words):
    result = flow_of([with_units(case9(tmp_path).grid, *[update] * 3)], share)
    assert (result.status, result.error) == ("failed", "bad_input")
    assert words in result.message


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"task": "flow", "method": "aladin", "objective": "losses"}, "out method, objective"),
        ({"task": "flow", "contingencies": "all"}, "leave out contingencies"),
        ({"task": "flow", "warm_start": "abc"}, "leave out warm_start"),
        ({"reactive_limits": True}, "only task flow has use for reactive_limits"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        run_options(parameters=None, **options)
