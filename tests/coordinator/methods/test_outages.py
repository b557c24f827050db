"""Outages, against a central IPOPT and a power flow that share no code, and finite differences."""

import csv
from functools import cache

import numpy as np
import pytest

from testkit.cases import CASES
from testkit.days import STUDIES
from testkit.grids import Tap, agents_of, changed, cut, random_grid
from testkit.outages import Grid, outage_faults, outages_in
from testkit.owners import solved_in_private
from testkit.pglib import PGLIB
from testkit.uncut import read_tables
from tieline import solve
from tieline.solving.in_process import LocalLink, run_in_process, solve_in_process
from tieline.solving.uncut_ipopt import solve_central
from tieline.study.sources import load_study
from tieline.study.split import split_grid
from tieline_agent.data.store import AgentStore
from tieline_agent.steps.outages import listing
from tieline_coordinator.methods.driver import drive
from tieline_coordinator.methods.recall import recall_outage
from tieline_shared.errors import InputError
from tieline_shared.grid import outage_limits
from tieline_shared.grid.outages import Outage
from tieline_shared.grid.topology import islands
from tieline_shared.options import RunOptions

with (STUDIES / "outages.csv").open(newline="") as file:
    ROWS = {row["name"]: row for row in csv.DictReader(file)}
STRESSED = STUDIES / "coast_stressed.m"
CHEAP = {"contingencies": "all", "overload_price": 300, "imbalance_price": 2000}


def keywords(name):
    """A row's command line."""
    case, options = ROWS[name]["case"], {}
    for flag in ROWS[name]["options"].split("--")[1:]:
        key, *value = flag.split()
        text = value[0] if value else True
        is_file = value and text.endswith(".csv")
        options[key.replace("-", "_")] = (
            float(text) if "price" in key else STUDIES / text if is_file else text
        )
    path = (
        STUDIES / case if case.endswith(".m") else PGLIB[case.removeprefix("pglib_opf_case")].path
    )
    return {"case": path, "in_process": True, **options}


def coast(table, name="coast.m"):
    return load_study(STUDIES / name, contingencies=STUDIES / table)


@cache
def stressed():
    regions = load_study(STRESSED, regions=3).regions
    return solve_in_process(regions, RunOptions(**CHEAP, outage_states=["branch 2", "branch 12"]))


@pytest.mark.parametrize(
    ("name", "how"),
    [
        *((name, {"regions": 2 + n % 3, "share": "boundary"}) for n, name in enumerate(ROWS)),
        *((name, {"method": "central"}) for name in ("tower", "insecure", "evening_corrective")),
        ("two_islands", {"parameters": {"screening": False}}),
    ],
)
def test_known_optima(name, how):
    result, row = solve(**keywords(name), **how), ROWS[name]
    assert (result.status, result.secure) == ("optimal", row["secure"] == "true")
    assert result.objective == pytest.approx(float(row["objective"]), rel=1e-6)
    assert result.cost == pytest.approx(float(row["cost"]), rel=1e-5)
    assert result.penalty == pytest.approx(sum(outage.penalty for outage in result.contingencies))


def test_a_power_flow_confirms_every_status():
    result = stressed()
    assert outage_faults(STRESSED, "all", result) == {}
    statuses = [outage.status for outage in result.contingencies]
    assert statuses == sorted(statuses, key=("violated", "secure", "skipped").index)
    assert {"violated", "secure", "skipped"} == set(statuses)
    violated = {outage.label for outage in result.contingencies if outage.status == "violated"}
    assert violated == {violation.outage for violation in result.violations}
    assert "not secure" in result.message
    assert not [b for b in result.binding_limits if b.element.startswith(f"{b.outage} (")]
    assert all(outage.in_problem for outage in result.contingencies if outage.binds)


def test_outages_that_do_no_harm_are_only_checked():
    result = solve(**keywords("voltage_free"))
    assert (
        0
        < sum(outage.in_problem for outage in result.contingencies)
        < len(result.contingencies) / 2
    )


def test_many_batches_of_power_flows_give_the_same(monkeypatch):
    monkeypatch.setattr(listing, "BATCH_BUSES", 16)
    result = solve_in_process(load_study(STRESSED, regions=3).regions, RunOptions(**CHEAP))
    assert result.objective == pytest.approx(float(ROWS["insecure"]["objective"]), rel=1e-6)
    assert outage_faults(STRESSED, "all", result) == {}


def test_an_outages_state_is_the_power_flow_at_the_dispatch():
    result, tables = stressed(), read_tables(STRESSED)
    grid, outages = Grid(tables), outages_in(tables, "all")
    (base,) = grid.states(result)
    paid = {v.outage for v in result.violations if v.kind in ("shortage", "surplus")}
    states = [state for state in result.outage_states if state.label not in paid]
    assert states
    for state in states:
        flow = grid.flow(base, outages[state.label])
        assert [bus.vm_pu for bus in state.buses] == pytest.approx(abs(flow.v), abs=1e-5)
        assert [unit.p_mw for unit in state.generators] == pytest.approx(100 * flow.p, abs=1e-2)
        assert state.branches[outages[state.label][0][0]].p_from_mw == 0
        (mapped,) = (each for each in result.outage_ties if each.outage == state.label)
        assert mapped.p_from_mw == [tie.p_from_mw for tie in state.ties]


def test_prices_include_the_cost_of_security():
    grid = coast("tower.csv").grid

    def with_more(mw):
        more = changed(grid, "buses", lambda bus: {"load_p_mw": bus.load_p_mw + mw * (bus.id == 6)})
        return solve_in_process(cut(more, 2), RunOptions())

    result, slope = with_more(0), (with_more(0.5).objective - with_more(-0.5).objective)
    assert result.buses[5].lam_p == pytest.approx(slope, rel=1e-3)
    assert {limit.outage for limit in result.binding_limits if limit.quantity == "s"} == {
        "south tower"
    }
    assert {o.label: o.reason for o in result.contingencies} == {
        "south tower": "",
        "spur": "splits an island",
        "spare tie": "is already off",
    }


@pytest.mark.parametrize("seed", range(4))
def test_outages_that_split_the_grid_are_found_without_seeing_it(seed):
    rng = np.random.default_rng(seed)
    grid = changed(random_grid(rng), "branches", lambda _: {"rate_mva": None})
    ids = [f"branch-{branch.row}" for branch in grid.branches]
    lists = [sorted(rng.choice(ids, rng.integers(1, 5), replace=False)) for _ in range(30)]
    outages = tuple(Outage(label=f"o{n}", branches=names) for n, names in enumerate(lists))
    scattered = {bus.id: f"r{rng.integers(3)}" for bus in grid.buses}
    planned = []
    regions = split_grid(grid.model_copy(update={"outages": outages}), scattered)
    drive(
        Tap(regions, lambda requests, _: planned.append(requests[0])), RunOptions(max_iterations=1)
    )
    skipped = {outage.label for outage in planned[2].outages if outage.skipped}

    def splits(names):
        left = changed(grid, "branches", lambda b: {"in_service": f"branch-{b.row}" not in names})
        return len(islands([left])) > 1

    assert set() < skipped == {o.label for o in outages if splits(o.branches)}


def weak():
    """Without branch 8, the load of bus 6 has only lines that cannot carry it."""
    grid = load_study(STUDIES / "coast.m").grid
    grid = changed(grid, "branches", lambda b: {"x_pu": 1.5} if b.row in (7, 12) else {})
    grid = changed(grid, "branches", lambda _: {"rate_mva": None, "rate_c_mva": None})
    grid = changed(grid, "buses", lambda bus: {"min_vm_pu": 0.8})
    return grid.model_copy(update={"outages": (Outage(label="feed", branches=["branch-8"]),)})


def test_an_outage_whose_power_flow_fails_is_taken_in():
    regions = cut(weak(), 2)
    assessed = solve_in_process(regions, RunOptions(task="assess", outage_states=["feed"]))
    (outage,) = assessed.contingencies
    assert (assessed.secure, outage.reason) == (False, "the power flow does not converge")
    assert assessed.outage_states == []
    result = solve_in_process(regions, RunOptions())
    assert result.objective == pytest.approx(
        solve_central(weak(), RunOptions()).objective, rel=1e-6
    )
    assert (result.violations[0].kind, result.violations[0].outage) == ("shortage", "feed")


def test_hard_limits_that_cannot_hold_name_the_outage():
    result = solve_in_process(cut(weak(), 2), RunOptions(imbalance_price="inf"))
    assert (result.status, result.secure) == ("infeasible", None)
    assert "after outage feed" in result.message


def test_assess_checks_the_dispatch_of_the_intact_grid():
    regions = load_study(STRESSED, regions=2).regions
    result = solved_in_private(regions, task="assess", contingencies="all")
    assert (result.objective, result.penalty) == (pytest.approx(14640.52789, rel=1e-6), 0)
    assert outage_faults(STRESSED, "all", result) == {}
    assert not result.secure


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("dc_line", {}),
        ("dc_line", {"security": "corrective"}),
        ("capability_curve", {"post_voltage": "free"}),
        ("dispatchable_load", {}),
        ("tie_transformer", {"overload_price": 5}),
        ("cost_piecewise", {"objective": "losses", "overload_price": 1}),
    ],
)
def test_screening_and_cutting_change_nothing_for_any_equipment(name, options):
    study, wishes = load_study(CASES / f"{name}.m"), RunOptions(contingencies="all", **options)
    ours, central = solve_in_process(study.regions, wishes), solve_central(study.grid, wishes)
    assert (ours.status, ours.secure) == ("optimal", central.secure)
    assert ours.objective == pytest.approx(central.objective, rel=2e-6)


def test_a_private_owner_alone_learns_its_labels_and_lines(tmp_path):
    regions = load_study(STRESSED, contingencies=STUDIES / "mixed.csv").regions
    stores = [AgentStore(region, tmp_path / region.name) for region in regions]
    agents, seen = agents_of(stores, share="boundary"), []

    class Watched(LocalLink):
        def exchange(self, requests):
            answers = super().exchange(requests)
            seen.extend(answer.reply.model_dump_json() for answer in answers)
            return answers

    result = drive(Watched(agents, "run"), RunOptions(overload_price=1, post_rating="a"))
    assert not any(
        word in text for text in seen for word in ("north tie", "line 1-3", "unit 3", "(1-")
    )
    for store in stores:
        store.close()

    agents = agents_of([AgentStore(r, tmp_path / r.name) for r in regions], share="boundary")
    first, second = (local.agent.store.result("run") for local in agents)
    assert {row.label for row in first.contingencies if row.shared_as} == {"north tie", "line 1-3"}
    inner = next(v for v in first.violations if v.element.startswith("branch") and not v.tie)
    (cause,) = (row for row in first.contingencies if row.label == inner.outage)
    assert cause.regions
    assert {row.shared_as or row.label for row in second.contingencies} == {
        row.label for row in result.contingencies
    }
    own = agents[0].agent.store.outage_result("run", inner.outage)
    assert max(branch.loading_percent for branch in own.branches) > 100
    told = recall_outage(LocalLink(agents, "later"), "run", cause.shared_as or cause.label)
    assert (told.buses, len(told.ties)) == ([], len(result.ties))
    with pytest.raises(InputError, match="no outage with the label"):
        recall_outage(LocalLink(agents, "guess"), "run", "line 1-3")


@pytest.mark.parametrize(
    ("options", "limit", "cause"),
    [
        ({"method": "aladin"}, None, "takes no outages"),
        ({"outage_states": ["branch 11"]}, None, "no state of outage branch 11"),
        ({"task": "assess", "contingencies": "none"}, None, "has none"),
        ({}, "MAX_CHECKED", "outages × 5 buses are over the limit of 50"),
        ({"parameters": {"screening": False}}, "MAX_IN_PROBLEM", "in the problem are over"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_iteration(options, limit, cause, monkeypatch):
    if limit:
        monkeypatch.setattr(outage_limits, limit, 50)
    agents = agents_of(load_study(STUDIES / "coast.m").regions)
    result = run_in_process(agents, RunOptions(**{"contingencies": "all"} | options))
    assert (result.status, result.error, result.iterations) == ("failed", "bad_input", 0)
    assert cause in result.message
