"""The shape of every exchange: a numbered request, and the reply that belongs to it.

A run is a sequence of steps from 0. An agent's state is a function of its data and of the
requests so far, so sending them again rebuilds an agent that lost it.
"""

from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from tieline_shared.results import BusResult, GeneratorResult, LinkResult
from tieline_shared.schema import Input, Output

PROTOCOL_VERSION = 3

_LONG_ROWS = (BusResult, GeneratorResult, LinkResult)
"""The rows of a result's long tables, which hold nothing nested."""
_COLLECTIONS = (list, tuple, dict)
_SCALARS = frozenset({float, int, bool, str, type(None)})


class Reply(Output):
    """An agent's answer to a step."""

    max_magnitude: ClassVar[float] = 1e50
    """Of any number in it. Far beyond a run that converges, and a product of six is finite."""

    seconds: float = Field(0.0, ge=0)
    """Processor time that the agent spent on it."""


R_co = TypeVar("R_co", bound=Reply, covariant=True)


class Request(Input):
    """One step of a run."""

    operation: ClassVar[str]
    """The last part of the route."""
    reply: ClassVar[type[Reply]]
    sparse: ClassVar[bool] = False
    """Whether it carries interior data, so that `--share boundary` refuses it."""

    step: int = Field(0, ge=0, le=10_000_000)
    """Counts the run's requests from 0. Repeating the last one repeats its reply."""


class Asks(Generic[R_co]):
    """Tells the type checker which reply a request gets."""


def contents(message: object) -> tuple[list[Any], list[NDArray[Any]]]:
    """All that a message holds at any depth, as a flat list, and the arrays among it."""
    values: list[Any] = [message]
    arrays = []
    nested: list[Any] = [message]
    for value in nested:
        if isinstance(value, np.ndarray):
            arrays.append(value)
        elif isinstance(value, list) and value and isinstance(value[0], _LONG_ROWS):
            for row in value:
                values += vars(row).values()
        else:
            fields = value if isinstance(value, _COLLECTIONS) else getattr(value, "__dict__", ())
            parts = fields.values() if isinstance(fields, dict) else fields
            values += parts
            nested += [part for part in parts if type(part) not in _SCALARS]
    return values, arrays


def count_floats(message: object) -> int:
    """The floating-point numbers in a message. Indices and counts are not among them."""
    values, arrays = contents(message)
    in_arrays = sum(array.size for array in arrays if array.dtype.kind == "f")
    return list(map(type, values)).count(float) + in_arrays
