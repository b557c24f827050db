"""The physics of one element each, in per unit. Those of branches also take NumPy arrays."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

Values = Sequence[Any]


def polynomial(x: Values, p: Values) -> Values:
    """By Horner's rule, with the highest order first."""
    total = p[0]
    for coefficient in p[1:]:
        total = total * x[0] + coefficient
    return [total]


def shunt(x: Values, p: Values) -> Values:
    """The power that an admittance g + jb draws: (g − jb)·v²."""
    (v,), (g, b) = x, p
    return [g * v**2, -b * v**2]


def branch(x: Values, p: Values) -> Values:
    """Power into a branch at each end, and the square of each end's loading.

    Behind the transformer, the from end has voltage u = v_f/tap and leads by
    d = θ_f − θ_t − shift. With series admittance y = g + jb and charging c at each end,

        S_f = (conj(y) − j·c_f)·u²   − conj(y)·u·v_t·e^(+jd)
        S_t = (conj(y) − j·c_t)·v_t² − conj(y)·u·v_t·e^(−jd)

    Where the ends of some branches differ, more parameters follow; see `_with_ends`.
    """
    va_from, va_to, vm_from, vm_to = x
    shift, per_tap, g, b, charging_from, charging_to = p[:6]
    u, d = vm_from * per_tap, va_from - va_to - shift
    maths = np if isinstance(d, np.ndarray) else ca
    cos, sin = u * vm_to * maths.cos(d), u * vm_to * maths.sin(d)
    p_from = g * u**2 - g * cos - b * sin
    q_from = b * cos - g * sin - (b + charging_from) * u**2
    p_to = g * vm_to**2 - g * cos + b * sin
    q_to = b * cos + g * sin - (b + charging_to) * vm_to**2
    return _with_ends([p_from, q_from, p_to, q_to], vm_from, vm_to, p)


def loop(x: Values, p: Values) -> Values:
    """As `branch`, from a bus to itself. Only its charging, tap and shift draw power."""
    return branch([0.0, 0.0, x[0], x[0]], p)


def _with_ends(powers: Values, vm_from: Any, vm_to: Any, p: Values) -> Values:
    """The powers, and each end's |S|²/rate².

    Ends that differ add their conductances and their own ratings. One on current scales with v.
    """
    p_from, q_from, p_to, q_to = powers
    per_from = per_to = p[6]
    if len(p) > 7:
        g_from, g_to, per_to, by_current_from, by_current_to = p[7:]
        p_from, p_to = p_from + g_from * (vm_from * p[1]) ** 2, p_to + g_to * vm_to**2
        per_from = per_from / (1 + by_current_from * (vm_from**2 - 1))
        per_to = per_to / (1 + by_current_to * (vm_to**2 - 1))
    loadings = (p_from**2 + q_from**2) * per_from, (p_to**2 + q_to**2) * per_to
    return [p_from, q_from, p_to, q_to, *loadings]


def coupler(x: Values, p: Values) -> Values:
    """As `branch`, for an impedance z = r + jx so small that 1/z would drown the rest in rounding.

    The series power S behind the transformer is a variable. Two more outputs tie it to the
    voltages: u² − u·v_t·e^(jd) − conj(z)·S = 0. The far end gets S less z·|S|²/u².
    """
    va_from, va_to, vm_from, vm_to, p_series, q_series = x
    shift, per_tap, r, reactance, charging_from, charging_to = p[:6]
    u, d = vm_from * per_tap, va_from - va_to - shift
    maths = np if isinstance(d, np.ndarray) else ca
    current_squared = (p_series**2 + q_series**2) / u**2
    q_from = q_series - charging_from * u**2
    p_to = r * current_squared - p_series
    q_to = reactance * current_squared - q_series - charging_to * vm_to**2
    return [
        *_with_ends([p_series, q_from, p_to, q_to], vm_from, vm_to, p),
        u * (u - vm_to * maths.cos(d)) - r * p_series - reactance * q_series,
        reactance * p_series - r * q_series - u * vm_to * maths.sin(d),
    ]


def far_end(x: Values, p: Values) -> Values:
    """The square of the loading at a tie's to end, from its from half as `branch` takes it."""
    _, per_tap, g, b, charging, _, per_rate_squared = p
    p_from, q_from, *_ = branch(x, p)
    u, squared = x[2] * per_tap, g**2 + b**2
    series = p_from, q_from + charging * u**2
    return [_arriving(u, *series, 2 * g / squared, -2 * b / squared, charging) * per_rate_squared]


def far_end_of_coupler(x: Values, p: Values) -> Values:
    """The same from the from end's voltage and the series power."""
    _, per_tap, r, reactance, charging, _, per_rate_squared = p
    return [_arriving(x[0] * per_tap, *x[1:], 2 * r, 2 * reactance, charging) * per_rate_squared]


def _arriving(*values: Any) -> Any:
    """|S|² beyond r + jx and the charging there, where p + jq enters at the voltage u."""
    u, p, q, r, x, charging = values
    current_squared = (p**2 + q**2) / u**2
    far_squared = u**2 - 2 * (r * p + x * q) + (r**2 + x**2) * current_squared
    return (p - r * current_squared) ** 2 + (q - x * current_squared + charging * far_squared) ** 2


def converter(x: Values, p: Values) -> Values:
    """What a storage unit's impedance r + jx takes, and the square of its loading."""
    (power, reactive, v), (r, reactance, per_rate_squared) = x, p
    squared = power**2 + reactive**2
    return [-r * squared / v**2, -reactance * squared / v**2, squared * per_rate_squared]


def tie_angle(x: Values, p: Values) -> Values:
    """The angle across a whole tie, from its from half.

    Both halves carry the same series current, so the far bus has 2·V_mid − V_from/tap. Turned so
    that V_from/tap is the real number u, that is 2·v_mid·e^(−jd) − u.
    """
    va_from, va_mid, vm_from, vm_mid = x
    shift, per_tap = p
    d = va_from - va_mid - shift
    return [shift + ca.atan2(2 * vm_mid * ca.sin(d), 2 * vm_mid * ca.cos(d) - vm_from * per_tap)]
