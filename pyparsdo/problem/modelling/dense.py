"""Elimination in many dense equations at once, by matrix arithmetic instead of term by term."""

from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import qr

from ..readers.numbers import to_float
from .affine import Row

CLEAR_PIVOT = 2.0**-26
"""Doubles choose the pivots. A smaller one, relative to the first, is left for exact arithmetic to judge."""

DATA_ERROR = 2.0**-50
"""The relative error of a datum that was computed in doubles."""

REFINEMENTS = 3
"""Each gains 53 bits less those of the condition number, which CLEAR_PIVOT holds to about half."""


def eliminate_block(equations: list[Row], count: int, *, rounded: bool) -> tuple[dict[int, Row], list[Row]]:
    """Formulas for a well-conditioned set of the unknowns below `count`, and the remaining equations.

    The result is exact, or far more accurate than the data if they are `rounded`.
    """
    keys = sorted({key for row in equations for key in row})
    chosen, pivots = _pivots(equations, [key for key in keys if 0 <= key < count])
    others = sorted(set(keys) - set(pivots))
    if not others:
        return {pivot: {} for pivot in pivots}, []
    solving = [equations[i] for i in chosen]
    rest = [equations[i] for i in sorted(set(range(len(equations))) - set(chosen))]
    tables = [_table(rows, columns) for rows in (solving, rest) for columns in (pivots, others)]
    formulas, remainders = (_solve_rounded if rounded else _solve_exact)(*tables)

    def row(values: list[fmpq]) -> Row:
        return {key: value for key, value in zip(others, values, strict=True) if value}

    return dict(zip(pivots, map(row, formulas), strict=True)), list(map(row, remainders))


def _pivots(equations: list[Row], unknowns: list[int]) -> tuple[list[int], list[int]]:
    """The equations and the unknowns of a nonsingular square part, whatever the units of either."""
    M = _doubles(_table(equations, unknowns))
    for axis in (1, 0):
        M /= np.maximum(np.abs(M).max(axis=axis, keepdims=True), np.finfo(float).tiny)
    R, columns = qr(M, mode="r", pivoting=True)
    rank = int(np.sum(np.abs(np.diag(R)) > CLEAR_PIVOT * abs(R[0, 0])))
    rows = qr(M[:, columns[:rank]].T, mode="r", pivoting=True)[1]
    return rows[:rank].tolist(), [unknowns[k] for k in columns[:rank]]


def _table(rows: list[Row], keys: list[int]) -> fmpq_mat:
    return fmpq_mat(len(rows), len(keys), [row.get(key, 0) for row in rows for key in keys])


def _doubles(M: fmpq_mat) -> Any:
    return np.array([to_float(value) for value in M.entries()]).reshape(M.nrows(), M.ncols())


def _solve_exact(P: fmpq_mat, Q: fmpq_mat, R: fmpq_mat, T: fmpq_mat) -> tuple[Any, Any]:
    """If P u + Q v = 0 then u = Z v, and R u + T v = W v: the rows of Z and of W."""
    Z = P.solve(-Q)
    return Z.tolist(), (R * Z + T).tolist()


def _solve_rounded(P: fmpq_mat, Q: fmpq_mat, R: fmpq_mat, T: fmpq_mat) -> tuple[Any, Any]:
    """As `_solve_exact`, with zeros for the entries that are lost in the rounding of the data.

    Exact quotients of doubles would run to thousands of digits, so Z is refined from exact residuals.
    """
    doubles = _doubles(P)
    scale = np.abs(doubles).max(axis=1)
    inverse = np.linalg.inv(doubles / scale[:, None]) / scale
    Z = fmpq_mat(Q.nrows(), Q.ncols())
    for _ in range(REFINEMENTS):
        step = (inverse @ _doubles(P * Z + Q)).ravel().tolist()
        Z -= fmpq_mat(Q.nrows(), Q.ncols(), [fmpq(*value.as_integer_ratio()) for value in step])
    size = np.abs(_doubles(Z))
    # These bound, to first order, what a relative change of every datum does to Z and to W.
    reach_Z = np.abs(inverse) @ (np.abs(doubles) @ size + np.abs(_doubles(Q)))
    # Where Z is zero by structure, all that is there is the error of the refinement.
    reach_Z += DATA_ERROR * size.max(axis=0)
    reach_W = np.abs(_doubles(R)) @ reach_Z + np.abs(_doubles(T))
    return _significant(Z, reach_Z), _significant(R * Z + T, reach_W)


def _significant(M: fmpq_mat, reach: Any) -> list[list[fmpq]]:
    kept = (np.abs(_doubles(M)) > DATA_ERROR * reach).tolist()
    return [
        [value if keep else fmpq(0) for value, keep in zip(row, keeps, strict=True)]
        for row, keeps in zip(M.tolist(), kept, strict=True)
    ]
