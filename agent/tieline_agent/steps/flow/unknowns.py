"""Which of a model's equations make a power flow, and what its unknowns move.

A bus has its angle as an unknown, and its voltage or else the reactive power of the units that hold
it. An anchor has none for its angle. Its island's Δ takes that place, and if that is shared, so is
the anchor's balance of P.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from tieline_agent.model.block import Block
from tieline_agent.steps.flow.newton import NO_ROW, Flows, Moves
from tieline_shared.errors import InputError
from tieline_shared.linalg.arrays import Floats, Ints

B = TypeVar("B", bound=Block)


def table_of(blocks: Sequence[B], part: Callable[[B], Any]) -> Any:
    """A row for each block. They must number their equipment alike."""
    return np.array([part(block) for block in blocks])


def among(places: Ints, known: Ints) -> Ints:
    """The flows that a request names, once they are checked."""
    if not np.isin(places, known).all() or (np.diff(places) <= 0).any():
        raise InputError("the power flows that are named must be open, and in rising order")
    return places


class Controls(NamedTuple):
    """Powers that follow an unknown. The tables have a row for each flow."""

    variables: Ints
    places: Ints
    """For each unit, its island or the bus that it holds."""
    weights: Floats


class Unknowns:
    """Each block is one flow."""

    def __init__(self, blocks: Sequence[Block], anchors: Ints, shared: int) -> None:
        """`anchors` has the bus that holds each island's angle, or −1 where a neighbour does.

        The first `shared` islands have their Δ on the boundary.
        """
        self._blocks, self._anchors, self._shared = blocks, anchors, shared
        self._network = network = blocks[0].network
        self._nodes = table_of(
            blocks, lambda b: (b.nodes.va, b.nodes.vm, b.nodes.p_balance, b.nodes.q_balance)
        )
        self.shared_size = 2 * len(network.branches.ties) + shared
        """The number of each flow's shared unknowns."""
        self.own_deltas = np.zeros((0, 0), int)
        """In the latest `flows`, the unknowns that are the Δ of the other islands."""

    def flows(self, chosen: Ints, p: Controls, q: Controls, regulates: NDArray[np.bool_]) -> Flows:
        """The chosen ones, in which the units that `regulates` marks hold their buses."""
        shared, anchors = self._shared, self._anchors
        count, n, regulates = len(chosen), self._network.bus_count, regulates[chosen]
        va, vm, p_rows, q_rows = self._nodes[chosen].transpose(1, 0, 2)
        here = anchors[:shared] >= 0
        inside, angled = np.ones(n, bool), np.ones(n, bool)
        inside[anchors[:shared][here]] = angled[anchors[anchors >= 0]] = False
        width = n + inside.sum()
        unknown = width * np.arange(count)[:, None] + np.r_[n + np.cumsum(inside) - 1, :n]
        by_angle, by_voltage = unknown[:, :n], unknown[:, n:]
        self.own_deltas = by_angle[:, anchors[shared:]]
        held = np.zeros((count, n), bool)
        flow, unit = np.nonzero(regulates)
        held[flow, q.places[unit]] = True
        outputs, moving, own = p.variables[chosen], p.weights[chosen], p.places >= shared
        stiff = [self._blocks[k].flows for k in chosen]
        powers = np.concatenate([np.zeros(0, int), *(each.series_powers.ravel() for each in stiff)])
        couplers = np.repeat(np.arange(count), [each.series_powers.size for each in stiff])
        owners = np.r_[np.repeat(np.arange(count), width), couplers]

        size, ties = self.shared_size, self.shared_size - shared
        slots = np.arange(count * size).reshape(count, size)
        anchored = np.full((count, shared), NO_ROW)
        anchored[:, here] = p_rows[:, anchors[:shared][here]]
        midpoints = np.dstack([p_rows[:, n:], q_rows[:, n:]]).reshape(count, ties)
        rows = np.c_[q_rows[:, :n], p_rows[:, :n][:, inside]].ravel()
        return Flows(
            rows=np.concatenate([rows, *(each.coupler_rows.ravel() for each in stiff)]),
            row_flows=owners,
            inner=Moves.joined(
                (va[:, :n][:, angled], by_angle[:, angled], 1.0),
                (vm[:, :n][~held], by_voltage[~held], 1.0),
                (
                    q.variables[chosen][regulates],
                    by_voltage[flow, q.places[unit]],
                    q.weights[chosen][regulates],
                ),
                (outputs[:, own], self.own_deltas[:, p.places[own] - shared], moving[:, own]),
                (powers, count * width + np.arange(len(powers)), 1.0),
            ),
            unknown_flows=owners,
            shared_rows=np.c_[midpoints, anchored],
            shared=Moves.joined(
                (va[:, n:], slots[:, :ties:2], 1.0),
                (vm[:, n:], slots[:, 1:ties:2], 1.0),
                (outputs[:, ~own], slots[:, ties + p.places[~own]], moving[:, ~own]),
            ),
        )
