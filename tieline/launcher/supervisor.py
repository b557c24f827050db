"""The process that `Launcher` starts. It imports both services once, then forks them.

It reads one JSON line with the regions, and reports one with the services and later, if one of
them dies, a second. Anything more on its input, or the end of it, stops everything.
"""

import json
import multiprocessing
import os
import shutil
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import IO, Any

from tieline.launcher.preload import preload

_HOST = "127.0.0.1"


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
    services: list[dict[str, Any]] = []

    def start(name: str, title: str, serve: Callable[..., None], settings: object) -> None:
        # Bound and listening already, so that callers wait in the backlog and nobody polls.
        with socket.create_server((_HOST, 0)) as sock:
            child = context.Process(target=_run, args=(serve, settings, sock, folder), name=title)
            child.start()
            children.append(child)
            url = f"http://{_HOST}:{sock.getsockname()[1]}"
        services.append({"name": name, "url": url, "pid": child.pid})

    try:
        for number, (name, text) in enumerate(order["regions"]):
            path = folder / f"{number}.json"
            path.write_text(text, encoding="utf-8")
            agent = AgentSettings(region_file=path, share=order["share"], log_level="error")
            start(name, f"The agent of region {name}", serve_agent, agent)
        urls = tuple(service["url"] for service in services)
        coordinator = CoordinatorSettings(agents=urls, data_dir=folder / "runs", log_level="error")
        start("coordinator", "The local coordinator", serve_coordinator, coordinator)
        print(json.dumps({"folder": str(folder), "services": services}), file=reports, flush=True)
        if dead := _first_to_die(children):
            print(json.dumps({"death": _obituary(dead)}), file=reports, flush=True)
    finally:
        for child in children:  # they keep nothing worth a clean shutdown
            child.kill()
        for child in children:
            child.join()
        shutil.rmtree(folder, ignore_errors=True)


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
