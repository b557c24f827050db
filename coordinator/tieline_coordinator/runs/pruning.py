"""Forgetting the runs that `keep_runs` and `keep_days` no longer cover."""

import threading
from contextlib import suppress

from tieline_coordinator.runs.store import RunStore
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.serving.logs import log

LOOK_EVERY_SECONDS = 60.0
"""Runs grow old also while none ends."""
_LOOKS_PER_LIFE = 10
"""So that a run that is to be kept for minutes does not stay for twice as long."""


class Pruner:
    """Deletes one run at a time, so that a long backlog holds up neither requests nor a stop."""

    def __init__(self, settings: CoordinatorSettings, store: RunStore) -> None:
        self._runs, self._days = settings.keep_runs, settings.keep_days
        self._store = store
        self._due = threading.Event()
        self._stopping = False

    def wake(self) -> None:
        """A run has ended."""
        self._due.set()

    def interrupt(self) -> None:
        """Make `work` return."""
        self._stopping = True
        self._due.set()

    def work(self) -> None:
        """Prune now, and whenever it is due. With no limit, return at once."""
        pause = LOOK_EVERY_SECONDS
        if self._days:
            pause = min(pause, max(self._days * 86_400 / _LOOKS_PER_LIFE, 1.0))
        while (self._runs or self._days) and not self._stopping:
            try:
                self._prune()
            except Exception:
                log.exception("cannot prune old runs")
            self._due.wait(pause)
            self._due.clear()

    def _prune(self) -> None:
        for run_id in self._store.outlived(self._runs, self._days):
            if self._stopping:
                return
            with suppress(NotFoundError):  # an operator was quicker
                self._store.delete(run_id)
                log.info("run pruned", run_id=run_id)
