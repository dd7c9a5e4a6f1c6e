"""The small part of MATLAB that MATPOWER cases are written in. It is parsed, never run."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dnr_pymoo.common.arrays import Array
from dnr_pymoo.common.capacity import MOST_NESTING, MOST_ROWS

Names = dict[str, Array]  # every value is a matrix; a struct's field goes by its dotted name

STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_PIECE = re.compile(rf"{STRING}|\.\.\.[^\n]*\n?|[%#][^\n]*|[\[({{]|[\])}}]|[;,\n]")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%([{}])[ \t]*$")
_NUMBER = r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_TOKEN = re.compile(rf"(\s*)({_NUMBER}|[A-Za-z]\w*(?:\.[A-Za-z]\w*)*|\.[*/^]|\S)", re.ASCII)
_PLAIN_ROW = re.compile(r"[\d\s.,eE+-]*", re.ASCII)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
_FUNCTIONS: dict[str, Callable[[Array], Array]] = {
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_CONTINUED = "\v"  # stands for the line end after "...", so that lines can still be counted


class NotUnderstood(Exception):
    """The reason, and how many lines into the statement it lies."""

    def __init__(self, reason: str, offset: int = 0) -> None:
        super().__init__(reason)
        self.offset = offset


def statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the number of its first line."""
    text = _without_block_comments(text.replace(_CONTINUED, " ")) + "\n"
    parts: list[str] = []
    depth = 0  # of brackets
    position = 0
    line = first_line = 1
    for match in _PIECE.finditer(text):
        piece = match[0]
        parts.append(text[position : match.start()])
        position = match.end()
        if piece.endswith("\n"):
            line += 1
        if piece in (";", ",", "\n") and depth <= 0:
            if statement := "".join(parts).strip():
                yield first_line, statement
            parts = []
            depth = 0
            first_line = line
        elif piece.startswith("..."):
            parts.append(_CONTINUED)
        elif piece[0] not in "%#":
            if piece in "[({":
                depth += 1
            elif piece in "])}":
                depth -= 1
            parts.append(piece)
    if statement := "".join(parts).strip():
        yield first_line, statement


def _without_block_comments(text: str) -> str:
    lines = text.split("\n")
    depth = 0
    for number, line in enumerate(lines):
        mark = _BLOCK_COMMENT.match(line)
        if depth or mark:
            lines[number] = ""
        if mark:
            depth = max(depth + (1 if mark[1] == "{" else -1), 0)
    return "\n".join(lines)


def matrix_literal(text: str, names: Names) -> tuple[Array, list[int]] | None:
    """The value of `[...]` and each row's line within it, or None if the text is some other expression."""
    if not (text.startswith("[") and text.endswith("]")) or "[" in text[1:]:
        return None
    rows: list[list[float]] = []
    offsets = []
    offset = 0
    for line in text[1:-1].split("\n"):
        for row in filter(str.strip, line.split(";")):
            try:
                rows.append(_row(row, names))
            except NotUnderstood as error:
                raise NotUnderstood(str(error), offset) from None
            offsets.append(offset)
            if len(rows[-1]) != len(rows[0]):
                raise NotUnderstood(f"this row has {len(rows[-1])} values and the first has {len(rows[0])}", offset)
            if len(rows) > MOST_ROWS:
                raise NotUnderstood(f"the matrix has more rows than the limit of {MOST_ROWS:,}")
        offset += 1 + line.count(_CONTINUED)
    return np.array(rows, dtype=float).reshape(len(rows), len(rows[0]) if rows else 0), offsets


def _row(text: str, names: Names) -> list[float]:
    if _PLAIN_ROW.fullmatch(text):
        try:
            return [float(cell) for cell in text.replace(",", " ").split()]
        except ValueError:
            pass  # arithmetic, such as 1 - 2
    return evaluate(f"[{text}]", names).ravel().tolist()


def evaluate(text: str, names: Names) -> Array:
    parser = _Parser(text, names)
    with np.errstate(all="ignore"):
        value = parser.sum()
    parser.expect("")
    return value


def assign_part(target: str, value: Array, names: Names) -> None:
    """Carry out `name(rows, columns) = value`."""
    parser = _Parser(target, names)
    name = parser.take()
    if name not in names:
        raise NotUnderstood(f"{name} is not defined")
    place = parser.subscripts(names[name])
    parser.expect("")
    changed = names[name].copy()
    if value.size != 1 and value.shape != changed[place].shape:
        raise NotUnderstood("the two sides differ in size")
    changed[place] = value
    names[name] = changed


class _Parser:
    """Recursive descent over + - * / ^, a few functions, row vectors and two subscripts."""

    def __init__(self, text: str, names: Names) -> None:
        self.tokens = [*_TOKEN.findall(text.strip()), (" ", ""), (" ", "")]
        self.names = names
        self.at = 0
        self.depth = 0
        self.in_row = False
        self.end: int | None = None

    def peek(self) -> str:
        return self.tokens[self.at][1]

    def take(self) -> str:
        token = self.peek()
        if token:
            self.at += 1
        return token

    def expect(self, token: str) -> None:
        if self.peek() != token:
            raise NotUnderstood(f"'{self.peek()}' is not understood here" if self.peek() else f"'{token}' is missing")
        self.take()

    def sum(self) -> Array:
        value = self.product()
        # Within brackets, "1 -2" is two values.
        while self.peek() in ("+", "-") and not (self.in_row and self.spaced() and not self.spaced(1)):
            value = _operate(self.take(), value, self.product())
        return value

    def spaced(self, ahead: int = 0) -> bool:
        return bool(self.tokens[self.at + ahead][0])

    def product(self) -> Array:
        value = self.signed(self.power)
        while self.peek() in ("*", "/", ".*", "./"):
            value = _operate(self.take(), value, self.signed(self.power))
        return value

    def signed(self, operand: Callable[[], Array]) -> Array:
        sign = 1
        while self.peek() in ("+", "-"):
            sign *= -1 if self.take() == "-" else 1
        return sign * operand()

    def power(self) -> Array:
        value = self.atom()
        while self.peek() in ("^", ".^"):
            value = _operate(self.take(), value, self.signed(self.atom))
        return value

    def nested(self, read: Callable[[], Any], in_row: bool) -> Any:
        if self.depth >= MOST_NESTING:
            raise NotUnderstood(f"brackets are nested deeper than the limit of {MOST_NESTING}")
        was_in_row = self.in_row
        self.in_row = in_row
        self.depth += 1
        value = read()
        self.depth -= 1
        self.in_row = was_in_row
        return value

    def atom(self) -> Array:
        token = self.take()
        called = self.peek() == "(" and not (self.in_row and self.spaced())
        if re.fullmatch(_NUMBER, token, re.ASCII):
            return np.array([[float(token.lower().replace("d", "e"))]])
        if token == "[":
            return self.nested(self.row, in_row=True)
        if token in self.names:
            return self.names[token][self.subscripts(self.names[token])] if called else self.names[token]
        if token == "(" or (token in _FUNCTIONS and called):
            if token != "(":
                self.take()  # the bracket after the function's name
            value = self.nested(self.sum, in_row=False)
            self.expect(")")
            return value if token == "(" else _FUNCTIONS[token](value)
        if token in _CONSTANTS or (token == "end" and self.end is not None):
            return np.array([[_CONSTANTS.get(token, self.end)]], dtype=float)
        raise NotUnderstood(f"'{token}' is not understood" if token else "the statement ends too early")

    def row(self) -> Array:
        values: list[float] = []
        while self.peek() not in ("]", ""):
            part = self.sum()
            if len(part) != 1 or len(values) > MOST_ROWS:
                raise NotUnderstood("matrices cannot be joined")
            values += part[0].tolist()
            if self.peek() == ",":
                self.take()
            elif self.peek() != "]" and not self.spaced():
                self.expect("]")
        self.expect("]")
        return np.array([values], dtype=float)

    def subscripts(self, matrix: Array) -> tuple[Array, ...]:
        self.expect("(")
        rows = self.nested(lambda: self.subscript(matrix.shape[0]), in_row=False)
        self.expect(",")
        columns = self.nested(lambda: self.subscript(matrix.shape[1]), in_row=False)
        self.expect(")")
        return np.ix_(rows, columns)

    def subscript(self, size: int) -> Array:
        if self.peek() == ":":
            self.take()
            return np.arange(size)
        outer_end = self.end
        self.end = size
        values = self.sum().ravel()
        is_range = self.peek() == ":"
        if is_range:
            self.take()
            values = np.append(values, self.sum())
        self.end = outer_end
        wrong_count = len(values) > max(size, 2) or (is_range and len(values) != 2)
        if wrong_count or not np.isin(values, np.arange(size) + 1).all():
            raise NotUnderstood(f"a subscript is not a whole number from 1 to {size}")
        return (np.arange(values[0], values[1] + 1) if is_range else values).astype(int) - 1


def _operate(operator: str, left: Array, right: Array) -> Array:
    is_matrix_algebra = {
        "*": left.size != 1 and right.size != 1,
        "/": right.size != 1,
        "^": left.size * right.size != 1,
    }
    if is_matrix_algebra.get(operator) or (left.size != 1 and right.size != 1 and left.shape != right.shape):
        raise NotUnderstood(f"'{operator}' between matrices of these sizes is not understood")
    function: Any = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}[operator[-1]]
    return function(left, right)
