"""The shape of every exchange: a numbered request, and the reply that belongs to it.

A run is a sequence of steps from 0. An agent's state is a function of its data and of the
requests so far, so sending them again rebuilds an agent that lost it.
"""

from typing import ClassVar, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from tieline_shared.results import BusResult, GeneratorResult, LinkResult
from tieline_shared.schema import Input, Output

PROTOCOL_VERSION = 2

LONG_ROWS = (BusResult, GeneratorResult, LinkResult)
"""The rows of a result's long tables, which hold nothing nested."""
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


def count_floats(value: object) -> int:
    """The floating-point numbers in a message. Indices and counts are not among them."""
    if isinstance(value, np.ndarray):
        return value.size if value.dtype.kind == "f" else 0
    if isinstance(value, list) and value and isinstance(value[0], LONG_ROWS):
        return sum(list(map(type, vars(row).values())).count(float) for row in value)
    if isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, dict | BaseModel):
        parts = list((value if isinstance(value, dict) else value.__dict__).values())
    else:
        return 0
    kinds = list(map(type, parts))
    nested = () if _SCALARS.issuperset(kinds) else map(count_floats, parts)  # spares result rows
    return kinds.count(float) + sum(nested)
