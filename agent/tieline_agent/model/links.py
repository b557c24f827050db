"""What ties a period to the one before: ramps, and the energy in the stores."""

from dataclasses import dataclass

import numpy as np

from tieline_agent.model.block import Block
from tieline_agent.model.network import numbered
from tieline_agent.model.objective import add_missed
from tieline_agent.nlp.builder import Builder, Limits
from tieline_shared.errors import InputError, listed
from tieline_shared.grid.names import short_name
from tieline_shared.linalg.arrays import Ints
from tieline_shared.wire.setup import Prepare

RAMP_PRICE, ENERGY_PRICE = 0.5, 0.5
"""Elastic prices, below that of the shortage which a slow ramp or an empty store would cause."""
EARLINESS_PRICE = 0.1
"""On top for energy in the first period, so that a store lacks it only once it is empty."""


@dataclass(frozen=True)
class Links:
    """The equations between one period and the one before, or the run's initial state."""

    ramps: Limits
    """Their slacks are the steps in P. They are plain variables, which no method eliminates."""
    energy_rows: Ints
    ramp_misses: Ints
    """Up and down, in an elastic model."""
    energy_misses: Ints

    @property
    def rows(self) -> Ints:
        """All of them."""
        return np.concatenate([self.ramps.rows, self.energy_rows])


def add_links(
    builder: Builder, before: Block | None, block: Block, settings: Prepare, earliness: float
) -> Links:
    """`earliness` falls from 1 in the first period towards 0."""
    ramps = _add_ramps(builder, before, block, settings.initial_dispatch)
    energy_rows = _add_energy_balances(builder, before, block)
    ramp_rows, lacking = (
        rows if settings.elastic else rows[:0] for rows in (ramps.rows, energy_rows)
    )
    ramp_misses = np.array([add_missed(builder, ramp_rows, s, RAMP_PRICE) for s in (-1.0, 1.0)])
    energy_misses = add_missed(builder, lacking, -1.0, ENERGY_PRICE + EARLINESS_PRICE * earliness)
    return Links(ramps, energy_rows, ramp_misses, energy_misses)


def _add_ramps(builder: Builder, before: Block | None, block: Block, initial: bool) -> Limits:
    """|p(t) − p(t−1)| ≤ ramp·hours(t)."""
    network, generators = block.network, block.network.generators
    at = np.flatnonzero(np.isfinite(generators.ramp) & (before is not None or initial))
    most = generators.ramp[at] * network.hours
    rows = builder.equations(np.zeros(len(at)) if before else -generators.initial_p[at])
    steps = builder.variables(-most, most)
    builder.linear(rows, block.dispatch.p[at], 1.0)
    builder.linear(rows, steps, -1.0)
    if before:
        builder.linear(rows, before.dispatch.p[at], -1.0)
    elif unknown := set(at[np.isnan(generators.initial_p[at])]):
        units = numbered(network.region.generators, generators.items)
        names = listed([short_name(item, row) for item, row, place in units if place in unknown])
        raise InputError(f"An initial dispatch needs initial_p_mw, which {names} lacks.")
    return Limits(at, rows, steps)


def _add_energy_balances(builder: Builder, before: Block | None, block: Block) -> Ints:
    """e(t) = e(t−1) + hours(t)·(gain·charge − drain·discharge)."""
    network, stores, storing = block.network, block.network.stores, block.storing
    initial = stores.energy / network.mwh_per_unit
    rows = builder.equations(0 * initial if before else -initial)
    builder.linear(rows, storing.energy, 1.0)
    builder.linear(rows, storing.charge, -network.weight * stores.gain)
    builder.linear(rows, storing.discharge, network.weight * stores.drain)
    if before:
        builder.linear(rows, before.storing.energy, -1.0)
    return rows
