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


def add_nodes(builder: Builder, network: Network, given_vm: Ints | None = None) -> Nodes:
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
        given_vm,
    )
    p_balance = builder.equations(np.r_[buses.load_p, midpoints])
    q_balance = builder.equations(np.r_[buses.load_q, midpoints])
    # The midpoint of a tie that has failed hangs from a source of its own, to keep it regular.
    loose = network.loose_midpoints
    builder.linear(p_balance[loose], va[loose], 1.0)
    builder.linear(q_balance[loose], vm[loose], 1.0)
    builder.constants(q_balance[loose], -np.ones(len(loose)))
    at = np.flatnonzero((buses.shunt_g != 0) | (buses.shunt_b != 0))
    shunts = [buses.shunt_g[at], buses.shunt_b[at]]
    builder.terms(formulas.shunt, [vm[at]], shunts, [p_balance[at], q_balance[at]])
    return Nodes(va, vm, p_balance, q_balance)
