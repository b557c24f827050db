"""Runs, their events and their results, in SQLite."""

import secrets
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic_core import to_json

from tieline_coordinator.runs.pieces import HEAD, OVERVIEW, joined, pieces_of
from tieline_shared.errors import Fault, InputError
from tieline_shared.errors.refusals import (
    ConflictError,
    NotFoundError,
    QueueFullError,
    StorageFullError,
)
from tieline_shared.options import RunOptions
from tieline_shared.results import Iteration, Result
from tieline_shared.results.one_period import check_period
from tieline_shared.results.runs import EventData, Notice, Run, RunPage, RunStatus
from tieline_shared.storage.database import Database

MIGRATIONS = (
    """
    CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE,
        idempotency_key TEXT UNIQUE, status TEXT NOT NULL, run TEXT NOT NULL,
        attempt INTEGER NOT NULL DEFAULT 1, crashes INTEGER NOT NULL DEFAULT 0,
        cancel_requested INTEGER NOT NULL DEFAULT 0);
    CREATE INDEX runs_by_status ON runs (status, number);
    CREATE TABLE events (
        run_id TEXT NOT NULL, id INTEGER NOT NULL, kind TEXT NOT NULL, data TEXT NOT NULL,
        PRIMARY KEY (run_id, id)) WITHOUT ROWID;
    CREATE TABLE results (run_id TEXT PRIMARY KEY, result BLOB NOT NULL);
    CREATE TABLE agents (url TEXT PRIMARY KEY, name TEXT NOT NULL)
    """,
    """
    CREATE TABLE members (name TEXT PRIMARY KEY, address TEXT NOT NULL);
    REPLACE INTO members SELECT name, url FROM agents ORDER BY rowid;
    DROP TABLE agents
    """,
    """
    CREATE TABLE pieces (
        run_id TEXT NOT NULL, name TEXT NOT NULL, period INTEGER NOT NULL, content BLOB NOT NULL,
        PRIMARY KEY (run_id, period, name))
    """,
    """
    ALTER TABLE runs ADD COLUMN label TEXT;
    ALTER TABLE runs ADD COLUMN finished_day REAL;
    UPDATE runs SET finished_day = julianday(json_extract(run, '$.finished_at'));
    CREATE INDEX runs_by_label ON runs (label, number);
    CREATE INDEX runs_by_end ON runs (finished_day)
    """,
)
_OPEN = "status IN ('queued', 'running')"
_EVENTS_AT_ONCE = 1000


@dataclass(frozen=True)
class Claim:
    """A run that has been taken from the queue."""

    run: Run
    attempt: int
    crashes: int
    """How often the coordinator has died with this run since it last made progress."""
    cancel_requested: bool


class RunStore:
    """Any thread may use it. A change and its event are one transaction."""

    def __init__(self, data_dir: Path) -> None:
        self._db = Database(data_dir / "runs.sqlite", MIGRATIONS)
        self._db.allow_shrinking()
        self._watchers: set[tuple[str, Callable[[], object]]] = set()

    def check_room(self) -> None:
        """Raise `StorageFullError` unless there is room for new work."""
        self._db.check_room()

    def made_by(self, key: str | None) -> str | None:
        """The id of the run that an idempotency key made."""
        run_id: str | None = self._db.value("SELECT id FROM runs WHERE idempotency_key = ?", key)
        return run_id

    def submit(self, options: RunOptions, key: str | None, capacity: int) -> tuple[Run, bool]:
        """Queue a run, or find the one that `key` made before. Also says whether it is new."""
        with self._db.transaction() as db:
            if known := self.made_by(key):
                run = self.run(known)
                if RunOptions.model_validate(run.options).model_dump() != options.model_dump():
                    raise InputError(f"This Idempotency-Key made run {known}, with other options.")
                return run, False
            if options.warm_start is not None:
                self._check_warm_start(options.warm_start)
            if self._db.value(f"SELECT count(*) FROM runs WHERE {_OPEN}") >= capacity:
                raise QueueFullError(f"{capacity} runs are queued or running. Try again later.")
            run = Run(
                id=secrets.token_hex(8),
                label=options.label,
                status="queued",
                options=options.model_dump(mode="json"),
                created_at=datetime.now(UTC),
            )
            db.execute(
                "INSERT INTO runs (id, idempotency_key, label, status, run) VALUES (?, ?, ?, ?, ?)",
                (run.id, key, run.label, run.status, run.model_dump_json()),
            )
            _add_event(db, run.id, "status", run)
        return run, True

    def _check_warm_start(self, run_id: str) -> None:
        status = self._db.value("SELECT status FROM runs WHERE id = ?", run_id)
        if status != "optimal":
            found = f"run {run_id} is {status}" if status else f"there is no run {run_id}"
            fault = Fault(found, field="warm_start")
            raise InputError("A warm start needs an earlier optimal run.", [fault])

    def run(self, run_id: str) -> Run:
        """Raises `NotFoundError` for an unknown id."""
        stored = self._db.value("SELECT run FROM runs WHERE id = ?", run_id)
        if stored is None:
            raise NotFoundError(f"There is no run {run_id}.")
        return Run.model_validate_json(stored)

    def page(
        self, limit: int, cursor: str | None, status: RunStatus | None, label: str | None = None
    ) -> RunPage:
        """Newest first. Runs that arrive meanwhile do not shift later pages."""
        wanted = {name: value for name, value in (("status", status), ("label", label)) if value}
        filters = "".join(f" AND {name} = ?" for name in wanted)
        rows = self._db.rows(
            f"SELECT number, run FROM runs WHERE number < ?{filters} ORDER BY number DESC LIMIT ?",
            int(cursor or 2**62),
            *wanted.values(),
            limit + 1,
        )
        return RunPage(
            runs=[Run.model_validate_json(run) for _, run in rows[:limit]],
            next_cursor=str(rows[limit - 1][0]) if len(rows) > limit else None,
        )

    def count(self, status: RunStatus) -> int:
        """The number of runs with this status."""
        return int(self._db.value("SELECT count(*) FROM runs WHERE status = ?", status))

    def open_ids(self) -> list[str]:
        """The runs that have not ended, oldest first."""
        rows = self._db.rows(f"SELECT id FROM runs WHERE {_OPEN} ORDER BY number")
        return [run_id for (run_id,) in rows]

    def outlived(self, runs: int | None, days: float | None) -> list[str]:
        """Those that ended before the last `runs` did, or over `days` ago. The oldest first."""
        # By their end, or a long run would go the moment that it had its result.
        query = """
            SELECT id FROM (
                SELECT id, finished_day,
                    row_number() OVER (ORDER BY finished_day DESC, number DESC) AS place
                FROM runs WHERE finished_day IS NOT NULL)
            WHERE place > ? OR finished_day < julianday('now') - ? ORDER BY place DESC"""
        return [run_id for (run_id,) in self._db.rows(query, runs, days)]

    def result_json(
        self, run_id: str, period: int | None = None, table: str | None = None
    ) -> bytes:
        """A result, or one period of it. Given a `table`, a day's others may be left out."""
        run = self._ended(run_id)
        if period is not None:
            check_period(run_id, period, run.periods)
        if not run.periods or not (period or table):
            [(stored,)] = self._kept("SELECT result FROM results WHERE run_id = ?", run_id)
            return bytes(stored)
        query = """
            SELECT name, content FROM pieces WHERE run_id = ?1 AND (name = ?2
                OR period BETWEEN ?3 AND ?4 AND (?5 IS NULL OR name IN (?5, 'periods')))
            ORDER BY period"""
        return joined(self._kept(query, run_id, HEAD, period or 1, period or run.periods, table))

    def overview_json(self, run_id: str) -> bytes:
        """The `Overview` of a run over periods."""
        if not self._ended(run_id).periods:
            raise NotFoundError(f"Run {run_id} has no periods, and so no overview of them.")
        query = "SELECT name, content FROM pieces WHERE run_id = ? AND period = 0 AND name = ?"
        return joined(self._kept(query, run_id, OVERVIEW))

    def _ended(self, run_id: str) -> Run:
        run = self.run(run_id)
        if not run.ended:
            raise ConflictError(f"Run {run_id} is {run.status} and has no result yet.")
        return run

    def _kept(self, query: str, run_id: str, *values: object) -> list[Any]:
        """Rows of a result, whose run may have been deleted since it was looked up."""
        if not (rows := self._db.rows(query, run_id, *values)):
            raise NotFoundError(f"There is no run {run_id}.")
        return rows

    def events(self, run_id: str, after: int) -> list[tuple[int, str, str]]:
        """The id, kind and data of the next events."""
        return self._db.rows(
            "SELECT id, kind, data FROM events WHERE run_id = ? AND id > ? ORDER BY id LIMIT ?",
            run_id,
            after,
            _EVENTS_AT_ONCE,
        )

    def history(self, run_id: str) -> list[Iteration]:
        """The iterations so far."""
        rows = self._db.rows(
            "SELECT data FROM events WHERE run_id = ? AND kind = 'iteration' ORDER BY id", run_id
        )
        return [Iteration.model_validate_json(data) for (data,) in rows]

    @contextmanager
    def watching(self, run_id: str, wake: Callable[[], object]) -> Iterator[None]:
        """Have `wake` called after each change to a run, in the thread that made it."""
        self._watchers.add((run_id, wake))
        try:
            yield
        finally:
            self._watchers.discard((run_id, wake))

    def wake_watchers(self, run_id: str | None = None) -> None:
        """Those of one run, or all."""
        for watched, wake in self._watchers.copy():
            if run_id in (None, watched):
                wake()

    def claim(self, taken: Collection[str]) -> Claim | None:
        """Start or resume the oldest run that has not ended and is not among `taken`."""
        run_id = next((key for key in self.open_ids() if key not in taken), None)
        if run_id is None:
            return None
        with self._changing(run_id) as db:
            attempt, crashes, cancel_requested = db.execute(
                "SELECT attempt, crashes, cancel_requested FROM runs WHERE id = ?", (run_id,)
            ).fetchone()
            # Counted in advance, since a crash leaves no time to.
            db.execute("UPDATE runs SET crashes = crashes + 1 WHERE id = ?", (run_id,))
            run = self.run(run_id)
            if run.status == "queued":
                run = self._update(db, run_id, status="running", started_at=datetime.now(UTC))
                _add_event(db, run_id, "status", run)
            else:
                _add_event(db, run_id, "notice", Notice(message="Resuming from the journal."))
        return Claim(run, attempt, crashes, bool(cancel_requested))

    def release(self, run_id: str) -> None:
        """Leave a run for the next start, after a clean stop."""
        with self._changing(run_id, urgent=True) as db:
            db.execute("UPDATE runs SET crashes = 0 WHERE id = ?", (run_id,))

    def request_cancel(self, run_id: str) -> None:
        """So that the request outlives a restart."""
        with self._changing(run_id, durable=True, urgent=True) as db:
            db.execute("UPDATE runs SET cancel_requested = 1 WHERE id = ?", (run_id,))

    def add_iteration(self, run_id: str, iteration: Iteration) -> None:
        """Record progress."""
        with self._changing(run_id) as db:
            self._update(db, run_id, iterations=iteration.iteration)
            db.execute("UPDATE runs SET crashes = 1 WHERE id = ?", (run_id,))
            _add_event(db, run_id, "iteration", iteration)

    def add_notice(self, run_id: str, message: str, *, urgent: bool = False) -> None:
        """Tell those who watch a run, unless it has ended or there is no room."""
        with suppress(StorageFullError), self._changing(run_id, urgent=urgent) as db:
            if self._db.value(f"SELECT {_OPEN} FROM runs WHERE id = ?", run_id):
                _add_event(db, run_id, "notice", Notice(message=message))

    def start_afresh(self, run_id: str, message: str) -> None:
        """Begin the next attempt, and withdraw the iterations so far."""
        with self._changing(run_id, durable=True) as db:
            self._update(db, run_id, iterations=0)
            db.execute("UPDATE runs SET attempt = attempt + 1 WHERE id = ?", (run_id,))
            _add_event(db, run_id, "restart", Notice(message=message))
            db.execute("DELETE FROM events WHERE run_id = ? AND kind = 'iteration'", (run_id,))

    def finish(self, run_id: str, result: Result) -> Run:
        """End a run."""
        stored = to_json(result)
        shown = {"status", "message", "error", "method", "iterations", "objective", "secure"}
        urgent = result.status == "cancelled"
        pieces = [(run_id, *piece) for piece in pieces_of(result)] if result.periods else []
        size = len(stored) + sum(len(content) for *_, content in pieces)
        with self._changing(run_id, durable=True, urgent=urgent, size=size) as db:
            fields = result.model_dump(include=shown) | {"periods": len(result.periods) or None}
            run = self._update(db, run_id, finished_at=datetime.now(UTC), **fields)
            db.execute("UPDATE runs SET finished_day = julianday('now') WHERE id = ?", (run_id,))
            db.execute("INSERT INTO results VALUES (?, ?)", (run_id, stored))
            db.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?)", pieces)
            _add_event(db, run_id, "status", run)
        return run

    def delete(self, run_id: str) -> None:
        """Forget a run that has ended, and give its room back."""
        with self._changing(run_id, durable=True, urgent=True) as db:
            if not self.run(run_id).ended:
                raise ConflictError(f"Run {run_id} has not ended. Cancel it first.")
            db.execute("DELETE FROM runs WHERE id = ?", (run_id,))
            for table in ("events", "results", "pieces"):
                db.execute(f"DELETE FROM {table} WHERE run_id = ?", (run_id,))
        self._db.shrink()

    def addresses(self) -> dict[str, str]:
        """Where each region last answered, to name an agent that is down."""
        return dict(self._db.rows("SELECT name, address FROM members"))

    def keep_addresses(self, addresses: dict[str, str]) -> None:
        """See `addresses`. A region takes the place of the one that was at its address."""
        if not addresses.items() <= self.addresses().items():
            with suppress(StorageFullError), self._db.transaction(durable=False) as db:
                db.executemany("DELETE FROM members WHERE address = ?", zip(addresses.values()))
                db.executemany("REPLACE INTO members VALUES (?, ?)", addresses.items())

    def close(self) -> None:
        """Release the data directory."""
        self._db.close()

    @contextmanager
    def _changing(
        self, run_id: str, *, durable: bool = False, urgent: bool = False, size: int = 0
    ) -> Iterator[sqlite3.Connection]:
        with self._db.transaction(durable=durable, urgent=urgent, size=size) as db:
            yield db
        self.wake_watchers(run_id)

    def _update(self, db: sqlite3.Connection, run_id: str, **fields: Any) -> Run:
        run = self.run(run_id).model_copy(update=fields)
        db.execute(
            "UPDATE runs SET status = ?, run = ? WHERE id = ?",
            (run.status, run.model_dump_json(), run_id),
        )
        return run


def _add_event(db: sqlite3.Connection, run_id: str, kind: str, data: EventData) -> None:
    db.execute(
        "INSERT INTO events SELECT ?1, coalesce(max(id), 0) + 1, ?2, ?3 FROM events "
        "WHERE run_id = ?1",
        (run_id, kind, data.model_dump_json()),
    )
