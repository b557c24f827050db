"""A region file as pieces that an orchestrator will store.

Swarm's secrets and Kubernetes' ConfigMaps are small. A larger file is compressed and cut up, and a
shell in the container joins the parts before it becomes the agent. gzip's checksum stops an agent
whose parts are damaged or incomplete.
"""

import gzip
import hashlib
from dataclasses import dataclass

from tieline.deploy.stack import REGION_FILE, REGION_FOLDER

_JOINED = "/tmp/region.json"
_JOIN = f'cat {REGION_FOLDER}/part-* | gzip -d >{_JOINED} && exec tieline "$@"'


@dataclass(frozen=True)
class RegionParts:
    """What to mount in `REGION_FOLDER`, and how the agent then starts."""

    files: dict[str, bytes]
    """By name."""
    region_file: str
    """Where the agent finds the whole."""
    entrypoint: list[str] | None
    """None if the file is mounted as it is."""


def region_parts(text: str, max_bytes: int) -> RegionParts:
    """The file itself if it fits, or else its compressed parts."""
    data = text.encode()
    if len(data) <= max_bytes:
        return RegionParts({REGION_FILE.removeprefix(f"{REGION_FOLDER}/"): data}, REGION_FILE, None)
    data = gzip.compress(data, compresslevel=6, mtime=0)
    files = {
        f"part-{number:04}": data[start : start + max_bytes]
        for number, start in enumerate(range(0, len(data), max_bytes), start=1)
    }
    return RegionParts(files, _JOINED, ["sh", "-c", _JOIN, "sh"])


def stored_name(host: str, use: str, content: bytes) -> str:
    """A name that changes with the content, so that new data restart their service and no other.

    It is short, since Swarm puts the stack's name before it and allows 64 characters in all.
    """
    digest = hashlib.sha256(f"{host}/{use}/".encode() + content).hexdigest()
    return f"{host[:22].rstrip('-')}-{use.removesuffix('.json')}-{digest[:10]}"
