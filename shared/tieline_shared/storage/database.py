"""SQLite as both services use it: one process, WAL, and a schema that migrates forward."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tieline_shared.errors import InputError

LOCK_WAIT_SECONDS = 2.0
"""Long enough for a killed predecessor to be gone."""


class Database:
    """A connection that threads share. With no path it lives in memory.

    `migrations[n]` is the script that takes the schema from version n to n + 1. Released scripts
    never change; a new schema is a new script at the end.
    """

    def __init__(self, path: Path | None, migrations: Sequence[str]) -> None:
        self._lock = threading.RLock()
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

    def _migrate(self, path: Path | None, migrations: Sequence[str]) -> None:
        # The lock is held until the process ends, however it ends, and keeps a second one out.
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > len(migrations):
            raise InputError(
                f"{path} has schema version {version}, from a newer Tieline; "
                f"this one reads up to {len(migrations)}."
            )
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.executescript("BEGIN EXCLUSIVE; COMMIT")
        for number, script in enumerate(migrations[version:], version + 1):
            self._db.executescript(f"BEGIN; {script}; PRAGMA user_version = {number}; COMMIT")

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """All or nothing. Every commit survives SIGKILL; a durable one also a power cut."""
        with self._lock:
            self._db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            with self._db:
                self._db.execute("BEGIN")
                yield self._db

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
