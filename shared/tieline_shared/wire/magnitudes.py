"""The size of a reply's numbers.

One near the end of the floating-point range would overflow in another region, and be blamed on
that one. So a coordinator refuses a reply beyond its `max_magnitude`, and an agent never sends one.
"""

from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from tieline_shared.wire.messages import Reply, contents

R = TypeVar("R", bound=Reply)


def largest(message: object) -> float:
    """The largest magnitude of any number in a message."""
    values, arrays = contents(message)
    numbers = [0.0, *[value for value in values if type(value) is float or type(value) is int]]
    for array in arrays:
        if array.size:
            numbers += (float(array.max()), float(array.min()))
    return max(max(numbers), -min(numbers))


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
