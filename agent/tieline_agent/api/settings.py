"""The agent's settings."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from tieline_agent.limits import KEEP_RESULTS, MAX_RUNS, RUN_IDLE_SECONDS
from tieline_shared.joining.protocol import MAX_POLL_SECONDS, POLL_SECONDS
from tieline_shared.links.settings import (
    Addresses,
    AgentEntry,
    AgentTls,
    LinkSettings,
    TokenFiles,
    paired,
)
from tieline_shared.options import Share
from tieline_shared.serving.proxies import is_loopback
from tieline_shared.serving.settings import MIB, CommaSeparated, check_url


def _coordinator(url: str) -> str:
    check_url(url, "https://coordinator.example:8000")
    return url.rstrip("/")


class AgentSettings(LinkSettings):
    """The service of one region, or of several that have one owner."""

    region_file: Path
    """That of the region whose name the agent has; or a folder, whose first file is that one."""
    more_regions: CommaSeparated[Path] = ()
    """Further region files to host, or folders of them."""
    share: Share = "sparse"
    state_dir: Path | None = None
    """Keeps the owner's changes and results across restarts. Without it, changes are refused."""
    prefer_file: bool = False
    """If the region file was edited after changes through the API, drop those and use the file."""
    owner_token_file: Path | None = None
    """Holds the bearer token for the routes under `/v1/owner`."""
    max_body_bytes: int = Field(64 * MIB, ge=1024)
    max_runs: int = Field(MAX_RUNS, ge=1)
    """Runs whose working state is in memory at once."""
    run_idle_seconds: float = Field(RUN_IDLE_SECONDS, gt=0)
    """A run that is silent for this long is dropped; its coordinator can rebuild it."""
    keep_results: int = Field(KEEP_RESULTS, ge=1)
    """The latest results, kept for the owner and for warm starts."""
    join: Annotated[str, AfterValidator(_coordinator)] | None = None
    """The URL of the coordinator or parent to dial. The agent then takes no steps at its port."""
    invite: SecretStr | None = None
    """The code for its first start with `join`."""
    join_ca_file: Path | None = None
    """The authorities of the coordinator's certificate, in place of the code's pin."""
    join_cert_file: Path | None = None
    """The certificate that the agent presents to a coordinator with mutual TLS."""
    join_key_file: Path | None = None
    poll_seconds: float = Field(POLL_SECONDS, ge=1, le=MAX_POLL_SECONDS)
    """An idle poll ends after this long. Lower it if a proxy cuts quiet connections sooner."""
    children: Addresses = ()
    """The agents to dial as their parent, each `URL` or `NAME=URL`. Others can join."""
    child_token_files: TokenFiles = ()
    """`NAME=FILE` or `URL=FILE` for any children, or a `FILE` for each in their order."""
    child_ca_file: Path | None = None
    """The authorities of the children's certificates. By default, the system's."""
    child_cert_file: Path | None = None
    """The certificate that the agent presents to children with mutual TLS."""
    child_key_file: Path | None = None

    def agent_entries(self) -> list[AgentEntry]:
        return paired(self.children, self.child_token_files)

    def agent_tls(self) -> AgentTls:
        return AgentTls(self.child_ca_file, self.child_cert_file, self.child_key_file)

    @property
    def has_token(self) -> bool:
        return super().has_token or bool(self.join and self.owner_token_file)

    @property
    def token_variable(self) -> str:
        return "TIELINE_OWNER_TOKEN_FILE" if self.join else super().token_variable

    @model_validator(mode="after")
    def _joining_is_whole(self) -> Self:
        certificates = self.join_ca_file or self.join_cert_file
        if self.create_certificate and not self.state_dir:
            raise ValueError("--create-certificate needs --state-dir, where the agent keeps it")
        if self.join_key_file and not self.join_cert_file:
            raise ValueError("join_key_file needs join_cert_file")
        if not self.join:
            if self.invite or certificates:
                raise ValueError("an invitation and its certificates need --join URL")
            return self
        if not self.state_dir:
            raise ValueError("--join needs --state-dir, where the agent keeps its credential")
        url = urlsplit(self.join)
        if url.scheme == "http" and certificates:
            raise ValueError("certificates are given, so --join must begin with https")
        if url.scheme == "http" and not (self.allow_plain_join or is_loopback(url.hostname or "")):
            raise ValueError(
                "beyond loopback, joining needs TLS: use https, or --allow-plain-join if "
                "something else encrypts the way"
            )
        return self
