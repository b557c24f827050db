"""MAT-files of level 5, which MATLAB's `save -v6` and `-v7` write.

SciPy's reader trusts the sizes and type codes in a file, so that a damaged one can crash the
process or fill its memory. A case needs only numbers, text, cells and structs, read here with
every size checked.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tieline.formats.matpower.matlab import case_among
from tieline.formats.matpower.matlab.expressions import MAX_NESTING
from tieline.formats.matpower.matlab.scanner import MAX_NUMBERS, MAX_TOKENS
from tieline.formats.matpower.matlab.values import Opaque
from tieline_shared.errors import InputError
from tieline_shared.storage.text_files import MAX_FILE_BYTES, read_bytes

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR, _OBJECT_REFERENCE = 1, 2, 4, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800

_Element = tuple[int, memoryview]


def mat_fields(path: Path) -> dict[str, Any]:
    """The fields of the case in a MAT-file."""
    return case_among(mat_variables(read_bytes(path), path), path)


def mat_variables(data: bytes, path: Path) -> dict[str, Any]:
    """The variables in the content of a MAT-file."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(
            f"{path}: is not a MAT-file of version 5 to 7; save it in MATLAB or Octave with -v7"
        )
    try:
        with np.errstate(all="ignore"):
            return dict(_Reader(order).variables(memoryview(data)[_HEADER_BYTES:]))
    except _TooLargeError:
        raise InputError(f"{path}: unpacks to more than the limits on size and nesting") from None
    except (ValueError, LookupError, OverflowError, struct.error, zlib.error):
        raise InputError(f"{path}: the MAT-file is damaged or cut short") from None


class _TooLargeError(Exception):
    pass


class _Reader:
    def __init__(self, order: str) -> None:
        self.order = order
        self.left = {"bytes": MAX_FILE_BYTES, "elements": MAX_TOKENS, "numbers": MAX_NUMBERS}

    def spend(self, what: str, amount: int) -> None:
        self.left[what] -= amount
        if self.left[what] <= 0:
            raise _TooLargeError

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self.elements(data):
            if kind == _COMPRESSED:
                unpacker = zlib.decompressobj()
                unpacked = unpacker.decompress(body, self.left["bytes"])
                self.spend("bytes", len(unpacked))
                ((kind, body),) = self.elements(memoryview(unpacked))
            yield self.array((kind, body), 0)

    def elements(self, data: memoryview) -> Iterator[_Element]:
        start = 0
        while start < len(data):
            self.spend("elements", 1)
            kind, size = struct.unpack_from(f"{self.order}II", data, start)
            if kind >> 16:  # a small element shares eight bytes with its tag
                kind, size, body, step = kind & 0xFFFF, kind >> 16, start + 4, 8
            else:
                body, step = start + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if body + size > len(data):
                raise ValueError
            yield kind, data[body : body + size]
            start += step

    def numbers(self, element: _Element) -> Any:
        array = np.frombuffer(element[1], self.order + _NUMBER_TYPES[element[0]])
        self.spend("numbers", array.size)
        return array

    def array(self, element: _Element, depth: int) -> tuple[str, Any]:
        """The name and value of an array."""
        if depth > MAX_NESTING:
            raise _TooLargeError
        if element[0] != _MATRIX:
            raise ValueError
        if not element[1]:
            return "", np.zeros((0, 0))
        first, second, third, *parts = self.elements(element[1])
        flags = int(self.numbers(first)[0])
        kind = flags & 0xFF
        if kind == _OBJECT_REFERENCE:  # has its name where others have their size
            return str(second[1], "latin-1"), Opaque((1, 1))
        shape = tuple(map(int, self.numbers(second)[:MAX_NESTING]))
        value: Any = Opaque(shape)
        if kind == _CELL:
            value = [self.array(part, depth + 1)[1] for part in parts]
        elif kind == _STRUCT and math.prod(shape) == 1:
            width, names = int(self.numbers(parts[0])[0]), bytes(parts[1][1])
            fields = (names[at : at + width].split(b"\0")[0] for at in range(0, len(names), width))
            value = {
                field.decode("latin-1"): self.array(part, depth + 1)[1]
                for field, part in zip(fields, parts[2:], strict=True)
            }
        elif kind == _CHAR and len(shape) == 2:
            value = self.text(parts[0], shape[0]) if all(shape) else ""
        elif kind in _NUMERIC and len(shape) == 2 and not flags & _COMPLEX_FLAG:
            value = self.numbers(parts[0]).astype(float).reshape(shape, order="F")
        return str(third[1], "latin-1"), value

    def text(self, element: _Element, rows: int) -> str | list[str]:
        if element[0] == _UTF8:
            text = str(element[1], "utf-8", "replace")
        else:
            text = self.numbers(element).astype("<u2").tobytes().decode("utf-16-le", "replace")
        self.spend("elements", max(rows, 1))
        return text if rows == 1 else [text[row::rows] for row in range(rows)]
