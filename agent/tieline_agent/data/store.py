"""What an agent keeps: its region's versions, each run's version and result, and what it sent."""

import hashlib
import hmac
import json
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from tieline_agent.data.ledger import Ledger
from tieline_agent.limits import KEEP_RESULTS, KEEP_RUN_IDS, KEEP_VERSIONS
from tieline_shared.errors import InputError, TielineError
from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.grid.region import Region
from tieline_shared.results import ContingencyResult, RegionResult
from tieline_shared.results.outage_states import States, after_outage, find_outage
from tieline_shared.results.owners import ResultEntry, Source, VersionEntry
from tieline_shared.storage.database import Database

MIGRATIONS = (
    """
    CREATE TABLE versions (
        number INTEGER PRIMARY KEY, created_at TEXT NOT NULL, source TEXT NOT NULL,
        file_digest TEXT NOT NULL, fingerprint TEXT NOT NULL, region BLOB NOT NULL);
    CREATE TABLE runs (
        id TEXT NOT NULL UNIQUE, data_version INTEGER, closed INTEGER NOT NULL DEFAULT 0);
    CREATE TABLE results (
        run_id TEXT NOT NULL UNIQUE, status TEXT NOT NULL, data_version INTEGER NOT NULL,
        finished_at TEXT NOT NULL, result BLOB NOT NULL)
    """,
    """
    CREATE TABLE sent (
        run_id TEXT NOT NULL, kind TEXT NOT NULL, first_at TEXT NOT NULL, last_at TEXT NOT NULL,
        interior INTEGER NOT NULL, messages INTEGER NOT NULL, bytes INTEGER NOT NULL,
        UNIQUE (run_id, kind))
    """,
    """
    ALTER TABLE results ADD COLUMN state_fields TEXT NOT NULL DEFAULT '{}';
    CREATE TABLE outage_states (
        run_id TEXT NOT NULL, label TEXT NOT NULL, period INTEGER NOT NULL, numbers BLOB NOT NULL,
        UNIQUE (run_id, label, period))
    """,
)


@dataclass(frozen=True)
class Version:
    """The region's data at one time."""

    number: int
    fingerprint: str
    region: Region


class AgentStore:
    """In a state directory, or else in memory.

    `secret` keys the fingerprints, so that whoever lacks it cannot test a guess at the data.
    """

    def __init__(
        self,
        file_region: Region,
        state_dir: Path | None = None,
        *,
        secret: bytes = b"",
        prefer_file: bool = False,
        keep_results: int = KEEP_RESULTS,
    ) -> None:
        self._db = Database(state_dir / "agent.sqlite" if state_dir else None, MIGRATIONS)
        self.sent = Ledger(self._db)
        self._secret = secret
        self._unwritten: dict[int, Region] | None = None if state_dir else {}
        """The versions of a store in memory, which then holds no second copy of them."""
        self._keep_results = keep_results
        try:
            self.current = self._reconcile(file_region, state_dir, prefer_file)
        except TielineError:
            self.close()
            raise

    def _reconcile(self, region: Region, state_dir: Path | None, prefer_file: bool) -> Version:
        """The version to start with, given that the file may have been edited meanwhile."""
        # Without defaults, so that a release that adds a field does not see the file as edited.
        as_written = region.model_dump_json(exclude_defaults=True) if state_dir else ""
        self._file_digest = hashlib.sha256(as_written.encode()).hexdigest()
        latest = self._db.rows(
            "SELECT number, source, file_digest FROM versions ORDER BY number DESC LIMIT 1"
        )
        if not latest:
            return self._insert(1, region, "file")
        number, source, file_digest = latest[0]
        stored = self._load(number)
        if file_digest == self._file_digest:
            return stored
        if stored.region.name != region.name:
            raise InputError(
                f"{state_dir} holds the state of region {stored.region.name}, not {region.name}."
            )
        if stored.region == region:
            with self._db.transaction() as db:
                db.execute(
                    "UPDATE versions SET source = 'file', file_digest = ? WHERE number = ?",
                    (self._file_digest, number),
                )
            return stored
        if source == "owner" and not prefer_file:
            raise InputError(
                f"The region file was edited, but {state_dir} holds changes made through the API "
                f"(version {number}) that using it would drop. Restore the file to keep them, or "
                "set TIELINE_PREFER_FILE=true to use the file."
            )
        return self._insert(number + 1, region, "file")

    def _insert(self, number: int, region: Region, source: Source) -> Version:
        content = region.model_dump_json().encode()
        fingerprint = hmac.digest(self._secret, content, "sha256")[:16].hex()
        if self._unwritten is not None:
            content, self._unwritten[number] = b"", region
        with self._db.transaction(size=len(content)) as db:
            db.execute(
                "INSERT INTO versions VALUES (?, ?, ?, ?, ?, ?)",
                (number, _now(), source, self._file_digest, fingerprint, content),
            )
            db.execute(
                "DELETE FROM versions WHERE number <= ? AND number NOT IN "
                "(SELECT data_version FROM runs WHERE NOT closed)",
                (number - KEEP_VERSIONS,),
            )
        return Version(number, fingerprint, region)

    def _load(self, number: int) -> Version:
        rows = self._db.rows("SELECT fingerprint, region FROM versions WHERE number = ?", number)
        if not rows:
            raise NotFoundError(f"The agent does not have version {number} of its data.")
        kept = (
            self._unwritten[number] if self._unwritten else Region.model_validate_json(rows[0][1])
        )
        return Version(number, rows[0][0], kept)

    def add_version(self, region: Region) -> None:
        """Make the owner's change the current data."""
        self.check_room()
        self.current = self._insert(self.current.number + 1, region, "owner")

    def version(self, number: int | None) -> Version:
        """One version, by default the current."""
        current = self.current
        return current if number in (None, current.number) else self._load(number or 0)

    def versions(self) -> list[VersionEntry]:
        """Newest first."""
        rows = self._db.rows("SELECT number, created_at, source FROM versions ORDER BY number DESC")
        return [VersionEntry(data_version=n, created_at=at, source=by) for n, at, by in rows]

    def pin(self, run_id: str, number: int | None) -> Version:
        """The version that a run uses: the one named, else its own, else the current."""
        own = self._db.value("SELECT data_version FROM runs WHERE id = ?", run_id)
        if own is None:
            self.check_room()
        with self._db.transaction(durable=False, urgent=own is not None) as db:
            version = self.version(number or own)
            db.execute(
                "INSERT INTO runs (id, data_version) VALUES (?1, ?2) "
                "ON CONFLICT (id) DO UPDATE SET data_version = ?2",
                (run_id, version.number),
            )
            db.execute(_keep_latest("runs"), (KEEP_RUN_IDS,))
        return version

    def mark_closed(self, run_id: str) -> None:
        """Remember that a run is over, even one whose first request is still on its way."""
        with self._db.transaction(durable=False, urgent=True) as db:
            db.execute("REPLACE INTO runs (id, closed) VALUES (?, 1)", (run_id,))
            db.execute(_keep_latest("runs"), (KEEP_RUN_IDS,))

    def is_closed(self, run_id: str) -> bool:
        """Whether the run is known to be over."""
        return bool(self._db.value("SELECT closed FROM runs WHERE id = ?", run_id))

    def add_result(self, run_id: str, result: RegionResult, states: States | None = None) -> None:
        """Keep a result with its outages' states, and drop the oldest beyond the limit."""
        text, states = result.model_dump_json(), states or States({}, {})
        row = (
            run_id,
            result.status,
            result.summary.data_version,
            _now(),
            text,
            json.dumps(states.fields),
        )
        size = len(text) + sum(numbers.nbytes for numbers in states.values.values())
        with self._db.transaction(size=size) as db:
            db.execute("REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)", row)
            db.execute(_keep_latest("results"), (self._keep_results,))
            db.execute(
                "DELETE FROM outage_states WHERE run_id = ? OR run_id NOT IN "
                "(SELECT run_id FROM results)",
                (run_id,),
            )
            db.executemany(
                "INSERT INTO outage_states VALUES (?, ?, ?, ?)",
                ((run_id, *key, v.astype("<f8").tobytes()) for key, v in states.values.items()),
            )

    def outage_result(
        self, run_id: str, label: str, period: int | None = None, *, as_owner: bool = True
    ) -> RegionResult:
        """The region after an outage, in one period or in all. Raises `NotFoundError`."""
        if (result := self.result(run_id)) is None:
            raise NotFoundError(f"The agent has no result of run {run_id}.")
        outage = find_outage(result, label, as_owner=as_owner)
        return after_outage(result, outage, self.outage_states(run_id, outage, period), period)

    def outage_states(self, run_id: str, outage: ContingencyResult, period: int | None) -> States:
        """Those that were kept of one outage, in one period or in all."""
        fields = self._db.value("SELECT state_fields FROM results WHERE run_id = ?", run_id)
        rows = self._db.rows(
            "SELECT label, period, numbers FROM outage_states "
            "WHERE run_id = ? AND label = ? AND period = coalesce(?, period)",
            *(run_id, outage.shared_as or outage.label, period),
        )
        values = {(known, number): np.frombuffer(numbers, "<f8") for known, number, numbers in rows}
        return States(json.loads(fields or "{}"), values)

    def result(self, run_id: str) -> RegionResult | None:
        """A run's detailed result, if it is still kept."""
        stored = self._db.value("SELECT result FROM results WHERE run_id = ?", run_id)
        return None if stored is None else RegionResult.model_validate_json(stored)

    def results(self) -> list[ResultEntry]:
        """Newest first."""
        rows = self._db.rows(
            "SELECT run_id, status, data_version, finished_at FROM results ORDER BY rowid DESC"
        )
        return [
            ResultEntry(run_id=run_id, status=status, data_version=number, finished_at=at)
            for run_id, status, number, at in rows
        ]

    def check_room(self) -> None:
        """Raise `StorageFullError` unless there is room for a new run or version."""
        self._db.check_room()

    def close(self) -> None:
        """Release the state directory."""
        self.sent.flush()
        self._db.close()


def _keep_latest(table: str) -> str:
    return (
        f"DELETE FROM {table} WHERE rowid <= "
        f"(SELECT rowid FROM {table} ORDER BY rowid DESC LIMIT 1 OFFSET ?)"
    )


def _now() -> str:
    return datetime.now(UTC).isoformat()
