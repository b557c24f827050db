"""A full disk: telling it from other faults, and the room that is set aside to get out of it."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tieline_shared.errors.refusals import StorageFullError

RESERVE_BYTES = 2**18
"""Several times what SQLite writes to cancel or to delete a run."""
RETRY_SECONDS = 1.0
"""Between attempts to write to a disk that was full."""
FULL = "The service's disk is full. It takes work again as soon as there is room."

# SQLite reports a quota, or a limit on the size of files, as a failed write or sync.
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE, sqlite3.SQLITE_IOERR_FSYNC)


@contextmanager
def reporting_full_disk() -> Iterator[None]:
    """Turn SQLite's errors that mean a full disk into `StorageFullError`."""
    try:
        yield
    except sqlite3.Error as error:
        if getattr(error, "sqlite_errorcode", None) in _NO_ROOM:
            raise StorageFullError(FULL) from error
        raise


class Reserve:
    """A file that holds room, since even deleting rows has to write first. With no path, none."""

    def __init__(self, path: Path | None) -> None:
        self._path = path

    def spare_bytes(self) -> float:
        """What is free on the disk, once the reserve has all that it can get."""
        if self._path is None:
            return float("inf")
        with suppress(OSError):
            if not self._path.exists():
                self._path.touch(mode=0o600)
            if (missing := RESERVE_BYTES - self._path.stat().st_size) > 0:
                with self._path.open("ab") as file:
                    file.write(os.urandom(missing))  # zeros take no room where files are compressed
            return shutil.disk_usage(self._path).free
        return 0

    @contextmanager
    def lent(self) -> Iterator[None]:
        """Free the room for a moment."""
        if self._path:
            with suppress(OSError):
                os.truncate(self._path, 0)
        try:
            yield
        finally:
            self.spare_bytes()
