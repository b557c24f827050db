"""The process that `Launcher` starts. It imports what the services need once, then forks them.

It reads one JSON line with the order, and then each region's length and bytes. It reports one line
with the services and, if one of them dies, a second. Any more input, or its end, stops everything.
"""

import json
import multiprocessing
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import IO, Any

from tieline.launcher.handover import unpacked
from tieline.launcher.preload import preload_agent, preload_coordinator, preload_shared
from tieline_shared.serving.collector import collect_hardly

_HOST = "127.0.0.1"
_SETTINGS: dict[str, Any] = {"log_level": "error", "agent_timeout_seconds": 3600}
"""A service that is silent is only busy: the death of one is seen here."""


class _Family:
    """The services' processes, and their folder."""

    def __init__(self, start_method: str) -> None:
        self._context: Any = multiprocessing.get_context(start_method)
        self.children: list[BaseProcess] = []
        self.folder = Path(tempfile.gettempdir(), f"tieline-{secrets.token_hex(8)}")
        """Made with the order: until then, the launcher may simply kill this process."""

    def start(self, title: str, serve: Callable[[socket.socket], None]) -> dict[str, Any]:
        """Its socket listens already, so that callers wait in the backlog and nobody polls."""
        with socket.create_server((_HOST, 0)) as sock:
            child = self._context.Process(target=_run, args=(serve, sock, self.folder), name=title)
            child.start()
            self.children.append(child)
            return {"url": f"http://{_HOST}:{sock.getsockname()[1]}", "pid": child.pid}

    def end(self) -> None:
        """They keep nothing worth a clean shutdown."""
        for child in self.children:
            child.kill()
        for child in self.children:
            child.join()
        shutil.rmtree(self.folder, ignore_errors=True)


def supervise(start_method: str, reports: IO[str]) -> None:
    """Run the services until the launcher lets go or one of them dies."""
    family, (told, tell) = _Family(start_method), multiprocessing.Pipe(duplex=False)
    preload_shared()
    try:
        coordinator = family.start("The local coordinator", partial(_coordinate, told))
        preload_agent()
        line = sys.stdin.buffer.readline()
        if not line.strip() or not line.endswith(b"\n"):
            return
        family.folder.mkdir(mode=0o700)
        if not (started := _start_agents(family, json.loads(line))):
            return
        agents, on_top = started
        tell.send({"agents": on_top, "data_dir": family.folder / "runs"})
        listed = [*agents, coordinator | {"name": "coordinator"}]
        report = {"folder": str(family.folder), "services": listed}
        print(json.dumps(report), file=reports, flush=True)
        if dead := _first_to_die(family.children):
            print(json.dumps({"death": _obituary(dead)}), file=reports, flush=True)
    finally:
        family.end()


def _coordinate(told: Any, sock: socket.socket) -> None:
    preload_coordinator()
    from tieline_coordinator.api.service import serve
    from tieline_coordinator.settings import CoordinatorSettings

    serve(CoordinatorSettings(**told.recv(), **_SETTINGS), sock)


def _start_agents(
    family: _Family, order: dict[str, Any]
) -> tuple[list[dict[str, Any]], list[str]] | None:
    """Each region's service, and the URLs of those with no parent. None if the input ends."""
    from tieline_agent.api.service import serve
    from tieline_agent.api.settings import AgentSettings

    names, services = order["names"], dict[int, dict[str, Any]]()
    below: dict[int | None, list[str]] = defaultdict(list)
    for position, (own, parent) in enumerate(order["places"]):
        first, *more = paths = [family.folder / f"{at}.pickle" for at in own]
        for path in paths:
            length = int(sys.stdin.buffer.readline().strip() or 0)
            if not length or path.write_bytes(sys.stdin.buffer.read(length)) < length:
                return None
        settings = AgentSettings(
            region_file=first,
            more_regions=tuple(more),
            children=tuple(below[position]),
            share=order["share"],
            owner_token_file=order["owner_token_file"],
            **_SETTINGS,
        )
        title = f"The agent of region {names[own[0]]}"
        service = family.start(title, partial(serve, settings, read=_read))
        services |= {at: service | {"name": names[at]} for at in own}
        below[parent].append(service["url"])
    return [services[at] for at in sorted(services)], below[None]


def _read(path: Path) -> Any:
    return unpacked(path.read_bytes())


def _first_to_die(children: list[BaseProcess]) -> BaseProcess | None:
    """Wait for a child's death, or return None on the order to stop."""
    stopped, stop = multiprocessing.Pipe(duplex=False)

    def listen() -> None:  # in a thread, since Windows cannot wait on standard input
        sys.stdin.buffer.read(1)
        stop.send(None)

    threading.Thread(target=listen, daemon=True).start()
    ready = wait([stopped, *(child.sentinel for child in children)])
    return next((child for child in children if child.sentinel in ready), None)


def _obituary(child: BaseProcess) -> str:
    child.join()
    code = child.exitcode or 0
    cause = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit code {code}"
    return f"{child.name} ended with {cause}"


def _run(serve: Callable[[socket.socket], None], sock: socket.socket, folder: Path) -> None:
    """A child: one service, which does not outlive the supervisor even if that is killed."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
    collect_hardly()
    serve(sock)


def main() -> None:
    """Supervise, then leave without the interpreter's slow teardown."""
    # Whatever a solver prints goes to the log, and not into the reports.
    reports = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        supervise(sys.argv[1], reports)
    except BaseException as error:
        print(repr(error), file=sys.stderr, flush=True)
        os._exit(1)
    os._exit(0)


if __name__ == "__main__":
    main()
