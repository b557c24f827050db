"""The regions that one agent hosts, each with a store of its own."""

import hashlib
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from tieline_agent.data.store import AgentStore
from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import NotFoundError
from tieline_shared.grid.region import Region
from tieline_shared.grid.region_files import region_paths
from tieline_shared.wire.lifecycle import MAX_REGIONS

Reader = Callable[[Path], Region]


class Stores:
    """The first has the state directory, and each other a folder in it, by its name's hash."""

    def __init__(
        self, sources: Sequence[Path], state_dir: Path | None, read: Reader, **settings: Any
    ) -> None:
        """Each source is a region file or a folder of them. `settings` are a store's."""
        paths = [p for each in sources for p in (region_paths(each) if each.is_dir() else [each])]
        paths = list({path.resolve(): path for path in paths}.values())
        if len(paths) > MAX_REGIONS:
            raise InputError(f"An agent hosts up to {MAX_REGIONS:,} regions, not {len(paths):,}.")
        if len(paths) > 1:
            _allow_many_files()
        self.by_name: dict[str, AgentStore] = {}
        with ExitStack() as opened:
            for path in paths:
                region, folder = read(path), state_dir
                if region.name in self.by_name:
                    raise InputError(f"{path}: another file's region is also named {region.name}")
                if state_dir and self.by_name:
                    digest = hashlib.sha256(region.name.encode()).hexdigest()
                    folder = state_dir / "hosted" / digest[:16]
                self.by_name[region.name] = store = AgentStore(region, folder, **settings)
                opened.callback(store.close)
            self.close = opened.pop_all().close
        self.first = next(iter(self.by_name.values()))

    def of(self, name: str | None) -> AgentStore:
        """By default the first."""
        if name is not None and name not in self.by_name:
            raise NotFoundError(f"The agent hosts no region named {name}.")
        return self.first if name is None else self.by_name[name]


def _allow_many_files() -> None:
    """Each store keeps two open, and many systems start a process with room for 1,024."""
    if sys.platform != "win32":
        import resource

        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
