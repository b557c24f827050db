"""The folder that `tieline split` writes."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from tieline.deploy.compose import compose_file
from tieline.deploy.kubernetes import manifest_files
from tieline.deploy.stack import IMAGE, STAMP, Stack, agent_hosts
from tieline.study.split import file_stems
from tieline_shared.errors import Fault, InputError
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import region_text
from tieline_shared.options import RunOptions, Share
from tieline_shared.storage.text_files import read_bytes, write_text

_log = logging.getLogger(__name__)

_CHECKOUT = Path(__file__).resolve().parents[2]
"""Holds the Dockerfile, unless Tieline was installed from a wheel."""


def write_deployment(
    regions: Sequence[Region],
    folder: Path,
    *,
    share: Share = "sparse",
    first_run: RunOptions | None = None,
    image: str | None = None,
    kubernetes: bool = False,
) -> list[Path]:
    """Write regions/NAME.json, compose.yaml and on request kubernetes/, and return the paths."""
    names = [region.name for region in regions]
    agents = dict(zip(agent_hosts(names), regions, strict=True))
    stack = Stack(agents, share, first_run or RunOptions(), image or IMAGE)
    region_files = [f"regions/{stem}.json" for stem in file_stems(names)]
    files = dict(zip(region_files, map(region_text, regions), strict=True))
    checkout = None if image else _checkout_from(folder)
    files["compose.yaml"] = compose_file(stack, region_files, checkout)
    if kubernetes:
        files |= {f"kubernetes/{n}": text for n, text in manifest_files(stack).items()}
    texts = {folder / name: text for name, text in files.items()}
    _refuse_to_mix(folder, set(texts))
    for path, text in texts.items():
        write_text(path, text)
    if not image and not checkout:
        _log.warning("Build the image in a checkout of Tieline first: docker build -t %s .", IMAGE)
    return list(texts)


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
    compose = folder / "compose.yaml"
    if compose.is_file() and STAMP.encode() not in read_bytes(compose):
        faults.append(Fault("was not written by `tieline split`", source=str(compose)))
    if faults:
        raise InputError("Nothing was written. Choose another --out, or remove these:", faults)
