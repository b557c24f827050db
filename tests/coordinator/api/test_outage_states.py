"""The grid after one outage: over REST, from Python and on the command line."""

import csv
import json
from types import SimpleNamespace

import pytest

from testkit.days import STUDIES
from testkit.joining import all_joined
from testkit.pages import MARKUP
from testkit.proxy import Call
from testkit.services import assert_problem, coordinator_in_thread, stack_in_threads
from tieline import Client, InputError
from tieline.study.sources import load_study

NORTH = f"../north/tie.csv?#% ü {MARKUP}"
"""Branch 12, under a label that no path could hold."""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("outages")
    with (path := folder / "outages.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [(NORTH, "branch", 12), ("unit 3", "generator", 3), ("spur", "branch", 11)]
        csv.writer(file).writerows([("label", "kind", "row"), *rows])
    inputs = {"profiles": STUDIES / "evening.csv", "contingencies": path}
    regions = load_study(STUDIES / "coast_day.m", **inputs).regions
    with (
        stack_in_threads(folder, regions, agent_deadline_seconds=0.3) as stack,
        Client(stack.coordinator.url) as python,
    ):
        run = python.submit(periods=2, outage_states=["unit 3"]).id
        yield SimpleNamespace(**vars(stack), python=python, run=run, result=python.wait(run))


def get(stack, route="", **query):
    return stack.client.get(f"/v1/runs/{stack.run}/outage{route}", params=query)


def test_the_agents_give_the_state_whose_tie_flows_the_result_has(stack):
    [flows] = (row for row in stack.result.outage_ties if row.outage == NORTH)
    state = stack.python.outage(stack.run, NORTH, period=flows.period)
    assert [tie.p_from_mw for tie in state.ties] == pytest.approx(flows.p_from_mw, abs=1e-6)
    before, after = (
        next(b for b in grid.branches if (b.row, b.period) == (12, flows.period))
        for grid in (stack.result, state)
    )
    assert (abs(before.p_from_mw) > 1, after.p_from_mw) == (True, 0)
    whole = stack.python.outage(stack.run, NORTH)
    assert (whole.label, len(whole.buses)) == (NORTH, len(stack.result.buses))
    assert [bus for bus in whole.buses if bus.period == flows.period] == state.buses


def test_csv_and_the_command_line(stack, cli, tmp_path):
    def fetch(*flags):
        return cli("fetch", stack.run, "--outage", *flags, "--url", stack.coordinator.url)

    text = get(stack, "/generators.csv", label="unit 3", period=2).text
    units = list(csv.DictReader(text.splitlines()))
    assert {unit["period"] for unit in units} == {"2"}
    assert [unit["row"] for unit in units if not float(unit["p_mw"])] == ["3"]
    printed = fetch("unit 3", "--period", 2, "--table", "generators")
    assert (printed.code, printed.out.split()) == (0, text.split())
    assert json.loads(fetch(NORTH, "--json").out) == get(stack, label=NORTH).json()
    assert "Voltages after" in fetch(NORTH, "--out", tmp_path).out
    saved = csv.DictReader((tmp_path / "outage_buses.csv").read_text("utf-8-sig").splitlines())
    assert {row["outage"] for row in saved} == {NORTH, "unit 3"}
    refused = fetch(NORTH, "--table", "history")
    assert (refused.code, "no table" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("route", "query", "cause"),
    [
        ("", {"label": "nothing"}, "has no outage 'nothing'"),
        ("", {"label": "spur"}, "skipped"),
        ("", {"label": NORTH, "period": 3}, "Its periods are 1 to 2"),
        ("/history.csv", {"label": NORTH}, "no table"),
    ],
)
def test_what_the_run_does_not_have(stack, route, query, cause):
    assert cause in assert_problem(get(stack, route, **query), 404, "not_found")["detail"]


def test_a_silent_agent_is_named_and_a_kept_state_needs_none(stack):
    stack.proxies[1].rule = lambda call: None
    try:
        with pytest.raises(InputError, match=r"Region area-2 .*Out of reach"):
            stack.python.outage(stack.run, NORTH)
        assert stack.python.outage(stack.run, "unit 3") == stack.result.outage_states[0]
    finally:
        stack.proxies[1].rule = Call.forward


def test_private_members_that_dial_in_give_their_ties_while_they_keep_the_run(tmp_path):
    regions = load_study(STUDIES / "coast.m", contingencies=STUDIES / "units.csv").regions
    with coordinator_in_thread(tmp_path, []) as service, Client(service.url) as python:
        with all_joined(tmp_path, service, regions, share="boundary", keep_results=1):
            [flows, *_] = python.wait(run := python.submit()).outage_ties
            state = python.outage(run, flows.outage, period=1)
            assert [tie.p_from_mw for tie in state.ties] == pytest.approx(flows.p_from_mw, abs=1e-6)
            assert (state.buses, state.generators, state.branches) == ([], [], [])
            python.wait(python.submit(contingencies="none"))
            with pytest.raises(InputError, match=f"Region area-.* has no result of run {run.id}"):
                python.outage(run, flows.outage)
        python.revoke("area-2")
        with pytest.raises(InputError, match="no agent for area-2"):
            python.outage(run, flows.outage)
