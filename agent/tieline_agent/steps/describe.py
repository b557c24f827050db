"""What an agent tells about its region before a run."""

import math

import numpy as np

from tieline_agent.model.costs import marginal_cost
from tieline_agent.model.network import live_buses
from tieline_agent.steps.start.proposal import middle
from tieline_shared.grid.region import DcTie, Region, Tie, row_count
from tieline_shared.grid.schedules import offered_units
from tieline_shared.grid.supply import island_slacks
from tieline_shared.options import Share
from tieline_shared.wire.lifecycle import TIE_BASE_MVA, NodeInfo, RegionInfo, TieInfo

_SHARED_FIELDS = {
    Tie: ("tap_ratio", "shift_degree", "rate_mva", "min_angle_degree", "max_angle_degree"),
    DcTie: ("min_p_mw", "max_p_mw", "loss_mw", "loss_per_mw"),
}


def describe(region: Region, *, share: Share, data_version: int, fingerprint: str) -> RegionInfo:
    """The region's ties, and orders of magnitude for scaling."""
    live, nodes = live_buses(region), _nodes(region)
    return RegionInfo(
        name=region.name,
        share=share,
        data_version=data_version,
        fingerprint=fingerprint,
        ties=[
            _tie_info(tie, tie.bus in live, region.base_mva, nodes.get(tie.name))
            for tie in region.tie_ends
        ],
        buses=len(live) if share == "sparse" else None,
        base_mva=region.base_mva,
        typical_mva=_typical_mva(region),
        marginal_cost=_marginal_cost(region),
        offer_price=_offer_price(region),
        periods=list(region.profile.periods) if region.profile else [],
        has_storage=any(unit.in_service for unit in region.storage),
        has_outages=bool(region.outages),
        result_rows=row_count(region) if share == "sparse" else None,
    )


def _nodes(region: Region) -> dict[str, NodeInfo]:
    """By the name of each boundary line."""
    lines = [(tie, tie.node) for tie in region.ties if tie.node]
    others = {tie.bus for tie in region.ties if tie.in_service and not tie.node}
    places: dict[int, tuple[int, bool]] = {}
    for number, (island, slack) in enumerate(island_slacks([region]) if lines else ()):
        buses = [bus for _, bus in island]
        places |= dict.fromkeys(buses, (number, slack is not None or not others.isdisjoint(buses)))
    found, numbers = {}, dict[int, int]()
    for tie, node in lines:
        number, supplied = places.get(tie.bus, (-1, False))
        anew = numbers.setdefault(number, len(numbers))  # which hides the islands inside
        found[tie.name] = NodeInfo(base_kv=node.base_kv, island=anew, supplied=supplied)
    return found


def _tie_info(
    tie: Tie | DcTie, bus_in_service: bool, base_mva: float, node: NodeInfo | None
) -> TieInfo:
    data = {field: getattr(tie, field) for field in _SHARED_FIELDS[type(tie)]}
    if isinstance(tie, Tie):
        rebase = TIE_BASE_MVA / base_mva
        data |= {"r_pu": tie.r_pu * rebase, "x_pu": tie.x_pu * rebase, "b_pu": tie.b_pu / rebase}
        for field in ("rate_b_mva", "rate_c_mva"):  # one that is left out is the usual rating
            if (rating := getattr(tie, field)) not in (None, tie.rate_mva):
                data[field] = rating
    return TieInfo(
        name=tie.name,
        kind="ac" if isinstance(tie, Tie) else "dc",
        side=tie.side,
        in_service=tie.in_service and bus_in_service,
        data={field: data[field] for field in ("r_pu", "x_pu")} if node else data,
        node=node,
    )


def _power_of_two(value: float) -> float:
    return float(2.0 ** round(math.log2(value))) if value else 0.0


def _typical_mva(region: Region) -> float | None:
    """A base on which loads are about 0.5 p.u. and admittances about 30 p.u., as far as both go."""
    loads = [abs(complex(bus.load_p_mw, bus.load_q_mvar)) for bus in region.buses]
    impedances = [abs(complex(link.r_pu, link.x_pu)) for link in (*region.branches, *region.ties)]
    bases = []
    if any(loads):
        bases.append(2 * np.mean([load for load in loads if load]))
    if any(impedances):
        bases.append(region.base_mva / np.median([z for z in impedances if z]) / 30)
    return _power_of_two(math.prod(bases) ** (1 / len(bases))) if bases else None


def _offer_price(region: Region) -> float | None:
    offers = [offer for _, offer in offered_units(region) if offer] if region.offers else []
    prices = [abs(price) for offer in offers for price in (offer.up_price, offer.down_price)]
    return _power_of_two(max(prices)) if prices else None


def _marginal_cost(region: Region) -> float | None:
    """The largest at the middle of the ranges, or None where nothing has a cost."""
    curves = [(g.cost_p, g.min_p_mw, g.max_p_mw) for g in region.generators if g.in_service]
    curves += [(g.cost_q, g.min_q_mvar, g.max_q_mvar) for g in region.generators if g.in_service]
    curves += [(d.cost_p, d.min_p_mw, d.max_p_mw) for d in (*region.dc_lines, *region.dc_ties)]
    curves += [(s.cost_p, -s.max_discharge_mw, s.max_charge_mw) for s in region.storage]
    priced = [(cost, low, high) for cost, low, high in curves if cost is not None]
    if not priced:
        return 0.0 if any(g.cost_p or g.cost_q for g in region.generators) else None
    low, high = np.array([limits for _, *limits in priced], float).T / region.base_mva
    low, high = np.nan_to_num(low, nan=-np.inf), np.nan_to_num(high, nan=np.inf)
    # Half way up from the middle, so that a pure square on a symmetric range has a slope.
    powers = middle(np.maximum(low, middle(low, high)), high) * region.base_mva
    slopes = [marginal_cost(cost, p) for (cost, _, _), p in zip(priced, powers, strict=True)]
    return _power_of_two(max(slopes))
