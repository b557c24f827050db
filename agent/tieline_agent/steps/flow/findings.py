"""The result of power flows at the set points: what they exceed, or where they do not balance."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from tieline_agent.model.block import Block
from tieline_agent.model.findings import Excess, Places, violations
from tieline_agent.model.network import numbered
from tieline_agent.model.point import Point
from tieline_agent.model.report import region_result
from tieline_agent.steps.flow.overshoot import Overshoot
from tieline_agent.steps.flow.regulation import Regulation
from tieline_agent.steps.flow.schedule import Schedule, run_the_stores
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.results import RegionResult, Status
from tieline_shared.results.totals import LOSSES
from tieline_shared.wire.lifecycle import RegionInfo

NAMED_MISMATCHES = 5
"""Of each kind. Nearly every bus has some, and only the largest point to the cause."""


def flow_result(
    point: Point,
    info: RegionInfo,
    status: Status,
    *,
    limits: tuple[Floats, Floats],
    failed: Ints,
    schedule: Schedule,
    regulation: Regulation,
) -> RegionResult:
    """The point's model has no bounds, and so the result no multipliers."""
    model, blocks = point.model, list(point.model.blocks.values())
    network, places = blocks[0].network, Places(blocks[0].network.region)
    run_the_stores(model, point.x)
    exceeded = list(_exceeded(point, *limits))
    result = region_result(point, info, status)
    result.task = "flow"
    summaries, rows = result.by_period or [result.summary], len(network.region.generators)
    units = numbered(network.region.generators, network.generators.items)
    row_of = [row for row, (_, _, at) in enumerate(units) if at is not None]
    for flow, (block, summary) in enumerate(zip(blocks, summaries, strict=True)):
        if flow in failed:
            found = list(_mismatches(block, point.values[1]))
            _blank(LOSSES, summary, result.summary, *result.periods[flow : flow + 1])
        else:
            found = [excess._replace(amounts=excess.amounts[flow]) for excess in exceeded]
            taken = (point.x[schedule.variables[flow]] - schedule.p[flow]) * network.base_mva
            for at in np.flatnonzero(schedule.balancing.weights[flow]).tolist():
                result.generators[flow * rows + row_of[at]].slack_mw = taken.item(at)
        spent = regulation.spent_generators(flow)
        for at in np.flatnonzero(spent).tolist():
            unit = result.generators[flow * rows + row_of[at]]
            unit.at_q_limit = "max" if spent[at] > 0 else "min"
        place = partial(places.of, period=summary.period)
        result.violations += [violation for _, violation in violations(found, place)]
    _blank(["cost"], result.summary, *result.by_period, *result.periods)
    return result


def _blank(fields: Sequence[str], *totals: object) -> None:
    for each, field in product(totals, fields):
        setattr(each, field, None)


def _exceeded(point: Point, lower: Floats, upper: Floats) -> Iterator[Excess]:
    model, blocks = point.model, list(point.model.blocks.values())
    network = blocks[0].network
    lower, upper = lower.copy(), upper.copy()
    lower[model.va], upper[model.va] = -np.inf, np.inf  # a reference is no limit
    overshoot = Overshoot(model, blocks, point.x, lower, upper)
    yield from overshoot.excesses(network.branches.rate)
    links, stores, of = network.dc_links.items, network.stores.items, overshoot.of_variables
    for items, sides, unit in (
        (links, of(lambda b: b.dc.p), "MW"),
        (links, np.maximum(of(lambda b: b.dc.q_from), of(lambda b: b.dc.q_to)), "MVAr"),
        (
            stores,
            np.maximum(of(lambda b: b.storing.charge), of(lambda b: b.storing.discharge)),
            "MW",
        ),
        (stores, of(lambda b: b.storing.q), "MVAr"),
    ):
        yield Excess(items, "output", sides.max(axis=0), network.base_mva, unit)
    yield Excess(stores, "energy", of(lambda b: b.storing.energy)[0], network.mwh_per_unit, "MWh")


def _mismatches(block: Block, h: Floats) -> Iterator[Excess]:
    network = block.network
    for rows, unit in ((block.nodes.p_balance, "MW"), (block.nodes.q_balance, "MVAr")):
        for kind, sign in (("shortage", 1), ("surplus", -1)):
            amounts = sign * h[rows[: network.bus_count]]
            amounts[np.argsort(-amounts)[NAMED_MISMATCHES:]] = 0.0
            yield Excess(network.buses.items, kind, amounts, network.base_mva, unit)
