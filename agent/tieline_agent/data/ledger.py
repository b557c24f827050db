"""The owner's record of what has left the agent, by run and by kind of message."""

import inspect
import threading
from contextlib import suppress
from dataclasses import astuple, dataclass
from datetime import UTC, datetime

from tieline_agent.limits import KEEP_RUN_IDS
from tieline_shared.errors.refusals import NotFoundError, StorageFullError
from tieline_shared.results.owners import Sent, SentInRun, SentKind
from tieline_shared.results.totals import grouped
from tieline_shared.storage.database import Database
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.operations import OPERATIONS

NO_RUN = ""
REGION, ERROR, CHILDREN = "region", "error", "children"
"""The kinds that are not the answer to a step."""

_CONTENTS = {
    name: (inspect.getdoc(reply) or "").partition("\n")[0].replace("`", "")
    for name, reply in [(REGION, RegionInfo), *((op.operation, op.reply) for op in OPERATIONS)]
} | {
    ERROR: "Why a step was refused or broke down, in words.",
    CHILDREN: "The requests that it passed on to its children, with their boundary steps.",
}

_REMEMBERED_KINDS = 1000
"""Of recent runs. On a full disk, the counts of any before them are lost."""
_LATEST_RUNS = (
    f"SELECT run_id FROM sent WHERE run_id != '{NO_RUN}' GROUP BY run_id ORDER BY min(rowid) DESC"
)


@dataclass
class _Count:
    first_at: str
    last_at: str
    interior: bool = False
    messages: int = 0
    bytes: int = 0


class Ledger:
    """A run's first message of each kind is on disk before it leaves.

    Writing each one would slow every step, so the others wait for `flush`.
    """

    def __init__(self, db: Database) -> None:
        self._db = db
        self._unwritten: dict[tuple[str, str], _Count] = {}
        self._lock = threading.RLock()
        self._grown = False

    def record(self, run_id: str, kind: str, size: int, *, interior: bool = False) -> None:
        """Count a message of `size` bytes that is about to leave."""
        now = datetime.now(UTC).isoformat()
        with self._lock:
            new = (run_id, kind) not in self._unwritten
            count = self._unwritten.setdefault((run_id, kind), _Count(now, now))
            count.last_at = now
            count.interior |= interior
            count.messages += 1
            count.bytes += size
            if new:
                self._grown = True
                self._write()
                if len(self._unwritten) > _REMEMBERED_KINDS:
                    del self._unwritten[next(iter(self._unwritten))]

    def flush(self) -> None:
        """Write all counts, and forget the oldest runs beyond the limit."""
        with self._lock:
            self._write()
            if self._grown:
                with suppress(StorageFullError), self._db.transaction(durable=False) as db:
                    oldest = f"{_LATEST_RUNS} LIMIT -1 OFFSET {KEEP_RUN_IDS}"
                    db.execute(f"DELETE FROM sent WHERE run_id IN ({oldest})")
                self._grown = False

    def latest(self, limit: int) -> Sent:
        """So many runs, and what belongs to none."""
        runs = self._read(f"run_id = '{NO_RUN}' OR run_id IN ({_LATEST_RUNS} LIMIT ?)", limit)
        return Sent(
            runs=[run for run in reversed(runs) if run.run_id != NO_RUN],
            outside_runs=[kind for run in runs if run.run_id == NO_RUN for kind in run.kinds],
        )

    def of_run(self, run_id: str) -> SentInRun:
        """Raises `NotFoundError` for a run of which there is no record."""
        if not (runs := self._read("run_id = ?", run_id)):
            raise NotFoundError(f"The agent has no record of what it sent in run {run_id}.")
        return runs[0]

    def _write(self) -> None:
        """A full disk stops no run: the counts then wait for room."""
        due = {key: count for key, count in self._unwritten.items() if count.messages}
        if not due:
            return
        with suppress(StorageFullError):
            with self._db.transaction(durable=False) as db:
                db.executemany(
                    "INSERT INTO sent VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) "
                    "ON CONFLICT (run_id, kind) DO UPDATE SET last_at = ?4, "
                    "interior = interior OR ?5, messages = messages + ?6, bytes = bytes + ?7",
                    [(*key, *astuple(count)) for key, count in due.items()],
                )
            for count in due.values():
                count.messages = count.bytes = 0

    def _read(self, condition: str, value: object) -> list[SentInRun]:
        with self._lock:
            self._write()
            rows = self._db.rows(f"SELECT * FROM sent WHERE {condition} ORDER BY rowid", value)
        runs = grouped(rows, lambda row: row[0])
        return [
            _run_of(run_id, {kind: _Count(*count) for _, kind, *count in own})
            for run_id, own in runs.items()
        ]


def _run_of(run_id: str, counts: dict[str, _Count]) -> SentInRun:
    kinds = [
        SentKind.model_validate({"kind": kind, "content": _CONTENTS.get(kind, ""), **vars(count)})
        for kind, count in counts.items()
    ]
    return SentInRun(
        run_id=run_id,
        first_at=datetime.fromisoformat(min(count.first_at for count in counts.values())),
        last_at=datetime.fromisoformat(max(count.last_at for count in counts.values())),
        interior=any(kind.interior for kind in kinds),
        messages=sum(kind.messages for kind in kinds),
        bytes=sum(kind.bytes for kind in kinds),
        kinds=kinds,
    )
