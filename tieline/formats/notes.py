"""What is valid in a grid, but may surprise its owner."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from tieline.topology import components, live_branches
from tieline_shared.region import Cost, PiecewiseCost, Region, row_number

ROUNDING = 1e-4
"""A cost curve that its convex envelope misses by this share of its range was just rounded."""


def listed(items: Sequence[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def grid_notes(grid: Region) -> Iterator[str]:
    """Notes on a whole grid."""
    if count := sum(line.in_service for line in grid.dc_lines):
        yield f"DC lines in service: {count}. MATPOWER leaves them out unless they are toggled on."
    yield from cost_notes(grid)
    yield from reference_notes(grid)


def cost_notes(region: Region) -> Iterator[str]:
    """Names the piecewise costs that the maximum of their lines does not follow."""
    curves = [
        (f"generator {row_number(item, index)}", cost)
        for index, item in enumerate(region.generators)
        for cost in (item.cost_p, item.cost_q)
        if item.in_service
    ] + [
        (f"DC line {row_number(line, index)}", line.cost_p)
        for index, line in enumerate(region.dc_lines)
        if line.in_service
    ]
    if bent := [name for name, cost in curves if not _convex(cost)]:
        yield (
            f"Piecewise costs that are not convex: {listed(bent)}. As in MATPOWER, the cost is "
            "the maximum of the segments' lines, which lies above such a curve."
        )


def _convex(cost: Cost | None) -> bool:
    if not isinstance(cost, PiecewiseCost):
        return True
    heights = [y for _, y in cost.points]
    slack = ROUNDING * (max(heights) - min(heights))
    return all(
        y0 + (y1 - y0) / (x1 - x0) * (x2 - x0) <= y2 + slack
        for ((x0, y0), (x1, y1)), (x2, y2) in zip(
            pairwise(cost.points), cost.points[2:], strict=False
        )
    )


def reference_notes(grid: Region) -> Iterator[str]:
    """Names the islands that have no reference bus, or several."""
    references = {bus.id for bus in grid.buses if bus.reference_va_degree is not None}
    islands = components(
        [bus.id for bus in grid.buses if bus.in_service],
        ((branch.from_bus, branch.to_bus) for branch in live_branches(grid)),
    )
    counts = [(island[0], len(references.intersection(island))) for island in islands]
    if adrift := [bus for bus, count in counts if count == 0]:
        yield f"No reference bus is connected to bus {listed(adrift)}: angles there are relative."
    if any(count > 1 for _, count in counts):
        yield (
            "Several reference buses are connected to each other. Each is fixed at its angle, "
            "which constrains the flows between them."
        )
