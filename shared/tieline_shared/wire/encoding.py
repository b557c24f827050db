"""Messages as bytes: plain JSON, or JSON with the arrays packed behind it.

A packed body is a little-endian uint32, that many bytes of JSON, and the arrays in the order in
which the JSON names them. There, `{"<f8": 3}` stands for three little-endian float64, and `"<i4"`
and `"<i8"` for integers.
"""

import json
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import validation_faults

JSON = "application/json"
PACKED = "application/vnd.tieline.packed"

_PREFIX_BYTES = 4
_ITEM_BYTES = {"<f8": 8, "<i4": 4, "<i8": 8}

M = TypeVar("M", bound=BaseModel)


def encode(message: BaseModel, media_type: str) -> bytes:
    """Both encodings keep every bit of every float."""
    if media_type == JSON:
        return message.model_dump_json().encode()
    arrays: list[Any] = []

    def set_aside(array: Any) -> dict[str, int]:
        if array.dtype.kind == "f":
            kind = "<f8"
        else:
            kind = "<i4" if array.max(initial=0) < 2**31 else "<i8"
        arrays.append(np.ascontiguousarray(array, kind).data)
        return {kind: array.size}

    head = to_json(message.model_dump(), fallback=set_aside)
    return b"".join([len(head).to_bytes(_PREFIX_BYTES, "little"), head, *arrays])


def decode(model: type[M], body: bytes, media_type: str) -> M:
    """A validated message. Raises `InputError` for anything else."""
    try:
        return _unpack(model, body) if media_type == PACKED else model.model_validate_json(body)
    except ValidationError as error:
        raise InputError(f"Not a valid {model.__name__}.", validation_faults(error)) from None
    except (ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"Not a valid {model.__name__}: {error}.") from None


def _unpack(model: type[M], body: bytes) -> M:
    offset = _PREFIX_BYTES + int.from_bytes(body[:_PREFIX_BYTES], "little")
    head = body[_PREFIX_BYTES:offset]
    if not any(f'"{kind}"'.encode() in head for kind in _ITEM_BYTES) and offset == len(body):
        return model.model_validate_json(head)  # much faster for a result's many small objects

    def take(fields: dict[str, Any]) -> object:
        nonlocal offset
        if len(fields) != 1 or (kind := next(iter(fields))) not in _ITEM_BYTES:
            return fields
        count, start = fields[kind], offset
        if type(count) is not int or not 0 <= count * _ITEM_BYTES[kind] <= len(body) - start:
            raise ValueError("an array runs past the end of the body")
        offset += count * _ITEM_BYTES[kind]
        return np.frombuffer(body, kind, count, start)

    fields = json.loads(head, object_hook=take)
    if offset != len(body):
        raise ValueError("the body's length does not match its arrays")
    return model.model_validate(fields)
