"""The settings of a service that has agents below it: a coordinator, or a parent."""

import os
import re
from abc import abstractmethod
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tieline_shared.serving.logs import log
from tieline_shared.serving.settings import MIB, CommaSeparated, ServiceSettings, check_url


class AgentTls(NamedTuple):
    """Who vouches for the agents, and what is presented to them."""

    ca_file: Path | None
    cert_file: Path | None
    key_file: Path | None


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


def _checked(agent: str) -> str:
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


Addresses = CommaSeparated[Annotated[str, AfterValidator(_checked)]]
TokenFiles = CommaSeparated[Annotated[str, BeforeValidator(_as_text)]]


def paired(addresses: tuple[str, ...], token_files: tuple[str, ...]) -> list[AgentEntry]:
    """The agents with their token files."""
    agents = [*map(_name_and_url, addresses)]
    files = _token_files(agents, token_files)
    return [AgentEntry(url, name, files.get(url)) for name, url in agents]


class LinkSettings(ServiceSettings):
    """Each service has its own names for whom it dials, so that both can share an environment."""

    create_certificate: bool = False
    """Serve HTTPS with a self-signed certificate, which it keeps with its state."""
    agent_timeout_seconds: float = Field(10, gt=0, le=3600)
    """A request is sent again after this much silence. A busy agent is not silent."""
    step_deadline_seconds: float = Field(3600, gt=0)
    """A run fails when an agent has been busy with one step for this long."""
    max_reply_bytes: int = Field(256 * MIB, ge=1024)

    @abstractmethod
    def agent_entries(self) -> list[AgentEntry]:
        """Those to dial."""

    @abstractmethod
    def agent_tls(self) -> AgentTls:
        """For those with `https`."""

    def with_own_certificate(self, folder: Path) -> Self:
        """These settings with the certificate in that folder, if they ask for one."""
        if not self.create_certificate:
            return self
        from tieline_shared.joining.certificates import own_certificate

        cert_file, key_file = own_certificate(folder, [self.host, *self.allowed_hosts])
        log.info("serving HTTPS; operators give this file as --ca-file", file=str(cert_file))
        return self.model_copy(update={"tls_cert_file": cert_file, "tls_key_file": key_file})

    @model_validator(mode="after")
    def _agents_are_whole(self) -> Self:
        if self.create_certificate and self.tls_cert_file:
            raise ValueError("give create_certificate or tls_cert_file, not both")
        keys = Counter(key for entry in self.agent_entries() for key in (entry.name, entry.url))
        if twice := sorted(key for key, count in keys.items() if key and count > 1):
            raise ValueError(f"agents are named twice: {', '.join(twice)}")
        if (tls := self.agent_tls()).key_file and not tls.cert_file:
            raise ValueError("the key to present to agents needs its cert_file")
        return self
