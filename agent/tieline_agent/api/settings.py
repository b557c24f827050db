"""The agent's settings."""

from pathlib import Path

from pydantic import Field

from tieline_agent.limits import KEEP_RESULTS, MAX_RUNS, RUN_IDLE_SECONDS
from tieline_shared.options import Share
from tieline_shared.serving.settings import MIB, ServiceSettings


class AgentSettings(ServiceSettings):
    """One region's service."""

    region_file: Path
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
