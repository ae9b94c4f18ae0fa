"""Sparse affine functions with rational coefficients."""

from flint import fmpq

Row = dict[int, fmpq]
"""The nonzero coefficients of an affine function: of the unknowns 0, 1, ..., and of ONE and EPSILON."""

ONE = -2
EPSILON = -1

CANCELLATION = fmpq(1, 2**42)
"""With rounded data, a sum this small relative to its largest term is zero."""


def combine(*terms: tuple[int | fmpq, Row]) -> Row:
    """The sum of factor × row over the terms."""
    total: Row = {}
    for factor, row in terms:
        for key, value in row.items():
            total[key] = total.get(key, 0) + factor * value
    return {key: value for key, value in total.items() if value}


def is_constant(row: Row) -> bool:
    """Whether no unknown appears; ε may."""
    return all(key < 0 for key in row)
