"""Exact arithmetic on sparse matrices and vectors held as dictionaries."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from flint import fmpq

from .effort import spend

Key = TypeVar("Key")
Weights = dict[int, fmpq]
"""The nonzero entries of a vector, such as the coefficients of a combination of constraints."""
Entries = dict[tuple[int, int], fmpq]
"""Those of the upper triangle of a symmetric matrix."""

ZERO, ONE = fmpq(0), fmpq(1)


def combine(weights: Weights, items: Sequence[dict[Key, fmpq]]) -> dict[Key, fmpq]:
    """Σ weights[k] · items[k]."""
    total: dict[Key, fmpq] = {}
    for k, weight in weights.items():
        spend()
        if weight == 1 and not total:
            total = dict(items[k])
            continue
        for key, value in items[k].items():
            total[key] = total.get(key, ZERO) + weight * value
    return {key: value for key, value in total.items() if value}


def add(a: dict[Key, fmpq], factor: fmpq | int, b: dict[Key, fmpq]) -> dict[Key, fmpq]:
    """a + factor · b."""
    return combine({0: ONE, 1: fmpq(factor)}, [a, b]) if factor and b else a


def times(factor: fmpq, a: dict[Key, fmpq]) -> dict[Key, fmpq]:
    """factor · a, for a nonzero factor."""
    spend()
    return a if factor == 1 else {key: factor * value for key, value in a.items()}


def dot(weights: Weights, vector: Sequence[fmpq]) -> fmpq:
    """Σ weights[k] · vector[k]."""
    return sum((weight * vector[k] for k, weight in weights.items()), ZERO)


def trace(entries: Entries) -> fmpq:
    """The sum of the diagonal."""
    return sum((value for (i, j), value in entries.items() if i == j), ZERO)


def largest(values: Iterable[fmpq]) -> fmpq:
    """The largest magnitude; 0 if there are no values."""
    return max(map(abs, values), default=ZERO)


def unit(size: fmpq) -> fmpq:
    """The power of two that takes the magnitude `size` into [1, 2); 1 for 0."""
    if not size:
        return ONE
    factor = fmpq(2) ** int(size.q.bit_length() - size.p.bit_length())
    return factor if factor * size >= 1 else 2 * factor


def simplest(x: float | fmpq, tolerance: float) -> fmpq:
    """The first convergent of the continued fraction of x that lies within `tolerance` of it."""
    top, bottom = (int(x.p), int(x.q)) if isinstance(x, fmpq) else x.as_integer_ratio()
    denominator = bottom
    p, q, p_before, q_before = 1, 0, 0, 1
    while True:
        whole, rest = divmod(top, bottom)
        p, q, p_before, q_before = whole * p + p_before, whole * q + q_before, p, q
        if rest / (q * denominator) <= tolerance:
            return fmpq(p, q)
        top, bottom = bottom, rest


def congruent(entries: Entries, shear: Mapping[int, Weights]) -> Entries:
    """Tᵀ M T for T = I + shear, where `shear` holds the nonzero rows."""
    spend()
    if not any(i in shear or j in shear for i, j in entries):
        return entries
    full = {**entries, **{(j, i): value for (i, j), value in entries.items()}}
    right = dict(full)
    for (i, j), value in full.items():
        for k, weight in shear.get(j, {}).items():
            right[i, k] = right.get((i, k), ZERO) + value * weight
    both = {(i, j): value for (i, j), value in right.items() if i <= j}
    for (i, j), value in right.items():
        for k, weight in shear.get(i, {}).items():
            if k <= j:
                both[k, j] = both.get((k, j), ZERO) + value * weight
    return {key: value for key, value in both.items() if value}


def renumbered(entries: Entries, place: Sequence[int]) -> Entries:
    """The entries moved to (place[i], place[j]), without those whose place is negative.

    `place` must keep the order of the indices of each entry.
    """
    spend()
    return {(place[i], place[j]): v for (i, j), v in entries.items() if place[i] >= 0 and place[j] >= 0}


def pruned(a: dict[Key, fmpq], tolerance: float) -> dict[Key, fmpq]:
    """`a` without the entries of magnitude up to `tolerance`."""
    return {key: value for key, value in a.items() if abs(float(value)) > tolerance} if tolerance else a
