"""Agent processes and a coordinator, on loopback, for the length of a `with` block.

    with Launcher() as launcher:       # the supervisor starts importing at once,
        regions = ...                  # while the caller reads its case
        services = launcher.start(regions)

The caller never forks, so it may have threads. It starts one fresh interpreter, the supervisor,
which owns the services and their files and removes both when its standard input ends. That
happens however the caller dies. This module imports only the standard library, to start early.
"""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import IO, TYPE_CHECKING, ClassVar, Self, cast

from tieline.launcher.handover import packed
from tieline_shared.errors import UnreachableError

if TYPE_CHECKING:
    from tieline.study.placement import Place
    from tieline_shared.grid.region import Region
    from tieline_shared.options import Share

ONE_BLAS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""Regions run side by side, so more threads only compete. Read once, when NumPy is imported."""

KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
"""Or glibc hands each iteration's matrices back to the system, and faults them in again.
The Dockerfile sets the same."""

_LOG_TAIL_BYTES = 4096


@dataclass(frozen=True)
class Service:
    """A running service. An agent is listed under each of its regions."""

    name: str
    url: str
    pid: int


@dataclass(frozen=True)
class Services:
    """A coordinator and its agents, in the order of the regions."""

    coordinator: Service
    agents: tuple[Service, ...]


class Launcher:
    """Starts and stops local services. If one of them dies, all stop.

    `start_method` is that of `multiprocessing`: by default `fork` on Linux, else `spawn`.
    An `UnreachableError` that leaves the block is replaced by one that names the dead service.
    """

    _early: ClassVar[list["Launcher"]] = []

    def __init__(self, *, start_method: str | None = None) -> None:
        self._start_method = start_method or ("fork" if sys.platform == "linux" else "spawn")
        self._entered = self._ordered = False
        self._folder: Path | None = None

    @classmethod
    @contextlib.contextmanager
    def head_start(cls) -> Iterator[None]:
        """Start a supervisor now, for the first `Launcher.ready()` in the block."""
        cls._early.append(cls().__enter__())
        try:
            yield
        finally:
            while cls._early:
                cls._early.pop().__exit__(None, None, None)

    @classmethod
    def ready(cls) -> "Launcher":
        """The one with a head start, or else a new one."""
        return cls._early.pop() if cls._early else cls()

    def __enter__(self) -> Self:
        if self._entered:
            return self
        self._entered = True
        self._log = tempfile.TemporaryFile()
        self._supervisor = subprocess.Popen(
            [sys.executable, "-P", "-m", "tieline.launcher.supervisor", self._start_method],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=_environment(),
            start_new_session=True,  # Ctrl-C is the caller's to handle
        )
        self._orders = cast(IO[bytes], self._supervisor.stdin)
        self._reports = cast(IO[bytes], self._supervisor.stdout)
        return self

    def start(
        self,
        regions: "Sequence[Region]",
        *,
        share: "Share" = "sparse",
        places: "Sequence[Place] | None" = None,
        owner_token_file: Path | None = None,
        meanwhile: Callable[[], object] = lambda: None,
    ) -> Services:
        """Start the services, once. Their ports take connections from the moment this returns.

        By default each region has an agent of its own, right below the coordinator. `meanwhile` is
        called while they start.
        """
        places = places or [([at], None) for at in range(len(regions))]
        order: dict[str, object] = {
            "share": share,
            "names": [region.name for region in regions],
            "places": places,
        }
        order["owner_token_file"] = str(owner_token_file) if owner_token_file else None
        with contextlib.suppress(BrokenPipeError):  # then the report is missing too
            self._ordered = True
            self._orders.write(f"{json.dumps(order)}\n".encode())
            for at in (at for own, _ in places for at in own):
                content = packed(regions[at])
                self._orders.writelines([b"%d\n" % len(content), content])
            self._orders.flush()
        meanwhile()
        line = self._reports.readline()
        if not line:
            raise UnreachableError(f"The local services did not start{self._last_words()}")
        report = json.loads(line)
        self._folder = Path(report["folder"])
        *agents, coordinator = (Service(**service) for service in report["services"])
        return Services(coordinator, tuple(agents))

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        with self._log, self._reports:
            self._stop()
            lost = isinstance(error, UnreachableError) and self._folder
            if lost and (line := self._reports.readline()):
                death = json.loads(line)["death"]
                raise UnreachableError(f"{death}{self._last_words()}") from error

    def _stop(self) -> None:
        if not self._ordered:
            self._supervisor.kill()  # it owns nothing yet, and may be busy importing
        # A line as well as the end of the pipe: a child that the caller forked may hold it open.
        with contextlib.suppress(OSError), self._orders:
            self._orders.write(b"\n")
        try:
            self._supervisor.wait()
        finally:
            if self._folder:
                shutil.rmtree(self._folder, ignore_errors=True)

    def _last_words(self) -> str:
        """The last line that any of the processes wrote, which names the cause of a crash."""
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return f". Last output: {lines[-1]}" if lines else "."


def _environment() -> dict[str, str]:
    """The caller's modules, without the settings and proxies that are meant for other services."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("TIELINE_") and not name.upper().endswith("_PROXY")
    }
    return (
        KEEP_MEMORY
        | kept
        | ONE_BLAS_THREAD
        | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    )
