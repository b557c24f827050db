"""Owners upload their series, versioned like any other change."""

import pytest

from testkit.services import agent_in_thread, assert_problem, bearer, halves, token_file

PATH = "/v1/owner/profile"
BUS = halves()[0].buses[1].id
TABLE = f"time;load;pd:{BUS}\n14.01.2030 06:00;70%;1,5\n14.01.2030 06:30;90%;2\nTotal;;3,5\n"
PROFILE = {
    "periods": [{"time": f"2030-01-14T06:{m}:00", "hours": 0.5} for m in ("00", "30")],
    "load_factors": [{"buses": None, "values": [0.7, 0.9]}],
    "buses": [{"id": BUS, "load_p_mw": [1.5, 2], "load_q_mvar": None}],
    "generators": [],
}


def upload(client, table=TABLE, **headers):
    headers = {"Content-Type": "text/csv; charset=utf-16", **headers}
    return client.put(PATH, content=table.encode("utf-16"), headers=headers)


@pytest.fixture
def client(tmp_path):
    with agent_in_thread(tmp_path, state_dir=tmp_path / "state") as service:
        yield service.client


def test_uploads_make_versions(client):
    assert_problem(client.get(PATH), 404, "not_found")
    answer = upload(client, **{"If-Match": '"1"'})
    assert answer.headers["etag"] == '"2"'
    assert answer.json() == {
        "data_version": 2,
        "changed": True,
        "periods": 2,
        "first_time": "2030-01-14T06:00:00",
        "last_time": "2030-01-14T06:30:00",
        "notes": ["The upload: from row 4 on there are totals or remarks, not periods."],
    }
    assert (client.get(PATH).json(), client.get(PATH).headers["etag"]) == (PROFILE, '"2"')
    for same in (upload(client), client.put(PATH, json=PROFILE)):
        assert (same.json()["data_version"], same.json()["changed"]) == (2, False)
    assert_problem(upload(client, **{"If-Match": '"1"'}), 412, "stale_version")
    assert_problem(client.delete(PATH, headers={"If-Match": '"1"'}), 412, "stale_version")
    assert client.delete(PATH).json() == {"data_version": 3, "changed": True}
    assert client.delete(PATH).json() == {"data_version": 3, "changed": False}
    assert client.get(PATH, params={"data_version": 2}).json() == PROFILE


def test_a_faulty_upload_changes_nothing(client):
    def places(response):
        return [
            (f.get("row"), f.get("field"))
            for f in assert_problem(response, 422, "bad_input")["faults"]
        ]

    assert places(upload(client, "time,pd:999\n6:00,1\n6:00,1")) == [(1, "pd:999"), (3, "time")]
    assert places(client.put(PATH, json=PROFILE | {"buses": [{"id": 999}]})) == [(1, "id")]
    wrong = PROFILE | {"load_factors": [{"values": [1, True]}]}
    assert places(client.put(PATH, json=wrong)) == [(None, "load_factors.0.values.1")]
    assert_problem(client.put(PATH), 422, "bad_input")
    assert_problem(upload(client, "load" + "," * 500_001 + "\n1"), 413, "too_large")
    assert_problem(client.put(PATH, json={"periods": [{}] * 150_000}), 413, "too_large")
    assert (
        "text/csv" in assert_problem(client.put(PATH, content=TABLE), 415, "media_type")["detail"]
    )
    assert len(client.get("/v1/owner/versions").json()["versions"]) == 1


def test_an_upload_needs_the_owners_token_and_a_state_directory(tmp_path):
    tokens = {
        "token_file": token_file(tmp_path, "c"),
        "owner_token_file": token_file(tmp_path, "o"),
    }
    with agent_in_thread(tmp_path, **tokens) as service:
        assert_problem(upload(service.client, **bearer("c")), 401, "unauthorized")
        assert_problem(upload(service.client, **bearer("o")), 409, "conflict")
        spec = service.client.get("/openapi.json").json()
    bodies = spec["paths"][PATH]["put"]["requestBody"]["content"]
    assert list(bodies) == ["text/csv", "application/json"]
    assert (
        bodies["application/json"]["schema"]["$ref"].split("/")[-1] in spec["components"]["schemas"]
    )
