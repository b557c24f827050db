"""A block's storage units: their converters, and the energy that they hold at its end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tieline_agent.model import formulas
from tieline_agent.model.network import Network
from tieline_agent.model.nodes import Nodes
from tieline_agent.nlp.builder import Builder, Limits
from tieline_agent.nlp.equations import NOWHERE
from tieline_shared.linalg.arrays import Floats, Ints

HARMLESS_WASTE = 1e-6
"""In p.u.: an overlap that burns less than this is within the tolerance of the energy balance."""


@dataclass(frozen=True)
class Storing:
    """What each unit draws from its bus, and what becomes of it."""

    p: Ints
    q: Ints
    charge: Ints
    discharge: Ints
    energy: Ints
    """At the period's end, in the network's `mwh_per_unit`."""
    converter_rows: Ints
    thermal: Limits

    def wastes(self, x: Floats, network: Network) -> NDArray[np.bool_]:
        """Whether each unit burns energy, by charging and discharging at once."""
        stores, overlap = network.stores, np.minimum(x[self.charge], x[self.discharge])
        wasting: NDArray[np.bool_] = (
            overlap * (stores.drain - stores.gain) * network.weight > HARMLESS_WASTE
        )
        return wasting


def add_storage(builder: Builder, network: Network, nodes: Nodes, *, refill: bool) -> Storing:
    """P = charge − discharge + loss + r·I² and P² + Q² ≤ rate², with I² = (P² + Q²)/v².

    Both Q and Q − loss − x·I² keep the limits on Q. With `refill`, the store holds at least its
    final energy.
    """
    stores, count = network.stores, len(network.stores.items)
    (low, high), inner = stores.q_range, stores.x != 0
    shift = np.where(inner, 0.0, stores.loss_q)  # without x, the second range is a box too
    p = builder.free(count)
    q = builder.variables(np.maximum(low, low + shift), np.minimum(high, high + shift))
    charge = builder.variables(0.0, stores.max_charge)
    discharge = builder.variables(0.0, stores.max_discharge)
    least, most = stores.final_energy if refill else stores.energy_range[0], stores.energy_range[1]
    energy = builder.variables(least / network.mwh_per_unit, most / network.mwh_per_unit)
    builder.linear(nodes.p_balance[stores.node], p, 1.0)
    builder.linear(nodes.q_balance[stores.node], q, 1.0)

    rows = builder.equations(-stores.loss_p)
    for power, sign in ((p, 1.0), (charge, -1.0), (discharge, 1.0)):
        builder.linear(rows, power, sign)
    at = np.flatnonzero(inner & (np.isfinite(low) | np.isfinite(high)))
    reactive = builder.limit(at, (low + stores.loss_q)[at], (high + stores.loss_q)[at])
    builder.linear(reactive.rows, q[at], 1.0)
    thermal = builder.limit(np.flatnonzero(np.isfinite(stores.rate)), -np.inf, 1)
    limited = np.full((2, count), NOWHERE)
    for row, limits in zip(limited, (reactive, thermal), strict=True):
        row[limits.elements] = limits.rows
    variables, parameters = [p, q, nodes.vm[stores.node]], [stores.r, stores.x, stores.rate**-2]
    builder.terms(formulas.converter, variables, parameters, [rows, *limited])
    return Storing(p, q, charge, discharge, energy, rows, thermal)
