"""What a region's result says of its outages, from their blocks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tieline_agent.model.findings import Excess, Places, binding_limits, violations
from tieline_agent.model.network import Network, numbered
from tieline_agent.model.outages import OutageBlock
from tieline_agent.model.point import Point
from tieline_agent.model.readings import Columns, Readings
from tieline_shared.grid.region import Equipment
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.results import (
    NO_FLOW,
    SECURE_PU,
    BindingLimit,
    ContingencyResult,
    Violation,
    in_words,
)
from tieline_shared.results.outage_states import Fields

MAX_VIOLATIONS = 50
"""So many of the worst are listed for one outage in one period. Its full state shows the rest."""


@dataclass
class Record:
    """One outage in one period."""

    violations: list[Violation]
    violation_pu: float
    loading: float
    tie_loading: float
    ties: Floats
    """The power into each tie, and its loading."""
    state: Floats | None
    binding: Sequence[BindingLimit] = ()
    penalty: float = 0.0
    in_problem: bool = False


class Recorder:
    """Turns blocks into records."""

    def __init__(self, network: Network, *, has_periods: bool) -> None:
        region, ac, dc = network.region, network.branches, network.dc_links
        self._places, self._has_periods = Places(region), has_periods
        self._per_own_base = network.base_mva / region.base_mva
        self.fields: Fields = {}

        def rows(table: Sequence[Equipment], live: Sequence[object]) -> Ints:
            """Each row's position in the model, or −1."""
            return np.array([-1 if at is None else at for _, _, at in numbered(table, live)], int)

        self._rows = {
            "buses": rows(region.buses, network.buses.items),
            "generators": rows(region.generators, network.generators.items),
            "branches": rows(region.branches, ac.items),
            "dc_lines": rows(region.dc_lines, dc.items),
        }
        self._ties, self._dc_ties = rows(region.ties, ac.items), rows(region.dc_ties, dc.items)
        self._midpoints = np.append(np.maximum(ac.from_node, ac.to_node), -1)[self._ties]
        ends = np.append(np.maximum(dc.from_node, dc.to_node), -1)[self._dc_ties]
        self._end_nodes = np.r_[self._midpoints, ends]
        self._leaves = np.array([end.side == "from" for end in region.tie_ends], bool)

    def record(
        self,
        readings: Readings,
        excesses: Iterable[Excess],
        label: str,
        period: int,
        *,
        solved: bool,
    ) -> Record:
        """`solved` tells a block of the optimisation from a power flow."""
        block, loading = readings.block, readings.branches["loading_percent"]
        assert isinstance(block, OutageBlock)
        place = partial(self._places.of, period=period if self._has_periods else None, outage=label)
        found = [
            (size * (1.0 if v.kind in ("voltage", "angle") else self._per_own_base), v)
            for size, v in violations(excesses, place)
        ]
        found.sort(key=lambda pair: -pair[0])
        tables = self._tables(readings)
        self.fields = {table: list(columns) for table, columns in tables.items()}
        state = np.concatenate(
            [*(c for t in tables.values() for c in t.values()), [readings.losses_mw]]
        )
        return Record(
            violations=[violation for _, violation in found[:MAX_VIOLATIONS]],
            violation_pu=found[0][0] if found else 0.0,
            loading=float(loading.max(initial=0.0)),
            tie_loading=float(loading[block.network.branches.is_tie].max(initial=0.0)),
            ties=np.array([tables["tie_ends"][field] for field in ("p_mw", "loading_percent")]),
            state=state,
            binding=binding_limits(readings, place) if solved else (),
            penalty=_penalty(readings, block) if solved else 0.0,
            in_problem=solved,
        )

    def _tables(self, readings: Readings) -> dict[str, Columns]:
        """By the rows of a result."""

        def by_row(columns: Columns, rows: Ints) -> Columns:
            table = np.zeros((len(columns), 1 + len(next(iter(columns.values())))))
            table[:, :-1] = list(columns.values())
            return dict(zip(columns, table[:, rows], strict=True))

        sources = readings.nodes, readings.generators, readings.branches, readings.dc_links
        tables = {
            t: by_row(c, rows) for (t, rows), c in zip(self._rows.items(), sources, strict=True)
        }
        ac, dc = by_row(readings.branches, self._ties), by_row(readings.dc_links, self._dc_ties)
        nodes, none = by_row(readings.nodes, self._end_nodes), np.zeros(len(self._dc_ties))
        is_ac = np.arange(len(self._leaves)) < len(self._ties)

        def own_end(field: str) -> Floats:
            ends = (
                np.append(ac[name], dc.get(name, none))
                for name in map(field.format, ("from", "to"))
            )
            return np.where(self._leaves, *ends)

        tables["tie_ends"] = {
            "p_mw": own_end("p_{}_mw"),
            "q_mvar": own_end("q_{}_mvar"),
            "loading_percent": own_end("loading_percent"),
            "midpoint_vm_pu": nodes["vm_pu"] * is_ac,
            "midpoint_va_degree": nodes["va_degree"] * is_ac,
            "lam_p": nodes["lam_p"],
            "lam_q": nodes["lam_q"],
            "mu_s": own_end("mu_s_{}"),
            "mu_min": np.append(ac["mu_angle_min"], dc["mu_p_min"]),
            "mu_max": np.append(ac["mu_angle_max"], dc["mu_p_max"]),
        }
        return tables


def largest_misses(point: Point) -> Floats:
    """Of each outage in the model, in p.u. on the region's own base."""
    network, blocks = point.model.first.network, point.model.outages.values()
    found = [point.x[b.misses.variables].max(initial=0.0) if b.misses else 0.0 for b in blocks]
    largest: Floats = np.array(found, float) * (network.base_mva / network.region.base_mva)
    return largest


def _penalty(readings: Readings, block: OutageBlock) -> float:
    """Without the barrier's traces."""
    assert block.misses
    parts = block.misses.overload, np.r_[block.misses.shortage, block.misses.surplus]
    amounts = [readings.point.x[part] @ (readings.held(part) == 0) for part in parts]
    return float(np.dot(block.prices, amounts)) * readings.units.per_pu * block.network.hours


def summed_up(
    row: ContingencyResult, records: Mapping[int, Record | None], *, has_periods: bool
) -> ContingencyResult:
    """An outage over its periods. A record of None is a power flow that did not converge."""
    solved = {period: record for period, record in records.items() if record}
    if failed := sorted(records.keys() - solved.keys()):
        period = failed[0]
        row.status, row.reason = "violated", NO_FLOW
    else:
        period = max(solved, key=lambda t: (solved[t].violation_pu, solved[t].loading))
        if solved[period].violation_pu > SECURE_PU:
            row.status, row.reason = "violated", in_words(solved[period].violations[0])
    row.worst_period = period if has_periods else None
    if parts := list(solved.values()):
        row.violation_pu = max(part.violation_pu for part in parts)
        row.loading_percent = max(part.loading for part in parts)
        row.tie_loading_percent = max(part.tie_loading for part in parts)
        row.penalty = sum(part.penalty for part in parts)
        row.binds = any(part.binding or part.penalty > 0 for part in parts)
        row.in_problem = any(part.in_problem for part in parts)
    return row
