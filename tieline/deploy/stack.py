"""What Compose, Swarm and Kubernetes deployments have in common: names, commands and paths."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import yaml

from tieline_shared import __version__
from tieline_shared.grid.profile_checks import MAX_BUS_PERIODS
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import region_text
from tieline_shared.options import RunOptions, Share
from tieline_shared.options.outages import Contingencies

STAMP = "Written by `tieline split`."
COORDINATOR = "coordinator"
IMAGE = f"tieline:{__version__}"
PORT = 8000
USER_ID = 10001
"""The image's user."""
DATA = "/data"
SECRETS = "/secrets"
"""The image's two folders that its user owns."""
CHILDREN = "/children"
"""Where a parent finds each child's token, in a folder of that name."""
REGION_FOLDER = "/region"
REGION_FILE = f"{REGION_FOLDER}/region.json"
OWNER_TOKEN_FILE = "/owner/token"
OPERATOR_TOKEN_FILE = "/operator/token"
"""Where a cluster mounts these two secrets."""
BASE_MEMORY_BYTES = 768 * 2**20
"""An idle service takes 110 MB; the rest leaves room for large requests and replies."""
MEMORY_BYTES_PER_ELEMENT = 64 * 2**10
"""For each bus, branch and tie: over twice what two runs of `aladin` at once were seen to take."""
MEMORY_BYTES_PER_BUS_STATE = 32 * 2**10
"""In each period and outage: two runs at once over all, or over as many as one run may cover."""


@dataclass(frozen=True)
class Stack:
    """A coordinator and its agents."""

    agents: Mapping[str, Region]
    """By host name."""
    share: Share
    first_run: RunOptions
    image: str
    parents: Mapping[str, str] = field(default_factory=dict)
    """Of the agents that the coordinator does not dial."""

    def below(self, service: str) -> list[str]:
        """The agents that a service dials."""
        return [host for host in self.agents if self.above(host) == service]

    def above(self, host: str) -> str:
        """The service that dials an agent."""
        return self.parents.get(host, COORDINATOR)

    @cached_property
    def region_texts(self) -> dict[str, str]:
        """The content of each agent's region file."""
        return {host: region_text(region) for host, region in self.agents.items()}

    def memory_gib(self, *hosts: str) -> int:
        """The default limit of a service that works on these agents' regions."""
        # A parent passes on the results of all below it.
        for host in (covered := list(hosts)):
            covered += [child for child in self.below(host) if child not in hosts]
        # An outage anywhere is a state of every region.
        kind = self.first_run.contingencies
        outages = sum(_outages(region, kind) for region in self.agents.values())
        return memory_gib(*(self.agents[host] for host in covered), outages=outages)

    def agent_command(
        self, host: str, owner_token_file: str, region_file: str = REGION_FILE
    ) -> list[str]:
        """The arguments of an agent."""
        command = [
            "agent",
            region_file,
            "--host=0.0.0.0",
            f"--share={self.share}",
            f"--state-dir={DATA}",
            f"--token-file={SECRETS}/token",
            f"--owner-token-file={owner_token_file}",
        ]
        for child in self.below(host):
            command.append(f"--child=http://{child}:{PORT}")
            command.append(f"--child-token-file={CHILDREN}/{child}/token")
        return command

    def coordinator_command(self) -> list[str]:
        """The coordinator's arguments. It finds each agent's token in a folder of that name."""
        command = ["coordinator", "--host=0.0.0.0", f"--data-dir={DATA}"]
        for host in self.below(COORDINATOR):
            command.append(f"--agent=http://{host}:{PORT}")
            command.append(f"--agent-token-file={SECRETS}/{host}/token")
        return command

    def submit_command(self, url: str) -> list[str]:
        """The arguments that start the first run and follow it."""
        command = ["submit", "--watch", f"--url={url}", f"--objective={self.first_run.objective}"]
        others = self.first_run.model_dump(exclude_defaults=True, exclude={"objective"})
        command += [f"--outage={label}" for label in others.pop("outage_states", ())]
        for name, value in others.items():
            flag = f"--{name.replace('_', '-')}"
            command.append(flag if value is True else f"{flag}={value}")
        return command


def memory_gib(*regions: Region, outages: int = 0) -> int:
    """What runs on these regions need, with this many outages in the whole grid."""
    work = 0
    for region in regions:
        elements = len(region.buses) + len(region.branches) + len(region.ties)
        work += elements * MEMORY_BYTES_PER_ELEMENT
        if region.profile or outages:
            states = (len(region.profile.periods) if region.profile else 1) * (1 + outages)
            work += min(len(region.buses) * states, MAX_BUS_PERIODS) * MEMORY_BYTES_PER_BUS_STATE
    return math.ceil((BASE_MEMORY_BYTES + work) / 2**30)


def _outages(region: Region, kind: Contingencies) -> int:
    """At most this many are in the region's list, or in a run with these contingencies."""
    branches = len(region.branches) + len(region.ties) if kind in ("all", "branches") else 0
    generators = len(region.generators) if kind in ("all", "generators") else 0
    return max(len(region.outages), branches + generators)


def docker_healthcheck() -> dict[str, Any]:
    """The `healthcheck` of a service, for Compose and Swarm."""
    # A bare socket: importing urllib every few seconds in every container would keep a core busy.
    probe = (
        f"import socket; s = socket.create_connection(('127.0.0.1', {PORT})); "
        r"s.sendall(b'GET /healthz HTTP/1.0\r\nHost:localhost\r\n\r\n'); "
        "assert s.recv(99).split()[1] == b'200'"
    )
    return {
        "test": ["CMD", "python", "-S", "-c", probe],
        "interval": "5s",
        "timeout": "10s",
        "start_period": "5m",
    }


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
