"""The coordinator's settings."""

from pathlib import Path

from pydantic import Field

from tieline_shared.links.settings import (
    Addresses,
    AgentEntry,
    AgentTls,
    LinkSettings,
    TokenFiles,
    paired,
)


class CoordinatorSettings(LinkSettings):
    """The service that runs the methods. It knows nothing of its agents' grids."""

    agents: Addresses = ()
    """Those to dial, each `URL` or `NAME=URL`. Their order does not matter."""
    data_dir: Path
    """Holds runs, results and members. One coordinator uses it at a time."""
    agent_token_files: TokenFiles = ()
    """`NAME=FILE` or `URL=FILE` for any agents, or a `FILE` for each in the order of `agents`."""
    agent_ca_file: Path | None = None
    """The authorities of the agents' certificates. By default, the system's."""
    agent_cert_file: Path | None = None
    """The certificate that the coordinator presents to agents with mutual TLS."""
    agent_key_file: Path | None = None
    agent_deadline_seconds: float = Field(120, gt=0)
    """A run fails when an agent has been out of reach for this long."""
    concurrent_runs: int = Field(2, ge=1, le=64)
    max_queued_runs: int = Field(100, ge=1)
    """Runs that may wait besides those that are running."""
    keep_runs: int | None = Field(None, ge=1, le=10**9)
    """Of the runs that have ended, only so many stay: those that ended last. By default all."""
    keep_days: float | None = Field(None, gt=0, le=36_500, allow_inf_nan=False)
    """A run is deleted this long after its end. By default never."""

    def agent_entries(self) -> list[AgentEntry]:
        return paired(self.agents, self.agent_token_files)

    def agent_tls(self) -> AgentTls:
        return AgentTls(self.agent_ca_file, self.agent_cert_file, self.agent_key_file)
