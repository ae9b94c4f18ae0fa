"""Units in which the data of a program are of order one, whatever units they were given in.

The logarithms of the entries are fitted by least squares, so a change of units changes only the fit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...numerics.arithmetic import Array
from ...numerics.sparse import Factor, entries
from ...sdp.conic.program import Program
from ...settings import ROUGH
from ...settings.conic import OUTLIER

_REFITS = 3


class Units(NamedTuple):
    """Powers of two: s is multiplied by `rows`, x divided by `columns`, and the value multiplied."""

    rows: Array
    columns: Array
    value: float


def equilibrated(program: Program, reach: float | None) -> tuple[Program, Units]:
    """The program in other units. ε is typically as large as `reach`, or else as the data suggest."""
    n, m, equalities = program.n, program.A.shape[0], program.equalities
    # The unknowns are exponents: of the columns, of the equalities, of the eigenvalues, and these three.
    first = n + equalities + len(program.cones.owner)
    value, unit, fixed = first, first + 1, first + 2
    # The exponent of a row is the mean of two of them, plus its offset. The objective is the last row.
    steady = program.p[0] != 0
    weights = np.log2(np.abs(np.where(steady, program.p[0], program.p[1])))
    squares = [np.full(len(steady), value), np.where(steady, fixed, unit)]
    halves = np.hstack(
        [
            np.tile(n + np.arange(equalities), (2, 1)),
            squares,
            n + equalities + program.cones.indices,
            [[value]] * 2,
        ]
    )
    offsets = np.zeros(m + 1)
    offsets[equalities : equalities + len(steady)] = weights / 2
    (k, i), (power, j) = program.b.nonzero(), program.q.nonzero()
    rows, columns, values = entries(program.A)
    given = np.concatenate([values, program.b[k, i], program.q[power, j]])
    moving = np.concatenate([np.zeros(len(rows), int), k, power])
    rows = np.concatenate([rows, i, np.full(len(j), m)])
    columns = np.concatenate([columns, np.full(len(i), fixed), j])
    places = np.array([*halves[:, rows], columns, np.where(moving, unit, fixed)]).T
    logs = np.log2(np.abs(given)) + offsets[rows]
    fit, kept = np.zeros(fixed + 1), np.ones(len(logs), bool)
    fit[unit] = np.log2(reach or 1.0)
    for _ in range(_REFITS):
        fit -= _fitted(
            places[kept], (logs + fit[places] @ _SHARES)[kept], fixed if reach is None else unit, len(fit)
        )
        outliers = _outliers(logs + fit[places] @ _SHARES, rows, columns)
        if (outliers != kept).all():
            break
        kept = ~outliers
    # A cone stays one only under a congruence, so the two indices of its entries are rounded apart.
    exponents = np.round(fit[halves].mean(0) + offsets)[:m]
    curved = program.first - n + program.cones.rows
    exponents[curved:] = np.round(fit[halves[:, curved:m]] / 2).sum(0)
    units = Units(2.0**exponents, 2.0 ** np.round(fit[:n]), 2.0 ** np.round(fit[value]))
    A = program.A.copy()
    A.data *= units.rows[rows[: A.nnz]] * units.columns[A.indices]
    p = program.p * units.value / units.rows[equalities : equalities + len(steady)] ** 2
    b, q = program.b * units.rows, program.q * units.columns * units.value
    return replace(program, A=A, b=b, q=q, p=p, unit=2.0 ** np.round(fit[unit])), units


_SHARES = np.array([0.5, 0.5, 1.0, 1.0])


def _fitted(places: Array, logs: Array, free: int, count: int) -> Array:
    """The exponents whose shares at these places come nearest to the logarithms; only the first are free."""
    shares = (_SHARES * (places < free)).ravel()
    design = sparse.csr_array((shares, places.ravel(), 4 * np.arange(len(logs) + 1)), (len(logs), count))
    design.eliminate_zeros()
    normal = sparse.csc_array(design.T @ design + ROUGH * sparse.eye_array(count))
    return Factor(normal).solve(design.T @ logs)


def _outliers(logs: Array, rows: Array, columns: Array) -> Array:
    small = np.ones(len(logs), bool)
    for lines in (rows, columns):
        largest = np.full(lines.max(initial=0) + 1, -np.inf)
        np.maximum.at(largest, lines, logs)
        small &= logs < largest[lines] + np.log2(OUTLIER)
    return small
