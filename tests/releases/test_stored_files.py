"""What a release stored opens whole, and the runs that it left are finished."""

import csv
import io
import json
import re
import shutil
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import httpx
import pytest

import tieline
from testkit.cases import reference
from testkit.release import AGENTS, KEYED, SPLIT
from testkit.services import coordinator_in_thread, events, in_thread
from tieline.solving import save
from tieline_agent.api.service import AgentService
from tieline_agent.api.settings import AgentSettings
from tieline_shared.grid.region_files import read_region
from tieline_shared.results.csv_tables import TABLES

OPTIMA = reference("small_cases.csv")


def optimum(case):
    return pytest.approx(float(OPTIMA[f"{case}.m"]), rel=1e-6)


def known(today, stored):
    """`today` without the fields that were added since `stored`, which it should then equal."""
    if isinstance(today, dict) and isinstance(stored, dict):
        return {key: known(today[key], stored[key]) for key in stored if key in today}
    if isinstance(today, list) and isinstance(stored, list) and len(today) == len(stored):
        return list(map(known, today, stored))
    return today


def assert_whole(today, stored, where=""):
    assert known(today, stored) == stored, where


def parsed(path, text):
    if path.endswith(".csv"):
        return list(csv.DictReader(io.StringIO(text)))
    if path.endswith("/events"):
        found = re.findall(r"^id: (.*)\nevent: (.*)\ndata: (.*)", text, re.M)
        return [[number, kind, json.loads(data)] for number, kind, data in found]
    return json.loads(text)


def test_region_files_keep_every_value(release):
    paths = [*release.glob("split/*/*.json"), *release.glob("extract/*.json")]
    assert len(paths) > len(SPLIT)
    for path in paths:
        assert_whole(read_region(path).model_dump(mode="json"), json.loads(path.read_text()), path)


@pytest.mark.parametrize("case", SPLIT)
def test_split_regions_have_matpowers_optimum(release, case):
    result = tieline.solve(release / "split" / case, in_process=True)
    assert (result.status, result.objective) == ("optimal", optimum(case))


def test_extracted_regions_have_the_optimum_that_the_release_found(release):
    stored = json.loads((release / "results" / "boundary.json").read_text())
    result = tieline.solve(release / "extract", share="boundary", in_process=True)
    assert (result.status, result.objective) == ("optimal", pytest.approx(stored["objective"]))


@pytest.mark.parametrize("name", ["optimal", "infeasible", "boundary"])
def test_a_result_keeps_every_value_in_json_csv_and_the_report(release, name, tmp_path):
    text = (release / "results" / f"{name}.json").read_text()
    stored = json.loads(text)
    save(tieline.Result.model_validate_json(text), None, tmp_path)
    assert_whole(json.loads((tmp_path / "result.json").read_text()), stored)
    for table in stored.keys() & TABLES:
        cells = [{k: "" if v is None else str(v) for k, v in row.items()} for row in stored[table]]
        assert_whole(parsed(".csv", (tmp_path / f"{table}.csv").read_text()), cells, table)
    report = (tmp_path / "report.html").read_text()
    shown = json.loads(re.search(r'type="application/json">(.*?)</script>', report)[1])
    not_in_a_report = ("buses", "generators", "branches", "dc_lines")
    assert_whole(shown, {key: value for key, value in stored.items() if key not in not_in_a_report})


def unpacked(release, folder):
    shutil.unpack_archive(release / "services.zip", folder)
    return json.loads((folder / "recorded.json").read_text())


def agent(folder, name, **address):
    files = {"region_file": folder / "regions" / f"{name}.json", "state_dir": folder / name}
    return in_thread(AgentService, AgentSettings(**files, **(address or {"port": 0})))


@contextmanager
def upgraded(release, folder, *, moved):
    """Today's services on the release's folders, with the agents at the same addresses or not."""
    recorded = unpacked(release, folder)
    with ExitStack() as stack:
        services, urls = {}, []
        for name, url in AGENTS.items():
            address = {} if moved else {"host": httpx.URL(url).host, "port": httpx.URL(url).port}
            services[name] = stack.enter_context(agent(folder, name, **address))
            urls.append(services[name].url if moved else url)
        leader = services["coordinator"] = stack.enter_context(coordinator_in_thread(folder, urls))
        client = stack.enter_context(tieline.Client(leader.url))
        http = {name: service.client for name, service in services.items()}
        yield SimpleNamespace(**recorded, client=client, http=http)


@pytest.fixture(scope="module")
def stack(release, tmp_path_factory):
    with upgraded(release, tmp_path_factory.mktemp("release"), moved=True) as stack:
        yield stack


def test_an_agent_answers_as_it_did_and_takes_its_file_for_unedited(release, tmp_path):
    answers = unpacked(release, tmp_path)["answers"]
    for name in [*AGENTS, *AGENTS]:  # the second start finds what the first has migrated
        with agent(tmp_path, name) as service:
            for path, text in answers[name].items():
                assert_whole(service.client.get(path).json(), json.loads(text), path)


def test_a_migrated_agent_keeps_a_record_of_what_it_sends(release, tmp_path):
    unpacked(release, tmp_path)
    with agent(tmp_path, "area-2") as service:
        assert service.client.get("/v1/owner/sent").json()["runs"] == []
        size = len(service.client.post("/v1/runs/new/open", json={}).raise_for_status().content)
    with agent(tmp_path, "area-2") as service:
        assert service.client.get("/v1/owner/sent/new").json()["bytes"] == size


def test_an_agent_still_notices_an_edit_that_would_drop_the_owners_change(release, tmp_path):
    unpacked(release, tmp_path)
    path = tmp_path / "regions" / "area-2.json"
    region = json.loads(path.read_text())
    region["buses"][0]["load_p_mw"] += 1
    path.write_text(json.dumps(region))
    with pytest.raises(tieline.InputError, match="was edited"), agent(tmp_path, "area-2"):
        pass


def test_the_coordinator_answers_as_it_did(stack):
    for path, text in stack.answers["coordinator"].items():
        today = stack.http["coordinator"].get(path).raise_for_status().text
        assert_whole(parsed(path, today), parsed(path, text), path)


def test_the_client_gets_every_run_and_result(stack):
    listed = {run.id: run for run in stack.client.list()}
    assert list(listed)[-len(stack.runs) :] == list(reversed(stack.runs.values()))
    for name in ("infeasible", *KEYED):
        run, answers = listed[stack.runs[name]], stack.answers["coordinator"]
        for model, part in ((run, ""), (stack.client.result(run), "/result")):
            stored = json.loads(answers[f"/v1/runs/{run.id}{part}"])
            assert_whole(model.model_dump(mode="json"), stored)


@pytest.mark.parametrize("key", KEYED)
def test_an_idempotency_key_still_gives_its_run(stack, key):
    assert stack.client.submit(**KEYED[key], idempotency_key=key).id == stack.runs[key]
    with pytest.raises(tieline.InputError, match="other options"):
        stack.client.submit(max_iterations=7, idempotency_key=key)


def test_a_stored_result_is_a_warm_start(stack):
    cold = stack.client.wait(stack.client.submit())
    warm = stack.client.wait(stack.client.submit(warm_start=stack.runs["plain"]))
    assert (warm.status, warm.objective) == ("optimal", optimum("dc_line"))
    assert warm.iterations < cold.iterations


@pytest.mark.parametrize("moved", [False, True], ids=["same addresses", "new addresses"])
def test_the_killed_and_the_queued_run_end_optimal(release, moved, tmp_path):
    """Only with the owner's change is the grid feasible, and the same as dc_line.m."""
    with upgraded(release, tmp_path, moved=moved) as stack:
        for name in ("unfinished", "queued"):
            result = stack.client.wait(stack.runs[name])
            assert (result.status, result.objective) == ("optimal", optimum("dc_line")), name
            assert [step.iteration for step in result.history] == [*range(1, result.iterations + 1)]
        told = events(stack.http["coordinator"], stack.runs["unfinished"])
        assert any("Resuming" in event["data"] for event in told)
