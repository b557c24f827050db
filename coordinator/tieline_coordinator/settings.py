"""The coordinator's settings."""

import os
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tieline_shared.serving.settings import MIB, CommaSeparated, ServiceSettings, check_url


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
    check_url(_name_and_url(agent)[1], "http://127.0.0.1:8001, or NAME=URL")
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
    """The service that runs the methods. It knows nothing of its agents' grids."""

    agents: CommaSeparated[Annotated[str, AfterValidator(_agent)]] = ()
    """Those to dial, each `URL` or `NAME=URL`. Their order does not matter."""
    data_dir: Path
    """Holds runs, results and members. One coordinator uses it at a time."""
    create_certificate: bool = False
    """Serve HTTPS with a self-signed certificate, which it keeps in `data_dir`."""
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
        if self.create_certificate and self.tls_cert_file:
            raise ValueError("give create_certificate or tls_cert_file, not both")
        keys = Counter(key for entry in self.agent_entries() for key in (entry.name, entry.url))
        if twice := sorted(key for key, count in keys.items() if key and count > 1):
            raise ValueError(f"agents are named twice: {', '.join(twice)}")
        if self.agent_key_file and not self.agent_cert_file:
            raise ValueError("agent_key_file needs agent_cert_file")
        return self
