"""Newton's method for many distributed power flows at once.

Each region eliminates its interior. The coordinator adds up what is left, which has the midpoints'
angles and voltages and each island's Δ, and solves it. That is one round trip for a step.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from tieline_coordinator.consensus.boundary import Boundary
from tieline_coordinator.methods.team import Team
from tieline_shared.linalg.arrays import Floats, Ints
from tieline_shared.wire.outages import GIVEN_UP, FlowSystems, StepFlows

TOLERANCE = 1e-8
"""Of every balance, in p.u."""
MAX_STEPS = 20


def flow_rows(boundary: Boundary) -> list[Ints]:
    """Each region's places among a power flow's shared unknowns."""
    kinds = np.r_[
        boundary.quantities[: boundary.period_size],
        ["delta"] * (boundary.outage_size - boundary.period_size),
    ]
    unknown = np.isin(kinds, ("va", "vm", "delta"))
    return [(np.cumsum(unknown) - 1)[rows[unknown[rows]]] for rows in boundary.outage_rows]


class NewtonStep(NamedTuple):
    """Where some flows stand, and how those that are neither solved nor lost go on."""

    inside: Floats
    """The largest mismatch, by region and by flow."""
    between: Floats
    """That on the boundary, by flow."""
    error: Floats
    """The larger of the two."""
    going: Ints
    steps: Floats


def newton_step(
    boundary: Boundary, rows: Sequence[Ints], replies: Sequence[FlowSystems], count: int
) -> NewtonStep:
    """Add up the regions' systems of so many flows, and solve them."""
    size = len(np.unique(np.concatenate(rows)))
    matrices, vectors = np.zeros((count, size, size)), np.zeros((count, size))
    for region, (reply, own) in enumerate(zip(replies, rows, strict=True)):
        boundary.check_size(region, "mismatch", reply.mismatch, count)
        boundary.check_size(region, "matrices", reply.matrices, count * len(own) ** 2)
        boundary.check_size(region, "vectors", reply.vectors, count * len(own))
        matrices[:, own[:, None], own] += reply.matrices.reshape(count, len(own), len(own))
        vectors[:, own] += reply.vectors.reshape(count, len(own))
    between = np.abs(vectors).max(axis=1, initial=0.0)
    inside = np.array([reply.mismatch for reply in replies])
    error = np.maximum(between, inside.max(axis=0))
    going = np.flatnonzero((error >= TOLERANCE) & (error < GIVEN_UP))
    steps = _solutions(matrices[going], vectors[going])
    sound = (np.abs(steps) < GIVEN_UP**2).all(axis=1)
    return NewtonStep(inside, between, error, going[sound], steps[sound])


def solve_flows(
    team: Team, boundary: Boundary, replies: Sequence[FlowSystems], chosen: Ints
) -> Ints:
    """Go on from the regions' first systems. Gives those of the chosen flows that converge."""
    rows, solved = flow_rows(boundary), [chosen[:0]]
    for steps_left in range(MAX_STEPS, -1, -1):
        found = newton_step(boundary, rows, replies, len(chosen))
        solved.append(chosen[found.error < TOLERANCE])
        chosen, steps = chosen[found.going], found.steps
        if not (len(chosen) and steps_left):
            break
        replies = team.ask([StepFlows(open=chosen, steps=steps[:, own].ravel()) for own in rows])
    return np.sort(np.concatenate(solved))


def _solutions(matrices: Floats, vectors: Floats) -> Floats:
    """NaN where a matrix is singular."""
    found = np.full(vectors.shape, np.nan)
    for place, (matrix, vector) in enumerate(zip(matrices, vectors, strict=True)):
        with suppress(np.linalg.LinAlgError):
            found[place] = np.linalg.solve(matrix, vector)
    return found
