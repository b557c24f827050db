"""Moving a tap changer."""

from collections.abc import Mapping
from typing import TypeVar

from tieline_shared.grid.region import AcLink, TapChanger

L = TypeVar("L", bound=AcLink)


def at_position(link: L, changer: TapChanger, position: int) -> L:
    """The link with one of its tap changers at another position."""
    was, now = changer.position - changer.first_position, position - changer.first_position

    def factor(steps: tuple[float, ...]) -> float:
        return steps[now] / steps[was] if steps else 1.0

    shifts, end = changer.shifts_degree, link.from_end
    if end is not None:
        g_pu, b_pu = end.g_pu * factor(changer.g_factors), end.b_pu * factor(changer.b_factors)
        end = end.model_copy(update={"g_pu": g_pu, "b_pu": b_pu})
    moved = changer.model_copy(update={"position": position})
    return link.model_copy(
        update={
            "tap_ratio": link.tap_ratio * factor(changer.tap_ratios),
            "shift_degree": link.shift_degree + (shifts[now] - shifts[was] if shifts else 0.0),
            "r_pu": link.r_pu * factor(changer.r_factors),
            "x_pu": link.x_pu * factor(changer.x_factors),
            "from_end": end,
            "tap_changers": tuple(moved if c.kind == moved.kind else c for c in link.tap_changers),
        }
    )


def at_positions(link: L, positions: Mapping[str, int]) -> L:
    """The same for each kind of changer that is named."""
    for changer in link.tap_changers:
        if changer.kind in positions:
            link = at_position(link, changer, positions[changer.kind])
    return link
