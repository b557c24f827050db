"""SQLite as both services use it: one process, WAL, and a schema that migrates forward."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import StorageFullError
from tieline_shared.storage.room import FULL, RESERVE_BYTES, Reserve, reporting_full_disk

LOCK_WAIT_SECONDS = 2.0
"""Long enough for a killed predecessor to be gone."""
_SHRINK_BYTES = 2**28
"""The most room that one step of shrinking counts on."""


class Database:
    """A connection that threads share. With no path it lives in memory.

    `migrations[n]` is the script that takes the schema from version n to n + 1. Released scripts
    never change; a new schema is a new script at the end.
    """

    def __init__(self, path: Path | None, migrations: Sequence[str]) -> None:
        self._lock = threading.RLock()
        self._reserve = Reserve(path and path.with_suffix(".reserve"))
        self._refused = False
        """Whether a write has failed for want of room, and no trial has succeeded since."""
        try:
            if path:
                path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
                if not path.exists():
                    path.touch(mode=0o600)
            self._db = sqlite3.connect(
                path or ":memory:",
                timeout=LOCK_WAIT_SECONDS,
                isolation_level=None,
                check_same_thread=False,
            )
            try:
                self._migrate(path, migrations)
            except BaseException:
                self._db.close()
                raise
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(f"{path} is in use by another Tieline service.") from None
            raise InputError(f"Cannot use {path}: {error}.") from None
        self._reserve.spare_bytes()

    def _migrate(self, path: Path | None, migrations: Sequence[str]) -> None:
        # The lock is held until the process ends, however it ends, and keeps a second one out.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > len(migrations):
            raise InputError(
                f"{path} has schema version {version}, from a newer Tieline; "
                f"this one reads up to {len(migrations)}."
            )
        if version == 0:
            self._db.execute("PRAGMA auto_vacuum = INCREMENTAL")
        self._db.execute("PRAGMA journal_mode = WAL")
        # Some builds overwrite all that is deleted, which takes as much room again.
        self._db.execute("PRAGMA secure_delete = FAST")
        self._db.executescript("BEGIN EXCLUSIVE; COMMIT")
        for number, script in enumerate(migrations[version:], version + 1):
            self._db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")

    @contextmanager
    def transaction(
        self, *, durable: bool = True, urgent: bool = False, size: int = 0
    ) -> Iterator[sqlite3.Connection]:
        """All or nothing. Every commit survives SIGKILL; a durable one also a power cut.

        Raises `StorageFullError` on a full disk, where a small `urgent` one still succeeds. A large
        one names its `size`, because it needs that twice: in the log, and then in the file.
        """
        with self._lock:
            try:
                if size and not urgent and self._reserve.spare_bytes() < 2 * size:
                    raise StorageFullError(FULL)
                self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                room = self._reserve.lent() if urgent else nullcontext()
                with room, reporting_full_disk(), self._db:
                    self._db.execute("BEGIN")
                    yield self._db
            except StorageFullError:
                self._refused = True
                self._empty_log()
                raise
            if durable:
                self._empty_log()

    def check_room(self) -> None:
        """Raise `StorageFullError` unless there is room for new work."""
        with self._lock:
            if self._reserve.spare_bytes() < RESERVE_BYTES:
                self._empty_log()
            if self._reserve.spare_bytes() < RESERVE_BYTES:
                raise StorageFullError(FULL)
            if self._refused:  # a quota does not show in the free space
                with self.transaction() as db:
                    db.execute(f"CREATE TABLE trial AS SELECT zeroblob({RESERVE_BYTES // 4})")
                    db.execute("DROP TABLE trial")
                self._refused = False

    def allow_shrinking(self) -> None:
        """Rewrite a file that was made without the means to `shrink`, if there is room to."""
        if not self.value("PRAGMA auto_vacuum"):
            size = self.value("PRAGMA page_count") * self.value("PRAGMA page_size")
            if self._reserve.spare_bytes() > 2 * size:
                with self._lock, suppress(sqlite3.OperationalError):
                    self._db.executescript("PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
                self._empty_log()

    def shrink(self) -> None:
        """Give the room of deleted rows back to the disk, in steps that fit into what is free."""
        with self._lock, suppress(StorageFullError):
            while self.value("PRAGMA auto_vacuum") and self.value("PRAGMA freelist_count"):
                room = min(max(self._reserve.spare_bytes(), RESERVE_BYTES), _SHRINK_BYTES)
                pages = int(room / 8 / self.value("PRAGMA page_size"))  # each changes others
                with self._reserve.lent(), reporting_full_disk():
                    self._db.executescript(f"PRAGMA incremental_vacuum({pages})")
                self._empty_log()

    def _empty_log(self) -> None:
        """Move the log into the file. That may take a little room before it frees much more."""
        checkpoint = "PRAGMA wal_checkpoint(TRUNCATE)"
        try:
            self.rows(checkpoint)
        except sqlite3.OperationalError:
            with self._reserve.lent(), suppress(sqlite3.OperationalError):
                self.rows(checkpoint)

    def rows(self, query: str, *values: object) -> list[Any]:
        """All rows of a query."""
        with self._lock:
            return self._db.execute(query, values).fetchall()

    def value(self, query: str, *values: object) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(query, *values)
        return rows[0][0] if rows else None

    def close(self) -> None:
        """Write the log back and release the file."""
        with self._lock:
            self._db.close()
