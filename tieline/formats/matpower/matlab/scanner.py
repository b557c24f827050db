"""MATLAB's tokens, read on demand, with a short cut for rows of plain numbers."""

import re
from typing import NamedTuple

MAX_TOKENS = 2_000_000
"""A row of plain numbers counts as one. The largest public case needs a quarter of this."""
MAX_NUMBERS = 20_000_000
"""In the file, and in any computed matrix. The largest public case has 3 million."""

_TOKEN = re.compile(
    r"""(?P<space>(?:[ \t\f\v\u00a0]++|\.\.\.[^\n]*+\n?(?:[ \t]*+%[^\n]*+\n)*+|[%\#][^\n]*+)*+)
    (?:(?P<number>(?:\d++(?:\.(?![*/^']|\.\.)\d*+)?|\.\d++)(?:[eEdD][-+]?\d++)?(?!\w|\.\d))
      |(?P<name>[A-Za-z_]\w*+)
      |(?P<symbol>\.[*/^']|[=~!<>]=|&&|\|\||\d[\w.]*+|.|\n|\Z))""",
    re.VERBOSE | re.ASCII,
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_PLAIN_ROW = re.compile(r"([-+0-9.eEInf \t,]{0,100000}+)(?:;?[ \t]*+(?:%[^\n]*+)?\n|;|(?=\]))")
_COMMENT_LINES = re.compile(r"(?:[ \t]*+[%#][^\n]*+\n)*+")
_ASSIGNMENT = re.compile(r"[A-Za-z][\w.]*+ *+=(?!=)")
_EQUALS = re.compile(r"[^\n]*?(=|\.\.\.)")
_EMPTY_CELL = re.compile(r",\s*,")
_DECIMAL_COMMAS = re.compile(r"\s*+(?:[-+]?\d++(?:,\d++)?(?:[eE][-+]?\d++)?(?:\s++|$)){3,}+")
_BLOCK_COMMENT = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)


class MatlabError(Exception):
    """Something that is wrong or not supported, at the scanner's place unless it says where."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position


class Token(NamedTuple):
    """`kind` is number, name, string or symbol. The end of the file is an empty symbol."""

    kind: str
    text: str
    position: int
    spaced: bool
    """Whether a space precedes it, which separates cells in a matrix."""

    def __str__(self) -> str:
        ends = {"": "the end of the file", "\n": "the end of the line"}
        return ends.get(self.text) or repr(self.text[:40])


class Scanner:
    """Stands on one token, and has read nothing beyond it."""

    def __init__(self, text: str) -> None:
        self.text = _without_block_comments(text)
        self.token = Token("symbol", "\n", 0, False)
        self.position = 0
        self._tokens = 0
        self._numbers = 0

    def line(self, position: int) -> int:
        """The line of a position, from 1."""
        return self.text.count("\n", 0, position) + 1

    def advance(self) -> Token:
        """Step to the next token, and return the one just left."""
        left = self.token
        match = _TOKEN.match(self.text, self.position)
        assert match is not None
        assert match.lastgroup is not None
        kind, start, spaced = match.lastgroup, match.end("space"), bool(match["space"])
        text = match[kind]
        transposes = not spaced and (left.kind != "symbol" or left.text in (")", "]", "}", "'"))
        if text == '"' or (text == "'" and not transposes):
            if not (string := _STRING.match(self.text, start)):
                raise MatlabError("a quotation mark is not closed", start)
            kind, text = "string", string[0]
        self.token, self.position = Token(kind, text, start, spaced), start + len(text)
        self._count(0)
        return left

    def skip_comment_lines(self) -> None:
        """Those that follow a line's end, if that is the token. Some cases have 50,000."""
        if self.token.text == "\n" and (lines := _COMMENT_LINES.match(self.text, self.position)):
            self.position = lines.end()

    def accept(self, *texts: str) -> bool:
        """Step over the token if it is one of these."""
        return self.token.text in texts and bool(self.advance())

    def expect(self, text: str) -> None:
        """Step over a token that must be there."""
        if not self.accept(text):
            raise MatlabError(f"expected {text!r}, but found {self.token}")

    def name(self) -> str:
        """Step over a name that must be there."""
        if self.token.kind != "name":
            raise MatlabError(f"expected a name, but found {self.token}")
        return self.advance().text

    def space_follows(self) -> bool:
        """Whether a space comes right after the token."""
        return self.text.startswith((" ", "\t", "\u00a0", "..."), self.position)

    def assignment_starts(self) -> bool:
        """Whether a statement such as `mpc.gen = [` starts at the token."""
        return _ASSIGNMENT.match(self.text, self.token.position) is not None

    def equals_on_line(self) -> bool:
        """Whether an equals sign or a continuation comes before the line ends."""
        return _EQUALS.match(self.text, self.token.position) is not None

    def plain_rows(self) -> list[tuple[int, list[float]]]:
        """Read on through rows of plain numbers, with their positions. Call at a row's start."""
        rows = []
        while (match := _PLAIN_ROW.match(self.text, self.position)) and match[0]:
            row = match[1]
            if "," in row:
                if _DECIMAL_COMMAS.fullmatch(row):
                    raise MatlabError("write decimal points, not decimal commas", self.position)
                if _EMPTY_CELL.search(row):
                    break
                row = row.replace(",", " ")
            try:
                numbers = list(map(float, row.split()))
            except ValueError:
                break
            if numbers:
                rows.append((self.position, numbers))
            self.position = match.end()
            self._count(len(numbers))
        return rows

    def _count(self, numbers: int) -> None:
        self._tokens += 1
        self._numbers += numbers
        if self._tokens > MAX_TOKENS or self._numbers > MAX_NUMBERS:
            raise MatlabError(
                f"the file exceeds the limit of {MAX_TOKENS:,} rows and tokens, "
                f"or of {MAX_NUMBERS:,} numbers",
                self.position,
            )


def _without_block_comments(text: str) -> str:
    """The text with the lines from %{ to %} emptied. Blocks nest."""
    if "%{" not in text and "#{" not in text:
        return text
    pieces, depth, start = [], 0, 0
    for mark in _BLOCK_COMMENT.finditer(text):
        if mark[1] == "{":
            if depth == 0:
                pieces.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth and not (depth := depth - 1):
            pieces.append("\n" * text.count("\n", start, mark.end()))
            start = mark.end()
    return "".join(pieces) + ("" if depth else text[start:])
