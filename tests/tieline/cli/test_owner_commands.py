"""`tieline owner` and `OwnerClient`, on agents that share only their boundary."""

import csv
import io
import json
import math
import re
import sys

import numpy as np
import pytest

from testkit.owned_day import TIGHT_MVA, overloading_run, owned_stack
from testkit.services import agent_in_thread, assert_problem, bearer
from testkit.small_day import HOURS, LOADS, TIMES
from tieline import InputError, OwnerClient
from tieline_agent.data.store import AgentStore
from tieline_shared.grid.region_files import read_region
from tieline_shared.results.csv_tables import OWNER_TABLES
from tieline_shared.results.one_period import in_period

LOAD_MW = 30 + 60 + 45  # of area 1 in the case file


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("owners")
    with owned_stack(folder) as (stack, owners):
        run_id = stack.submit()
        assert stack.result(run_id).generators == []
        yield stack, owners, run_id, folder / "owner.token"


@pytest.fixture
def client(day):
    return day[1][0]


@pytest.fixture
def owner(cli, day):
    variables = {"TIELINE_OWNER_URL": day[1][0].url, "TIELINE_OWNER_TOKEN_FILE": str(day[3])}
    return lambda *arguments: cli("owner", *arguments, **variables)


@pytest.fixture
def get(day):
    http = day[0].agents[0].client
    return lambda path: http.get(f"/v1/owner/results/{day[2]}{path}", headers=bearer("owner"))


def parsed(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_the_tables_balance_the_load_of_each_period(client):
    def total(table, column, period):
        return sum(float(row[column]) for row in parsed(client.table(table, period=period)))

    for period, factor in enumerate(LOADS, 1):
        drawn = sum(total(table, "p_mw", period) for table in ("storage", "tie_ends"))
        lost = sum(total("branches", end, period) for end in ("p_from_mw", "p_to_mw"))
        supplied = total("generators", "p_mw", period) - drawn - lost
        assert supplied == pytest.approx(LOAD_MW * factor, abs=1e-3)


def test_route_command_and_folder_give_the_same_tables(owner, get, tmp_path):
    assert owner("fetch", "--out", tmp_path).code == 0
    for table in OWNER_TABLES:
        assert get(f"/{table}.csv").content == (tmp_path / f"{table}.csv").read_bytes()
    assert owner("fetch", "--table", "buses").out == get("/buses.csv").text
    assert [row["period"] for row in parsed(get("/summary.csv").text)] == list("1234")
    assert json.loads((tmp_path / "result.json").read_text()) == get("").json()
    assert "tie_ends" in assert_problem(get("/history.csv"), 404, "not_found")["detail"]
    assert_problem(get("/buses.csv?period=5"), 404, "not_found")


def test_a_period_does_not_read_the_whole_result_again(client, day, monkeypatch):
    whole = client.result(day[2])
    client.result(period=1)
    monkeypatch.setattr(AgentStore, "result", None)
    for period in (2, 4):
        assert client.result(period=period) == in_period(whole, period)


def test_the_overview_has_each_periods_extremes(client, get):
    overview, buses = get("/overview").json(), client.result(period=3).buses
    assert [period["hours"] for period in overview["periods"]] == list(HOURS)
    assert overview["min_vm_pu"][2] == min(bus.vm_pu for bus in buses)
    assert overview["max_lam_p"][2] == max(bus.lam_p for bus in buses)
    assert overview["objective_kind"] == "cost"


def test_the_terminal_shows_result_lists_and_traffic(owner, day):
    run_id = day[2]
    shown = owner("fetch").out
    assert f"optimal: area-1 in run {run_id}, with data version 1" in shown
    assert all(title in shown for title in ("Dispatch", "Highest loadings", "Voltages", "Prices"))
    assert "MVAr" in owner("fetch", run_id, "--period", 2).out
    assert run_id in owner("results").out
    assert run_id in owner("sent").out
    assert "condense" in owner("sent", run_id).out
    assert json.loads(owner("sent", run_id, "--json").out)["interior"] is False
    assert f"Profile: 4 periods, {TIMES[0]} to {TIMES[3]}" in owner("status").out


def test_a_neighbours_outage_overloads_an_own_line(owner, day):
    stack, owners, *_ = day
    run_id = overloading_run(stack, owners, secret := "unit 3/north & co")
    [row] = owners[0].result().contingencies
    assert (row.status, row.regions) == ("violated", ["area-2"])
    assert secret not in owner("fetch", "--json").out
    state = owners[0].result(run_id, outage=row.label, period=2)
    overload, line = state.violations[0], state.branches[1]
    ends = math.hypot(line.p_from_mw, line.q_from_mvar), math.hypot(line.p_to_mw, line.q_to_mvar)
    assert (overload.id, overload.amount) == ("branch-2", pytest.approx(max(ends) - TIGHT_MVA))
    shown = owner("fetch", "--outage", row.label).out
    assert "The cause lies with area-2." in shown
    assert re.search(r"branch 2 \(1-3\) +overload", shown)
    for label in (secret, row.label):
        units = parsed(owners[1].table("generators", outage=label))
        assert [float(unit["p_mw"]) for unit in units if unit["row"] == "3"] == [0, 0]
    assert "no outage with the label" in owner("fetch", "--outage", secret).err
    assert not owners[1].sent_in(run_id).interior


def test_changes_make_versions(owner, client, tmp_path, monkeypatch):
    first = client.status().data_version
    values = ("max_p_mw=300", "participation=2", "max_corrective_mw=40")
    assert f"now at version {first + 1}" in owner("change", "generators", "row=1", *values).out
    assert "already" in owner("change", "generators", "id=generator-1", *values).out
    ratings = '{"branches": [{"row": 2, "rate_b_mva": 280, "rate_c_mva": 300}]}'
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(ratings.encode("utf-16"))))
    assert owner("change", "-", "--if-version", first + 1).code == 0
    client.change({"buses": [{"id": np.int64(2), "load_p_mw": np.float32(31)}]})
    (tmp_path / "region.json").write_text(owner("region").out)
    region = read_region(tmp_path / "region.json")
    unit, line = region.generators[0], region.branches[1]
    assert (unit.max_p_mw, unit.participation, unit.max_corrective_mw) == (300, 2, 40)
    assert (line.rate_b_mva, line.rate_c_mva, region.buses[1].load_p_mw) == (280, 300, 31)
    assert client.region(data_version=1).generators[0].max_p_mw == 340
    assert json.loads(owner("versions", "--json").out)[0]["data_version"] == first + 3


def test_profiles_come_and_go(owner, client, tmp_path):
    before = owner("profile").out
    (path := tmp_path / "day.csv").write_text("time;load\nmorning;0,5\nnoon;0,75\n")
    assert "2 periods, morning to noon" in owner("profile", path).out
    assert client.profile().load_factors[0].values == (0.5, 0.75)
    assert owner("profile", "--delete").code == 0
    assert "has no profile" in owner("profile").err
    assert client.upload_profile(before.encode("utf-8-sig")).periods == 4


def test_lists_of_outages_come_and_go(owner, client, tmp_path):
    tie = client.region().ties[0]
    path = tmp_path / "outages.csv"
    path.write_text(f"label,kind,row\ntower,branch,1\ntower,branch,{tie.name}\nunit,generator,2\n")
    version = json.loads(owner("outages", path, "--json").out)["data_version"]
    listed = [(o.label, len(o.branches), o.generators) for o in client.outages()]
    assert listed == [("tower", 2, ()), ("unit", 0, ("generator-2",))]
    assert "generator-2" in owner("outages").out
    assert not client.upload_outages(client.outages()).changed
    assert not client.upload_outages(owner("outages", "--json").out.encode()).changed
    assert client.delete_outages(if_version=version).data_version == version + 1
    assert (client.outages(), len(client.outages(data_version=version))) == ([], 2)


@pytest.mark.parametrize(
    ("upload", "words"),
    [
        (b"label,kind,row\nfar,branch,9\n", "9"),
        (b"label,kind,row\n", "no outages"),
        ([], "no outages"),
        ({"outages": [{"label": "x", "generators": ["generator-5"]}]}, "generator-5"),
        ([{"label": "x"}], "nothing fails"),
        ([{"label": "x", "branches": [1]}], "string"),
        (b"[{", "JSON"),
        ('[{"label": "Юг", "branches": ["branch-1"]}]'.encode("cp1251"), "Save it as UTF-8"),
        ([{"label": object()}], "JSON"),
    ],
)
def test_a_bad_list_changes_nothing(client, upload, words):
    before = client.status()
    with pytest.raises(InputError, match=words):
        client.upload_outages(upload)
    assert client.status() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("fetch", "unknown"), "no result of run unknown"),
        (("fetch", "--outage", "\udcff"), "No outage has the label"),
        (("fetch", "--table", "ties"), "tie_ends"),
        (("change", "generators", "row=1", "min_p_mw=999"), "Nothing was changed"),
        (("change", "generators", "row=1", "max_p_mw=NaN"), "max_p_mw"),
        (("change", "generators", "row=1"), "at least one new value"),
        (("change", "buses", "id=2", "load_p_mw=1", "--if-version", 99), "now at version"),
        (("profile", "missing.csv"), "no such file"),
        (("outages", "list.csv", "--delete"), "only one"),
    ],
)
def test_bad_input_is_named(owner, arguments, words):
    done = owner(*arguments)
    assert (done.code, done.out) == (2, "")
    assert words in done.err


def test_the_operators_settings_are_not_the_owners(cli, day):
    stack, (client, *_), _, token = day
    done = cli("owner", "status", "--url", client.url, TIELINE_TOKEN_FILE=str(token))
    assert "needs the owner's bearer token" in done.err
    assert "Is it the agent" in cli("owner", "status", "--url", stack.coordinator.url).err


def test_an_agent_without_results_or_state(tmp_path):
    with agent_in_thread(tmp_path) as service, OwnerClient(service.url) as client:
        assert not client.status().changeable
        with pytest.raises(InputError, match="no result yet"):
            client.result()
        with pytest.raises(InputError, match="state directory"):
            client.delete_outages()
