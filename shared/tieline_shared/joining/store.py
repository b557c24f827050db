"""Members, their invitations, and the members of each run in progress, in SQLite."""

import json
import sqlite3
import time
from datetime import UTC, datetime
from pathlib import Path

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import ConflictError, NotFoundError, UnauthorizedError
from tieline_shared.storage.database import Database

MIGRATIONS = (
    """
    CREATE TABLE members (name TEXT PRIMARY KEY, credential TEXT NOT NULL UNIQUE);
    CREATE TABLE invitations (
        name TEXT PRIMARY KEY, code TEXT NOT NULL UNIQUE, expires_at REAL NOT NULL);
    CREATE TABLE spent (secret TEXT NOT NULL UNIQUE, fate TEXT NOT NULL, traded_for TEXT);
    CREATE TABLE rosters (run_id TEXT PRIMARY KEY, names TEXT NOT NULL)
    """,
)
MAX_MEMBERS = 2000
"""With the invited."""
KEEP_SPENT = 10_000
"""Older codes and credentials are refused as unknown, without their reason."""


class UnknownSecretError(UnauthorizedError):
    """A code or credential that was never issued: a guess."""


class MemberStore:
    """Knows codes and credentials by their hashes alone. Any thread may use it."""

    def __init__(self, folder: Path | None) -> None:
        self._db = Database(folder and folder / "members.sqlite", MIGRATIONS)

    def members(self) -> dict[str, str]:
        """The credential of each."""
        return dict(self._db.rows("SELECT name, credential FROM members"))

    def invited(self) -> dict[str, datetime]:
        """When each open invitation expires."""
        query = "SELECT name, expires_at FROM invitations WHERE expires_at > ?"
        return {n: datetime.fromtimestamp(at, UTC) for n, at in self._db.rows(query, time.time())}

    def has_invited(self) -> bool:
        """Whether there has ever been an invitation."""
        return bool(self._db.value("SELECT 1 FROM invitations UNION SELECT 1 FROM spent LIMIT 1"))

    def invite(self, name: str, code: str, expires_at: datetime) -> None:
        """In place of an earlier invitation for the name."""
        with self._db.transaction() as db:
            for (late,) in self._db.rows(
                "SELECT name FROM invitations WHERE expires_at <= ?", time.time()
            ):
                _withdraw(db, late, "has expired")
            _withdraw(db, name, "was replaced by a newer one")
            db.execute(
                "INSERT INTO invitations VALUES (?, ?, ?)", (name, code, expires_at.timestamp())
            )
            names = "SELECT name FROM members UNION SELECT name FROM invitations"
            if self._db.value(f"SELECT count(*) FROM ({names})") > MAX_MEMBERS:
                raise ConflictError(f"The limit is {MAX_MEMBERS:,} members and invitations.")

    def trade(self, name: str, code: str, credential: str) -> None:
        """Use up an invitation, and make `credential` the region's only one."""
        with self._db.transaction() as db:
            found = self._db.rows("SELECT name, expires_at FROM invitations WHERE code = ?", code)
            if not found:
                traded_for = self._db.value("SELECT traded_for FROM spent WHERE secret = ?", code)
                if traded_for == credential == self.members().get(name):
                    return  # the answer was lost
                raise self.refusal("invitation code", code)
            [(invited, expires_at)] = found
            if expires_at <= time.time():
                raise UnauthorizedError("This invitation code has expired.")
            if invited != name:
                raise InputError(f"The invitation is for region {invited}, but this is {name}.")
            _withdraw(db, name, "has been used already", credential)
            self._set_credential(db, name, credential)

    def rotate(self, name: str, credential: str) -> None:
        """Give a member another credential."""
        with self._db.transaction() as db:
            self._set_credential(db, name, credential)

    def revoke(self, name: str) -> None:
        """End a membership and an invitation, also on a full disk."""
        with self._db.transaction(urgent=True) as db:
            if not _withdraw(db, name, "has been revoked") | _retire(db, name, "has been revoked"):
                raise NotFoundError(f"There is no member or invitation named {name}.")

    def refusal(self, kind: str, secret: str) -> UnauthorizedError:
        """Why a code or credential that is not in force does not work."""
        if fate := self._db.value("SELECT fate FROM spent WHERE secret = ?", secret):
            return UnauthorizedError(f"This {kind} {fate}.")
        return UnknownSecretError(f"This {kind} is wrong: it is unknown here.")

    def roster(self, run_id: str) -> list[str] | None:
        """The members that a run began with."""
        names = self._db.value("SELECT names FROM rosters WHERE run_id = ?", run_id)
        return None if names is None else list(json.loads(names))

    def set_roster(self, run_id: str, names: list[str] | None) -> None:
        """With None, forget it."""
        with self._db.transaction(durable=False, urgent=True) as db:
            db.execute("DELETE FROM rosters WHERE run_id = ?", (run_id,))
            if names is not None:
                db.execute("INSERT INTO rosters VALUES (?, ?)", (run_id, json.dumps(names)))

    def close(self) -> None:
        """Release the file."""
        self._db.close()

    def _set_credential(self, db: sqlite3.Connection, name: str, credential: str) -> None:
        known = "SELECT credential AS secret FROM members UNION ALL SELECT secret FROM spent"
        if self._db.value(f"SELECT 1 FROM ({known}) WHERE secret = ?", credential):
            raise ConflictError("The credential is not a new one.")
        _retire(db, name, "was replaced by a newer one")
        db.execute("INSERT INTO members VALUES (?, ?)", (name, credential))


def _withdraw(db: sqlite3.Connection, name: str, fate: str, traded_for: str | None = None) -> bool:
    """Whether there was an invitation."""
    query = "REPLACE INTO spent SELECT code, ?, ? FROM invitations WHERE name = ?"
    db.execute(query, (fate, traded_for, name))
    return db.execute("DELETE FROM invitations WHERE name = ?", (name,)).rowcount > 0


def _retire(db: sqlite3.Connection, name: str, fate: str) -> bool:
    """Whether there was a member."""
    query = "REPLACE INTO spent SELECT credential, ?, NULL FROM members WHERE name = ?"
    db.execute(query, (fate, name))
    db.execute("DELETE FROM spent WHERE rowid <= (SELECT max(rowid) FROM spent) - ?", (KEEP_SPENT,))
    return db.execute("DELETE FROM members WHERE name = ?", (name,)).rowcount > 0
