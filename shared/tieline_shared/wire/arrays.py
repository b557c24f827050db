"""NumPy arrays as fields of wire models: JSON lists outside, validated arrays inside."""

from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from tieline_shared.linalg.arrays import Floats, Ints

MAX_ARRAY_LENGTH = 50_000_000


def _flat_array(value: object, kinds: str, what: str) -> NDArray[Any]:
    if not isinstance(value, list | np.ndarray):
        raise ValueError(f"must be a list of {what}")
    if len(value) > MAX_ARRAY_LENGTH:
        raise ValueError(f"has more than {MAX_ARRAY_LENGTH:,} entries")
    # Checked first: NumPy would pad every string of a list to the longest.
    if isinstance(value, list) and not all(issubclass(k, Real) for k in set(map(type, value))):
        raise ValueError(f"must be a flat list of {what}")
    array = np.asarray(value)
    if array.ndim != 1 or (array.size and array.dtype.kind not in kinds):
        raise ValueError(f"must be a flat list of {what}")
    return array


def _vector(value: object) -> Floats:
    array = _flat_array(value, "fiu", "numbers").astype(np.float64)
    if not np.isfinite(array).all():
        raise ValueError("holds NaN or an infinite number")
    return array


def _indices(value: object) -> Ints:
    array = _flat_array(value, "iu", "whole numbers").astype(np.int64)
    if (array < 0).any():
        raise ValueError("holds a negative index")
    return array


_AS_LIST = PlainSerializer(lambda array: array.tolist(), when_used="json")

Vector = Annotated[
    Floats,
    PlainValidator(_vector),
    _AS_LIST,
    WithJsonSchema({"type": "array", "items": {"type": "number"}, "examples": [[0.0, 1.0]]}),
]
Indices = Annotated[
    Ints,
    PlainValidator(_indices),
    _AS_LIST,
    WithJsonSchema({"type": "array", "items": {"type": "integer", "minimum": 0}}),
]
