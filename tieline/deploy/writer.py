"""The folder that `tieline split` writes."""

import logging
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tieline.deploy.compose import compose_file, owners_file
from tieline.deploy.kubernetes import manifest_files
from tieline.deploy.stack import IMAGE, STAMP, Stack, agent_hosts
from tieline.deploy.swarm import swarm_files, token_files
from tieline.deploy.tokens import create_missing
from tieline.study.placement import nested
from tieline.study.split import file_stems
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.region import Region
from tieline_shared.options import RunOptions, Share
from tieline_shared.storage.text_files import MAX_FILE_BYTES, read_bytes, write_bytes, write_text

_log = logging.getLogger(__name__)

_CHECKOUT = Path(__file__).resolve().parents[2]
"""Holds the Dockerfile, unless Tieline was installed from a wheel."""


def write_deployment(
    regions: Sequence[Region],
    folder: Path,
    *,
    share: Share = "sparse",
    nest: bool = False,
    first_run: RunOptions | None = None,
    image: str | None = None,
    kubernetes: bool = False,
    swarm: bool = False,
) -> list[Path]:
    """Write regions/NAME.json, the compose files and on request kubernetes/ and swarm/."""
    names = [region.name for region in regions]
    hosts = agent_hosts(names)
    agents = dict(zip(hosts, regions, strict=True))
    parents = {hosts[child]: hosts[at] for child, at in nested(regions).items()} if nest else {}
    stack = Stack(agents, share, first_run or RunOptions(), image or IMAGE, parents)
    _refuse_unreadable(stack)
    region_files = [f"regions/{stem}.json" for stem in file_stems(names)]
    files = dict(zip(region_files, stack.region_texts.values(), strict=True))
    checkout = None if image else _checkout_from(folder)
    files["compose.yaml"] = compose_file(stack, region_files, checkout)
    files["compose.owners.yaml"] = owners_file(stack, checkout)
    if kubernetes:
        files |= {f"kubernetes/{n}": text for n, text in manifest_files(stack).items()}
    texts = {folder / name: text for name, text in files.items()}
    stacks = [folder / "swarm" / "stack.yaml"] if swarm else []
    _refuse_to_mix(folder, {*texts, *stacks})
    for path, text in texts.items():
        write_text(path, text)
    if swarm:
        _write_swarm(stack, folder / "swarm")
    if not image and not checkout:
        _log.warning("Build the image in a checkout of Tieline first: docker build -t %s .", IMAGE)
    return [*texts, *stacks]


def _write_swarm(stack: Stack, folder: Path) -> None:
    """Tokens are made once, so that a new split locks nobody out."""
    write_text(folder / "tokens" / ".gitignore", "*\n")
    paths = {name: folder / name for name in token_files(stack)}
    create_missing(*paths.values())
    files = swarm_files(stack, {name: read_bytes(path) for name, path in paths.items()})
    for name, content in files.items():
        write_bytes(folder / name, content)
    for pattern in ("agent*.part-[0-9][0-9][0-9][0-9]", "agent*.region.json"):
        for path in folder.glob(f"regions/{pattern}"):
            if f"regions/{path.name}" not in files:  # left from when the region had another size
                with suppress(OSError):
                    path.unlink()


def _refuse_unreadable(stack: Stack) -> None:
    for host, text in stack.region_texts.items():
        if len(text.encode()) > MAX_FILE_BYTES:
            raise InputError(
                f"The file of region {stack.agents[host].name} would be larger than the "
                f"{MAX_FILE_BYTES // 10**6} MB that an agent reads. Give a shorter profile, or "
                "cut the grid into more regions."
            )


def _checkout_from(folder: Path) -> str | None:
    """The way to the checkout: relative from inside it, so that it holds in every clone."""
    if not all((_CHECKOUT / name).is_file() for name in ("Dockerfile", "constraints.txt")):
        return None
    inside = folder.resolve().is_relative_to(_CHECKOUT)
    return Path(os.path.relpath(_CHECKOUT, folder.resolve()) if inside else _CHECKOUT).as_posix()


def _refuse_to_mix(folder: Path, planned: set[Path]) -> None:
    """Leftovers of another split would pass for regions of this one, and are not ours to delete."""
    present = {*folder.glob("regions/*.json"), *folder.glob("kubernetes/agent*.yaml")}
    written = {path.parent for path in planned}
    faults = [
        Fault("is not part of this split", source=str(path))
        for path in sorted(present - planned)
        if path.parent in written
    ]
    for path in (*folder.glob("compose*.yaml"), folder / "swarm" / "stack.yaml"):
        if path in planned and path.is_file() and STAMP.encode() not in read_bytes(path):
            faults.append(Fault("was not written by `tieline split`", source=str(path)))
    if faults:
        raise InputError("Nothing was written. Choose another --out, or remove these:", faults)
