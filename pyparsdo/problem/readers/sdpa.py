"""SDPA files, sparse and dense.

A file holds m, the number of blocks, their sizes, the vector c, and the matrices F0 ... Fm. Braces,
parentheses and commas are decoration, and text after the numbers of a line is a label or a comment.
"""

import re
import reprlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from flint import fmpq

from ...errors import InputError
from ...numerics.rational import ONE, times
from ...sdp.data import Data, Entries
from .matrices import MatrixReader, check_size
from .numbers import NumberReader

_COMMENT = re.compile(r'["“”*#%=]')
_DECORATION = str.maketrans("{}()[],;\N{MINUS SIGN}", "        -")
_INTEGER = re.compile(r"[+-]?\d+", re.ASCII)
_DOUBLE = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)", re.ASCII | re.I)
_INDEX = re.compile(r"([+-]?\d{1,18})(?:\.0*)?", re.ASCII)
_COUNT = re.compile(r"([+-]?\d{1,18})(?:\.0*)?(?![\d.]|[ed][+-]?\d)", re.ASCII | re.I)
"""A whole number at the start of a line, whose rest the format ignores."""
_ENTRY_LENGTH = 5
"""A sparse entry is: matrix, block, row, column, value."""


@dataclass(frozen=True)
class Sdpa:
    """max <F[0], Y> subject to <F[i], Y> = c[i-1] and Y ⪰ 0."""

    blocks: tuple[int, ...]
    c: tuple[fmpq, ...]
    F: tuple[Entries, ...]
    noise: float


@dataclass(frozen=True)
class _Line:
    number: int
    tokens: list[str]
    braced: bool

    def refuse(self, reason: str) -> InputError:
        return InputError(f"line {self.number}: {reason}")


def parse_sdpa(text: str) -> Sdpa:
    """Read either dialect. Integers are exact, and other numbers are doubles."""
    lines = _lines(text)
    number = NumberReader()
    m = _count(lines, "the number of constraints", least=0)
    count = _count(lines, "the number of blocks", least=1)
    blocks = [_integer(*token) for token in _take(lines, count, "block sizes")]
    check_size(blocks, m)
    c = tuple(_value(*token, number) for token in _take(lines, m, "numbers of the cost vector"))
    body = list(lines)
    read = _dense if _is_dense(body, m, blocks) else _sparse
    F = tuple(read(body, m, blocks, number))
    return Sdpa(tuple(blocks), c, F, number.noise)


def standard_form(base: Sdpa, direction: Sdpa) -> Data:
    """The minimization of -<F0, Y>, where ε moves F0 and c by those of `direction`."""
    if (direction.blocks, len(direction.c)) != (base.blocks, len(base.c)):
        raise InputError(
            f"The direction has {len(direction.c)} constraints and the blocks "
            f"{reprlib.repr(direction.blocks)}, but the problem has {len(base.c)} and "
            f"{reprlib.repr(base.blocks)}; they must have the same shape."
        )
    for i, F_i in enumerate(direction.F[1:], 1):
        if F_i:
            raise InputError(
                f"The direction has entries in the constraint matrix F{i}, but ε may move only F0 "
                "or the cost vector; remove them."
            )
    C, C_bar = times(-ONE, base.F[0]), times(-ONE, direction.F[0])
    return Data(base.blocks, base.F[1:], base.c, direction.c, C, C_bar, max(base.noise, direction.noise))


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(text.split("\n"), 1):
        content = _COMMENT.split(line, maxsplit=1)[0]
        if tokens := content.translate(_DECORATION).split():
            yield _Line(number, tokens, "{" in content or "}" in content)


def _take(lines: Iterator[_Line], count: int, what: str) -> list[tuple[str, _Line]]:
    """The next `count` tokens, which may run over several lines but must finish one."""
    taken: list[tuple[str, _Line]] = []
    while len(taken) < count:
        line = next(lines, None)
        if line is None:
            raise InputError(f"The file ends after {len(taken)} of the {count} {what}.")
        wanted = count - len(taken)
        taken += [(token, line) for token in line.tokens[:wanted]]
        if len(line.tokens) > wanted and _DOUBLE.fullmatch(line.tokens[wanted]):
            raise taken[0][1].refuse(f"expected {count} {what}, but a different number of them follows.")
    return taken


def _count(lines: Iterator[_Line], what: str, least: int) -> int:
    line = next(lines, None)
    if line is None:
        raise InputError(f"The file ends before {what}; expected a JSON problem or an SDPA file.")
    found = _COUNT.match(line.tokens[0])
    if not found or int(found[1]) < least:
        raise line.refuse(
            f"expected {what} of an SDPA file, but found {reprlib.repr(' '.join(line.tokens))}. "
            'A comment starts with * or ".'
        )
    return int(found[1])


def _integer(token: str, line: _Line) -> int:
    if match := _INDEX.fullmatch(token):
        return int(match[1])
    raise line.refuse(f"expected a size or an index, but found {reprlib.repr(token)}.")


def _value(token: str, line: _Line, number: NumberReader) -> fmpq:
    where = f"line {line.number}"
    if _INTEGER.fullmatch(token):
        return number(token, where)
    if _DOUBLE.fullmatch(token):
        # Fortran writes the exponent of a double with D.
        return number(float(token.lower().replace("d", "e")), where)
    raise line.refuse(f"expected a number, but found {reprlib.repr(token)}.")


def _dense_length(m: int, blocks: list[int]) -> int:
    return (m + 1) * sum(n * n if n > 0 else -n for n in blocks)


def _is_dense(body: list[_Line], m: int, blocks: list[int]) -> bool:
    """Tell the dialects apart. A body that fits neither goes to the reader that can say what is wrong."""
    if not body:
        return False
    complete = sum(len(line.tokens) for line in body) == _dense_length(m, blocks)
    entries = sum(_looks_like_entry(line) for line in body)
    if complete and entries == len(body):
        # Rows of five numbers: only valid entries are read as entries.
        try:
            _sparse(body, m, blocks, NumberReader())
        except InputError:
            return any(line.braced for line in body)
        return False
    if complete:
        return 2 * entries <= len(body) or any(line.braced for line in body)
    return 2 * entries < len(body) and any(line.braced for line in body)


def _looks_like_entry(line: _Line) -> bool:
    tokens = line.tokens
    return len(tokens) >= _ENTRY_LENGTH and all(t.isdecimal() and t.strip("0") for t in tokens[1:4])


def _sparse(body: list[_Line], m: int, blocks: list[int], number: NumberReader) -> list[Entries]:
    starts = [0, *accumulate(map(abs, blocks))]
    F: list[Entries] = [{} for _ in range(m + 1)]
    seen: dict[tuple[int, int, int, int], tuple[int, fmpq]] = {}
    for line in body:
        tokens, extra = line.tokens[:_ENTRY_LENGTH], line.tokens[_ENTRY_LENGTH:]
        if len(tokens) < _ENTRY_LENGTH or (extra and _DOUBLE.fullmatch(extra[0])):
            raise line.refuse(
                "an entry is five numbers (matrix, block, row, column, value, with a decimal point), "
                f"but the line has {len(line.tokens)}."
            )
        k, block, i, j = (_integer(token, line) for token in tokens[:-1])
        value = _value(tokens[-1], line, number)
        if not 0 <= k <= m:
            raise line.refuse(f"there is no matrix {k}; they are numbered from 0 to {m}.")
        if not 1 <= block <= len(blocks):
            raise line.refuse(f"there is no block {block}; they are numbered from 1 to {len(blocks)}.")
        size = blocks[block - 1]
        if min(i, j) < 1 or max(i, j) > abs(size):
            raise line.refuse(f"({i}, {j}) is outside block {block}, whose rows run from 1 to {abs(size)}.")
        if size < 0 and i != j and value:
            raise line.refuse(f"({i}, {j}) is off the diagonal, but block {block} is diagonal.")
        # A file that lists both triangles is not ambiguous, as long as they agree.
        mirror = seen.get((k, block, j, i))
        if earlier := seen.get((k, block, i, j)) or (mirror if mirror and mirror[1] != value else None):
            raise InputError(
                f"lines {earlier[0]} and {line.number} both set the entry ({i}, {j}) of block {block} "
                f"in matrix {k}; keep one."
            )
        seen[k, block, i, j] = line.number, value
        if value:
            start = starts[block - 1] - 1
            F[k][start + min(i, j), start + max(i, j)] = value
    return F


def _dense(body: list[_Line], m: int, blocks: list[int], number: NumberReader) -> list[Entries]:
    tokens = [(token, line) for line in body for token in line.tokens]
    values = [_value(*token, number) for token in tokens]
    if len(values) != _dense_length(m, blocks):
        raise body[-1].refuse(
            f"{m + 1} dense matrices need {_dense_length(m, blocks)} numbers, but there are {len(values)}."
        )
    reader = MatrixReader(blocks, number)
    places = [
        (start + i, start + j)
        for start, n in zip(accumulate(map(abs, blocks), initial=0), blocks, strict=False)
        for i in range(abs(n))
        for j in (range(n) if n > 0 else (i,))
    ]
    F: list[Entries] = []
    for k, first in enumerate(range(0, len(values), len(places))):
        name = f"line {tokens[first][1].number}: the matrix F{k} (counting rows from 0)"
        cells = zip(places, values[first : first + len(places)], strict=True)
        F.append(reader.symmetric({place: v for place, v in cells if v}, name, doubles=number.rounded))
    return F
