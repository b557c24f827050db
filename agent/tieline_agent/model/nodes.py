"""The voltage and the balances at each node of a block."""

from dataclasses import dataclass

import numpy as np

from tieline_agent.model import formulas
from tieline_agent.model.network import Network
from tieline_agent.nlp.builder import Builder
from tieline_shared.linalg.arrays import Ints

MIN_MIDPOINT_VM = 0.1
"""Only keeps the voltage positive: a midpoint has no limits of its own."""


@dataclass(frozen=True)
class Nodes:
    """The buses, followed by the midpoints of the ties."""

    va: Ints
    vm: Ints
    p_balance: Ints
    q_balance: Ints


def add_nodes(builder: Builder, network: Network) -> Nodes:
    """References are fixed at their angle, and magnitudes lie within their limits.

    load + shunt + flows out − injections = 0 at each node, so multipliers are prices.
    """
    buses, midpoints = network.buses, np.zeros(len(network.branches.ties))
    reference = np.r_[buses.reference_va, midpoints + np.nan]
    va = builder.variables(
        np.where(np.isnan(reference), -np.inf, reference),
        np.where(np.isnan(reference), np.inf, reference),
    )
    vm = builder.variables(
        np.r_[buses.vm_range[0], midpoints + MIN_MIDPOINT_VM],
        np.r_[buses.vm_range[1], midpoints + np.inf],
    )
    p_balance = builder.equations(np.r_[buses.load_p, midpoints])
    q_balance = builder.equations(np.r_[buses.load_q, midpoints])
    at = np.flatnonzero((buses.shunt_g != 0) | (buses.shunt_b != 0))
    shunts = [buses.shunt_g[at], buses.shunt_b[at]]
    builder.terms(formulas.shunt, [vm[at]], shunts, [p_balance[at], q_balance[at]])
    return Nodes(va, vm, p_balance, q_balance)
