"""Redispatch: each unit's schedule in each period, how far it may leave it, and at what cost.

An offer narrows a unit's range in the base case alone. After an outage, its own limits apply.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from tieline_agent.model.injections import DcFlows, Dispatch
from tieline_agent.model.network import ELSEWHERE, Network
from tieline_agent.model.schedule import Schedule
from tieline_agent.model.storage import Storing
from tieline_agent.nlp.builder import Builder
from tieline_shared.errors import InputError
from tieline_shared.grid.offers import Offer
from tieline_shared.grid.region import Cost, PiecewiseCost, PolynomialCost
from tieline_shared.grid.schedules import offered_units, reach_mw, unscheduled
from tieline_shared.linalg.arrays import Floats, Ints


def with_schedules(base: Network, networks: Sequence[Network]) -> list[Network]:
    """The periods' networks for a redispatch. `base` has the limits without a profile."""
    if lacking := unscheduled(base.region):
        raise InputError(
            f"A redispatch needs a schedule, and {len(lacking)} of the units in region "
            f"{base.region.name} have none. Give them a set_p_mw, or an offer with a schedule_mw."
        )
    pairs = offered_units(base.region)
    table = [(u.schedule_mw(offer), *u.limits_mw, *reach_mw(offer)) for u, offer in pairs]
    given, least, most, down, up = np.array(table, float).reshape(-1, 5).T / base.base_mva
    generators = slice(len(base.generators.items))
    stores = slice(len(pairs) - len(base.stores.items), None)
    energy, scheduled = base.stores.energy, []
    for network in map(copy, networks):
        planned, low, high = given.copy(), least.copy(), most.copy()
        low[generators], high[generators] = network.generators.p_range
        # What a profile takes away or forces on a unit is nobody's redispatch.
        planned = np.where(low > least, np.maximum(planned, low), planned)
        planned = np.where(high < most, np.minimum(planned, high), planned)
        planned[stores], energy = _while_it_lasts(network, planned[stores], energy)
        low, high = (limit.clip(planned - down, planned + up) for limit in (low, high))
        network.schedule = Schedule(pairs, planned, low, high)
        _make_room(network, low, high, generators, stores, energy)
        scheduled.append(network)
    return scheduled


def _while_it_lasts(network: Network, output: Floats, energy: Floats) -> tuple[Floats, Floats]:
    """A store follows its schedule until it is full or empty. Gives its output and its energy."""
    stores, mwh = network.stores, network.base_mva * network.hours
    wanted = energy - mwh * output * np.where(output > 0, stores.drain, stores.gain)
    left = wanted.clip(*stores.energy_range)
    spent = (energy - left) / mwh / np.where(output > 0, stores.drain, stores.gain)
    return np.where(left == wanted, output, spent), left


def _make_room(
    network: Network, low: Floats, high: Floats, generators: slice, stores: slice, energy: Floats
) -> None:
    """Ease the limits that the schedule itself breaks, or that only it decides."""
    network.generators, network.stores = units, storage = (
        copy(network.generators),
        copy(network.stores),
    )
    least, most = units.p_range
    units.p_range = (
        np.where(least < most, np.minimum(least, low[generators]), low[generators]),
        np.where(least < most, np.maximum(most, high[generators]), high[generators]),
    )
    spare = np.where(low[stores] == high[stores], 1.0 + storage.energy_range[1], 0.0)
    storage.energy_range = storage.energy_range[0] - spare, storage.energy_range[1] + spare
    storage.final_energy = energy - spare


def add_offers(
    builder: Builder, network: Network, dispatch: Dispatch, dc: DcFlows, storing: Storing
) -> tuple[Ints, list[Cost | None]]:
    """schedule − max_down ≤ P ≤ schedule + max_up. Gives the powers, and the costs of a change."""
    schedule = network.schedule
    assert schedule
    variables = np.r_[dispatch.p, dc.p[network.dc_links.from_node != ELSEWHERE], storing.p]
    signs = schedule.signs
    low, high = np.sort([signs * schedule.low, signs * schedule.high], axis=0)
    # A store that cannot move is held behind its converter, so that it does not pay for the losses.
    held = (low == high) & (signs < 0)
    builder.rebound(variables[~held], low[~held], high[~held])
    for part, power in ((storing.charge, low[held]), (storing.discharge, -low[held])):
        builder.rebound(part[held[signs < 0]], power.clip(0.0), power.clip(0.0))
    columns = signs * schedule.planned, low, high
    return variables, [
        None if offer is None or fixed else _cost(offer, sign, *powers)
        for (_, offer), fixed, sign, powers in zip(
            schedule.units, held, signs, np.array(columns).T * network.base_mva, strict=True
        )
    ]


def _cost(offer: Offer, sign: float, planned: float, low: float, high: float) -> Cost:
    """up_price × increase + down_price × decrease; a line where only one of them can apply."""
    up, down = (offer.up_price, offer.down_price)[:: int(sign)]
    if low < planned < high and up + down > 0:
        return PiecewiseCost(points=((planned - 1, down), (planned, 0.0), (planned + 1, up)))
    slope = up if high > planned else -down
    return PolynomialCost(coefficients=(slope, -slope * planned))
