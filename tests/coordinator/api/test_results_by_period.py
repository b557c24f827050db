"""A day's result, one period or one table at a time."""

import csv
import io
import json
from contextlib import closing
from types import SimpleNamespace

import pytest

from testkit.made_up_outages import with_outages
from testkit.services import assert_problem, bearer, stack_in_threads, token_file
from testkit.small_day import HOURS, day_regions, solved_day
from tieline import Client, InputError, Result
from tieline_coordinator.runs.store import RunStore
from tieline_shared.options import RunOptions
from tieline_shared.results.csv_tables import TABLES, table_csv
from tieline_shared.results.overview import overview_of


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    owner = {"owner_token_file": token_file(folder, "owner")}
    with (
        stack_in_threads(folder, day_regions(), lambda _: owner) as stack,
        Client(stack.coordinator.url) as python,
    ):
        day = python.submit().id
        yield SimpleNamespace(**vars(stack), python=python, day=day, whole=python.wait(day))


def only(period, result):
    """Of a result as JSON."""
    return {
        name: [row for row in value if row["period"] == period]
        if isinstance(value, list) and name not in ("history", "notes")
        else value
        for name, value in result.items()
    }


def test_a_period_is_the_whole_less_the_other_periods_rows(stack):
    route = f"/v1/runs/{stack.day}"
    whole = stack.client.get(f"{route}/result").json()
    assert (whole["status"], stack.client.get(route).json()["periods"]) == ("optimal", 4)
    for period in (1, 4):
        assert stack.client.get(f"{route}/result?period={period}").json() == only(period, whole)
    assert stack.python.result(stack.day, period=2) == Result(**only(2, whole))


@pytest.mark.parametrize("table", TABLES)
def test_a_table_whole_and_by_period(stack, table):
    route = f"/v1/runs/{stack.day}/result/{table}.csv"
    assert stack.client.get(route).text == table_csv(stack.whole, table)
    head, *rows = csv.reader(io.StringIO(stack.client.get(route).text))
    third = [row for row in rows if row[0] == "3" or table == "history"]
    text = stack.client.get(f"{route}?period=3").text
    assert list(csv.reader(io.StringIO(text))) == [head, *third]


def test_outages_are_whole_in_each_period_and_their_flows_in_the_worst(tmp_path):
    result = with_outages(solved_day(), worst_period=3)
    with closing(RunStore(tmp_path)) as store:
        run = store.finish(store.submit(RunOptions(), None, 1)[0].id, result)
        second, third = (Result.model_validate_json(store.result_json(run.id, n)) for n in (2, 3))
        overview = json.loads(store.overview_json(run.id))
    assert (run.status, run.secure) == ("optimal", False)
    assert (overview["secure"], overview["penalty"]) == (False, result.penalty)
    assert overview["contingencies"] == result.model_dump()["contingencies"]
    assert second.contingencies == third.contingencies == result.contingencies
    assert (second.outage_ties, second.violations) == ([], [])
    assert (third.outage_ties, third.violations) == (result.outage_ties, result.violations)
    assert {bus.period for bus in second.outage_states[0].buses} == {2}


def test_an_owner_fetches_a_period(stack):
    def get(**query):
        route = f"/v1/owner/results/{stack.day}"
        return stack.agents[0].client.get(route, params=query, headers=bearer("owner"))

    assert len(get(period=2).json()["buses"]) == 4
    assert get(period=2).json() == only(2, get().json())
    assert "1 to 4" in assert_problem(get(period=5), 404, "not_found")["detail"]


@pytest.mark.parametrize("period", [0, -1, 5, 10**30])
def test_an_unknown_period(stack, period):
    for route in ("result", "result/ties.csv"):
        answer = stack.client.get(f"/v1/runs/{stack.day}/{route}?period={period}")
        assert "Its periods are 1 to 4" in assert_problem(answer, 404, "not_found")["detail"]
    with pytest.raises(InputError, match=f"has no period {period}"):
        stack.python.result(stack.day, period=period)


def test_a_snapshot_is_one_period_and_has_no_overview(stack):
    run = stack.client.post("/v1/runs", json={"periods": 0}).json()["id"]
    assert stack.python.wait(run) == stack.python.result(run, period=1)
    assert "periods" not in stack.client.get(f"/v1/runs/{run}").json()
    for route in ("result?period=2", "overview"):
        assert_problem(stack.client.get(f"/v1/runs/{run}/{route}"), 404, "not_found")


def test_the_overview_balances(stack):
    overview = stack.client.get(f"/v1/runs/{stack.day}/overview").json()
    assert [period["hours"] for period in overview["periods"]] == list(HOURS)
    assert sum(sum(r["cost"]) for r in overview["regions"]) == pytest.approx(overview["objective"])
    for region, data in zip(overview["regions"], day_regions(), strict=True):
        own = [row for row in stack.whole.regions if row.name == data.name]
        for at, factor in enumerate(data.profile.load_factors[0].values):
            made = sum(unit["p_mw"][at] for unit in region["dispatch"])
            used = factor * sum(bus.load_p_mw for bus in data.buses) + own[at].losses_mw
            sent = sum(
                border["p_mw"][at] * sign
                for border in overview["borders"]
                for end, sign in (("from_region", 1), ("to_region", -1))
                if border[end] == data.name
            )
            stored = region["storage_p_mw"][at] if data.storage else 0
            assert made - used - stored == pytest.approx(sent, abs=0.1)


def test_the_overview_does_not_grow_with_the_grid():
    def size(copies):
        day = solved_day()
        tables = {
            name: [
                row.model_copy(update={"row": row.row + 100 * copy})
                for row in getattr(day, name)
                for copy in range(copies)
            ]
            for name in ("buses", "generators", "branches", "storage")
        }
        return len(overview_of(day.model_copy(update=tables)).model_dump_json())

    assert size(200) < 1.05 * size(10)


def test_a_period_is_read_without_the_whole_and_deleted_with_it(tmp_path):
    store = RunStore(tmp_path)
    run, _ = store.submit(RunOptions(), None, 1)
    store.finish(run.id, solved_day())
    with store._db.transaction() as db:
        db.execute("UPDATE results SET result = 'unreadable'")
    assert len(json.loads(store.result_json(run.id, 2))["buses"]) == 12
    assert "buses" not in json.loads(store.result_json(run.id, None, "ties"))
    store.delete(run.id)
    assert store._db.value("SELECT count(*) FROM pieces") == 0
    store.close()
