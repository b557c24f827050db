"""Where a run's taps stand: free at first, and then on real steps, where their data are exact."""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any

import numpy as np

from tieline_agent.model.changers import Changer, Changers, changers_of
from tieline_agent.model.network import Network
from tieline_agent.model.point import Point
from tieline_shared.errors import InputError
from tieline_shared.grid.region import Tie
from tieline_shared.grid.taps import at_position
from tieline_shared.linalg.arrays import Ints
from tieline_shared.wire.taps import FollowTaps, MoveTaps, TapsMoved, TieImpedance


class Positions:
    """Tables have a row for each period and a column for each changer. They count steps from 0."""

    def __init__(self) -> None:
        self._given: Sequence[Changer] = ()
        self._steps: Ints | None = None
        self._previous = self._across = np.zeros((0, 0), np.int64)
        self._rounding = self._continuous = np.zeros((0, 0))
        self._neighbours: Sequence[TieImpedance] = ()

    def move(self, point: Point, request: MoveTaps) -> TapsMoved:
        """Choose steps, from a point of a model that has taps."""
        if not point.model.settings.taps or (request.to == "nearest") != (self._steps is None):
            raise InputError("taps go to the nearest step first and once, in a model with taps")
        taps = [block.flows.taps for block in point.model.blocks.values()]
        variables = np.array([own.variables if own else () for own in taps], int)
        if self._steps is None:
            self._round(point.x[variables])
            pull = sum(own.weights @ point.x[own.variables] ** 2 for own in taps if own)
            return TapsMoved(moved=bool(self._given), pull=pull, ties=list(self._impedances()))
        steps = self._previous
        if request.to == "given":
            given = [each.item.position - each.item.first_position for each in self._given]
            steps = np.tile(np.array(given, int), (len(steps), 1))
        elif request.to == "across":
            crosses = point.gradient[variables] * self._rounding > request.least_gain
            steps = np.where(crosses, self._across, self._steps)
            self._rounding = self._rounding * ~crosses
        moved, self._previous, self._steps = (steps != self._steps).any(), self._steps, steps
        return TapsMoved(moved=moved, ties=list(self._impedances()))

    def follow(self, request: FollowTaps) -> TapsMoved:
        """These replace all earlier ones."""
        self._neighbours = request.ties
        return TapsMoved()

    def _round(self, values: Any) -> None:
        """Keep the step on the other side of each value, and the error of rounding."""
        found = np.zeros((4, *values.shape))
        for (period, place), w in np.ndenumerate(values):
            changer = self._given[place]
            step = changer.nearest(w)
            error = changer.steps[step] - w
            beyond = changer.steps[(changer.steps - w) * error < 0]
            across = changer.nearest(beyond[np.abs(beyond - w).argmin()]) if len(beyond) else step
            found[:, period, place] = step, across, error, changer.position_at(w)
        self._steps, self._across = found[:2].astype(int)
        self._previous, self._rounding, self._continuous = self._steps, found[2], found[3]

    def _links(self, period: int) -> dict[int, Any]:
        """Those with a changer, at their steps, by the `id()` of the region's own item."""
        assert self._steps is not None
        links: dict[int, Any] = {}
        for changer, step in zip(self._given, self._steps[period].tolist(), strict=True):
            link = links.get(id(changer.link), changer.link)
            position = changer.item.first_position + step
            links[id(changer.link)] = at_position(link, changer.item, position)
        return links

    def _impedances(self) -> Iterator[TieImpedance]:
        assert self._steps is not None
        ties = {id(each.link): each.link for each in self._given if isinstance(each.link, Tie)}
        for period in range(len(self._steps)) if ties else ():
            links = self._links(period)
            for key, tie in ties.items():
                r, x = (links[key].r_pu / (tie.r_pu or 1), links[key].x_pu / (tie.x_pu or 1))
                yield TieImpedance(name=tie.name, period=period + 1, r_factor=r, x_factor=x)

    def place(self, networks: list[Network]) -> list[Network]:
        """The periods' networks, changed in place so that their taps are free or on steps."""
        given = networks[0].branches
        self._given = changers_of(given.items)
        if self._steps is not None and len(self._steps) != len(networks):
            raise InputError("the taps have been placed for another number of periods")
        for period, network in enumerate(networks):
            if self._steps is None:
                network.branches = copy(given)
                network.branches.changers = Changers(self._given)
                continue
            links, region = self._links(period), network.region
            ties = {tie.name: tie for tie in given.ties if tie.side == "to"}
            for far in self._neighbours:
                if far.period == period + 1 and (tie := ties.get(far.name)):
                    impedance = {"r_pu": tie.r_pu * far.r_factor, "x_pu": tie.x_pu * far.x_factor}
                    links[id(tie)] = tie.model_copy(update=impedance)
            tables = {
                table: tuple(links.get(id(link), link) for link in getattr(region, table))
                for table in ("branches", "ties")
            }
            branches = Network(region.model_copy(update=tables), network.base_mva).branches
            branches.changers = Changers(changers_of(branches.items), self._continuous[period])
            branches.items, branches.ties = given.items, given.ties  # results know them by identity
            network.branches = branches
        return networks
