"""Exact answers as people write them: in text, in LaTeX and in SymPy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_poly, fmpz_poly

from ..errors import InputError
from ..numerics.arithmetic import exact, precision
from ..numerics.process import exclusively
from ..result.partition import Result
from ..result.records import Interval, Point
from ..result.windows import windows
from ..settings import SAFETY
from ..settings.exact import FRESH

MAX_SHOWN = 64
"""The characters of the longest formula in a table."""

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SQUARE_BITS = 20
"""The squares of primes up to this length are taken out of a root. Factoring further can take too long."""

Coefficients = tuple[int, ...]


class Surd(NamedTuple):
    """(rational + factor · √radicand) / denominator, each a polynomial in ε with the constant first."""

    rational: Coefficients
    factor: Coefficients
    radicand: Coefficients
    denominator: Coefficients


@dataclass(frozen=True, repr=False)
class Formula:
    """A point's ε, or the value v on an interval. It prints as text, and a notebook typesets it.

    `rows[j][i]` multiplies vʲ εⁱ in its polynomial. Of degree 1 or 2 it is solved, as a `surd`. Otherwise a
    point is the real `root` of that number, counted from 1 at the left, and a value stays implicit.
    """

    rows: tuple[Coefficients, ...]
    surd: Surd | None = None
    root: int = 0

    def __str__(self) -> str:
        return self._written(_Writer(latex=False))

    __repr__ = __str__

    def latex(self) -> str:
        """The formula in LaTeX, without delimiters."""
        return self._written(_Writer(latex=True))

    def _repr_latex_(self) -> str:
        return f"${self.latex()}$"

    def sympy(self, epsilon: Any = None, value: Any = None) -> Any:
        """The point, or the value as an expression in `epsilon`, or else the equation between it and `value`.

        The symbols are by default the real `epsilon` and `v`. Raises InputError if SymPy is not installed.
        """
        try:
            import sympy
        except ImportError:
            raise InputError(
                'Expressions need SymPy; install it with pip install "pyparsdo[sympy]".'
            ) from None
        x = sympy.Symbol("epsilon", real=True) if epsilon is None else epsilon
        v = sympy.Symbol("v", real=True) if value is None else value

        def polynomial(coefficients: Coefficients, variable: Any = x) -> Any:
            return sympy.Add(*(c * variable**i for i, c in enumerate(coefficients)))

        if self.surd:
            rational, factor, radicand, denominator = map(polynomial, self.surd)
            return (rational + factor * sympy.sqrt(radicand)) / denominator
        if self.root:
            return sympy.CRootOf(polynomial(self.rows[0], sympy.Symbol("x")), self.root - 1)
        return sympy.Eq(sympy.Add(*(polynomial(row) * v**j for j, row in enumerate(self.rows))), 0)

    def _written(self, writer: "_Writer") -> str:
        if self.surd:
            return ("v = " if len(self.rows) > 1 else "") + writer.surd(self.surd)
        if self.root:
            words = f"root {self.root} of "
            return (rf"\text{{{words}}}" if writer.latex else words) + writer.polynomial(self.rows[0], -1)
        terms = [(j, row) for j, row in enumerate(self.rows) if any(row)][::-1]
        return _sum([writer.multiple(row, writer.power("v", j)) for j, row in terms]) + " = 0"


def formula(result: Result, part: Interval | Point) -> Formula | None:
    """The part's polynomial, with the root that it means; None if it has no polynomial."""
    if isinstance(part, Point):
        return _of_point(part, part.polynomial) if part.polynomial else None
    if (rows := part.value_polynomial) is None:
        return None
    if len(rows) > 3:
        return Formula(_tuples(rows))
    surds = _solved([fmpz_poly(list(row)) for row in rows])
    if len(surds) > 1:
        # The value may pass from one root to the other at a singular point, and then neither is the answer.
        places = np.array([lo + share * (hi - lo) for lo, hi in windows(result, part) for share in FRESH])
        errors = [abs(_evaluated(surd, places) - result.value(places)) for surd in surds]
        surds = [
            s
            for s, own, other in zip(surds, errors, errors[::-1], strict=True)
            if (own * SAFETY < other).all()
        ]
    return Formula(_tuples(rows), surds[0] if surds else None)


class Cell(str):
    """A table's text for a formula, with the LaTeX for it."""

    latex = ""


def cell(result: Result, part: Interval | Point) -> Cell:
    """The formula, or only its degree if it is too long for a table; empty if there is none."""
    if (found := formula(result, part)) is None:
        return Cell()
    if len(written := Cell(found)) <= MAX_SHOWN:
        written.latex = found.latex()
        return written
    degrees = len(found.rows) - 1, len(found.rows[0]) - 1
    if found.root:
        return Cell(f"root {found.root} of a polynomial of degree {degrees[1]}")
    return Cell("a curve of degree {} in v and {} in ε".format(*degrees))


def _tuples(rows: Sequence[Sequence[int]]) -> tuple[Coefficients, ...]:
    return tuple(map(tuple, rows))


def _of_point(point: Point, coefficients: Sequence[int]) -> Formula:
    written = point.enclosure[0] if point.enclosure else point.digits
    # A few digits are rounded from the double, which then tells close roots apart better.
    place = Fraction(written if len(written) > len(repr(point.epsilon)) else point.epsilon)
    polynomial = fmpz_poly(list(coefficients))
    with exclusively(0), precision(64 + 4 * len(written)):
        roots = sorted(exact(root.real) for root, _ in polynomial.complex_roots() if root.imag.is_zero())
    root = min(range(len(roots)), key=lambda k: abs(roots[k] - fmpq(*place.as_integer_ratio())))
    surds = _solved([fmpz_poly([c]) for c in coefficients]) if len(coefficients) <= 3 else None
    return Formula(_tuples([coefficients]), surds[root] if surds else None, root + 1)


def _solved(p: list[fmpz_poly]) -> list[Surd]:
    """The roots of p[0] + p[1] v, or of that + p[2] v²; the smaller first if the coefficients are numbers."""
    if len(p) == 2:
        return [_surd(-p[0], fmpz_poly(), fmpz_poly([1]), p[1])]
    content, parts = (p[1] ** 2 - 4 * p[0] * p[2]).factor_squarefree()
    parts += [(fmpz_poly([prime]), count) for prime, count in abs(content).factor_smooth(_SQUARE_BITS)]
    factor, radicand = fmpz_poly([1]), fmpz_poly([1 if content > 0 else -1])
    for part, count in parts:
        factor, radicand = factor * part ** (count // 2), radicand * part ** (count % 2)
    return [_surd(-p[1], sign * factor, radicand, 2 * p[2]) for sign in (-1, 1)]


def _surd(rational: fmpz_poly, factor: fmpz_poly, radicand: fmpz_poly, denominator: fmpz_poly) -> Surd:
    common = rational.gcd(factor).gcd(denominator)
    parts = rational // common, factor // common, radicand, denominator // common
    return Surd(*(tuple(map(int, part.coeffs())) for part in parts))


def _evaluated(surd: Surd, places: Any) -> Any:
    """In exact arithmetic up to the last step, since long coefficients cancel."""
    values = []
    for x in map(exact, places.tolist()):
        rational, factor, radicand, denominator = (fmpq_poly(list(part))(x) for part in surd)
        scale = factor / denominator
        root = math.sqrt(abs(float(scale**2 * radicand))) * (1 if scale > 0 else -1)
        values.append(float(rational / denominator) + root)
    return np.array(values)


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _count(coefficients: Coefficients) -> int:
    return sum(map(bool, coefficients))


@dataclass(frozen=True)
class _Writer:
    latex: bool

    def power(self, name: str, exponent: int) -> str:
        if exponent < 2:
            return name * exponent
        if self.latex:
            return f"{name}^{{{exponent}}}"
        return name + (_SUPERSCRIPTS[exponent] if exponent < len(_SUPERSCRIPTS) else f"^{exponent}")

    def polynomial(self, coefficients: Coefficients, order: int = 1) -> str:
        """In rising powers, or falling ones if `order` is -1."""
        name = r"\varepsilon" if self.latex else "ε"
        terms = [(c, self.power(name, i)) for i, c in enumerate(coefficients) if c][::order]
        return _sum([{1: x, -1: f"-{x}"}.get(c, f"{c}{x}") if x else str(c) for c, x in terms])

    def multiple(self, coefficients: Coefficients, thing: str) -> str:
        """The polynomial times something, which may be nothing."""
        written = self.polynomial(coefficients)
        if not thing:
            return written
        if _count(coefficients) > 1 and written.startswith("-"):
            return "-" + self.multiple(tuple(-c for c in coefficients), thing)
        if _count(coefficients) > 1:
            return f"({written}){thing}"
        return {"1": "", "-1": "-"}.get(written, written + " " * (self.latex or "^" in written)) + thing

    def root(self, radicand: Coefficients) -> str:
        written = self.polynomial(radicand)
        if self.latex:
            return rf"\sqrt{{{written}}}"
        return f"√{written}" if written.isdigit() or written == "ε" else f"√({written})"

    def surd(self, surd: Surd) -> str:
        rational, factor, radicand, denominator = surd
        if not rational and len(radicand) == 1 and denominator == radicand != (1,):
            return self.quotient(self.polynomial(factor), _count(factor), self.root(radicand), True)
        if len(denominator) > 1 and not factor and _count(rational) > 1 and max(rational) <= 0:
            return "-" + self.surd(surd._replace(rational=tuple(-c for c in rational)))
        terms = [self.polynomial(rational)] * bool(rational)
        terms += [self.multiple(factor, self.root(radicand))] if factor else []
        if denominator == (1,):
            return _sum(terms)
        bottom = self.polynomial(denominator)
        plain = _count(denominator) == 1 and (len(denominator) == 1 or denominator[-1] == 1)
        return self.quotient(_sum(terms), _count(rational) + bool(factor), bottom, plain)

    def quotient(self, top: str, terms: int, bottom: str, plain: bool) -> str:
        """A numerator of so many terms, over a denominator that needs no parentheses if it is `plain`."""
        if self.latex:
            sign = "-" if terms == 1 and top.startswith("-") else ""
            return rf"{sign}\frac{{{top.removeprefix(sign)}}}{{{bottom}}}"
        return f"{f'({top})' if terms > 1 else top}/{bottom if plain else f'({bottom})'}"
