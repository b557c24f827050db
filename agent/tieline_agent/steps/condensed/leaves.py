"""The steps of a region that takes in its leaves' systems. They never leave the process."""

from tieline_shared.wire.arrays import Indices, Vector
from tieline_shared.wire.condensed import BeginBarrier, Condense, Direction


class BeginWithLeaves(BeginBarrier):
    """From here on, the region's boundary is what its leaves do not have. For a snapshot."""

    leaves: tuple[Indices, ...]
    """Each one's places on the region's boundary."""


class CondenseWithLeaves(Condense):
    """With the leaves' replies to the same request, one after the other."""

    matrices: Vector | None
    """None if one of them is singular."""
    vector: Vector
    centring: Vector


class DirectionWithLeaves(Direction):
    """The reply to `recover`."""

    leaf_steps: Vector
