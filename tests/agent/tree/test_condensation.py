"""Whatever the shape of the tree, the steps are those of one interior-point method."""

import pytest

from testkit.days import STUDIES
from testkit.feeders import made
from testkit.member_chaos import study_optimum
from testkit.services import CASE30_OPTIMUM
from tieline import flow, solve
from tieline.solving.in_process import arranged, run_in_process, solve_in_process
from tieline.study.placement import placed
from tieline.study.sources import load_study
from tieline_agent.agent import RegionAgent
from tieline_shared.options import RunOptions

SHAPES = {
    "one host": [([0, 1, 2, 3], None)],
    "two hosts": [([0, 1], None), ([2, 3], None)],
    "a chain beside a peer": [([1], 1), ([2], 2), ([0], None), ([3], None)],
    "a host below a parent": [([3, 1], 1), ([2], None), ([0], None)],
}


@pytest.fixture(scope="module")
def quarters():
    regions = load_study("case30", regions=4).regions
    return regions, solve_in_process(regions, RunOptions(method="condensed"))


@pytest.mark.parametrize("places", SHAPES.values(), ids=SHAPES)
def test_a_snapshot_takes_the_steps_of_a_flat_run(quarters, places):
    regions, flat = quarters
    result = solve_in_process(regions, RunOptions(method="condensed"), places=places)
    assert result.objective == pytest.approx(CASE30_OPTIMUM, rel=1e-6)
    ours, theirs = ([i.objective for i in each.history] for each in (result, flat))
    assert ours == pytest.approx(theirs, rel=1e-6)
    assert [b.lam_p for b in result.buses] == pytest.approx([b.lam_p for b in flat.buses], rel=1e-4)


@pytest.mark.parametrize("places", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize(
    ("case", "inputs", "table", "name"),
    [
        ("valley_ramps_storage.m", {"profiles": "uneven.csv"}, "days.csv", "uneven_stamps"),
        ("coast.m", {"contingencies": "units.csv"}, "outages.csv", "units_pmax"),
    ],
)
def test_days_and_outages_reach_their_optimum(places, case, inputs, table, name):
    files = {key: STUDIES / file for key, file in inputs.items()}
    regions = load_study(STUDIES / case, regions=4, **files).regions
    result = solve_in_process(regions, RunOptions(), share="boundary", places=places)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(study_optimum(table, name), rel=1e-5)


def test_a_day_with_outages_is_merged_too():
    files = {"profiles": STUDIES / "evening.csv", "contingencies": STUDIES / "units.csv"}
    central = solve(STUDIES / "coast_day.m", method="central", **files)
    regions = load_study(STUDIES / "coast_day.m", regions=4, **files).regions
    result = solve_in_process(regions, RunOptions(), places=SHAPES["two hosts"])
    assert result.objective == pytest.approx(central.objective, rel=1e-5)
    assert result.secure == central.secure


def test_other_methods_and_power_flows_pass_through():
    regions = load_study("case30").regions
    result = solve_in_process(regions, RunOptions(method="aladin"), places=SHAPES["two hosts"])
    assert result.objective == pytest.approx(CASE30_OPTIMUM, rel=1e-6)
    nested, flat = (flow("case30", regions=2, nest=nest, in_process=True) for nest in (True, False))
    assert [region.parent is None for region in nested.regions].count(True) == 1
    assert nested.status == "solved"
    assert nested.branch_losses_mw == pytest.approx(2.4438, abs=1e-4)  # MATPOWER's runpf
    assert nested.buses == flat.buses


def test_an_infeasible_grid_is_found_so_in_a_tree():
    path = STUDIES.parent / "cases" / "infeasible_ties.m"
    nested, flat = (solve(path, nest=nest, in_process=True) for nest in (True, False))
    assert nested.status == flat.status == "infeasible"
    assert nested.violations[0].amount == pytest.approx(flat.violations[0].amount, rel=1e-2)


def feeder_run(folder, count):
    (grid := made(count, buses=60)).write(folder)
    regions = load_study(folder).regions
    agents = {region.name: RegionAgent(region, share="boundary") for region in regions}
    tree = arranged([*agents.values()], placed(regions, nest=True, cores=2))
    result = run_in_process(tree, RunOptions(), run_id="feeders")
    assert result.status == "optimal"
    own = {name: agent.store.result("feeders") for name, agent in agents.items()}
    assert grid.faults(own.get, result.objective) == {}
    assert grid.faults(own.get, 1.001 * result.objective).keys() == {"cost"}
    return result, own


def test_made_feeders_match_central_and_their_traffic_is_linear(tmp_path):
    (few, _), (many, own) = (feeder_run(tmp_path / str(n), n) for n in (17, 34))
    central = solve(tmp_path / "17", method="central")
    assert few.objective == pytest.approx(central.objective, rel=1e-5)
    small, large = (r.communication.floats_up / r.communication.round_trips for r in (few, many))
    assert large < 2.2 * small
    inside = [limit for name in own.keys() - {"tso"} for limit in own[name].binding_limits]
    assert {"s", "vm", "p"} <= {limit.quantity for limit in inside}
    assert len({len(result.buses) for result in own.values()}) > 3


def test_a_result_too_large_for_one_message_is_refused_at_the_start(quarters, monkeypatch):
    monkeypatch.setattr("tieline_agent.agent.MAX_SHARED_ROWS", 50)
    result = solve_in_process(quarters[0], RunOptions(), places=SHAPES["one host"])
    assert (result.status, result.iterations) == ("failed", 0)
    assert "--share boundary" in result.message
