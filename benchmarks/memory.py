"""The memory that a run's processes take."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from tieline import Client, Result
from tieline.launcher import Launcher
from tieline.study.placement import Place
from tieline_shared.grid.region import Region
from tieline_shared.options import Share


@dataclass(frozen=True)
class Footprint:
    """One run, with the peak resident memory of its processes."""

    result: Result
    agent_mb: float
    total_mb: float


def peak_bytes(pid: int) -> int:
    """The peak where Linux keeps it, and else the present size."""
    if sys.platform != "linux":
        return psutil.Process(pid).memory_info().rss
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024


def footprint(
    regions: Sequence[Region],
    share: Share = "sparse",
    places: Sequence[Place] | None = None,
    **options: Any,
) -> Footprint:
    """Pages that the processes share count once for each, and this process counts as the client."""
    with Launcher() as launcher:
        services = launcher.start(regions, share=share, places=places)
        with Client(services.coordinator.url, timeout=None) as client:
            result = client.wait(client.submit(**options))
        everyone = [psutil.Process(), *psutil.Process().children(recursive=True)]
        total = sum(peak_bytes(process.pid) for process in everyone)
        largest = max(peak_bytes(agent.pid) for agent in services.agents)
    return Footprint(result, largest / 1e6, total / 1e6)
