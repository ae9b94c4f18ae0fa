"""`casting` for rows whose coefficients are polynomials.

Only a coefficient that does not depend on ε is a pivot, so the data stay polynomials and no ε is special.
"""

from dataclasses import replace
from functools import partial
from typing import Any, cast

from flint import fmpq, fmpq_poly

from ...errors import InputError
from ...numerics.elimination import Elimination
from ...numerics.rational import ZERO, largest
from ...numerics.sparse import Sparse
from ...sdp.polynomials import Polynomials, assembled, gathered
from ...settings.presolve import CANCELLATION
from ..patches import unknowns
from ..readers.fields import MAX_DEGREE
from ..readers.matrices import check_size
from .casting import (
    ONE,
    Block,
    Columns,
    as_dual,
    cones_of,
    entry_unknowns,
    exact_rows,
    real_parts,
    with_terms,
)
from .formulation import Formulation, Standard
from .recovery import Variable

Row = dict[int, fmpq_poly]
"""The nonzero coefficients of the unknowns 0, 1, ..., and of ONE."""
_NOTHING, _UNIT = fmpq_poly([]), fmpq_poly([1])


class NoPivot(InputError):
    """This form would need a division by a function of ε."""


class _Eliminated:
    """The unknowns below `count`, eliminated from the equations row = 0 as far as constant pivots go."""

    def __init__(self, equations: list[Row], count: int, others: list[Row], *, rounded: bool) -> None:
        def moves(row: Row) -> bool:
            return any(p.degree() > 0 for key, p in row.items() if key != ONE)

        # Where the unknowns' coefficients are constant, each power of ε is one more constant term.
        fixed = [
            {key: p[0] for key, p in row.items() if key != ONE}
            | {ONE - k: x for k, x in enumerate(row.get(ONE, _NOTHING).coeffs()) if x}
            for row in equations
            if not moves(row)
        ]
        self._rounded, self._solved = rounded, dict[int, Row]()
        self._fixed = Elimination(fixed, count, [dict.fromkeys(row, ZERO) for row in others], rounded=rounded)
        self.leftover = [_from_powers(row, 0) for row in self._fixed.leftover]
        waiting = [self.substitute(row) for row in equations if moves(row)]
        while found := next(((k, key) for k, row in enumerate(waiting) for key in _pivots(row, count)), None):
            row, pivot = waiting.pop(found[0]), found[1]
            self._solved[pivot] = {key: -p / row[pivot][0] for key, p in row.items() if key != pivot}
            waiting = [self._without(other, pivot) for other in waiting]
        if any(0 <= key < count for row in waiting for key in row):
            raise NoPivot(
                "The parameter multiplies a free variable in an equality, and no other constraint determines "
                "that variable. Give the variable bounds that the solution does not reach."
            )
        self.leftover += filter(None, waiting)

    def substitute(self, row: Row) -> Row:
        """`row` in terms of the unknowns that were not eliminated."""
        parts = []
        for k in range(max((p.length() for p in row.values()), default=0)):
            parts.append(
                _from_powers(self._fixed.substitute({key: x for key, p in row.items() if (x := p[k])}), k)
            )
        result = self._sum(parts)
        for pivot in self._solved:
            result = self._without(result, pivot)
        return result

    def _without(self, row: Row, pivot: int) -> Row:
        if pivot not in row:
            return row
        rest = {key: p for key, p in row.items() if key != pivot}
        result = self._sum([rest, {key: row[pivot] * p for key, p in self._solved[pivot].items()}])
        if max((p.degree() for p in result.values()), default=0) > MAX_DEGREE:
            raise NoPivot(
                f"Eliminating the equalities gives powers of ε beyond {MAX_DEGREE}. Shorten their chain."
            )
        return result

    def _sum(self, rows: list[Row]) -> Row:
        terms: dict[int, list[fmpq_poly]] = {}
        for row in rows:
            for key, p in row.items():
                terms.setdefault(key, []).append(p)
        total = {key: sum(parts[1:], parts[0]) for key, parts in terms.items()}
        for key, parts in terms.items() if self._rounded else ():
            if len(parts) > 1:
                kept = enumerate(total[key].coeffs())
                total[key] = fmpq_poly(
                    [x * int(abs(x) > CANCELLATION * largest(p[k] for p in parts)) for k, x in kept]
                )
        return {key: p for key, p in total.items() if p}


def _pivots(row: Row, count: int) -> list[int]:
    return sorted(
        (key for key, p in row.items() if 0 <= key < count and not p.degree()),
        key=lambda key: -abs(row[key][0]),
    )


def _from_powers(row: dict[int, fmpq], power: int) -> Row:
    """ε**power times a row whose key ONE - k stands for εᵏ."""
    result = {key: fmpq_poly([x]).left_shift(power) for key, x in row.items() if key >= 0}
    constant = fmpq_poly([row.get(ONE - k, ZERO) for k in range(ONE - min(row, default=0) + 1)])
    return result | ({ONE: constant.left_shift(power)} if constant else {})


def _rows(tables: list[Sparse]) -> list[Row]:
    return [gathered(powers) for powers in zip(*map(exact_rows, tables), strict=True)]


def cast_polynomial(model: Formulation, tables: list[Sparse], dual: bool, noise: float) -> Standard:
    """The standard form with the layout of `model`, as its dual or as its primal.

    For each power, a table has the rows and then the objective, with the columns of 1, nothing and the
    unknowns. Raises NoPivot if this form cannot be had.
    """
    layout, count = model.conic.layout, tables[0].shape[1] - 2
    check_size(list(layout.blocks), min(count, layout.entries(model.hermitian)) - layout.equalities)
    *rows, cost = _rows(tables)
    cones = list(cones_of(model, cast(Any, rows)))
    equalities, rounded = rows[: layout.equalities], bool(noise)
    if dual:
        eliminated, matrices, columns = as_dual(
            cones, partial(_Eliminated, equalities, count, rounded=rounded)
        )
    else:
        eliminated, matrices, columns = _as_primal(equalities, cones, count, rounded)
    if any(max(row) < 0 for row in eliminated.leftover):
        raise InputError(
            "The model is infeasible, except at isolated ε at most: its equalities contradict each other."
        )
    cost = eliminated.substitute(cost)
    if any(key >= 0 and key not in matrices for key in cost):
        raise InputError(
            "The model is unbounded, except at isolated ε at most: the objective changes along a line "
            "on which no constraint does. Add the missing constraint."
        )

    def matrix(row: Row) -> Polynomials:
        return {place: p * w for key, p in row.items() if key >= 0 for place, w in matrices[key].items()}

    if dual:
        A, b = [matrix({key: -_UNIT}) for key in columns], [-cost.get(key, _NOTHING) for key in columns]
        data = assembled(layout.blocks, A, b, matrices.get(ONE, {}), noise)
    else:
        A, b = (
            list(map(matrix, eliminated.leftover)),
            [-row.get(ONE, _NOTHING) for row in eliminated.leftover],
        )
        data = assembled(layout.blocks, A, b, matrix(cost), noise)
    constant = cost.get(ONE, _NOTHING) * (-1 if model.maximize else 1)
    columns, width = columns | {ONE: [(0, 1.0)]}, unknowns(data, dual)
    variables = tuple(_readout(v, count, eliminated, columns, width) for v in model.recovery.variables)
    offset = tuple(constant[k] for k in range(max(2, constant.length())))
    return Standard(
        data, model.maximize != dual, offset, replace(model.recovery, dual=dual, variables=variables)
    )


def _as_primal(
    equalities: list[Row], cones: list[Block], count: int, rounded: bool
) -> tuple[_Eliminated, dict[int, Polynomials], Columns]:
    """Each entry of a cone is a new unknown, and has the matrix that reads it from X."""
    rows, entries, columns = entry_unknowns(cones, count)
    equations: list[Row] = [row | {key: -_UNIT} for key, row in rows.items()]
    matrices = {key: {place: _UNIT * w for place, w in matrix.items()} for key, matrix in entries.items()}
    return _Eliminated(equations + equalities, count, [], rounded=rounded), matrices, columns


def _readout(
    variable: Variable, count: int, eliminated: _Eliminated, columns: Columns, width: int
) -> Variable:
    """The variable in the standard form, with a run of `width` columns for each power."""
    terms = [
        (position, column + k * width, unit * weight * float(x))
        for unit, part in real_parts(variable, count)
        for position, row in enumerate(_rows([part]))
        for key, p in eliminated.substitute(row).items()
        for column, weight in columns.get(key, ())
        for k, x in enumerate(p.coeffs())
        if x
    ]
    return with_terms(variable, terms)
