"""The size of a reply's numbers.

One near the end of the floating-point range would overflow in another region, and be blamed on
that one. So a coordinator refuses a reply beyond its `max_magnitude`, and an agent never sends one.
"""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from tieline_shared.wire.messages import LONG_ROWS, Reply

R = TypeVar("R", bound=Reply)


def largest(value: object) -> float:
    """The largest magnitude of any number in a message."""
    if isinstance(value, np.ndarray):
        return float(max(value.max(initial=0), -value.min(initial=0)))
    parts: Iterable[Any]
    if isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, dict):
        parts = value.values()
    else:
        parts = vars(value).values() if isinstance(value, BaseModel) else ()
    if isinstance(value, list) and value and isinstance(value[0], LONG_ROWS):
        numbers: list[float] = [
            n for row in value for n in vars(row).values() if type(n) in (float, int)
        ]
        return max(max(numbers), -min(numbers))
    most = 0.0
    for part in parts:
        kind = type(part)
        if kind is not str and part is not None:
            size = abs(part) if kind is float or kind is int else largest(part)
            if size > most:
                most = size
    return most


def saturated(reply: R) -> R:
    """The reply with its numbers cut off at its limit.

    Only a diverging run and limits that stand for none get there, and both mean the same after it.
    """
    limit = reply.max_magnitude

    def cut(value: Any) -> Any:
        if isinstance(value, BaseModel):
            return value.model_copy(update=cut(vars(value)))
        if isinstance(value, dict):
            return {key: cut(part) for key, part in value.items()}
        if isinstance(value, list | tuple):
            return type(value)(map(cut, value))
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            return value.clip(-limit, limit)
        return min(max(value, -limit), limit) if isinstance(value, float) else value

    return cut(reply) if largest(reply) > limit else reply
