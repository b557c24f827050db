"""Where the blocks of outages start: at their base case, or where an earlier model had them."""

from collections.abc import Iterable, Mapping

import numpy as np

from tieline_agent.model.opf import BlockKey, Model
from tieline_agent.model.outages import OutageBlock
from tieline_agent.model.point import Point
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.setup import Prepare


def follow_base(x: Floats, blocks: Iterable[OutageBlock]) -> None:
    """Give these blocks their base case's voltages and powers."""
    for block in blocks:
        base, running = block.base, block.network.generators.running
        loose, stiff = block.network.loose_midpoints, block.network.branches.is_coupler
        x[block.variables] = 0.0
        x[block.nodes.va], x[block.nodes.vm] = x[base.nodes.va], x[base.nodes.vm]
        x[block.nodes.va[loose]], x[block.nodes.vm[loose]] = 0.0, 1.0
        x[block.dispatch.p[running]] = x[base.dispatch.p[running]]
        x[block.dispatch.q[running]] = x[base.dispatch.q[running]]
        x[block.flows.series_powers] = x[
            base.flows.series_powers[:, stiff[base.network.branches.is_coupler]]
        ]
        if len(block.dc.p):
            x[np.r_[block.dc.p, block.dc.q_from, block.dc.q_to]] = x[
                np.r_[base.dc.p, base.dc.q_from, base.dc.q_to]
            ]
            x[block.ties.dc_copies] = x[base.ties.dc_copies]


def same_base(one: Prepare, other: Prepare) -> bool:
    """Whether the base cases of two models have the same variables and equations."""
    names: tuple[str, ...] = (
        "base_mva",
        "objective",
        "start",
        "periods",
        "initial_dispatch",
        "elastic",
    )
    names += ("taps", "tap_moves")
    return all(getattr(one, name) == getattr(other, name) for name in names)


def flow_variables(block: OutageBlock) -> Ints:
    """What a power flow finds, apart from Δ."""
    return np.concatenate([block.nodes.va, block.nodes.vm, block.dispatch.p, block.dispatch.q])


def carried_over(
    model: Model, point: Point, flows: Mapping[BlockKey, Floats]
) -> tuple[Floats, Floats]:
    """The point of a model that differs only in its outages and bounds, in this one.

    A new outage starts where its power flow ended: `flows` has its `flow_variables` and Δ.
    """
    earlier, x, multipliers = point.model, np.zeros(model.equations.n), np.zeros(model.equations.m)
    n, m = model.block_ends[len(model.blocks) - 1], model.row_ends[len(model.blocks) - 1]
    x[:n], multipliers[:m] = point.x[:n], point.multipliers[:m]
    for key, block in model.outages.items():
        if was := earlier.outages.get(key):
            x[block.variables], multipliers[block.rows] = (
                point.x[was.variables],
                point.multipliers[was.rows],
            )
        else:
            follow_base(x, [block])
            if key in flows:
                variables = np.r_[flow_variables(block), block.deltas]
                own = variables >= block.variables.start
                x[variables[own]] = flows[key][own]
    return x, multipliers
