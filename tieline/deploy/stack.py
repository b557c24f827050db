"""What compose and Kubernetes deployments have in common: names, commands and paths."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from tieline_shared import __version__
from tieline_shared.grid.profile_checks import MAX_BUS_PERIODS
from tieline_shared.grid.region import Region
from tieline_shared.options import RunOptions, Share

STAMP = "Written by `tieline split`."
IMAGE = f"tieline:{__version__}"
PORT = 8000
USER_ID = 10001
"""The image's user."""
DATA = "/data"
SECRETS = "/secrets"
"""The image's two folders that its user owns."""
REGION_FILE = "/region/region.json"
BASE_MEMORY_BYTES = 768 * 2**20
"""An idle service takes 110 MB; the rest leaves room for large requests and replies."""
MEMORY_BYTES_PER_ELEMENT = 64 * 2**10
"""For each bus, branch and tie: over twice what two runs of `aladin` at once were seen to take."""
MEMORY_BYTES_PER_BUS_PERIOD = 32 * 2**10
"""With a profile: two runs at once over all of it, or over as much as one run may cover."""


@dataclass(frozen=True)
class Stack:
    """A coordinator and its agents."""

    agents: Mapping[str, Region]
    """By host name."""
    share: Share
    first_run: RunOptions
    image: str

    def agent_command(self, owner_token_file: str) -> list[str]:
        """The arguments of every agent."""
        return [
            "agent",
            REGION_FILE,
            "--host=0.0.0.0",
            f"--share={self.share}",
            f"--state-dir={DATA}",
            f"--token-file={SECRETS}/token",
            f"--owner-token-file={owner_token_file}",
        ]

    def coordinator_command(self) -> list[str]:
        """The coordinator's arguments. It finds each agent's token in a folder of that name."""
        command = ["coordinator", "--host=0.0.0.0", f"--data-dir={DATA}"]
        for host in self.agents:
            command.append(f"--agent=http://{host}:{PORT}")
            command.append(f"--agent-token-file={SECRETS}/{host}/token")
        return command

    def submit_command(self, url: str) -> list[str]:
        """The arguments that start the first run and follow it."""
        command = ["submit", "--watch", f"--url={url}", f"--objective={self.first_run.objective}"]
        others = self.first_run.model_dump(exclude_defaults=True, exclude={"objective"})
        for name, value in others.items():
            flag = f"--{name.replace('_', '-')}"
            command.append(flag if value is True else f"{flag}={value}")
        return command


def memory_gib(*regions: Region) -> int:
    """The default limit of a service that works on these regions."""
    elements = sum(len(r.buses) + len(r.branches) + len(r.ties) for r in regions)
    bus_periods = sum(
        min(len(r.buses) * len(r.profile.periods), MAX_BUS_PERIODS) for r in regions if r.profile
    )
    work = elements * MEMORY_BYTES_PER_ELEMENT + bus_periods * MEMORY_BYTES_PER_BUS_PERIOD
    return math.ceil((BASE_MEMORY_BYTES + work) / 2**30)


def agent_hosts(region_names: Iterable[str]) -> list[str]:
    """A distinct DNS label for each region's agent, as close to the region's name as can be."""
    hosts: list[str] = []
    for name in region_names:
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        base = re.sub(r"[^a-z0-9]+", "-", f"agent-{letters.lower()}")[:40].strip("-")
        host, copy = base, 1
        while host in hosts:
            copy += 1
            host = f"{base}-{copy}"
        hosts.append(host)
    return hosts


class _Dumper(yaml.SafeDumper):
    """Indents lists, and writes text with several lines as a block."""

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    str,
    lambda dumper, text: dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, style="|" if "\n" in text else None
    ),
)


def to_yaml(comment: str, *documents: dict[str, Any]) -> str:
    """YAML documents under a comment."""
    head = "".join(f"# {line}".rstrip() + "\n" for line in [STAMP, *comment.splitlines()])
    return head + yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False, width=1000)
