"""Takes condensed replies apart, once their shapes are checked. Raises `ProtocolError`."""

from collections.abc import Sequence

import numpy as np

from tieline_shared.errors import ProtocolError
from tieline_shared.linalg.arrays import Floats, unpack_symmetric
from tieline_shared.linalg.layout import Layout
from tieline_shared.wire.condensed import BarrierBegun, Condensed, Part, Stage


def checked_part(name: str, begun: BarrierBegun, own: Part, whole: Part) -> Part:
    """What a region's replies will be for, which must lie within `whole`."""
    if (part := begun.part) is None:
        return own
    for told, known in ((part.rows, whole.rows), (part.deltas, whole.deltas)):
        if len(told) and len(np.intersect1d(told, known)) < len(told):
            raise ProtocolError(f"Region {name} would speak for rows that the run does not have.")
    return part


def summed_vectors(layout: Layout, replies: Sequence[Condensed]) -> Floats:
    """The right-hand side for τ = 0, and its change per unit of τ, as two columns."""
    vectors = layout.checked("vector", [reply.vector for reply in replies])
    centrings = layout.checked("centring", [reply.centring for reply in replies])
    for region, reply in enumerate(replies):
        layout.check_size(region, "list of stages", reply.stages, layout.periods)
    return np.column_stack([layout.total(vectors), layout.total(centrings)])


def snapshot_matrices(layout: Layout, replies: Sequence[Condensed]) -> list[Floats]:
    """Each region's."""
    parts = enumerate(zip(replies, layout.rows, strict=True))
    return [layout.symmetric(at, reply.stages[0].matrix, len(rows)) for at, (reply, rows) in parts]


def stage_links(layout: Layout, region: int, stage: Stage, columns: int) -> Floats:
    """As a matrix with so many columns."""
    layout.check_size(region, "links", stage.links, len(stage.signs) * columns)
    return stage.links.reshape(len(stage.signs), columns)


def stage_outages(layout: Layout, region: int, stage: Stage, count: int) -> Floats:
    """A row for each of so many outages."""
    size = len(layout.outage_rows[region])
    length = size * (size + 1) // 2 + size * stage.set_points
    layout.check_size(region, "list of outages", stage.outages, count * length)
    return stage.outages.reshape(count, length)


def unpacked_outages(rows: Floats, size: int) -> tuple[Floats, Floats]:
    """Each outage's A and F, from such rows."""
    packed = size * (size + 1) // 2
    places = unpack_symmetric(np.arange(float(packed)), size).astype(int)
    width = (rows.shape[1] - packed) // max(size, 1)
    return rows[:, places], rows[:, packed:].reshape(len(rows), size, width)
