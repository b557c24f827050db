"""Records what a release offers and what it stores, for the tests in tests/releases.

    PYTHON_OF_THE_RELEASE testkit/release.py NAME

writes testkit/data/releases/NAME. It runs against any release, so it names nothing of Tieline's
but what users see, and imports nothing from the rest of the test kit.

A surface is a set of lines such as `command > split > --out > required`.
"""

import inspect
import json
import os
import pkgutil
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path

import httpx
from pydantic import BaseModel
from pydantic_settings import BaseSettings

import tieline

RELEASES = Path(__file__).resolve().parent / "data" / "releases"
CASES = RELEASES.parent / "cases"
OPERATORS = RELEASES.parents[2] / "cases" / "tso-dso" / "operators"

SPLIT = ("dc_line", "cost_piecewise", "capability_curve", "dispatchable_load", "status")
"""Between them, these small cases use most of what a region file can hold."""
AGENTS = {"area-1": "http://127.0.32.1:28001", "area-2": "http://127.0.32.2:28001"}
"""Fixed, since a journal may name its agents by address; and off 127.0.0.1, to be free."""
KEYED = {
    "plain": {},
    "with-parameters": {"method": "admm", "max_iterations": 2, "parameters": {"rho": 1000}},
}
"""The body that was submitted with each idempotency key."""


def under(*path, lines=()):
    """The lines that lead down to `path`, and each of `lines` below it."""
    heads = [" > ".join(path[: depth + 1]) for depth in range(len(path))]
    return {*heads, *(f"{heads[-1]} > {line}" for line in lines)}


def python_surface():
    """The names in `tieline.__all__`, with their signatures, members and fields."""
    lines = set()
    for name in tieline.__all__:
        thing = getattr(tieline, name)
        lines |= under("python", name, lines=_parameters(thing))
        if not inspect.isclass(thing):
            continue
        if issubclass(thing, BaseModel):
            schema = thing.model_json_schema()
            lines |= under("python", name, lines=_fields(schema, schema))
        for base in thing.__mro__:
            if issubclass(base, Exception):
                lines |= under("python", name, f"is a {base.__name__}")
            for member, value in vars(base).items() if "tieline" in base.__module__ else ():
                if not re.match(r"_(?!_enter__)|model_", member):
                    lines |= under("python", name, member, lines=_parameters(value))
    return lines


def _parameters(thing):
    function = thing.__init__ if inspect.isclass(thing) else thing
    if not inspect.isfunction(function) or "tieline" not in function.__module__:
        return
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if name != "self":
            default = parameter.default
            traits = ["required" if default is parameter.empty else f"default {default!r}"]
            if parameter.kind != parameter.KEYWORD_ONLY:
                traits.append(f"position {position}")
            yield from under(f"{name}=", lines=traits)


def _fields(schema, document, *, written=False):
    """A JSON schema's types and fields. For what a user has `written`, also the required ones."""
    if "$ref" in schema:
        *folders, name = schema["$ref"].split("/")[1:]
        models = document
        for folder in folders:
            models = models[folder]
        schema = models[name]
    inner = [*schema.get("anyOf", ()), *schema.get("oneOf", ())]
    if isinstance(schema.get("items"), dict):
        inner.append(schema["items"])
    for part in inner:
        yield from _fields(part, document, written=written)
    if "type" in schema:
        yield from (f"is {value}" for value in schema.get("enum", [schema["type"]]))
    for name, field in schema.get("properties", {}).items():
        required = ["required"] if written and name in schema.get("required", ()) else []
        yield from under(name, lines=[*required, *_fields(field, document, written=written)])


def route_surface(service, openapi):
    """The operators' and owners' routes. The agents' steps are internal."""
    lines = set()
    for path, operations in openapi["paths"].items():
        if service == "agent" and path.startswith(("/v1/runs", "/v1/region")):
            continue
        for method, operation in operations.items():
            route = (service, f"{method.upper()} {re.sub(r'{.*?}', '{}', path)}")
            lines |= under(*route)
            for parameter in operation.get("parameters", ()):
                traits = [*_fields(parameter["schema"], openapi)]
                traits += ["required"] * parameter["required"]
                name = "" if parameter["in"] == "path" else parameter["name"].lower()
                lines |= under(*route, f"{parameter['in']} {name}".strip(), lines=traits)
            bodies = {"request": operation.get("requestBody", {})}
            bodies |= {s: body for s, body in operation["responses"].items() if s[0] == "2"}
            for part, body in bodies.items():
                for content in body.get("content", {}).values():
                    fields = _fields(content.get("schema", {}), openapi, written=part == "request")
                    lines |= under(*route, part, lines=fields)
    return lines


def settings_surface():
    """Each service's variables. No help lists them, so they are found by their base class."""
    lines = set()
    for service in ("agent", "coordinator"):
        package = import_module(f"tieline_{service}")
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            import_module(module.name)
        kinds = [BaseSettings]
        for kind in kinds:
            kinds += kind.__subclasses__()
            if kind.__module__.startswith(package.__name__):
                for name, field in kind.model_fields.items():
                    variable = f"{kind.model_config['env_prefix']}{name}".upper()
                    lines |= under(service, variable, lines=["required"] * field.is_required())
    return lines


def command_surface(command, folder):
    """Commands, flags, exit codes and files. `command(*arguments)` gives the code and output."""
    lines = set()
    for name in ["", *re.findall(r"^│ ([a-z]+) ", command("--help")[1], re.M)]:
        lines |= under("command", name, lines=_flags(command(*name.split(), "--help")[1]))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        trials = {
            "optimal": ("solve", CASES / "dc_line.m", "--in-process", "--out", folder),
            "infeasible": ("solve", CASES / "infeasible_ties.m", "--in-process"),
            "not converged": ("solve", CASES / "plain.m", "--in-process", "--max-iterations", 1),
            "no such file": ("solve", folder / "missing.m", "--in-process"),
            "no such flag": ("solve", "--missing"),
            "unreachable": ("list", "--url", f"http://127.0.0.1:{deaf.getsockname()[1]}"),
        }
        for outcome, arguments in trials.items():
            lines |= under("exit code", outcome, str(command(*arguments)[0]))
    for path in folder.iterdir():
        columns = path.read_text().splitlines()[0].split(",") if path.suffix == ".csv" else ()
        lines |= under("file", path.name, lines=columns)
    report = json.loads(command("check", folder / "missing.m", "--json")[1])
    return lines | under("check --json", lines=[*report, *report["faults"][0]])


def _flags(help):
    rows = re.findall(r"^│ [* ]*(--[a-z-]+|[A-Z_]+) +(-\w )? *(\S+)(.*)", help, re.M)
    for name, short, kind, text in rows:
        traits = re.findall(r"\[(required|default: .*?|env var: .*?)\]", text) + short.split()
        if "|" in kind or kind == "<bool>":
            traits += [f"is {choice}" for choice in kind.strip("<>").split("|")]
        yield from under(name, lines=traits)


def _start(*arguments, **more):
    command = [sys.executable, "-P", "-m", "tieline", *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | {"COLUMNS": "400"}, text=True, **more)


def _command(*arguments):
    with _start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        output = process.stdout.read()
    return process.returncode, output


@contextmanager
def _service(url, *arguments):
    """A client, with the service as its `process`. It is stopped cleanly unless killed before."""
    address = httpx.URL(url)
    flags = (f"--host={address.host}", f"--port={address.port}", "--log-level=error")
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        client.process = _start(*arguments, *flags)
        try:
            while client.process.poll() is None:
                with suppress(httpx.ConnectError):
                    client.get("/readyz")
                    break
                time.sleep(0.1)
            yield client
        finally:
            client.process.terminate()
            client.process.wait()


@contextmanager
def _services():
    """The services of the current folder, by name."""
    with ExitStack() as stack:
        clients = {
            name: stack.enter_context(
                _service(url, "agent", f"regions/{name}.json", f"--state-dir={name}")
            )
            for name, url in AGENTS.items()
        }
        flags = ["--data-dir=runs", "--concurrent-runs=1"]
        flags += [f"--agent={url}" for url in AGENTS.values()]
        leader = _service("http://127.0.32.3:28001", "coordinator", *flags)
        yield clients | {"coordinator": stack.enter_context(leader)}


def _record_files(release):
    for name in SPLIT:
        _command("split", CASES / f"{name}.m", "--out", name)
        shutil.copytree(f"{name}/regions", release / "split" / name)
    for case in OPERATORS.glob("*.m"):
        out, ties = release / "extract" / f"{case.stem}.json", case.with_suffix(".ties.csv")
        _command("extract", case, "--ties", ties, "--name", case.stem, "--out", out)
    solves = {
        "optimal": [CASES / "dc_line.m"],
        "infeasible": [CASES / "infeasible_ties.m"],
        "boundary": [release / "extract", "--share=boundary"],
    }
    (release / "results").mkdir()
    for name, arguments in solves.items():
        _command("solve", *arguments, "--out", name)
        shutil.copy(f"{name}/result.json", release / "results" / f"{name}.json")


def _submit(coordinator, key=None, **options):
    headers = {"Idempotency-Key": key} if key else {}
    return coordinator.post("/v1/runs", json=options, headers=headers).json()["id"]


def _finish_runs(clients):
    """Runs with each ending, before and after an owner's change that restores dc_line.m."""
    coordinator = clients["coordinator"]

    def finished(key=None, **options):
        coordinator.get(f"/v1/runs/{(run := _submit(coordinator, key, **options))}/events")
        return run

    runs = {"infeasible": finished()}
    change = {"buses": [{"id": 6, "load_p_mw": 95}]}
    clients["area-2"].patch("/v1/owner/region", json=change).raise_for_status()
    return runs | {key: finished(key, **options) for key, options in KEYED.items()}


def _answers(clients, runs):
    """What each service says about the runs that have ended, by path."""
    parts = ["", "/events", "/result"]
    parts += [f"/result/{path.name}" for path in sorted(Path("../optimal").glob("*.csv"))]
    owners = ["region", "region?data_version=1", "versions", "results"]
    paths = {name: [f"/v1/owner/{path}" for path in owners] for name in AGENTS}
    for name in AGENTS:
        kept = clients[name].get("/v1/owner/results").json()["results"]
        paths[name] += [f"/v1/owner/results/{entry['run_id']}" for entry in kept]
    paths["coordinator"] = [f"/v1/runs/{run}{part}" for run in runs.values() for part in parts]
    return {
        name: {path: client.get(path).raise_for_status().text for path in paths[name]}
        for name, client in clients.items()
    }


def _kill_in_mid_run(clients, runs):
    coordinator = clients["coordinator"]
    runs["unfinished"] = run = _submit(coordinator, method="condensed")
    with coordinator.stream("GET", f"/v1/runs/{run}/events") as events:
        next(line for line in events.iter_lines() if line == "event: iteration")
        clients["area-2"].process.send_signal(signal.SIGSTOP)
    runs["queued"] = _submit(coordinator, warm_start=runs["plain"])
    status = coordinator.get(f"/v1/runs/{run}").json()["status"]
    for client in clients.values():
        client.process.kill()
    assert status == "running", "The run ended before it could be killed. Record again."


def _record_services(release):
    """Both services' folders as a kill left them, with their answers. Returns their routes."""
    Path("overloaded.m").write_text(f"{(CASES / 'dc_line.m').read_text()}mpc.bus(6, 3) = 600;\n")
    _command("split", "overloaded.m", "--out", "services")
    os.chdir("services")
    Path("compose.yaml").unlink()
    with _services() as clients:
        runs = _finish_runs(clients)
        answers = _answers(clients, runs)
        routes = route_surface("agent", clients["area-1"].get("/openapi.json").json())
        routes |= route_surface("coordinator", clients["coordinator"].get("/openapi.json").json())
    with _services() as clients:  # the clean stop has emptied the write-ahead logs
        _kill_in_mid_run(clients, runs)
    Path("recorded.json").write_text(json.dumps({"runs": runs, "answers": answers}, indent=1))
    shutil.make_archive(str(release / "services"), "zip")
    return routes


def record(release):
    """Write a new folder."""
    release.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        _record_files(release)
        lines = python_surface() | settings_surface() | command_surface(_command, Path("out"))
        lines |= _record_services(release)
    # A line that others go on from says nothing more than they do.
    leaves = lines - {line.rpartition(" > ")[0] for line in lines}
    (release / "surface.txt").write_text("".join(f"{line}\n" for line in sorted(leaves)))


if __name__ == "__main__":
    record(RELEASES / sys.argv[1])
