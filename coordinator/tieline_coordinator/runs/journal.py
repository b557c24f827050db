"""A run's checkpoint: the outcome of every round trip so far.

Methods are deterministic, so feeding one these outcomes again brings it back to where it was.
"""

import operator
import sqlite3
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tieline_shared.storage.room import reporting_full_disk

FORMAT_VERSION = 2
"""Of the file. A journal of another is not migrated: its run starts afresh."""
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE entries (
        step INTEGER, region TEXT, request_digest BLOB, breakdown TEXT,
        media_type TEXT, bytes_down INTEGER, bytes_up INTEGER, body BLOB,
        PRIMARY KEY (step, region));
    PRAGMA user_version = {FORMAT_VERSION};
    COMMIT
"""


class Diverged(Exception):
    """The run cannot be brought back to where it was, and must start afresh."""


@dataclass(frozen=True)
class Entry:
    """One agent's part of a round trip."""

    request_digest: bytes
    breakdown: str | None
    """The message of its NumericalError, in place of a reply."""
    media_type: str = ""
    bytes_down: int = 0
    bytes_up: int = 0
    body: bytes = b""


class Journal:
    """A SQLite file for one attempt at one run.

    Replies can add up to hundreds of megabytes, so they are written once, with a rollback journal
    and not a WAL, and never synced. That survives SIGKILL. A power cut may damage the file, which
    costs the run its progress and nothing else.
    """

    def __init__(
        self, path: Path, patiently: Callable[[Callable[[], object]], object] = operator.call
    ) -> None:
        """`patiently` carries out each write, and may repeat it while the disk is full."""
        self._patiently = patiently
        self._lock = threading.Lock()
        self._db = sqlite3.connect(path, check_same_thread=False)

    def prepare(self) -> int:
        """Get ready for use, and count the round trips that are recorded."""
        try:
            self._patiently(self._set_up)
        except sqlite3.DatabaseError as error:
            raise Diverged(f"its journal cannot be read ({error})") from None
        if self._select("PRAGMA user_version") != [(FORMAT_VERSION,)]:
            raise Diverged("its journal is from another release")
        return int(self._select("SELECT coalesce(max(step) + 1, 0) FROM entries")[0][0])

    def append(self, step: int, entries: Mapping[str, Entry]) -> None:
        """Record a whole round trip."""

        @reporting_full_disk()
        def write() -> None:
            with self._lock, self._db:
                for name, entry in entries.items():
                    *fields, body = vars(entry).values()
                    row = self._db.execute(
                        "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?, zeroblob(?))",
                        (step, name, *fields, len(body)),
                    ).lastrowid
                    # As a parameter, SQLite would copy the body twice in memory.
                    with self._db.blobopen("entries", "body", row or 0) as blob:
                        blob.write(body)

        self._patiently(write)

    def read(self, step: int) -> dict[str, Entry]:
        """A round trip, by region."""
        rows = self._select("SELECT * FROM entries WHERE step = ?", step)
        return {row[1]: Entry(*row[2:]) for row in rows}

    def entry(self, step: int, region: str) -> Entry:
        """One agent's part of a recorded round trip."""
        (row,) = self._select("SELECT * FROM entries WHERE step = ? AND region = ?", step, region)
        return Entry(*row[2:])

    def close(self) -> None:
        """The file stays."""
        with self._lock:
            self._db.close()

    @reporting_full_disk()
    def _set_up(self) -> None:
        self._db.rollback()
        self._db.executescript(
            """
            PRAGMA page_size = 16384; PRAGMA synchronous = OFF;
            PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = PERSIST
            """
        )
        if not self._select("SELECT 1 FROM sqlite_master"):
            self._db.executescript(_SCHEMA)

    def _select(self, query: str, *values: object) -> list[Any]:
        try:
            with self._lock:
                return self._db.execute(query, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise Diverged(f"its journal cannot be read ({error})") from None
