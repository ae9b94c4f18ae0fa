"""Exact operations on data that are polynomials in ε."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from flint import fmpq, fmpq_poly

from ..numerics.effort import spend
from ..numerics.rational import ZERO, Key, largest
from .data import Data, Entries, Term

Polynomials = dict[tuple[int, int], fmpq_poly]
"""The nonzero entries of the upper triangle of a symmetric matrix."""


def gathered(powers: Sequence[dict[Key, fmpq]]) -> dict[Key, fmpq_poly]:
    """Each entry as a polynomial, from the coefficients of each power."""
    spend()
    keys = dict.fromkeys(key for entries in powers for key in entries)
    return {key: fmpq_poly([entries.get(key, ZERO) for entries in powers]) for key in keys}


def split(data: Data) -> tuple[list[Polynomials], list[fmpq_poly], Polynomials]:
    """A, b and C with polynomials as their entries."""
    powers = data.powers
    A = [gathered([term.A[i] for term in powers]) for i in range(len(data.b))]
    b = [fmpq_poly([term.b[i] for term in powers]) for i in range(len(data.b))]
    return A, b, gathered([term.C for term in powers])


def assembled(
    blocks: tuple[int, ...], A: Sequence[Polynomials], b: Sequence[fmpq_poly], C: Polynomials, noise: float
) -> Data:
    """The inverse of `split`."""
    degree = max([0, *(p.degree() for group in (b, *(M.values() for M in (*A, C))) for p in group)])

    def part(k: int, matrix: Polynomials) -> Entries:
        return {key: value for key, p in matrix.items() if (value := p[k])}

    powers = [
        Term(k, tuple(map(partial(part, k), A)), tuple(p[k] for p in b), part(k, C))
        for k in range(degree + 1)
    ]
    return Data.from_powers(blocks, powers, noise)


def entrywise(data: Data, change: Callable[[fmpq_poly], fmpq_poly]) -> Data:
    """The problem in which each entry's polynomial is changed."""
    A, b, C = split(data)
    C, *A = ({key: change(p) for key, p in matrix.items()} for matrix in (C, *A))
    return assembled(data.blocks, A, list(map(change, b)), C, data.noise)


def frozen(data: Data, epsilon: fmpq) -> Data:
    """The problem without a parameter that this one is at ε."""
    return entrywise(data, lambda p: fmpq_poly([p(epsilon)]))


def derivative(data: Data) -> Data:
    return entrywise(data, fmpq_poly.derivative)


def magnitudes(data: Data) -> Data:
    """The problem whose coefficients are the magnitudes of these."""
    return entrywise(data, lambda p: fmpq_poly(list(map(abs, p.coeffs()))))


def envelope(data: Data) -> Data:
    """A problem without a parameter, whose entries are the largest coefficients of these."""
    return entrywise(data, lambda p: fmpq_poly([largest(p.coeffs())]))


def sizes(term: Term | Data) -> list[fmpq]:
    """The largest entry of each A_i, of b and of C."""
    return [*(largest(A.values()) for A in term.A), largest(term.b), largest(term.C.values())]


def shifted(data: Data, origin: fmpq, unit: fmpq) -> Data:
    """The problem in t, where ε = origin + unit · t. Its noise allows for the cancellation among powers."""
    inner = fmpq_poly([origin, unit])
    result = entrywise(data, lambda p: p(inner))
    if not (data.noise and origin):
        return result
    terms = sizes(frozen(magnitudes(data), abs(origin)))
    growth = [float(a / b) for a, b in zip(terms, sizes(envelope(result)), strict=True) if b]
    return replace(result, noise=data.noise * max([1.0, *growth]))
