"""Keeps storage from charging and discharging at once, by choosing one of the two."""

from copy import copy

import numpy as np

from tieline_agent.model.network import Network
from tieline_agent.model.point import Point
from tieline_shared.linalg.arrays import Floats


class Directions:
    """For each period and unit: +1 if it may only charge, −1 if only discharge, and 0 if either."""

    def __init__(self) -> None:
        self._signs: list[Floats] = []

    def fix(self, point: Point, *, everywhere: bool) -> bool:
        """Give each unit that wastes energy the direction of its net power. False if none does."""
        blocks, x = point.model.blocks.values(), point.x
        wasting = np.array([block.storing.wastes(x, block.network) for block in blocks])
        net = np.array([x[block.storing.charge] - x[block.storing.discharge] for block in blocks])
        before = np.array(self._signs) if np.shape(self._signs) == net.shape else 0 * net
        chosen = (wasting | everywhere) & (before == 0)
        self._signs = list(np.where(chosen, np.where(net < 0, -1.0, 1.0), before))
        return bool(wasting.any())

    def restrict(self, networks: list[Network]) -> list[Network]:
        """The periods' networks, changed in place so that each unit keeps its direction."""
        for network, signs in zip(networks, self._signs, strict=False):
            network.stores = stores = copy(network.stores)
            stores.max_charge = stores.max_charge * (signs >= 0)
            stores.max_discharge = stores.max_discharge * (signs <= 0)
        return networks
