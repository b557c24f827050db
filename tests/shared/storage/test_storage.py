"""Settings and databases: what a service refuses to start with."""

import socket
import sqlite3
from contextlib import closing

import pytest

from testkit.services import coordinator_in_thread
from testkit.stack import Stack, until
from tieline_coordinator.runs.execution import MAX_CRASHES
from tieline_coordinator.runs.store import RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors import InputError
from tieline_shared.options import RunOptions
from tieline_shared.storage.database import Database

FIRST, SECOND = "CREATE TABLE t (a)", "ALTER TABLE t ADD b DEFAULT 2"


@pytest.fixture
def path(tmp_path):
    """A database of version 1 with one row."""
    with closing(Database(tmp_path / "db", [FIRST])) as db, db.transaction() as connection:
        connection.execute("INSERT INTO t VALUES (1)")
    return tmp_path / "db"


@pytest.fixture
def refusing_url():
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{sock.getsockname()[1]}"


def test_an_older_schema_migrates_and_a_newer_is_refused(path):
    with closing(Database(path, [FIRST, SECOND])) as db:
        assert db.rows("SELECT * FROM t") == [(1, 2)]
        assert db.value("PRAGMA journal_mode") == "wal"
    with pytest.raises(InputError, match="version 2, from a newer Tieline"):
        Database(path, [FIRST])


def test_a_failed_migration_or_transaction_leaves_no_trace(path):
    with pytest.raises(InputError, match="Cannot use"):
        Database(path, [FIRST, f"{SECOND}; nonsense"])
    with closing(Database(path, [FIRST])) as db:
        with pytest.raises(sqlite3.Error), db.transaction() as connection:  # noqa: PT012
            connection.execute("DELETE FROM t")
            connection.execute("nonsense")
        assert db.rows("SELECT * FROM t") == [(1,)]


def test_one_service_uses_a_directory_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("tieline_shared.storage.database.LOCK_WAIT_SECONDS", 0.01)
    for _ in range(2):
        with closing(RunStore(tmp_path)), pytest.raises(InputError, match="in use"):
            RunStore(tmp_path)


def test_a_file_that_is_no_database_is_left_alone(tmp_path):
    (tmp_path / "runs.sqlite").write_text("minutes of the meeting " * 10)
    with pytest.raises(InputError, match="not a database"):
        RunStore(tmp_path)
    assert (tmp_path / "runs.sqlite").read_text().startswith("minutes")


@pytest.mark.parametrize(("past", "status"), [("crashes", "failed"), ("cancel", "cancelled")])
def test_runs_that_must_not_resume(tmp_path, past, status, refusing_url):
    with closing(RunStore(tmp_path / "runs")) as store:
        run, _ = store.submit(RunOptions(), None, capacity=1)
        for _ in range(MAX_CRASHES if past == "crashes" else 1):
            store.claim([])
        if past == "cancel":
            store.request_cancel(run.id)
    with coordinator_in_thread(tmp_path, [refusing_url]) as service:
        assert Stack([], [], service, service.client).result(run.id).status == status
        until(lambda: not any((tmp_path / "runs" / "journals").iterdir()))


def test_flags_win_over_variables(monkeypatch):
    monkeypatch.setenv("TIELINE_AGENTS", "http://north:8000/, https://south/grid")
    monkeypatch.setenv("TIELINE_PORT", "1")
    monkeypatch.setenv("TIELINE_DATA_DIR", "runs")
    settings = CoordinatorSettings.load(port=2, data_dir=None)
    assert (settings.agents, settings.port) == (("http://north:8000", "https://south/grid"), 2)
    assert settings.agent_deadline_seconds >= 60


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"agents": ["north:8000"]}, "must be a URL"),
        ({"agents": ["http://no rth"]}, "must be a URL"),
        ({"agents": ["http://north:port"]}, "agents.0"),
        ({"agents": ["http://me:hush@north"]}, "tokens come from files"),
        ({"agents": ["http://north", "http://north/"]}, "twice"),
        ({"create_certificate": True, "tls_cert_file": "own.pem"}, "not both"),
        ({"agent_token_files": ["a", "b"]}, "token files"),
        ({"tls_client_ca_file": "ca.pem"}, "tls_cert_file"),
    ],
)
def test_bad_settings_are_explained(flags, words):
    with pytest.raises(InputError, match=words) as refusal:
        CoordinatorSettings.load(**{"agents": ["http://north"], "data_dir": "runs", **flags})
    assert "hush" not in str(refusal.value)
