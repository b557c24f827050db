"""MATLAB's values, and the operations on them that case files use.

A value is a two-dimensional array of floats or booleans, a string, a list for a cell array, a
dictionary for a struct, or `Opaque`. Nothing changes a value in place.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tieline.formats.matpower.matlab.scanner import MAX_NUMBERS, MatlabError

Array = NDArray[Any]
Subscript = Array | None
"""None is the bare colon."""


@dataclass(frozen=True)
class Opaque:
    """A value of which only the size is kept, such as a sparse matrix."""

    shape: tuple[int, ...]


def scalar(number: float) -> Array:
    """A 1-by-1 matrix."""
    return np.array([[number]], dtype=float)


def numbers(value: object) -> Array:
    """The value as floats."""
    if not isinstance(value, np.ndarray):
        raise MatlabError("numbers are needed here")
    return value.astype(float, copy=False)


def single(value: object) -> float:
    """The value as one finite float."""
    matrix = numbers(value)
    if matrix.size != 1 or not math.isfinite(matrix.item()):
        raise MatlabError("one finite number is needed here")
    return float(matrix.item())


def checked_shape(*sizes: float) -> tuple[int, ...]:
    """The shape of a matrix about to be made."""
    if not max(*sizes, math.prod(sizes)) <= MAX_NUMBERS:
        raise MatlabError(f"a matrix exceeds the limit of {MAX_NUMBERS:,} numbers")
    return tuple(max(int(size), 0) for size in sizes)


def _size(matrix: Array) -> str:
    return "-by-".join(map(str, matrix.shape))


_ELEMENTWISE: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "&&": np.logical_and,
    "|": np.logical_or,
    "||": np.logical_or,
}


def binary(operator: str, left: object, right: object) -> Array:
    """Apply an operator. Of matrix algebra, only outer products are supported."""
    a, b = numbers(left), numbers(right)
    elementwise = {
        "*": 1 in (a.size, b.size) or a.shape[1] == b.shape[0] == 1,
        "/": b.size == 1,
        "^": a.size == b.size == 1,
    }
    if not elementwise.get(operator, True):
        raise MatlabError(f"{operator} on matrices is not supported; is .{operator} meant?")
    return _broadcast(_ELEMENTWISE[operator.lstrip(".")], a, b)


def _broadcast(function: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
    try:
        checked_shape(*np.broadcast_shapes(a.shape, b.shape))
    except ValueError:
        raise MatlabError(f"the sizes {_size(a)} and {_size(b)} do not agree") from None
    return function(a, b)


def span(start: object, step: object, stop: object) -> Array:
    """The row start:step:stop."""
    first, stride, last = single(start), single(step), single(stop)
    (count,) = checked_shape(max((last - first) / stride + 1 + 1e-10, 0) if stride else 0)
    return (first + stride * np.arange(count, dtype=float))[None, :]


def joined(parts: Sequence[Any], axis: int) -> Any:
    """Values side by side (axis 1) or above one another (axis 0)."""
    parts = [part for part in parts if not isinstance(part, np.ndarray) or part.size]
    if len(parts) < 2:
        return parts[0] if parts else np.zeros((0, 0))
    if all(isinstance(part, str | list) for part in parts):
        checked_shape(sum(map(len, parts)))
        if axis == 1 and all(isinstance(part, str) for part in parts):
            return "".join(parts)
        return [item for part in parts for item in (part if isinstance(part, list) else [part])]
    checked_shape(sum(numbers(part).size for part in parts))
    if len({part.shape[1 - axis] for part in parts}) > 1:
        raise MatlabError("the parts of a matrix do not fit together")
    return np.concatenate(parts, axis=axis)


def _positions(subscript: Subscript, length: int, *, may_grow: bool = False) -> Array:
    if subscript is None:
        return np.arange(length)
    flat = subscript.ravel(order="F")
    flat = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    wrong = flat[
        (flat < 1) | (flat != np.round(flat)) | (flat > (MAX_NUMBERS if may_grow else length))
    ]
    if wrong.size:
        raise MatlabError(f"the index {wrong[0]:g} is not a whole number from 1 to {length}")
    return flat.astype(np.int64) - 1


def indexed(matrix: Array, subscripts: Sequence[Subscript]) -> Array:
    """matrix(subscripts)."""
    if len(subscripts) == 2:
        rows, columns = map(_positions, subscripts, matrix.shape)
        checked_shape(len(rows), len(columns))
        return np.asarray(matrix[np.ix_(rows, columns)])
    (subscript,) = subscripts
    picked: Array = matrix.ravel(order="F")[_positions(subscript, matrix.size)]
    if subscript is None:
        return picked[:, None]
    if 1 in matrix.shape and matrix.size > 1 and 1 in subscript.shape:
        return picked[None, :] if len(matrix) == 1 else picked[:, None]
    if subscript.dtype == bool:
        return picked[None, :] if len(subscript) == 1 else picked[:, None]
    return picked.reshape(subscript.shape, order="F")


def assigned(matrix: Array, subscripts: Sequence[Subscript], value: object) -> Array:
    """The matrix after matrix(subscripts) = value, grown with zeros where needed."""
    new = numbers(value)
    kind = np.result_type(matrix, np.asarray(value))
    if len(subscripts) == 1:
        flat = matrix.ravel(order="F")[None, :]
        column = matrix.shape[1] == 1 < len(matrix)
        if len(matrix) > 1 and not column:
            _positions(subscripts[0], matrix.size)  # only a vector can grow by one index
        flat = assigned(flat, [scalar(1), subscripts[0]], np.ravel(np.asarray(value), "F")[None, :])
        if flat.size == matrix.size:
            return flat.reshape(matrix.shape, order="F")
        return flat.T if column else flat
    extent = new.shape if matrix.shape == (0, 0) else matrix.shape
    rows, columns = (
        _positions(s, n, may_grow=True) for s, n in zip(subscripts, extent, strict=True)
    )
    block = checked_shape(len(rows), len(columns))
    if new.size != 1 and [n for n in new.shape if n != 1] != [n for n in block if n != 1]:
        raise MatlabError(f"a {_size(new)} value does not fit {block[0]}-by-{block[1]} places")
    reach = (rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    result: Array = np.zeros(checked_shape(*map(max, reach, matrix.shape)), dtype=kind)
    result[: matrix.shape[0], : matrix.shape[1]] = matrix
    result[np.ix_(rows, columns)] = new if new.size == 1 else new.reshape(block)
    return result


def deleted(matrix: Array, subscripts: Sequence[Subscript]) -> Array:
    """The matrix after matrix(subscripts) = []."""
    if len(subscripts) == 1 and 1 in matrix.shape:
        axis, subscript = int(len(matrix) == 1), subscripts[0]
    elif len(subscripts) == 2 and any(subscript is None for subscript in subscripts):
        axis = int(subscripts[1] is not None)
        subscript = subscripts[axis]
    else:
        raise MatlabError("only whole rows or columns can be deleted")
    return np.delete(matrix, _positions(subscript, matrix.shape[axis]), axis=axis)


def _each(function: Callable[[Array], Array]) -> Callable[[object], Array]:
    return lambda value: function(numbers(value))


def _reduction(function: Callable[..., Array]) -> Callable[[object], Array]:
    return _each(lambda a: function(a, axis=int(len(a) == 1), keepdims=True))


def _extreme(function: np.ufunc) -> Callable[..., Array]:
    def extreme(a: object, b: object = None) -> Array:
        if b is None:
            return _reduction(function.reduce)(a) if numbers(a).size else numbers(a)
        return _broadcast(function, numbers(a), numbers(b))

    return extreme


def _filled(fill: float | bool) -> Callable[..., Array]:
    def filled(rows: object = None, columns: object = None) -> Array:
        if rows is None:
            return np.full((1, 1), fill)
        if columns is None and numbers(rows).size == 2:
            rows, columns = map(scalar, numbers(rows).flat)
        return np.full(
            checked_shape(single(rows), single(rows if columns is None else columns)), fill
        )

    return filled


def shape_of(value: object) -> tuple[int, ...]:
    """Rows and columns. A cell array counts as a column."""
    if isinstance(value, str | list):
        return (1, len(value)) if isinstance(value, str) else (len(value), 1)
    return getattr(value, "shape", (1, 1))


def _size_function(value: object, dimension: object = None) -> Array:
    sizes = np.array([shape_of(value)], dtype=float)
    return sizes if dimension is None else indexed(sizes, [numbers(dimension)])


def _find(matrix: Array) -> Array:
    found = np.flatnonzero(matrix.ravel(order="F"))[:, None] + 1.0
    return found.T if len(matrix) == 1 else found


def _repmat(value: object, rows: object, columns: object) -> Array:
    matrix, copies = numbers(value), checked_shape(single(rows), single(columns))
    checked_shape(*(size * count for size, count in zip(matrix.shape, copies, strict=True)))
    return np.tile(matrix, copies)


def _sparse(*arguments: object) -> Opaque:
    sizes = arguments if len(arguments) == 2 else arguments[3:5]
    return Opaque(tuple(int(single(size)) for size in sizes) or (1, 1))


def _struct(*arguments: Any) -> dict[str, Any]:
    if len(arguments) % 2 or not all(isinstance(name, str) for name in arguments[::2]):
        raise MatlabError("struct takes pairs of name and value")
    return dict(zip(arguments[::2], arguments[1::2], strict=True))


def _cell(rows: object, columns: object) -> list[str]:
    return [""] * math.prod(checked_shape(single(rows), single(columns)))


def with_cell(cells: object, index: object, value: object) -> list[Any]:
    """The cell array after cells{index} = value."""
    items = list(cells) if isinstance(cells, list) else []
    (position,) = _positions(scalar(single(index)), len(items), may_grow=True)
    items += [""] * (position + 1 - len(items))
    items[position] = value
    return items


_AS_IN_NUMPY = (
    *("abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "acos", "asin", "atan"),
    *("floor", "ceil", "sign", "isinf", "isnan", "isfinite", "deg2rad", "rad2deg"),
)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _each(getattr(np, name)) for name in _AS_IN_NUMPY},
    **{name: _reduction(getattr(np, name)) for name in ("sum", "any", "all")},
    **dict.fromkeys(("Inf", "inf"), _filled(np.inf)),
    **dict.fromkeys(("NaN", "nan"), _filled(np.nan)),
    "zeros": _filled(0.0),
    "ones": _filled(1.0),
    "true": _filled(True),
    "false": _filled(False),
    "pi": lambda: scalar(np.pi),
    "eps": lambda: scalar(2.0**-52),
    "round": _each(lambda a: np.trunc(a + np.copysign(0.5, a))),
    "min": _extreme(np.fmin),
    "max": _extreme(np.fmax),
    "find": _each(_find),
    "ismember": lambda a, b: np.isin(numbers(a), numbers(b)),
    "size": _size_function,
    "numel": lambda value: scalar(math.prod(shape_of(value))),
    "length": lambda value: scalar(max(shape_of(value)) * all(shape_of(value))),
    "isempty": lambda value: np.array([[0 in shape_of(value)]]),
    "repmat": _repmat,
    "sparse": _sparse,
    "struct": _struct,
    "cell": _cell,
}
"""All that a file can call."""
