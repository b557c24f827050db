"""The coordinator's settings."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tieline_shared.serving.settings import MIB, CommaSeparated, ServiceSettings


@dataclass(frozen=True)
class AgentEntry:
    """An agent to dial."""

    url: str
    name: str | None = None
    """The region that must answer there."""
    token_file: Path | None = None


def _name_and_url(agent: str) -> tuple[str | None, str]:
    """Both a name and a URL's path may hold `=`."""
    named = re.fullmatch(r"(?!https?://)(.+?)=(https?://.*)", agent, re.IGNORECASE)
    return (named[1], named[2]) if named else (None, agent)


def _agent(agent: str) -> str:
    url = _name_and_url(agent)[1]
    parts = urlsplit(url)
    printable = re.fullmatch(r"[!-~]+", url)
    if not (printable and parts.scheme in ("http", "https") and parts.hostname) or parts.port == 0:
        raise ValueError("must be a URL such as http://127.0.0.1:8001, or NAME=URL")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("must hold no user, password, query or fragment; tokens come from files")
    return agent.rstrip("/")


def _as_text(value: object) -> object:
    """Not a `Path`, which would drop a slash from `URL=FILE`."""
    return os.fspath(value) if isinstance(value, Path) else value


def _token_files(agents: list[tuple[str | None, str]], given: tuple[str, ...]) -> dict[str, Path]:
    """By URL. Only the settings tie a name to one, so no agent gets a token by claiming a name."""
    urls = {key: url for name, url in agents for key in (name, url, f"{url}/") if key}
    files: dict[str, Path] = {}
    plain = []
    for entry in given:
        key = max((key for key in urls if entry.startswith(f"{key}=")), key=len, default=None)
        if key is None:
            plain.append(entry)
        elif urls[key] in files:
            raise ValueError(f"{key} is given two token files")
        else:
            files[urls[key]] = Path(entry.removeprefix(f"{key}="))
    if not plain:
        return files
    if not files and len(plain) == len(agents):
        return {url: Path(entry) for (_, url), entry in zip(agents, plain, strict=True)}
    if unknown := [entry for entry in plain if "=" in entry]:
        raise ValueError(
            f"the token file {unknown[0]} is for none of the agents: NAME=FILE needs an agent "
            "given as NAME=URL, and URL=FILE an agent's URL"
        )
    raise ValueError(
        f"{len(agents)} agents need as many token files, not {len(plain)}; "
        "or give every file as NAME=FILE or URL=FILE"
    )


class CoordinatorSettings(ServiceSettings):
    """The service that runs the methods. It knows its agents' URLs and nothing of their grids."""

    agents: CommaSeparated[Annotated[str, AfterValidator(_agent)]]
    """Each is `URL` or `NAME=URL`. Their order does not matter."""
    data_dir: Path
    """Holds runs, events and results. One coordinator uses it at a time."""
    agent_token_files: CommaSeparated[Annotated[str, BeforeValidator(_as_text)]] = ()
    """`NAME=FILE` or `URL=FILE` for any agents, or a `FILE` for each in the order of `agents`."""
    agent_ca_file: Path | None = None
    """The authorities of the agents' certificates. By default, the system's."""
    agent_cert_file: Path | None = None
    """The certificate that the coordinator presents to agents with mutual TLS."""
    agent_key_file: Path | None = None
    agent_timeout_seconds: float = Field(10, gt=0, le=3600)
    """A request is sent again after this much silence. A busy agent is not silent."""
    agent_deadline_seconds: float = Field(120, gt=0)
    """A run fails when an agent has been out of reach for this long."""
    step_deadline_seconds: float = Field(3600, gt=0)
    """A run fails when an agent has been busy with one step for this long."""
    max_reply_bytes: int = Field(256 * MIB, ge=1024)
    concurrent_runs: int = Field(2, ge=1, le=64)
    max_queued_runs: int = Field(100, ge=1)
    """Runs that may wait besides those that are running."""
    keep_runs: int | None = Field(None, ge=1, le=10**9)
    """Of the runs that have ended, only so many stay: those that ended last. By default all."""
    keep_days: float | None = Field(None, gt=0, le=36_500, allow_inf_nan=False)
    """A run is deleted this long after its end. By default never."""

    def agent_entries(self) -> list[AgentEntry]:
        """The agents with their token files."""
        agents = [*map(_name_and_url, self.agents)]
        files = _token_files(agents, self.agent_token_files)
        return [AgentEntry(url, name, files.get(url)) for name, url in agents]

    @model_validator(mode="after")
    def _agents_are_whole(self) -> Self:
        if not self.agents:
            raise ValueError("name at least one agent")
        keys = Counter(key for entry in self.agent_entries() for key in (entry.name, entry.url))
        if twice := sorted(key for key, count in keys.items() if key and count > 1):
            raise ValueError(f"agents are named twice: {', '.join(twice)}")
        if self.agent_key_file and not self.agent_cert_file:
            raise ValueError("agent_key_file needs agent_cert_file")
        return self
