"""A region's network in each period of a run."""

from copy import copy

import numpy as np

from tieline_agent.model.network import Network, numbered
from tieline_agent.model.redispatch import with_schedules
from tieline_shared.errors import InputError
from tieline_shared.grid.names import equipment_id
from tieline_shared.grid.profile import Profile
from tieline_shared.grid.profile_checks import check_horizon
from tieline_shared.grid.region import Region
from tieline_shared.linalg.arrays import Floats
from tieline_shared.options.periods import Period, window
from tieline_shared.wire.setup import Prepare


def periods_of(region: Region, settings: Prepare) -> tuple[range, list[Period]]:
    """The run's periods, and their places in the region's profile. None for a snapshot."""
    if not settings.periods:
        return range(0), []
    try:
        if region.profile is None:
            raise ValueError("is missing")
        places = window(region.profile.periods, settings.start, settings.periods)
    except ValueError as error:
        raise InputError(f"The profile of region {region.name} {error}.") from None
    return places, [region.profile.periods[place] for place in places]


def period_networks(region: Region, settings: Prepare) -> list[Network]:
    """One for each period, or one for the snapshot. They share all that does not change."""
    places, periods = periods_of(region, settings)
    check_horizon(region, len(periods))
    base = Network(region, settings.base_mva)
    if not periods or region.profile is None:
        networks = [base]
    else:
        networks = _profiled(base, region.profile, places, periods)
    return with_schedules(base, networks) if settings.objective == "redispatch" else networks


def _profiled(
    base: Network, profile: Profile, places: range, periods: list[Period]
) -> list[Network]:
    chosen = slice(places.start, places.stop)
    loads, limits = _loads(base, profile, chosen), _limits(base, profile, chosen)
    mean_hours, networks = sum(period.hours for period in periods) / len(periods), []
    for period, load, (low, high) in zip(periods, loads, limits, strict=True):
        network = copy(base)
        network.hours, network.weight = period.hours, period.hours / mean_hours
        network.buses, network.generators = copy(base.buses), copy(base.generators)
        network.buses.load_p, network.buses.load_q = load
        network.generators.p_range = low, high
        networks.append(network)
    return networks


def _loads(base: Network, profile: Profile, chosen: slice) -> Floats:
    """By period, then P and Q, then bus."""
    node = {bus.id: at for at, bus in enumerate(base.buses.items)}
    loads = np.tile([base.buses.load_p, base.buses.load_q], (chosen.stop - chosen.start, 1, 1))
    for factors in profile.load_factors:
        named = node if factors.buses is None else set(factors.buses)
        at = [node[bus] for bus in named if bus in node and not base.buses.is_point[node[bus]]]
        loads[:, :, at] *= np.array(factors.values[chosen])[:, None, None]
    for series in profile.buses:
        for kind, values in enumerate((series.load_p_mw, series.load_q_mvar)):
            if values and series.id in node:
                loads[:, kind, node[series.id]] = np.array(values[chosen]) / base.base_mva
    return loads


def _limits(base: Network, profile: Profile, chosen: slice) -> Floats:
    """By period, then least and most, then generator."""
    units = numbered(base.region.generators, base.generators.items)
    place = {equipment_id(item, row): at for item, row, at in units}
    limits = np.tile(base.generators.p_range, (chosen.stop - chosen.start, 1, 1))
    for series in profile.generators:
        for side, values in enumerate((series.min_p_mw, series.max_p_mw)):
            if values and (at := place[series.id]) is not None:
                limits[:, side, at] = np.array(values[chosen]) / base.base_mva
    limits[:, 0] = limits.min(axis=1)
    return limits
