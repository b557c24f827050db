"""Owners change their data, and nothing is lost on the way."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from testkit.services import agent_in_thread, assert_problem, halves
from tieline_agent.agent import RegionAgent
from tieline_agent.data.changes import Changes, apply_changes
from tieline_agent.data.store import AgentStore
from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.grid.region import Region, row_number
from tieline_shared.wire.lifecycle import Open

REGION = halves()[0]
BUS = REGION.buses[1].id
GENERATOR = row_number(REGION.generators[0], 0)
PATH = "/v1/owner/region"


def load(megawatts, bus=BUS):
    return {"buses": [{"id": bus, "load_p_mw": megawatts}]}


def loaded(megawatts):
    return apply_changes(REGION, Changes.model_validate(load(megawatts)))


def read(client, **params):
    return Region.model_validate_json(client.get(PATH, params=params).content)


def reopened(folder, region, **options):
    store = AgentStore(region, folder, **options)
    store.close()
    return store.current


@pytest.fixture
def client(tmp_path):
    with agent_in_thread(tmp_path, state_dir=tmp_path / "state") as service:
        yield service.client


@pytest.fixture
def changed_state(tmp_path):
    """A state directory in which the owner has set a load of 33 MW."""
    store = AgentStore(REGION, tmp_path)
    store.add_version(loaded(33))
    store.close()
    return tmp_path


def test_loads_costs_limits_and_status_change_together(client):
    cost = {"kind": "polynomial", "coefficients": [0.01, 7, 0]}
    changes = {
        **load(33),
        "generators": [{"row": GENERATOR, "cost_p": cost, "max_p_mw": 60}],
        "branches": [{"row": row_number(REGION.branches[0], 0), "rate_mva": None}],
        "ties": [{"name": REGION.ties[0].name, "in_service": False}],
    }
    before = client.get("/v1/region").json()
    assert client.patch(PATH, json=changes).json() == {"data_version": 2, "changed": True}
    assert client.patch(PATH, json=changes).json() == {"data_version": 2, "changed": False}
    now = read(client)
    assert (now.buses[1].load_p_mw, now.buses[1].load_q_mvar) == (33, REGION.buses[1].load_q_mvar)
    assert (now.generators[0].cost_p.coefficients, now.generators[0].max_p_mw) == ((0.01, 7, 0), 60)
    assert (now.branches[0].rate_mva, now.ties[0].in_service) == (None, False)
    assert read(client, data_version=1) == REGION
    after = client.get("/v1/region").json()
    assert (after["data_version"], after["ties"][0]["in_service"]) == (2, False)
    assert after["fingerprint"] != before["fingerprint"]
    versions = client.get("/v1/owner/versions").json()["versions"]
    assert [(v["data_version"], v["source"]) for v in versions] == [(2, "owner"), (1, "file")]


def test_a_faulty_change_lists_its_faults_and_changes_nothing(client):
    good = load(33)["buses"]
    changes = {
        "buses": [*good, *good, {"id": 9999, "load_p_mw": 1}],
        "generators": [{"row": GENERATOR, "min_p_mw": 500}],
    }
    faults = assert_problem(client.patch(PATH, json=changes), 422, "bad_input")["faults"]
    assert [fault["table"] for fault in faults] == ["buses", "buses", "generators"]
    for wrong in ({"load_p_mw": None}, {"load_mw": 1}, {"shunt_p_mw": 1}, {"min_vm_pu": "low"}):
        answer = client.patch(PATH, json={"buses": [{"id": BUS, **wrong}]})
        assert assert_problem(answer, 422, "bad_input")["faults"][0]["field"].endswith(*wrong)
    assert read(client) == REGION


def test_if_match_stops_a_change_built_on_old_data(client):
    seen = {"If-Match": client.get(PATH).headers["etag"]}
    assert client.patch(PATH, json=load(33), headers=seen).headers["etag"] == '"2"'
    assert_problem(client.patch(PATH, json=load(44), headers=seen), 412, "stale_version")
    assert read(client).buses[1].load_p_mw == 33


def test_concurrent_changes_all_take_effect(client):
    ids = [bus.id for bus in REGION.buses]
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda bus: client.patch(PATH, json=load(0.5, bus)).json(), ids))
    assert sorted(answer["data_version"] for answer in answers) == list(range(2, len(ids) + 2))
    assert {bus.load_p_mw for bus in read(client).buses} == {0.5}


def test_without_a_state_directory_changes_are_refused(tmp_path):
    with agent_in_thread(tmp_path) as service:
        answer = service.client.patch(PATH, json=load(33))
    assert "TIELINE_STATE_DIR" in assert_problem(answer, 409, "conflict")["detail"]


def test_changes_outlive_a_restart(changed_state):
    current = reopened(changed_state, REGION)
    assert (current.number, current.region) == (2, loaded(33))


def test_an_edited_file_is_a_new_version(tmp_path):
    reopened(tmp_path, REGION)
    for _ in range(2):
        current = reopened(tmp_path, loaded(44))
        assert (current.number, current.region) == (2, loaded(44))


def test_an_edited_file_does_not_silently_replace_the_owners_changes(changed_state):
    with pytest.raises(InputError, match="TIELINE_PREFER_FILE"):
        reopened(changed_state, loaded(44))
    current = reopened(changed_state, loaded(44), prefer_file=True)
    assert (current.number, current.region) == (3, loaded(44))


def test_a_file_saved_from_the_agent_may_then_be_edited(changed_state):
    assert reopened(changed_state, loaded(33)).number == 2
    assert reopened(changed_state, loaded(44)).number == 3


def test_another_regions_state_is_refused(changed_state):
    with pytest.raises(InputError, match=f"state of region {REGION.name}"):
        reopened(changed_state, halves()[1], prefer_file=True)


def test_an_open_run_holds_its_version_through_many_changes_and_a_restart(tmp_path):
    agent = RegionAgent(AgentStore(REGION, tmp_path))
    first = agent.call("a", Open())
    for megawatts in range(40):
        agent.store.add_version(loaded(megawatts))
    agent.store.close()
    agent = RegionAgent(AgentStore(REGION, tmp_path))
    assert agent.call("a", Open()).fingerprint == first.fingerprint
    assert agent.call("b", Open()).data_version == 41
    with pytest.raises(NotFoundError):
        agent.store.version(2)
    agent.store.close()
