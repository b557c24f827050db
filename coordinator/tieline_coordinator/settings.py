"""The coordinator's settings."""

import re
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from tieline_shared.serving.settings import MIB, CommaSeparated, ServiceSettings


def _agent_url(url: str) -> str:
    parts = urlsplit(url)
    printable = re.fullmatch(r"[!-~]+", url)
    if not (printable and parts.scheme in ("http", "https") and parts.hostname) or parts.port == 0:
        raise ValueError("must be a URL such as http://127.0.0.1:8001")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("must hold no user, password, query or fragment; tokens come from files")
    return url.rstrip("/")


class CoordinatorSettings(ServiceSettings):
    """The service that runs the methods. It knows its agents' URLs and nothing of their grids."""

    agents: CommaSeparated[Annotated[str, AfterValidator(_agent_url)]]
    data_dir: Path
    """Holds runs, events and results. One coordinator uses it at a time."""
    agent_token_files: CommaSeparated[Path] = ()
    """One for each agent, in the order of `agents`."""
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

    @model_validator(mode="after")
    def _agents_are_whole(self) -> Self:
        if not self.agents:
            raise ValueError("name at least one agent")
        if twice := sorted({url for url in self.agents if self.agents.count(url) > 1}):
            raise ValueError(f"agents are named twice: {', '.join(twice)}")
        if len(self.agent_token_files) not in (0, len(self.agents)):
            raise ValueError(
                f"{len(self.agents)} agents need as many token files, "
                f"not {len(self.agent_token_files)}"
            )
        if self.agent_key_file and not self.agent_cert_file:
            raise ValueError("agent_key_file needs agent_cert_file")
        return self
