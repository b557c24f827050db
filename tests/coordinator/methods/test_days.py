"""Several periods, against a central IPOPT that shares no code, and finite differences."""

import csv

import numpy as np
import pytest

from testkit.days import STUDIES, day_faults, pglib_day
from testkit.grids import Tap, agents_of, changed, cut, over_periods, solved
from testkit.owners import solved_in_private
from testkit.sweeps import swept
from tieline import solve
from tieline.solving.blas import one_blas_thread
from tieline.solving.in_process import run_in_process, solve_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline_coordinator.methods.driver import drive
from tieline_shared.grid.region_files import write_region
from tieline_shared.options import RunOptions
from tieline_shared.wire.condensed import Condensed, Direction
from tieline_shared.wire.messages import count_floats

with (STUDIES / "days.csv").open(newline="") as file:
    DAYS = {row["name"]: row for row in csv.DictReader(file)}
VALLEY = load_study(STUDIES / "valley_ramps_storage.m").grid
MORNING = (0.66, 0.72, 0.9, 1.06, 1.1, 0.94)


def keywords(name):
    """A row's command line."""
    _, table, *flags = DAYS[name]["options"].split()
    options = {flags[0][2:].replace("-", "_"): flags[1] if flags[1:] else True} if flags else {}
    return {"case": STUDIES / DAYS[name]["case"], "profiles": STUDIES / table, **options}


def each_way(grid, way, **options):
    if way == "central":
        return solve_central(grid, RunOptions(**options))
    return solve_in_process(cut(grid, 3), RunOptions(**options), share=way)


@pytest.mark.parametrize(
    ("name", "how"),
    [
        *((name, {"regions": 2 + number % 3}) for number, name in enumerate(DAYS)),
        *(
            swept(name, {"method": "central"})
            for name in DAYS
            if name not in ("case118_day", "uneven_stamps")
        ),
        ("uneven_stamps", {"method": "central"}),
        ("uneven_stamps", {"share": "boundary", "in_process": False}),
    ],
)
def test_known_optima(name, how):
    result = solve(**keywords(name), **{"in_process": True} | how)
    expected = pytest.approx(float(DAYS[name]["objective"]), rel=1e-6)
    assert (result.status, result.objective, result.relaxed_objective) == (
        "optimal",
        expected,
        None,
    )
    assert bool(result.buses) == ("share" not in how)
    assert sum(period.cost for period in result.periods) == expected
    assert sum(region.cost for region in result.regions) == expected


def test_every_period_ramp_and_store_holds_on_the_uncut_grid(tmp_path):
    day = pglib_day("24_ieee_rts", tmp_path)
    result = solved_in_private(load_study(day.case, profiles=day.profiles, regions=3).regions)
    assert (result.status, day_faults(day, result)) == ("optimal", {})
    assert max(unit.discharge_mw for unit in result.storage) > 1
    result.storage[5].energy_mwh += 0.1
    assert "energy balance" in day_faults(day, result)


def test_central_on_region_files_reads_like_a_distributed_run(tmp_path):
    study = load_study(STUDIES / "valley_ramps_storage.m", profiles=STUDIES / "uneven.csv")
    for number, region in enumerate(study.regions):
        rebased = changed(region, "storage", lambda _: {"r_pu": 0.02, "id": "battery"})
        write_region(rebased, tmp_path / f"{number}.json")
    later = {"start": study.regions[0].profile.periods[1].time, "periods": 4, "in_process": True}
    ours, central = (solve(tmp_path, method=method, **later) for method in ("auto", "central"))
    assert central.objective == pytest.approx(ours.objective, rel=1e-6)
    for table, key, value in (
        ("regions", "name", "cost"),
        ("ties", "name", "p_from_mw"),
        ("storage", "region", "energy_mwh"),
    ):
        one, other = (
            {(row.period, getattr(row, key)): getattr(row, value) for row in getattr(r, table)}
            for r in (ours, central)
        )
        assert other == pytest.approx(one, rel=1e-4, abs=0.02)


def test_prices_and_multipliers_are_marginal_costs_whatever_the_hours():
    grid = over_periods(VALLEY, 0.7, 1.05, 0.8, hours=[3, 0.5, 2])
    result = solved(cut(grid, 2), final_energy="free")

    def saving(table, row, **steps):
        """Per unit of a change."""
        costs = []
        for step in (-0.05, 0.05):

            def moved(item, step=step):
                return {f: getattr(item, f) + step for f in steps} if item.row == row else {}

            costs.append(each_way(changed(grid, table, moved), "central", final_energy="free"))
        return (costs[0].objective - costs[1].objective) / 0.1

    prices = [bus.lam_p for bus in result.buses if bus.id == 8]
    per_mw = np.dot(prices, np.multiply([0.7, 1.05, 0.8], [3, 0.5, 2]))
    assert -saving("buses", 8, load_p_mw=1) == pytest.approx(per_mw, rel=1e-3)
    worth = result.storage[0].lam_energy
    assert saving("storage", 1, energy_mwh=1) == pytest.approx(worth, rel=1e-3)
    ramps = [b for b in result.binding_limits if (b.quantity, b.id) == ("ramp", "generator-1")]
    per_ramp = sum(b.multiplier * result.periods[b.period - 1].hours ** 2 for b in ramps)
    assert 0 < per_ramp == pytest.approx(saving("generators", 1, max_ramp_mw_per_hour=1), rel=1e-3)


@pytest.mark.parametrize("how", [{"method": "central"}, {"regions": 3}])
def test_no_store_charges_and_discharges_at_once_by_default(how):
    asked = keywords("negative_prices") | {"storage_overlap": "remove", "in_process": True}
    result, bound = solve(**asked, **how), float(DAYS["negative_prices"]["objective"])
    assert (result.status, result.relaxed_objective) == ("optimal", pytest.approx(bound, rel=1e-6))
    assert max(min(unit.charge_mw, unit.discharge_mw) for unit in result.storage) == 0
    without_storage = 33397.81624
    assert bound * (1 + 1e-5) < result.objective < bound + (without_storage - bound) / 4


@pytest.mark.parametrize("way", ["central", "sparse", "boundary"])
def test_a_ramp_that_is_too_slow_is_named_with_its_period(way):
    slow = changed(VALLEY, "generators", lambda _: {"max_ramp_mw_per_hour": 5.0})
    result = each_way(over_periods(slow.model_copy(update={"storage": ()}), 0.7, 0.7, 1.0), way)
    assert (result.status, {(v.kind, v.period) for v in result.violations}) == (
        "infeasible",
        {("ramp", 3)},
    )
    rise_less_ramps = pytest.approx(0.3 * 520 - 5 * 5, rel=0.05)  # and the change in losses
    assert sum(v.amount for v in result.violations) == rise_less_ramps
    assert "ramp limit" in result.message
    assert "in period 3 (h2)" in result.message


@pytest.mark.parametrize("way", ["central", "sparse", "boundary"])
def test_a_store_that_runs_empty_is_named_with_its_period(way):
    """400 MW of generation leave 416 MW of load and the losses to 70 MWh: two hours and a bit."""
    limits = {"max_p_mw": 80.0, "max_ramp_mw_per_hour": None}
    grid = over_periods(changed(VALLEY, "generators", lambda _: limits), 0.8, 0.8, 0.8, 0.8)
    result = each_way(grid, way, final_energy="free")
    assert (result.status, {v.kind for v in result.violations}) == ("infeasible", {"energy"})
    assert min(v.period for v in result.violations) > 1
    assert "is empty and lacks" in result.message
    assert "in period 4 (h3)" in result.message


@pytest.mark.parametrize("method", ["aladin", "paper", "paper-bfgs", "admm"])
def test_a_method_for_snapshots_says_so(method):
    result = solved(cut(over_periods(VALLEY, *MORNING), 2), method)
    assert (result.error, result.iterations) == ("bad_input", 0)
    assert f"Method {method} solves one period, and this run has 6" in result.message


@pytest.mark.parametrize("method", ["aladin", "condensed"])
def test_a_snapshot_with_storage_is_one_hour(method):
    result = solved(cut(VALLEY, 2), method, final_energy="free")
    hour = each_way(over_periods(VALLEY, 1.0), "central", final_energy="free")
    assert result.objective == pytest.approx(hour.objective, rel=1e-6)
    assert result.storage[0].discharge_mw == pytest.approx(40 * 0.92, abs=1e-3)
    assert (result.periods, "period" in result.buses[0].model_dump()) == ([], False)
    assert solved(
        cut(over_periods(VALLEY, 0.5), 2), periods=0, final_energy="free"
    ).objective == pytest.approx(hour.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"first": 1}, "period 1 has the time h0 in region region-1, but the time h1 in region"),
        ({"hours": [1, 2]}, "period 2 lasts 1 hours in region region-1, but 2 in region region-2"),
        (None, "region region-2 has no profile"),
    ],
)
def test_regions_that_disagree_on_the_periods(other, cause):
    first, second = cut(VALLEY, 2)
    second = over_periods(second, 1, 1, **other) if other else second
    result = solved([over_periods(first, 1, 1), second])
    assert (result.error, cause in result.message) == ("bad_input", True), result.message


def test_a_later_window_starts_warm_from_the_shifted_run():
    factors = (0.7, 0.66, *MORNING, 0.85, 0.8)
    agents = agents_of(cut(over_periods(VALLEY, *factors), 3), share="boundary")
    run_in_process(agents, RunOptions(periods=9), run_id="first")
    later = {"start": "h1", "periods": 9}
    cold = run_in_process(agents, RunOptions(**later))
    warm = run_in_process(agents, RunOptions(warm_start="first", **later))
    assert warm.objective == pytest.approx(cold.objective, rel=1e-6)
    assert warm.iterations < 0.8 * cold.iterations


@one_blas_thread()
def test_messages_do_not_grow_with_the_number_of_stores():
    def most_floats(copies):
        first, second = cut(over_periods(VALLEY, *MORNING), 2)
        sizes = ("energy_mwh", "max_energy_mwh", "max_charge_mw", "max_discharge_mw")
        unit = (*first.storage, *second.storage)[0]
        stores = [
            unit.model_copy(
                update={"row": 10 + n, "bus": first.buses[n % len(first.buses)].id}
                | {size: getattr(unit, size) * (1 + n % 3) / copies for size in sizes}
            )
            for n in range(copies)
        ]
        counts = []

        def watch(_, replies):
            counts.extend(
                count_floats(r) for r in replies[:1] if isinstance(r, Condensed | Direction)
            )

        regions = [first.model_copy(update={"storage": tuple(stores)}), second]
        assert drive(Tap(regions, watch), RunOptions()).status == "optimal"
        return max(counts)

    assert most_floats(160) < 1.2 * most_floats(40)


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("tieline_shared.grid.profile_checks.MAX_BUS_PERIODS", "6 periods × 12 buses"),
        ("tieline_shared.grid.profile_checks.MAX_LINK_ENTRIES", "6 ramps and stores"),
        ("tieline_agent.agent.MAX_SHARED_ROWS", "--share boundary"),
    ],
)
def test_a_day_over_a_limit_is_refused_before_its_first_iteration(monkeypatch, limit, cause):
    monkeypatch.setattr(limit, 70)
    result = solved([over_periods(VALLEY, *MORNING)])
    assert (result.error, result.iterations, cause in result.message) == ("bad_input", 0, True)


def test_a_day_whose_binding_links_leave_a_price_almost_no_give(tmp_path):
    """With the links cut down as coarsely near the optimum as far from it, this one stalls."""
    day = pglib_day("240_pserc", tmp_path)
    result = solved_in_private(load_study(day.case, profiles=day.profiles, regions=3).regions)
    assert (result.status, day_faults(day, result)) == ("optimal", {})
