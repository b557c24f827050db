"""Messages as bytes: plain JSON, or JSON with the arrays packed behind it.

A packed body is a little-endian uint32, that many bytes of JSON, and the arrays in the order in
which the JSON names them. There, `{"<f8": 3}` stands for three little-endian float64, and `"<i4"`
and `"<i8"` for integers.
"""

from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json

from tieline_shared.errors import InputError
from tieline_shared.errors.refusals import validation_faults
from tieline_shared.wire.limits import MAX_KEYS, MESSAGES, harmless

JSON = "application/json"
CSV = "text/csv"
PACKED = "application/vnd.tieline.packed"

_PREFIX_BYTES = 4
_ITEM_BYTES = {"<f8": 8, "<i4": 4, "<i8": 8}
_NOT_NUMBERS = frozenset({str, dict, list})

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
    """A validated message whose texts are `harmless`. Raises `InputError` for anything else."""
    try:
        return model.model_validate(_Reader(body, media_type).fields())
    except ValidationError as error:
        raise InputError(f"Not a valid {model.__name__}.", validation_faults(error)) from None
    except (ValueError, OverflowError) as error:
        raise InputError(f"Not a valid {model.__name__}: {error}.") from None


class _Reader:
    """Parses apart from validating, since pydantic would copy its JSON input into each fault."""

    def __init__(self, body: bytes, media_type: str) -> None:
        self._body = self._json = body
        self._offset = len(body)
        if media_type == PACKED:
            self._offset = _PREFIX_BYTES + int.from_bytes(body[:_PREFIX_BYTES], "little")
            self._json = body[_PREFIX_BYTES : self._offset]

    def fields(self) -> object:
        MESSAGES.check(self._json)
        fields = self._read(from_json(self._json))
        if self._offset != len(self._body):
            raise ValueError("the body's length does not match its arrays")
        return fields

    def _read(self, node: Any) -> object:
        """The parser limits the depth."""
        if isinstance(node, str):
            return harmless(node)
        if isinstance(node, dict):
            if len(node) == 1 and (kind := next(iter(node))) in _ITEM_BYTES:
                return self._array(kind, node[kind])
            if len(node) > MAX_KEYS:
                raise ValueError(f"an object has more than {MAX_KEYS:,} keys")
        elif not isinstance(node, list):
            return node
        for key, part in node.items() if isinstance(node, dict) else enumerate(node):
            if type(part) in _NOT_NUMBERS:
                node[key] = self._read(part)
        return node

    def _array(self, kind: str, count: object) -> object:
        start = self._offset
        if type(count) is not int or not 0 <= count * _ITEM_BYTES[kind] <= len(self._body) - start:
            raise ValueError("an array runs past the end of the body")
        self._offset += count * _ITEM_BYTES[kind]
        return np.frombuffer(self._body, kind, count, start)
