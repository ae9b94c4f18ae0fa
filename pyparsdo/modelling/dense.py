"""Elimination in many dense equations at once, by matrix arithmetic instead of term by term."""

from typing import Any

import numpy as np
from flint import arb_mat, ctx, fmpq, fmpq_mat
from scipy.linalg import qr

from ..readers.numbers import to_float
from .affine import KEPT_BITS, Row

CLEAR_PIVOT = 2.0**-26
"""Doubles choose the pivots. A smaller one, relative to the first, is left for exact arithmetic to judge."""

DATA_ERROR = 2.0**-50
"""The relative error of a datum that was computed in doubles."""


def eliminate_block(equations: list[Row], count: int, *, rounded: bool) -> tuple[dict[int, Row], list[Row]]:
    """Formulas for a well-conditioned set of the unknowns below `count`, and the remaining equations.

    The result is exact, or good to KEPT_BITS less the conditioning if the data are `rounded`.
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
    """As `_solve_exact`, with zeros for the entries that are lost in the rounding of the data."""
    with ctx.workprec(KEPT_BITS):
        inverse = arb_mat(P).solve(arb_mat(P.nrows(), P.nrows(), 1), algorithm="approx").mid()
        Z = (inverse * arb_mat(-Q)).mid()
        W = (arb_mat(R) * Z + arb_mat(T)).mid()
    size_inverse, size_Z = (np.abs(np.array(M.tolist(), dtype=float)) for M in (inverse, Z))
    # These bound, to first order, what a relative change of every datum does to Z and to W.
    reach_Z = size_inverse @ (np.abs(_doubles(P)) @ size_Z + np.abs(_doubles(Q)))
    reach_Z += 2.0 ** -(KEPT_BITS // 2) * size_Z.max(axis=0)
    reach_W = np.abs(_doubles(R)) @ reach_Z + np.abs(_doubles(T))
    return _significant(Z, reach_Z), _significant(W, reach_W)


def _significant(M: arb_mat, reach: Any) -> list[list[fmpq]]:
    def rational(value: Any, floor: float) -> fmpq:
        mantissa, exponent = value.man_exp()
        return mantissa * fmpq(2) ** int(exponent) if abs(float(value)) > floor else fmpq(0)

    floors = (DATA_ERROR * reach).tolist()
    return [list(map(rational, row, floor)) for row, floor in zip(M.tolist(), floors, strict=True)]
