"""What is valid in a grid, but may surprise its owner."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from tieline_shared.errors import listed
from tieline_shared.grid.costs import is_convex
from tieline_shared.grid.region import DcLink, Generator, Region, row_number
from tieline_shared.grid.topology import islands
from tieline_shared.storage.text_files import is_unicode, read_bytes


def grid_notes(grid: Region) -> Iterator[str]:
    """Notes on a whole grid."""
    if count := sum(line.in_service for line in grid.dc_lines):
        yield f"DC lines in service: {count}. MATPOWER leaves them out unless they are toggled on."
    yield from cost_notes(grid)
    yield from reference_notes([grid])


def encoding_notes(files: Sequence[Path]) -> Iterator[str]:
    """Names the text files whose code page had to be guessed."""
    texts = (path for path in files if path.is_file() and path.suffix.lower() != ".mat")
    if guessed := [path.name for path in texts if not is_unicode(read_bytes(path))]:
        yield f"Read as Windows-1252: {listed(guessed)}. If names look wrong, save as UTF-8."


def cost_notes(region: Region) -> Iterator[str]:
    """Names the piecewise costs that the maximum of their lines does not follow."""
    tables: dict[str, Sequence[Generator | DcLink]] = {
        "generator": region.generators,
        "DC line": region.dc_lines,
        "tie": region.dc_ties,
    }
    bent = [
        f"{kind} {row_number(item, index)}"
        for kind, items in tables.items()
        for index, item in enumerate(items)
        if item.in_service
        and not (is_convex(item.cost_p) and is_convex(getattr(item, "cost_q", None)))
    ]
    if bent:
        yield (
            f"Piecewise costs that are not convex: {listed(bent)}. As in MATPOWER, the cost is "
            "the maximum of the segments' lines, which lies above such a curve."
        )


def reference_notes(regions: Sequence[Region]) -> Iterator[str]:
    """Names the islands that have no reference bus, or several."""

    def named(buses: Sequence[tuple[str, int]]) -> str:
        return listed([f"{bus} of {name}" if len(regions) > 1 else bus for name, bus in buses])

    references = {
        (region.name, bus.id)
        for region in regions
        for bus in region.buses
        if bus.reference_va_degree is not None
    }
    fixed = {island[0]: [bus for bus in island if bus in references] for island in islands(regions)}
    if adrift := [first for first, buses in fixed.items() if not buses]:
        yield f"No reference bus is connected to bus {named(adrift)}: angles there are relative."
    if several := [bus for buses in fixed.values() if len(buses) > 1 for bus in buses]:
        yield (
            f"Several reference buses are connected: {named(several)}. Each is fixed at its "
            "angle, which constrains the flows between them."
        )
