"""Evaluates MATLAB expressions while reading them."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from tieline.formats.matpower.matlab import values
from tieline.formats.matpower.matlab.constants import DC_LINE_COLUMNS
from tieline.formats.matpower.matlab.scanner import MatlabError, Scanner
from tieline.formats.matpower.matlab.values import Subscript

MAX_NESTING = 32
"""Of brackets, signs and `if` blocks. Public cases need 5."""
MAX_WORK = 300_000_000
"""Numbers computed or copied by all statements together."""
_WORK_PER_ITEM = 5
"""Copying an item of a struct or cell array takes as long as this many numbers."""

_LEVELS = ("||", "&&", "|", "&", "== ~= != < <= > >=", ":", "+ -", "* / .* ./", "~ !", "^ .^")
_PRECEDENCE = {symbol: level for level, row in enumerate(_LEVELS) for symbol in row.split()}
_SIGN = _PRECEDENCE.pop("~")
del _PRECEDENCE["!"]

_Row = tuple[int, list[Any]]
"""Where a row of a matrix starts, and its cells."""


class Expressions:
    """Reads expressions from a scanner, with the variables that they may use."""

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.variables: dict[str, Any] = {}
        self._ends: list[int] = []
        self._nesting = 0
        self._work = 0

    def spend(self, value: Any) -> Any:
        """Count a value towards the limit on work."""
        if isinstance(value, dict | list):
            self._work += _WORK_PER_ITEM * len(value)
        elif not isinstance(value, values.Opaque):
            self._work += math.prod(values.shape_of(value))
        if self._work > MAX_WORK:
            raise MatlabError(f"the statements exceed the limit of {MAX_WORK:,} operations")
        return value

    def expression(self, level: int = 0, *, in_matrix: bool = False) -> Any:
        """The value of an expression whose operators bind at least as tightly as `level`."""
        self._nesting += 1
        if self._nesting > MAX_NESTING:
            raise MatlabError(f"the expression is nested deeper than the limit of {MAX_NESTING}")
        scanner = self.scanner
        value = self._signed(level, in_matrix)
        while (binds := _PRECEDENCE.get(operator := scanner.token.text, -1)) >= level:
            sign = operator in "+-" and scanner.token.spaced and not scanner.space_follows()
            if in_matrix and sign:  # [1 -2] has two cells
                break
            scanner.advance()
            right = self.expression(binds + 1, in_matrix=in_matrix)
            if operator != ":":
                value = values.binary(operator, value, right)
            elif scanner.accept(":"):
                value = values.span(value, right, self.expression(binds + 1, in_matrix=in_matrix))
            else:
                value = values.span(value, values.scalar(1), right)
            self.spend(value)
            if binds > _SIGN >= level:  # a' after a power transposes the power
                value = self._transposed(value)
        self._nesting -= 1
        return value

    def _signed(self, level: int, in_matrix: bool) -> Any:
        if self.scanner.token.text not in ("+", "-", "~", "!"):
            operand = self._operand(in_matrix)
            return operand if level > _PRECEDENCE["^"] else self._transposed(operand)
        sign = self.scanner.advance().text
        operand = values.numbers(self.expression(max(level, _SIGN), in_matrix=in_matrix))
        return self.spend(operand if sign == "+" else -operand if sign == "-" else operand == 0)

    def _transposed(self, value: Any) -> Any:
        while self.scanner.accept("'", ".'"):
            value = value.T if isinstance(value, np.ndarray) else value
        return value

    def _operand(self, in_matrix: bool) -> Any:
        scanner = self.scanner
        if scanner.token.text in ("[", "{"):
            return self.spend(self._brackets())
        token = scanner.advance()
        if token.kind == "number":
            return values.scalar(float(token.text.lower().replace("d", "e")))
        if token.kind == "string":
            return token.text[1:-1].replace(token.text[0] * 2, token.text[0])
        if token.text == "(":
            value = self.expression()
            scanner.expect(")")
            return value
        if token.text == "end" and self._ends:
            return values.scalar(self._ends[-1])
        if token.kind != "name":
            raise MatlabError(f"expected a value, but found {token}", token.position)
        if token.text not in self.variables:
            return self.spend(self._call(token.text, token.position, in_matrix))
        value = self.variables[token.text]
        while scanner.accept("."):
            field = scanner.name()
            if not isinstance(value, dict) or field not in value:
                raise MatlabError(f"there is no field {field!r} at this point")
            value = value[field]
        if self._opens(in_matrix):
            subscripts = self.subscripts(value)
            if len(subscripts) == 1:  # flattening copies the matrix
                self.spend(value)
            value = self.spend(values.indexed(value, subscripts))
        return value

    def _opens(self, in_matrix: bool) -> bool:
        return self.scanner.token.text == "(" and not (in_matrix and self.scanner.token.spaced)

    def _call(self, name: str, position: int, in_matrix: bool) -> Any:
        function = _FUNCTIONS.get(name)
        if function is None:
            message = f"{name!r:.60} is neither a variable nor a function that Tieline evaluates"
            raise MatlabError(message, position)
        arguments: list[Any] = []
        if self._opens(in_matrix):
            self.scanner.advance()
            while not self.scanner.accept(")"):
                if arguments:
                    self.scanner.expect(",")
                arguments.append(self.spend(self.expression()))
        try:
            return function(*arguments)
        except TypeError:
            raise MatlabError(f"this form of {name} is not supported", position) from None

    def subscripts(self, value: Any) -> list[Subscript]:
        """Read one or two subscripts in parentheses, in which `end` refers to `value`."""
        if not isinstance(value, np.ndarray):
            raise MatlabError("only matrices of numbers can be indexed")
        scanner = self.scanner
        scanner.expect("(")
        first = self._subscript(len(value) if self._two_subscripts() else value.size)
        found = [first, self._subscript(value.shape[1])] if scanner.accept(",") else [first]
        scanner.expect(")")
        return found

    def _two_subscripts(self) -> bool:
        """Look ahead for a comma, since `end` means something else in a lone subscript."""
        scanner = self.scanner
        place, depth = (scanner.token, scanner.position), 0
        while depth >= 0 and scanner.token.text and (depth or scanner.token.text != ","):
            text = scanner.advance().text
            depth += (text in ("(", "[")) - (text in (")", "]"))
        scanner.token, scanner.position = place
        return depth == 0

    def _subscript(self, end: int) -> Subscript:
        if self.scanner.accept(":"):
            return None
        self._ends.append(end)
        subscript = self.spend(self.expression())
        self._ends.pop()
        return subscript if isinstance(subscript, np.ndarray) else values.numbers(subscript)

    def _brackets(self) -> Any:
        """A matrix or a cell array. The scanner stands on its opening bracket."""
        scanner, opening = self.scanner, self.scanner.token
        closing = "]" if opening.text == "[" else "}"
        rows: list[_Row] = []
        plain = True
        while scanner.token.text != closing:
            if closing == "]":
                rows += scanner.plain_rows()
            scanner.advance()
            start, cells = scanner.token.position, []
            while scanner.token.text not in (";", "\n", closing):
                if not scanner.token.text or scanner.assignment_starts():
                    raise MatlabError(f"this {opening} is never closed", opening.position)
                cells.append(self.expression(in_matrix=True))
                ends_cell = scanner.token.spaced or scanner.token.text in (";", "\n", closing, "")
                if not scanner.accept(",") and not ends_cell:
                    raise MatlabError(f"did not expect {scanner.token} in a matrix")
            if closing == "]" and all(map(_is_number, cells)):
                cells = [cell.item() for cell in cells]
            else:
                plain = False
            if cells:
                rows.append((start, cells))
        scanner.advance()
        if closing == "}":
            return [cell for _, cells in rows for cell in cells]
        if plain:
            return _matrix(rows)
        blocks = ([values.scalar(c) if isinstance(c, float) else c for c in row] for _, row in rows)
        return values.joined([self.spend(values.joined(row, 1)) for row in blocks], 0)


def _is_number(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.size == 1 and value.dtype == float


def _matrix(rows: list[_Row]) -> Any:
    widths = Counter(len(cells) for _, cells in rows)
    if len(widths) > 1:
        usual = widths.most_common(1)[0][0]
        odd = [(n, at, len(cells)) for n, (at, cells) in enumerate(rows, 1) if len(cells) != usual]
        raise RaggedMatrixError(usual, odd)
    return np.array([cells for _, cells in rows], dtype=float) if rows else np.zeros((0, 0))


class RaggedMatrixError(MatlabError):
    """Rows of different lengths. `odd` has the row, position and length of the unusual ones."""

    def __init__(self, usual: int, odd: list[tuple[int, int, int]]) -> None:
        super().__init__("the rows of a matrix differ in length", odd[0][1])
        self.usual, self.odd = usual, odd


def _toggle_dcline(case: Any, state: Any) -> Any:
    if not isinstance(state, str) or state.lower() != "on":
        raise MatlabError("DC lines are always on here; set their status to 0 to leave them out")
    return case


_FUNCTIONS: dict[str, Callable[..., Any]] = values.FUNCTIONS | {
    "idx_dcline": lambda: {name: values.scalar(n) for name, n in DC_LINE_COLUMNS.items()},
    "toggle_dcline": _toggle_dcline,
}
