"""What `--contingencies FILE` names, put into a case or into regions."""

from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from tieline.formats.matpower import contab
from tieline.formats.notes import encoding_notes
from tieline_shared.errors import InputError, listed
from tieline_shared.grid.region import Region
from tieline_shared.grid.single_outages import outages_for
from tieline_shared.options import RunOptions
from tieline_shared.options.outages import Contingencies
from tieline_shared.storage.text_files import read_bytes
from tieline_shared.tables.failures import with_failures
from tieline_shared.tables.findings import Findings
from tieline_shared.tables.outages import MAX_OUTAGE_BYTES, with_outage_table


def with_outage_file(regions: Sequence[Region], path: Path) -> tuple[list[Region], tuple[str, ...]]:
    """The regions with the file's outages in place of their own, and notes on that."""
    if not path.exists():
        raise InputError(
            f"{path}: no such file. --contingencies takes a file, or all, branches, generators "
            "or none."
        )
    notes: tuple[str, ...] = ()
    if path.suffix.lower() in contab.SUFFIXES:
        findings = Findings(path.name, what="table of outages")
        changed = with_failures(regions, contab.contab_failures(path, findings), findings)
    else:
        changed, notes = with_outage_table(regions, read_bytes(path, MAX_OUTAGE_BYTES), path.name)
    if replaced := [region.name for region in regions if region.outages]:
        notes += (f"{path.name} takes the place of the outages of {listed(replaced)}.",)
    return changed, (*notes, *encoding_notes([path]))


def outage_source(contingencies: str | Path | None) -> tuple[Path | None, str | None]:
    """The file that is named, or else the keyword for `RunOptions`."""
    if contingencies is not None and not isinstance(contingencies, str | Path):
        kind = type(contingencies).__name__
        raise InputError(f"contingencies is the path of a table, or such as 'all', not a {kind}")
    if isinstance(contingencies, str) and contingencies in get_args(Contingencies):
        return None, contingencies
    return None if contingencies is None else Path(contingencies), None


def outage_count(regions: Sequence[Region], options: RunOptions) -> int:
    """How many outages a run on these regions has, with those that it will skip."""
    outages = [each for region in regions for each in outages_for(region, options.contingencies)]
    return len({each.joint or place for place, each in enumerate(outages)})
