"""Newton's method for many distributed power flows at once.

Each region eliminates its interior. The coordinator adds up what is left, which has the midpoints'
angles and voltages and each island's Δ, and solves it. That is one round trip for a step.
"""

from collections.abc import Sequence
from contextlib import suppress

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


def solve_flows(
    team: Team, boundary: Boundary, replies: Sequence[FlowSystems], chosen: Ints
) -> Ints:
    """Go on from the regions' first systems. Gives those of the chosen flows that converge."""
    rows, solved = flow_rows(boundary), [chosen[:0]]
    size = len(np.unique(np.concatenate(rows)))
    for steps_left in range(MAX_STEPS, -1, -1):
        count = len(chosen)
        matrices, vectors = np.zeros((count, size, size)), np.zeros((count, size))
        for region, (reply, own) in enumerate(zip(replies, rows, strict=True)):
            boundary.check_size(region, "mismatch", reply.mismatch, count)
            boundary.check_size(region, "matrices", reply.matrices, count * len(own) ** 2)
            boundary.check_size(region, "vectors", reply.vectors, count * len(own))
            matrices[:, own[:, None], own] += reply.matrices.reshape(count, len(own), len(own))
            vectors[:, own] += reply.vectors.reshape(count, len(own))
        error = np.max(
            [np.abs(vectors).max(axis=1, initial=0.0), *(r.mismatch for r in replies)], axis=0
        )
        solved.append(chosen[error < TOLERANCE])
        going = np.flatnonzero((error >= TOLERANCE) & (error < GIVEN_UP))
        steps = _solutions(matrices[going], vectors[going])
        sound = (np.abs(steps) < GIVEN_UP**2).all(axis=1)
        chosen, steps = chosen[going[sound]], steps[sound]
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
