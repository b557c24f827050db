"""A point as a region's result. Units and numbering change back here, once."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from tieline_agent.model.findings import binding_limits, violations
from tieline_agent.model.opf import Model
from tieline_agent.model.point import Point
from tieline_agent.nlp.builder import Limits
from tieline_shared.grid.region import Equipment, cost_at, row_number
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.results import RegionResult, RegionSummary, Status, TieEnd
from tieline_shared.wire.lifecycle import RegionInfo
from tieline_shared.wire.setup import PRICE_SCALE

E = TypeVar("E", bound=Equipment)
Columns = dict[str, Floats]


def numbered(table: Sequence[E], live: Sequence[object]) -> Iterator[tuple[E, int, int | None]]:
    """Each item with its row, and its position in the model if it is in service."""
    positions = {id(item): position for position, item in enumerate(live)}
    return ((item, row_number(item, i), positions.get(id(item))) for i, item in enumerate(table))


class Units:
    """Factors from the model's multipliers to those of a result."""

    def __init__(self, model: Model) -> None:
        self._rate, base = model.network.branches.rate, model.network.base_mva
        self.per_pu = (
            base / PRICE_SCALE if model.settings.elastic else 1 / model.settings.cost_scale
        )
        self.per_mwh = self.per_pu / base
        self.per_degree = self.per_pu * float(np.radians(1.0))

    def per_mva(self, branches: Ints) -> Floats:
        """At the limit, S²/rate² changes by 2/rate for each unit of S."""
        return self.per_mwh * 2 / self._rate[branches]


def _records(columns: Columns) -> list[dict[str, float]]:
    table = (np.array(list(columns.values())) + 0.0).T.tolist()  # + 0.0 turns −0 into 0
    return [dict(zip(columns, row, strict=True)) for row in table]


def _min_max(name: str, multipliers: Floats) -> Columns:
    return {
        f"mu_{name}_min": np.maximum(-multipliers, 0),
        f"mu_{name}_max": np.maximum(multipliers, 0),
    }


def _node_columns(point: Point, units: Units) -> Columns:
    model = point.model
    return {
        "vm_pu": point.x[model.vm],
        "va_degree": np.degrees(point.x[model.va]),
        "lam_p": point.multipliers[model.p_balance] * units.per_mwh,
        "lam_q": point.multipliers[model.q_balance] * units.per_mwh,
        **_min_max("vm", point.bound_multipliers[model.vm] * units.per_pu),
    }


def _generator_columns(point: Point, units: Units) -> Columns:
    model = point.model
    return {
        "p_mw": point.x[model.pg] * model.network.base_mva,
        "q_mvar": point.x[model.qg] * model.network.base_mva,
        **_min_max("p", point.bound_multipliers[model.pg] * units.per_mwh),
        **_min_max("q", point.bound_multipliers[model.qg] * units.per_mwh),
    }


def _branch_columns(point: Point, units: Units) -> Columns:
    model, branches = point.model, point.model.network.branches
    *flows, from_squared, to_squared = model.branch_flows(point.x)

    def multipliers(limits: Limits, unit: float | Floats) -> Floats:
        column = np.zeros(len(branches.items))
        column[limits.elements] = point.bound_multipliers[limits.slacks] * unit
        return column

    names = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
    squared = np.maximum(from_squared * branches.has_from, to_squared * branches.has_to)
    return {
        **{name: flow * model.network.base_mva for name, flow in zip(names, flows, strict=True)},
        "loading_percent": 100 * np.sqrt(squared),
        "mu_s_from": multipliers(model.from_limits, units.per_mva(model.from_limits.elements)),
        "mu_s_to": multipliers(model.to_limits, units.per_mva(model.to_limits.elements)),
        **_min_max("angle", multipliers(model.angle_limits, units.per_degree)),
    }


def _dc_columns(point: Point, units: Units) -> Columns:
    model, links, base = point.model, point.model.network.dc_links, point.model.network.base_mva
    p = point.x[model.p_dc]
    limit = np.where(p < 0, -links.p_range[0], links.p_range[1])
    return {
        "p_from_mw": p * base,
        "q_from_mvar": -point.x[model.q_dc_from] * base,
        "p_to_mw": (links.loss - links.efficiency * p) * base,
        "q_to_mvar": -point.x[model.q_dc_to] * base,
        "loading_percent": 100 * np.abs(p) / np.where(limit > 0, limit, np.inf),
        **_min_max("p", point.bound_multipliers[model.p_dc] * units.per_mwh),
    }


def _tie_ends(
    model: Model,
    nodes: list[dict[str, float]],
    branches: list[dict[str, float]],
    dc_links: list[dict[str, float]],
) -> list[TieEnd]:
    network, ends = model.network, []

    def own_end(record: dict[str, float], side: str, limit: str) -> dict[str, float]:
        return {
            "p_mw": record[f"p_{side}_mw"],
            "q_mvar": record[f"q_{side}_mvar"],
            "loading_percent": record["loading_percent"],
            "mu_s": record.get(f"mu_s_{side}", 0.0),
            "mu_min": record[f"mu_{limit}_min"],
            "mu_max": record[f"mu_{limit}_max"],
        }

    def prices(node: dict[str, float]) -> dict[str, float]:
        return {"lam_p": node["lam_p"], "lam_q": node["lam_q"]}

    for tie, row, at in numbered(network.region.ties, network.branches.items):
        found = {}
        if at is not None:
            middle = nodes[max(network.branches.from_node[at], network.branches.to_node[at])]
            found = own_end(branches[at], tie.side, "angle") | prices(middle)
            found |= {"midpoint_vm_pu": middle["vm_pu"], "midpoint_va_degree": middle["va_degree"]}
        ends.append(TieEnd(name=tie.name, row=row, bus=tie.bus, **found))
    for dc_tie, row, at in numbered(network.region.dc_ties, network.dc_links.items):
        found = {}
        if at is not None:
            bus = nodes[max(network.dc_links.from_node[at], network.dc_links.to_node[at])]
            found = own_end(dc_links[at], dc_tie.side, "p") | prices(bus)
        ends.append(TieEnd(name=dc_tie.name, row=row, bus=dc_tie.bus, **found))
    return ends


def _objective(point: Point) -> float | None:
    """From the dispatch alone, so that it holds no penalty and no epigraph's slack."""
    model, network = point.model, point.model.network
    if model.settings.elastic:
        return None
    if model.settings.objective == "losses":
        return float(point.x[model.pg].sum() - network.buses.load_p.sum()) * network.base_mva
    return float(sum(map(cost_at, model.costs, point.x[model.priced] * network.base_mva)))


def _summary(point: Point, info: RegionInfo, ends: list[TieEnd]) -> RegionSummary:
    return RegionSummary(
        name=info.name,
        share=info.share,
        data_version=info.data_version,
        cost=_objective(point),
        net_export_mw=sum(end.p_mw for end in ends),
        net_export_mvar=sum(end.q_mvar for end in ends),
    )


def region_result(point: Point, info: RegionInfo, status: Status) -> RegionResult:
    """Every row of the region's tables, with zeros for what is out of service."""
    model, units = point.model, Units(point.model)
    network, region = model.network, model.network.region
    # Solvers widen bounds by a hair, which on a very dear generator would show in the cost.
    x = point.x.copy()
    x[model.priced] = np.clip(x, model.lower, model.upper)[model.priced]
    point = Point(model, x, point.multipliers)
    nodes, generators, branches, dc_links = (
        _records(columns(point, units))
        for columns in (_node_columns, _generator_columns, _branch_columns, _dc_columns)
    )

    def rows(
        table: Sequence[Equipment],
        live: Sequence[object],
        records: list[dict[str, float]],
        *fields: str,
    ) -> list[dict[str, object]]:
        return [
            {"row": row, "region": region.name}
            | {field: getattr(item, field) for field in fields}
            | ({} if at is None else records[at])
            for item, row, at in numbered(table, live)
        ]

    ends, link = _tie_ends(model, nodes, branches, dc_links), ("from_bus", "to_bus")
    result = RegionResult.model_validate(
        {
            "status": status,
            "summary": _summary(point, info, ends),
            "tie_ends": ends,
            "buses": rows(region.buses, network.buses.items, nodes, "id", "name"),
            "generators": rows(region.generators, network.generators.items, generators, "bus"),
            "branches": rows(region.branches, network.branches.items, branches, *link),
            "dc_lines": rows(region.dc_lines, network.dc_links.items, dc_links, *link),
        }
    )
    if status in ("optimal", "infeasible"):
        result.binding_limits = binding_limits(point, result, units.per_mwh)
    if model.settings.elastic and status == "infeasible":
        result.violations = violations(point, result)
    return result
