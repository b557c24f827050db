"""Carries out the statements of a case file: assignments, `idx_*` names and `if`."""

from collections.abc import Collection
from typing import Any

import numpy as np

from tieline.formats.matpower.matlab import values
from tieline.formats.matpower.matlab.constants import INDEX_FUNCTIONS
from tieline.formats.matpower.matlab.expressions import MAX_NESTING, Expressions
from tieline.formats.matpower.matlab.scanner import MatlabError, Scanner

_SEPARATORS = (";", ",", "\n")
_ENDS = ("end", "endif", "endfunction", "endfor", "endwhile", "endswitch", "end_try_catch")
_BLOCKS = ("if", "for", "parfor", "while", "switch", "try")
_STOPS = ("", "return", "function")
_FOR_THE_SCREEN = frozenset(
    [
        "beep",
        "clc",
        "clf",
        "close",
        "disp",
        "display",
        "drawnow",
        "echo",
        "fdisp",
        "fflush",
        "format",
        "fprintf",
        "home",
        "more",
        "pause",
        "printf",
        "puts",
        "sprintf",
        "tic",
        "toc",
        "warning",
    ]
)
"""Statements that change no data."""
_SIDE_EFFECTS = frozenset(["assignin", "eval", "evalc", "evalin", "feval", "load", "run"])


class Statements:
    """Runs a file from top to bottom. With no loops and no calls, it always ends."""

    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.expressions = Expressions(scanner)
        self.variables = self.expressions.variables
        self.target: str | None = None
        """The variable or field being assigned, for messages."""

    def run(self) -> list[str]:
        """Fill `variables`, and return the names of the function's outputs, if it is one."""
        self._skip_separators()
        outputs = self._header() if self.scanner.accept("function") else []
        self._block(0)
        if self.scanner.accept("end", "endfunction"):
            self._skip_separators()
        if self.scanner.token.text not in _STOPS:
            raise MatlabError(f"did not expect {self.scanner.token} here")
        return outputs

    def _skip_separators(self) -> None:
        while self.scanner.token.text in _SEPARATORS:
            self.scanner.skip_comment_lines()
            self.scanner.advance()

    def _header(self) -> list[str]:
        scanner = self.scanner
        outputs = self._names() if scanner.accept("[") else [scanner.name()]
        if not scanner.accept("="):
            raise MatlabError("the function returns nothing; write `function mpc = NAME`")
        while scanner.token.text not in ("", ";", "\n"):  # MATLAB goes by the file's name
            scanner.advance()
        return outputs

    def _names(self) -> list[str]:
        names = []
        while not self.scanner.accept("]"):
            names.append("~" if self.scanner.accept("~") else self.scanner.name())
            self.scanner.accept(",")
        return names

    def _block(self, depth: int) -> None:
        scanner = self.scanner
        self._skip_separators()
        while scanner.token.text not in (*_STOPS, *_ENDS, "else", "elseif"):
            if scanner.accept("if"):
                self._if(depth + 1)
            else:
                self._statement()
                if scanner.token.text not in (*_SEPARATORS, *_ENDS, ""):
                    raise MatlabError(f"expected the statement's end, but found {scanner.token}")
                self.target = None
            self._skip_separators()

    def _if(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise MatlabError(f"`if` is nested deeper than the limit of {MAX_NESTING}")
        scanner = self.scanner
        keyword, taken = "if", False
        while keyword not in _ENDS:
            if not taken and (keyword == "else" or self._condition()):
                taken = True
                self._block(depth)
                if scanner.token.text == "return":
                    return
            else:
                self._skip_branch()
            if scanner.token.text in _STOPS:
                raise MatlabError("an `if` has no `end`")
            keyword = scanner.advance().text

    def _condition(self) -> bool:
        value = values.numbers(self.expressions.expression())
        return bool(value.size and value.all())

    def _skip_branch(self) -> None:
        """Pass over statements that are not carried out, whatever they are."""
        blocks = brackets = 0
        after_dot = False
        while text := self.scanner.token.text:
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if not brackets and not after_dot:
                if not blocks and text in (*_ENDS, "else", "elseif"):
                    return
                blocks += (text in _BLOCKS) - (text in _ENDS)
            after_dot = self.scanner.advance().text == "."

    def _statement(self) -> None:
        scanner, start = self.scanner, self.scanner.token
        if scanner.accept("define_constants"):
            for constants in INDEX_FUNCTIONS.values():
                self._define(list(constants), constants)
        elif self._calls(_FOR_THE_SCREEN):
            self._skip_statement()
        elif self._calls({"clear", "clearvars"}):
            self._clear()
        elif scanner.accept("["):
            names = self._names()
            scanner.expect("=")
            function = scanner.name()
            if len(names) > len(INDEX_FUNCTIONS.get(function, ())):
                raise MatlabError(f"{function} cannot give these values here", start.position)
            self._define(names, INDEX_FUNCTIONS.get(function, {}))
        elif start.kind == "name" and start.text not in _BLOCKS and self._assignment():
            return
        else:
            message = f"Tieline does not carry out a statement that starts with {start}"
            raise MatlabError(message, start.position)
        if scanner.accept("("):
            scanner.expect(")")

    def _calls(self, functions: Collection[str]) -> bool:
        """Whether the statement starts with one of these, and no variable has taken its name."""
        name = self.scanner.token.text
        free = name not in self.variables and not self.scanner.assignment_starts()
        return name in functions and free

    def _skip_statement(self) -> None:
        brackets, start = 0, self.scanner.token.position
        while (text := self.scanner.token.text) and (brackets or text not in _SEPARATORS):
            if text in _SIDE_EFFECTS and text not in self.variables:
                raise MatlabError(f"Tieline does not carry out {self.scanner.token}")
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            self.scanner.advance()
        if brackets:
            raise MatlabError("a bracket is never closed", start)

    def _clear(self) -> None:
        self.scanner.advance()
        names = []
        while self.scanner.token.text not in ("", *_SEPARATORS):
            names.append(self.scanner.name())
        for name in list(self.variables) if {"all", "variables"} >= set(names) else names:
            self.variables.pop(name, None)

    def _define(self, names: list[str], constants: dict[str, int]) -> None:
        self.variables.update(zip(names, map(values.scalar, constants.values()), strict=False))

    def _assignment(self) -> bool:
        scanner, expressions = self.scanner, self.expressions
        path = [scanner.name()]
        while len(path) < MAX_NESTING and scanner.accept("."):
            path.append(scanner.name())
        if scanner.token.text not in ("=", "(", "{") or not scanner.equals_on_line():
            return False
        self.target = path[-1]
        owner = self.variables
        for field in path[:-1]:  # structs are copied, since another variable may share them
            inner = owner.get(field, {})
            if not isinstance(inner, dict) and 0 not in values.shape_of(inner):
                raise MatlabError(f"{field} is not a struct")
            owner[field] = expressions.spend(dict(inner) if isinstance(inner, dict) else {})
            owner = owner[field]
        old: Any = owner.get(path[-1], np.zeros((0, 0)))
        if scanner.accept("{"):
            index = expressions.expression()
            scanner.expect("}")
            scanner.expect("=")
            cells = values.with_cell(old, index, expressions.expression())
            owner[path[-1]] = expressions.spend(cells)
            return True
        subscripts = expressions.subscripts(old) if scanner.token.text == "(" else None
        scanner.expect("=")
        literal = scanner.token.text == "["
        new = expressions.expression()
        if subscripts is not None and literal and values.shape_of(new) == (0, 0):
            new = expressions.spend(values.deleted(expressions.spend(old), subscripts))
        elif subscripts is not None:
            new = expressions.spend(values.assigned(old, subscripts, new))
        owner[path[-1]] = new
        return True
