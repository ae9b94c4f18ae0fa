"""Sparse affine functions with rational coefficients."""

from flint import fmpq

Row = dict[int, fmpq]
"""The nonzero coefficients of an affine function: of the unknowns 0, 1, ..., and of ONE and EPSILON."""

ONE = -2
EPSILON = -1


def is_constant(row: Row) -> bool:
    """Whether no unknown appears; ε may."""
    return all(key < 0 for key in row)
