"""The active powers of a power flow: the set points, and who takes up what they leave."""

from collections.abc import Sequence

import numpy as np

from tieline_agent.model.block import Block
from tieline_agent.model.network import Network, numbered
from tieline_agent.model.opf import Model
from tieline_agent.model.outages import response_weights
from tieline_agent.steps.flow.supply import Supplied, scheduled_mw
from tieline_agent.steps.flow.unknowns import Controls, table_of
from tieline_shared.grid.names import equipment_id
from tieline_shared.linalg.arrays import Floats

LAST_RESORT = 1e-9
"""The slack's weight where it does not respond. It takes all if no other unit does either."""


class Schedule:
    """Tables have a row for each period, and a column for each generator."""

    def __init__(self, blocks: Sequence[Block], supplied: Supplied) -> None:
        self._blocks, network = blocks, blocks[0].network
        units, plan = network.generators, supplied.plan
        self.variables = table_of(blocks, lambda b: b.dispatch.p)
        self.p = _set_points([block.network for block in blocks])

        place = {id(unit): at for at, unit in enumerate(units.items)}
        every = (*supplied.slacks, *supplied.further_slacks)
        slacks = np.array([place.get(id(unit), -1) for unit in every], int)
        self.slacks = slacks[slacks >= 0]
        self.anchors = np.r_[units.node, -1][slacks]
        """As `Unknowns` takes them. A further slack counts as an island of its own."""
        islands = supplied.islands[units.node]
        islands[self.slacks] = np.flatnonzero(slacks >= 0)
        is_slack = np.isin(np.arange(len(islands)), self.slacks)
        weights = np.broadcast_to(1.0 * is_slack, self.p.shape)
        generates = np.array([unit.kind == "generator" for unit in units.items], bool)
        if plan.distributed_slack:
            weights = table_of(
                blocks,
                lambda b: response_weights(b.network, by_participation=plan.by_participation),
            )
            # Unless its owner says otherwise, a unit that stands at 0 MW is not started for it.
            weights *= is_slack | plan.by_participation | (generates & (self.p > 0))
            weights = np.maximum(weights, LAST_RESORT * is_slack)
        self.balancing = Controls(self.variables, islands, weights)
        regulates = np.array([unit.set_vm_pu is not None for unit in units.items], bool)
        by_size = np.abs(self.p) * (generates & regulates)
        self.spreading = self.balancing._replace(weights=np.maximum(by_size, 1e-3 * is_slack))

    def apply(self, x: Floats) -> None:
        """Put generators, DC links and storage at their set points."""
        network = self._blocks[0].network
        stores, base = network.stores.items, network.base_mva
        x[self.variables] = self.p
        for block in self._blocks:
            x[block.dc.p] = [(scheduled_mw(link) or 0.0) / base for link in network.dc_links.items]
            x[block.ties.dc_copies] = x[block.ties.dc_agreed]
            x[block.storing.p] = [(unit.set_p_mw or 0.0) / base for unit in stores]
            x[block.storing.q] = [(unit.set_q_mvar or 0.0) / base for unit in stores]


def _set_points(networks: Sequence[Network]) -> Floats:
    """Where a profile gives a unit limits, such as the wind's, its set point moves within them."""
    region, units = networks[0].region, networks[0].generators.items
    p = np.array([scheduled_mw(unit) or 0.0 for unit in units]) / networks[0].base_mva
    table = np.tile(p, (len(networks), 1))
    if region.profile and region.profile.generators:
        named = {series.id for series in region.profile.generators}
        own = numbered(region.generators, units)
        at = [at for unit, row, at in own if at is not None and equipment_id(unit, row) in named]
        for row, network in zip(table, networks, strict=True):
            row[at] = p.clip(*network.generators.p_range)[at]
    return table


def run_the_stores(model: Model, x: Floats) -> None:
    """Give storage the charge and the energy that follow from what it draws."""
    blocks = list(model.blocks.values())
    stores = blocks[0].network.stores
    if not stores.items:
        return
    for block in blocks:
        x[block.storing.charge] = x[block.storing.discharge] = 0.0
    h, energy = model.equations.values(x)[1], stores.energy / blocks[0].network.mwh_per_unit
    for block in blocks:
        storing, net = block.storing, h[block.storing.converter_rows]
        x[storing.charge], x[storing.discharge] = net.clip(min=0.0), (-net).clip(min=0.0)
        energy = energy + block.network.weight * net * np.where(net > 0, stores.gain, stores.drain)
        x[storing.energy] = energy
