"""On a full disk a service refuses new work, loses no run, and recovers by itself."""

import resource
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

import tieline
from testkit.services import (
    Gate,
    assert_problem,
    events,
    halves,
    iterates,
    stack_in_threads,
    undisturbed,
)
from testkit.stack import running_stack, until
from tieline.cli.exits import exit_code
from tieline_coordinator.runs.store import MIGRATIONS, RunStore
from tieline_shared.errors.refusals import StorageFullError
from tieline_shared.options import RunOptions
from tieline_shared.results import Result
from tieline_shared.storage.database import Database


@pytest.fixture(params=["as reported", "tmpfs"])
def disk(request, tmp_path, monkeypatch):
    """A folder whose disk can be filled: in what the system reports, or really, for root."""
    for module in ("execution", "queue", "recovery"):
        monkeypatch.setattr(f"tieline_coordinator.runs.{module}.RETRY_SECONDS", 0.05)
    (path := tmp_path / "disk").mkdir()
    filler, usage = path / "filler", shutil.disk_usage
    if request.param == "as reported":

        def reported(file):
            return (
                usage(file)._replace(free=0)
                if filler.exists() and path in file.parents
                else usage(file)
            )

        monkeypatch.setattr(shutil, "disk_usage", reported)
        yield SimpleNamespace(path=path, fill=filler.touch, free=filler.unlink)
        return

    def fill():
        with suppress(OSError), filler.open("ab", buffering=0) as file:
            while True:
                file.write(bytes(4096))

    mount = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", path]
    if subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting needs root")
    yield SimpleNamespace(path=path, fill=fill, free=filler.unlink)
    subprocess.run(["umount", "--lazy", path], check=True)


def told(stack, run_id, words):
    with stack.client.stream("GET", f"/v1/runs/{run_id}/events") as stream:
        return any(words in line for line in stream.iter_lines())


def assert_not_lost(stack, run_id):
    assert iterates(stack.result(run_id)) == iterates(undisturbed("condensed"))
    assert stack.result(run_id).status == "optimal"
    assert "restart" not in [event["event"] for event in events(stack.client, run_id)]


def test_a_coordinator(disk):
    with stack_in_threads(disk.path) as stack:
        client, key = stack.client, {"Idempotency-Key": "before"}
        stack.result(old := client.post("/v1/runs", json={}, headers=key).json()["id"])
        with Gate(stack.proxies[0], step=5) as gate:
            kept, running, queued = (stack.submit(method="condensed") for _ in range(3))
            gate.wait()
            until(lambda: client.get(f"/v1/runs/{running}").json()["started_at"])
            disk.fill()
            assert_problem(client.post("/v1/runs", json={}), 507, "storage_full")
            assert_problem(client.get("/readyz"), 503, "storage_full")
            assert client.get("/healthz").is_success
            assert client.post("/v1/runs", json={}, headers=key).json()["id"] == old
            operator = tieline.Client(stack.coordinator.url)
            with operator, pytest.raises(tieline.TielineError, match="disk is full") as refusal:
                operator.submit()
            assert exit_code(refusal.value) == 4
        assert all(told(stack, run_id, "waits for room") for run_id in (kept, running))
        for run_id in (queued, running):
            assert client.post(f"/v1/runs/{run_id}/cancel").is_success
            assert stack.result(run_id).status == "cancelled"
        for run_id in (queued, running, old):
            disk.fill()
            assert client.delete(f"/v1/runs/{run_id}").status_code == 204
        disk.free()
        assert_not_lost(stack, kept)
        until(lambda: client.get("/readyz").is_success)
        assert stack.solve(method="condensed").status == "optimal"


def test_an_agent(disk, tmp_path):
    change = {"buses": [{"id": halves()[0].buses[0].id, "load_p_mw": 1.0}]}
    with stack_in_threads(tmp_path, agent=lambda r: {"state_dir": disk.path / r.name}) as stack:
        owner, steps = stack.agents[0].client, set()

        def fill(call):  # before each step, since a write that fails frees the room of the log
            if call.request and call.request.step >= 5 and call.request.step not in steps:
                steps.add(call.request.step)
                disk.fill()
            return call.forward()

        stack.proxies[0].rule = fill
        kept = stack.submit(method="condensed")
        assert told(stack, kept, "has a full disk")
        assert_problem(owner.get("/readyz"), 503, "storage_full")
        assert_problem(owner.patch("/v1/owner/region", json=change), 507, "storage_full")
        assert owner.delete("/v1/runs/other").status_code == 204
        refused = stack.solve()
        assert (exit_code(refused), "Its disk is full" in refused.message) == (4, True)
        disk.free()
        assert_not_lost(stack, kept)
        assert owner.get(f"/v1/owner/results/{kept}").is_success
        assert owner.get("/readyz").is_success
        assert owner.patch("/v1/owner/region", json=change).json()["data_version"] == 2


def test_writes_that_fail_in_the_middle_of_a_run(tmp_path):
    def limit_files(size):
        resource.prlimit(
            stack.coordinator.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY)
        )

    with running_stack(halves(), tmp_path) as stack:
        with Gate(stack.proxies[0], step=9) as gate:
            run_id = stack.submit(method="condensed")
            gate.wait()
            limit_files(1)
        until(lambda: stack.client.get("/readyz").status_code == 503)
        assert_problem(stack.client.post("/v1/runs", json={}), 507, "storage_full")
        limit_files(resource.RLIM_INFINITY)
        assert_not_lost(stack, run_id)
        assert stack.client.get("/readyz").is_success


def test_a_quota_that_the_free_space_does_not_show(tmp_path):
    with closing(Database(tmp_path / "db", ["CREATE TABLE t (a)"])) as db:
        db.rows("PRAGMA max_page_count = 5")
        with pytest.raises(StorageFullError), db.transaction() as connection:
            connection.execute("INSERT INTO t VALUES (zeroblob(100000))")
        with pytest.raises(StorageFullError):
            db.check_room()
        db.rows("PRAGMA max_page_count = 1000")
        db.check_room()
        assert db.rows("SELECT name FROM sqlite_master") == [("t",)]


@pytest.mark.parametrize("schema", ["first", "present"])
def test_deleting_a_run_gives_its_room_back(disk, schema):
    path = disk.path / "runs.sqlite"
    if schema == "first":
        with closing(sqlite3.connect(path)) as db:
            db.executescript(f"PRAGMA journal_mode = WAL; {MIGRATIONS[0]}; PRAGMA user_version = 1")
    large = Result(status="failed", method="auto", message="", error="x" * 300_000)
    with closing(RunStore(disk.path)) as store:
        first, second = (store.submit(RunOptions(), None, capacity=2)[0].id for _ in range(2))
        for run_id in (first, second):
            store.finish(run_id, large)
    disk.fill()
    with closing(RunStore(disk.path)) as store:
        before = path.stat().st_size
        store.delete(first)
        assert path.stat().st_size < before - 600_000
        assert Result.model_validate_json(store.result_json(second)) == large
