"""Real service processes that can be killed and restarted, with a proxy before each agent."""

import multiprocessing
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx

from testkit.proxy import Proxy
from tieline.launcher import ONE_BLAS_THREAD
from tieline_agent.api.service import serve as serve_agent
from tieline_agent.api.settings import AgentSettings
from tieline_coordinator.api.service import serve as serve_coordinator
from tieline_coordinator.settings import CoordinatorSettings
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import write_region
from tieline_shared.results import Result

PATIENCE_SECONDS = 120

# A server that has imported the services forks each one, so that a restart is quick.
_PROCESSES = multiprocessing.get_context("forkserver")
_PROCESSES.set_forkserver_preload(["testkit.preloaded"])


def until(condition: Callable[[], Any], seconds: float = PATIENCE_SECONDS) -> Any:
    """The first true value of `condition`. A service that is down counts as false."""
    give_up_at = time.monotonic() + seconds
    while time.monotonic() < give_up_at:
        try:
            if value := condition():
                return value
        except httpx.TransportError:
            pass
        time.sleep(0.02)
    raise TimeoutError(f"{condition} did not come true within {seconds} s")


class Process:
    """A service that keeps its port across restarts. `settings` apply at the next start."""

    def __init__(self, serve: Callable[..., None], settings: Any) -> None:
        # Bound but not listening: the port stays ours, and refuses while the service is down.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        port = self._reservation.getsockname()[1]
        self.url = f"http://127.0.0.1:{port}"
        self.settings = settings.model_copy(update={"port": port})
        self._serve = serve
        self._lock = threading.RLock()
        self._closed = False
        self._start()

    @property
    def pid(self) -> int:
        """Of the latest start."""
        return self._process.pid

    def stop(self, how: signal.Signals = signal.SIGKILL) -> int:
        """Wait for the end, and return the exit code."""
        with self._lock:
            if self._process.is_alive():
                os.kill(self.pid, how)
            self._process.join(PATIENCE_SECONDS)
            return self._process.exitcode

    def restart(self, **changes: Any) -> None:
        """SIGKILL, and a new process with these settings changed."""
        with self._lock:
            self.stop()
            self.settings = self.settings.model_copy(update=changes)
            if not self._closed:
                self._start()

    def close(self) -> None:
        """For good."""
        with self._lock:
            self._closed = True
            self.stop()
            self._reservation.close()

    def _start(self) -> None:
        os.environ.update(ONE_BLAS_THREAD)
        self._process = _PROCESSES.Process(target=self._serve, args=[self.settings], daemon=True)
        self._process.start()


@dataclass(frozen=True)
class Stack:
    """A coordinator that reaches `agents[i]` through `proxies[i]`."""

    agents: list[Process]
    proxies: list[Proxy]
    coordinator: Process
    client: httpx.Client

    def submit(self, **options: Any) -> str:
        """The id of a new run, exactly one even if the coordinator dies meanwhile."""
        key = {"Idempotency-Key": os.urandom(8).hex()}
        answer = until(lambda: self.client.post("/v1/runs", json=options, headers=key))
        return answer.raise_for_status().json()["id"]

    def result(self, run_id: str) -> Result:
        """Wait for a run's end."""

        def fetch() -> Result | None:
            self.client.get(f"/v1/runs/{run_id}/events").raise_for_status()
            answer = self.client.get(f"/v1/runs/{run_id}/result")
            return Result.model_validate_json(answer.content) if answer.is_success else None

        return until(fetch)

    def solve(self, **options: Any) -> Result:
        """A whole run."""
        return self.result(self.submit(**options))


@contextmanager
def running_stack(
    regions: Sequence[Region], folder: Path, agent: dict[str, Any] | None = None, **coordinator: Any
) -> Iterator[Stack]:
    """`agent` and `coordinator` are settings. Every process has answered when this yields."""
    with ExitStack() as stack:
        agents = []
        for number, region in enumerate(regions):
            write_region(region, path := folder / f"region-{number}.json")
            settings = AgentSettings(region_file=path, **{"log_level": "error", **(agent or {})})
            agents.append(Process(serve_agent, settings))
            stack.callback(agents[-1].close)
        proxies = [stack.enter_context(Proxy(process.url)) for process in agents]
        client = httpx.Client(timeout=PATIENCE_SECONDS, trust_env=False, verify=False)
        stack.enter_context(client)
        for process in agents:
            until(lambda url=process.url: client.get(f"{url}/readyz").is_success)
        fixed = {"agents": [proxy.url for proxy in proxies], "data_dir": folder / "runs"}
        leader = Process(
            serve_coordinator, CoordinatorSettings(**{"log_level": "error", **fixed, **coordinator})
        )
        stack.callback(leader.close)
        client.base_url = leader.url
        until(lambda: client.get("/readyz").is_success)
        yield Stack(agents, proxies, leader, client)
