"""What is valid in a grid, but may surprise its owner."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

from tieline_shared.errors import listed
from tieline_shared.grid.costs import is_convex
from tieline_shared.grid.names import short_name, with_rows
from tieline_shared.grid.region import DcLink, Region, cost_at
from tieline_shared.grid.topology import Island, island_references


def equipment_notes(region: Region) -> Iterator[str]:
    """Notes on single items, which need no neighbour's data."""

    def named(test: Callable[[Any], bool], *tables: Sequence[Any]) -> str:
        rows = (pair for table in tables for pair in with_rows(table))
        return listed([short_name(*pair) for pair in rows if pair[0].in_service and test(pair[0])])

    links = (region.dc_lines, region.dc_ties)
    if bent := named(_is_bent, region.generators, *links):
        yield (
            f"Piecewise costs that are not convex: {bent}. As in MATPOWER, the cost is "
            "the maximum of the segments' lines, which lies above such a curve."
        )
    if fixed := named(_has_fixed_cost, region.generators, *links):
        yield (
            f"Costs on a fixed power: {fixed}. They add a constant to the objective, and "
            "change no dispatch."
        )
    if gaining := named(_can_gain_power, *links):
        yield (
            f"DC lines whose loss can be negative: {gaining}. As in MATPOWER, the loss is linear "
            "in the signed power, so running backward they deliver more than they take. Model "
            "each direction as a line of its own."
        )


def _is_bent(item: Any) -> bool:
    return not (is_convex(item.cost_p) and is_convex(vars(item).get("cost_q")))


def _has_fixed_cost(item: Any) -> bool:
    power = item.min_p_mw
    return power is not None and power == item.max_p_mw and cost_at(item.cost_p, power) != 0


def _can_gain_power(link: DcLink) -> bool:
    if not link.loss_per_mw:
        return link.loss_mw < 0
    power = link.min_p_mw if link.loss_per_mw > 0 else link.max_p_mw
    return power is None or link.loss_mw + link.loss_per_mw * power < 0


def reference_notes(regions: Sequence[Region], open_ties: Collection[str] = ()) -> Iterator[str]:
    """Names the islands that have no reference bus, or several. An open tie may bring one."""

    def named(buses: Island) -> str:
        return listed([f"{bus} of {name}" if len(regions) > 1 else bus for name, bus in buses])

    fed = {(r.name, tie.bus) for r in regions for tie in r.ties if tie.name in open_ties}
    found = island_references(regions)
    if adrift := [island[0] for island, fixed in found if not fixed and fed.isdisjoint(island)]:
        yield f"No reference bus is connected to bus {named(adrift)}: angles there are relative."
    if several := [bus for _, fixed in found if len(fixed) > 1 for bus in fixed]:
        yield (
            f"Several reference buses are connected: {named(several)}. Each is fixed at its "
            "angle, which constrains the flows between them."
        )
