"""Redispatch against PYPOWER, and what a schedule means for each kind of unit."""

import pytest

import tieline
from testkit.cases import CASES, extended, refusal
from testkit.redispatch import (
    HEADER,
    LIGHT_SCHEDULE,
    OFFERS,
    ONE_OFFER,
    OUTSIDE_OFFERS,
    expected,
    offer_file,
    scheduled,
)
from tieline.solving.in_process import LocalAgent, run_in_process, solve_in_process
from tieline.study.sources import load_study
from tieline_agent.agent import RegionAgent
from tieline_shared.grid.region_files import write_region
from tieline_shared.options import RunOptions

BY_ID = HEADER.replace("row", "id")
PLAIN = expected("tap at 0")


def redispatched(case, offers, method="condensed", **options):
    return tieline.solve(
        case, objective="redispatch", offers=offers, method=method, in_process=True, **options
    )


def outputs(result, period=None):
    return [unit.p_mw for unit in result.generators if unit.period == period]


def by_id(result, own):
    return [unit for unit in result.redispatch if unit.id == own]


@pytest.mark.parametrize("method", ["central", "aladin", "condensed"])
def test_each_method_finds_pypowers_redispatch(tmp_path, method):
    result, (cost, powers) = (
        redispatched(scheduled(tmp_path), offer_file(tmp_path), method),
        PLAIN,
    )
    assert result.objective == pytest.approx(cost, rel=1e-5)
    assert outputs(result) == pytest.approx(powers, abs=1e-3)
    changes = [unit.change_mw for unit in sorted(result.redispatch, key=lambda unit: unit.row)]
    assert changes == pytest.approx(powers - [225, 100, 25, 10, 45], abs=1e-3)
    assert [(u.offered, u.p_mw, u.cost) for u in by_id(result, "generator-5")] == [(False, 45, 0)]
    limits = {(b.id, b.quantity, b.side, b.limit) for b in result.binding_limits}
    assert {("branch-12", "s", "max", 80), ("generator-3", "offer", "max", 37)} <= limits
    assert "schedule" not in {quantity for _, quantity, *_ in limits}


def test_regions_keep_their_offers_and_pay_for_their_own_units(tmp_path):
    study = load_study(scheduled(tmp_path), objective="redispatch", offers=offer_file(tmp_path))
    assert [[offer.id[-1] for offer in r.offers] for r in study.regions] == [["1", "2"], ["3", "4"]]
    for region in study.regions:
        write_region(region, tmp_path / "regions" / f"{region.name}.json")
    _, powers = PLAIN
    east = 52 * (powers[2] - 25) + 75 * (powers[3] - 10)
    private = redispatched(tmp_path / "regions", None, "auto", share="boundary")
    merged = redispatched(tmp_path / "regions", None, "central")
    for result in (private, merged):
        costs = [region.cost for region in result.regions]
        assert costs == pytest.approx([PLAIN[0] - east, east], rel=1e-4)
    assert private.redispatch == []
    assert "generator" not in private.model_dump_json(exclude={"generators"})
    assert [(u.region, u.bus) for u in by_id(merged, "generator-4")] == [("area-2", 7)]


def test_a_day_costs_what_its_hours_do(tmp_path):
    (tmp_path / "day.csv").write_text("hours,load\n2,1\n0.5,0.9\n")
    result = redispatched(scheduled(tmp_path), offer_file(tmp_path), profiles=tmp_path / "day.csv")
    costs = [2 * PLAIN[0], 0.5 * expected("less load")[0]]
    assert [period.cost for period in result.periods] == pytest.approx(costs, rel=1e-4)
    assert sum(unit.cost for unit in result.redispatch) == pytest.approx(sum(costs), rel=1e-4)


def test_what_a_profile_takes_away_is_no_redispatch(tmp_path):
    (tmp_path / "day.csv").write_text("pmax:2,pmax:5\n60,30\n150,110\n")
    result = redispatched(scheduled(tmp_path), offer_file(tmp_path), profiles=tmp_path / "day.csv")
    cost, _ = expected("less wind")
    assert result.periods[0].cost == pytest.approx(cost, rel=1e-4)
    assert [unit.schedule_mw for unit in by_id(result, "generator-2")] == pytest.approx([60, 100])
    assert [unit.p_mw for unit in by_id(result, "generator-5")] == pytest.approx([30, 45])


def test_a_schedule_outside_the_limits_is_mended_only_by_an_offer(tmp_path):
    result = redispatched(
        scheduled(tmp_path, "mpc.gen(5, PMIN) = 50;"), offer_file(tmp_path, OUTSIDE_OFFERS)
    )
    assert result.objective == pytest.approx(expected("outside")[0], rel=1e-4)
    assert outputs(result)[3] <= 140
    assert outputs(result)[4] == 45
    assert any("outside their limits" in note and "generator 5" in note for note in result.notes)


@pytest.mark.parametrize("security", ["preventive", "corrective"])
def test_a_unit_without_an_offer_still_responds_to_an_outage(tmp_path, security):
    (tmp_path / "outages.csv").write_text("label,kind,row\nunit,generator,4\ntie,branch,13\n")
    case = scheduled(tmp_path, "mpc.gen(:, RAMP_10) = 15;")
    options = {"contingencies": tmp_path / "outages.csv", "security": security}
    result = redispatched(case, offer_file(tmp_path), outage_states=["unit"], **options)
    central = redispatched(case, offer_file(tmp_path), "central", **options)
    assert result.objective == pytest.approx(central.objective, rel=1e-4)
    assert result.objective > PLAIN[0] - 0.01
    assert outputs(result)[4] == 45
    assert outputs(result.outage_states[0])[4] != pytest.approx(45, abs=0.1)


def test_one_offer_is_enough_for_a_schedule_that_overloads_nothing(tmp_path):
    result = redispatched(
        scheduled(tmp_path, schedule=LIGHT_SCHEDULE), offer_file(tmp_path, ONE_OFFER)
    )
    assert result.objective == pytest.approx(expected("one offer")[0], rel=1e-4)


def test_too_few_offers_end_infeasible_with_the_cause(tmp_path):
    result = redispatched(scheduled(tmp_path), offer_file(tmp_path, OFFERS[:2]))
    assert result.status == "infeasible"
    assert "tie branch-12 of region area-" in result.message
    assert "no offer to move off" in result.message


@pytest.mark.parametrize("partition", [{"partition": "area"}, {"regions": 1}], ids=["tie", "line"])
def test_a_dc_link_keeps_its_set_point_unless_it_has_an_offer(tmp_path, partition):
    text = (CASES / "dc_line.m").read_text()
    schedule = "mpc.gen(:, PG) = [170; 70; 90; 60]; mpc.dcline(1, 4) = 5;"
    case = extended(tmp_path, text, schedule)
    offers = [("generator-1", None, 20, 5, None, None), ("generator-3", None, 60, 5, None, None)]
    held = redispatched(case, offer_file(tmp_path, offers, BY_ID), **partition)
    offers.append(("dcline-1", None, 1, 1, 12, None))
    moved = redispatched(case, offer_file(tmp_path, offers, BY_ID), **partition)
    assert held.dc_lines[0].p_from_mw == pytest.approx(5)
    assert moved.dc_lines[0].p_from_mw == pytest.approx(17, abs=1e-3)
    assert by_id(moved, "dcline-1")[0].cost == pytest.approx(12, abs=1e-3)
    assert moved.objective < held.objective


def test_a_store_follows_its_schedule_while_it_lasts_and_makes_up_for_a_change(tmp_path):
    (tmp_path / "day.csv").write_text("load\n0.8\n1\n0.9\n")
    case = scheduled(tmp_path, "mpc.storage(2, 2) = -20;", "valley_storage", (200, 80, 80, 50, 60))
    offers = [("generator-1", None, 20, -15, None, None), ("generator-3", None, 90, 0, None, 0)]
    offers.append(("storage-1", None, 2, 1, None, None))
    result = redispatched(case, offer_file(tmp_path, offers, BY_ID), profiles=tmp_path / "day.csv")
    # 30 MWh give 28.5 at the converter.
    assert [u.p_mw for u in by_id(result, "storage-2")] == pytest.approx([20, 8.5, 0], abs=1e-4)
    assert {u.change_mw for u in by_id(result, "storage-2")} == {0}
    changes = [u.change_mw for u in by_id(result, "storage-1")]
    assert changes[0] < -1 < 1 < changes[1]
    costs = [max(2 * change, -change) for change in changes]
    assert [u.cost for u in by_id(result, "storage-1")] == pytest.approx(costs, abs=1e-6)
    assert [u.energy_mwh for u in result.storage if u.row == 1][-1] == pytest.approx(40, abs=1e-3)


def test_a_warm_start_saves_iterations(tmp_path):
    study = load_study(scheduled(tmp_path), objective="redispatch", offers=offer_file(tmp_path))
    agents = [LocalAgent(RegionAgent(region)) for region in study.regions]
    options = RunOptions(objective="redispatch", method="condensed")
    cold = run_in_process(agents, options, run_id="first")
    warm = run_in_process(agents, options.model_copy(update={"warm_start": "first"}))
    assert warm.objective == pytest.approx(PLAIN[0], rel=1e-5)
    assert warm.iterations < cold.iterations


def test_a_redispatch_and_offers_need_each_other(tmp_path):
    case = scheduled(tmp_path)
    assert "--offers FILE" in str(refusal(redispatched, case, None))
    assert "--objective redispatch" in str(refusal(load_study, case, offers=offer_file(tmp_path)))
    result = solve_in_process(load_study(case).regions, RunOptions(objective="redispatch"))
    assert (result.status, result.error) == ("failed", "bad_input")
    assert "No unit has an offer" in result.message
