"""Lightly loaded grids, on which the way to an optimum can decide which one is found.

Their lines make more reactive power than the loads and generators take, so some must be wasted.
"""

from testkit.cases import MATPOWER
from testkit.pglib import PGLIB


def _load(share):
    return f"mpc.bus(:, [PD QD]) = {share} * mpc.bus(:, [PD QD]);"


SEVERAL_OPTIMA = {
    "case9, 60% load, 5 MVAr absorbed": (
        MATPOWER / "case9.m",
        _load(0.6) + "mpc.gen(:, QMIN) = -5;",
    ),
    **{
        f"case39, {share:.0%} load, voltages within 5%": (
            MATPOWER / "case39.m",
            _load(share) + "mpc.bus(:, VMIN) = 0.95; mpc.bus(:, VMAX) = 1.05;",
        )
        for share in (0.4, 0.5)
    },
    **{
        f"case179_goc__api, {share:.0%} load": (PGLIB["179_goc__api"].path, _load(share))
        for share in (0.35, 0.5, 0.6, 0.7)
    },
}
"""A case file, and the statements to add to it."""
