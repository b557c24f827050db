"""The process that `Launcher` starts. It imports both services once, then forks them.

It reads one JSON line with the order, and then each region's length and pickle: they have been
checked, and reading them again would take longer than the solve. It reports one line with the
services and, if one of them dies, a second. Any more input, or its end, stops everything.
"""

import json
import multiprocessing
import os
import pickle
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

from tieline.launcher.preload import preload

_HOST = "127.0.0.1"
_SETTINGS: dict[str, Any] = {"log_level": "error", "agent_timeout_seconds": 3600}
"""A service that is silent is only busy: the death of one is seen here."""


def supervise(start_method: str, reports: IO[str]) -> None:
    """Run the services until the launcher lets go or one of them dies."""
    context: Any = multiprocessing.get_context(start_method)
    preload()
    from tieline_agent.api.service import serve as serve_agent
    from tieline_agent.api.settings import AgentSettings
    from tieline_coordinator.api.service import serve as serve_coordinator
    from tieline_coordinator.settings import CoordinatorSettings

    line = sys.stdin.buffer.readline()
    if not line.strip() or not line.endswith(b"\n"):
        return
    order = json.loads(line)
    folder = Path(tempfile.mkdtemp(prefix="tieline-"))
    children: list[BaseProcess] = []
    names = order["names"]
    services: dict[int, dict[str, Any]] = {}

    def start(title: str, serve: Callable[..., None], settings: object) -> dict[str, Any]:
        # Bound and listening already, so that callers wait in the backlog and nobody polls.
        with socket.create_server((_HOST, 0)) as sock:
            child = context.Process(target=_run, args=(serve, settings, sock, folder), name=title)
            child.start()
            children.append(child)
            url = f"http://{_HOST}:{sock.getsockname()[1]}"
        return {"url": url, "pid": child.pid}

    try:
        below: dict[int | None, list[str]] = defaultdict(list)
        for position, (own, parent) in enumerate(order["places"]):
            first, *more = paths = [folder / f"{at}.pickle" for at in own]
            for path in paths:
                length = int(sys.stdin.buffer.readline().strip() or 0)
                if not length or path.write_bytes(sys.stdin.buffer.read(length)) < length:
                    return
            agent = AgentSettings(
                region_file=first,
                more_regions=tuple(more),
                children=tuple(below[position]),
                share=order["share"],
                owner_token_file=order["owner_token_file"],
                **_SETTINGS,
            )
            service = start(
                f"The agent of region {names[own[0]]}", partial(serve_agent, read=_unpickled), agent
            )
            services |= {at: service | {"name": names[at]} for at in own}
            below[parent].append(service["url"])
        settings = CoordinatorSettings(
            agents=tuple(below[None]), data_dir=folder / "runs", **_SETTINGS
        )
        last = start("The local coordinator", serve_coordinator, settings) | {"name": "coordinator"}
        listed = [*(services[at] for at in sorted(services)), last]
        print(json.dumps({"folder": str(folder), "services": listed}), file=reports, flush=True)
        if dead := _first_to_die(children):
            print(json.dumps({"death": _obituary(dead)}), file=reports, flush=True)
    finally:
        for child in children:  # they keep nothing worth a clean shutdown
            child.kill()
        for child in children:
            child.join()
        shutil.rmtree(folder, ignore_errors=True)


def _unpickled(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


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


def _run(serve: Callable[..., None], settings: object, sock: socket.socket, folder: Path) -> None:
    """A child: one service, which does not outlive the supervisor even if that is killed."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            shutil.rmtree(folder, ignore_errors=True)
            os._exit(1)

    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
    serve(settings, sock)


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
