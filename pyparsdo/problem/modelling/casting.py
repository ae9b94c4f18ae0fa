"""A conic problem cast as the primal or as the dual of the standard form, whichever has fewer constraints.

Either way the free unknowns are eliminated and never split, which would destroy the interior.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Protocol, TypeVar

import numpy as np
from flint import fmpq
from scipy import sparse

from ...errors import InputError
from ...numerics.arithmetic import exact
from ...numerics.elimination import Elimination
from ...numerics.rational import ZERO
from ...numerics.sparse import Sparse
from ...sdp.conic.data import Kind
from ...sdp.data import Data, Entries
from ..readers.matrices import check_size
from .formulation import Formulation, Standard
from .recovery import Variable

_UNIT, _HALF = fmpq(1), fmpq(1, 2)

ONE, EPSILON = -2, -1
Row = dict[int, fmpq]
"""The nonzero coefficients of an affine function: of the unknowns 0, 1, ..., and of ONE and EPSILON."""

Reading = list[tuple[int, int, fmpq]]
"""A linear function of a block of X: the sum of weight × X[i, j] over its terms (i, j, weight), i ≤ j."""


@dataclass(frozen=True)
class Block:
    """A symmetric matrix of affine functions that must be semidefinite: its entries (i, j), i ≤ j."""

    order: int
    entries: dict[tuple[int, int], Row]
    hermitian: bool = False


@dataclass(frozen=True)
class Conic:
    """min cost + ε cost_bar over `count` unknowns, with equalities = 0, in exact rationals."""

    count: int
    cost: Row
    cost_bar: Row
    equalities: list[Row]
    noise: float


def exact_rows(table: Sparse) -> list[Row]:
    """From the coefficients of 1, ε and the unknowns."""
    matrix = sparse.csr_array(table)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    distinct, which = np.unique(matrix.data, return_inverse=True)
    rationals = list(map(exact, distinct.tolist()))
    values = [rationals[k] for k in which.tolist()]
    keys, ends = (matrix.indices + ONE).tolist(), matrix.indptr.tolist()
    return [dict(zip(keys[i:j], values[i:j], strict=True)) for i, j in pairwise(ends)]


def cones_of(model: Formulation, rows: list[Row]) -> Iterator[Block]:
    layout = model.conic.layout
    for k, (start, n, kind) in enumerate(
        zip(layout.starts.tolist(), layout.orders.tolist(), layout.kinds, strict=True)
    ):
        if kind == Kind.DIAGONAL:
            yield from (Block(1, {(0, 0): row}) for row in rows[start : start + n])
        elif kind == Kind.MATRIX:
            entries = {(i, j): rows[start + j * (j + 1) // 2 + i] for i in range(n) for j in range(i, n)}
            yield Block(n, entries, k in model.hermitian)
        else:
            entries = {(0, 0): rows[start]}
            for i in range(1, n):
                entries[0, i], entries[i, i] = rows[start + 1 + i], rows[start + 1]
            yield Block(n, entries)


def cast(model: Formulation) -> Standard:
    """The standard form, with the blocks of the model's layout."""
    given, layout, count = model.conic, model.conic.layout, model.conic.A.shape[1]
    check_size(
        list(layout.blocks),
        min(count - layout.equalities, layout.entries(model.hermitian) - count + layout.equalities),
    )
    rows = exact_rows(sparse.hstack([sparse.csr_array(given.b.T), given.A]))
    cost, cost_bar = exact_rows(np.column_stack([given.offset, np.zeros(2), given.q]))
    conic = Conic(count, cost, cost_bar, rows[: layout.equalities], given.noise)
    data, elimination, columns = (_dual if layout.dual else _primal)(
        conic, list(cones_of(model, rows)), layout.blocks
    )
    # The parameter is in the objective or in the constraints, so there is no term in ε².
    cost, cost_bar = elimination.substitute(conic.cost), elimination.substitute(conic.cost_bar)
    sign = -1 if model.maximize else 1
    offset = sign * cost.get(ONE, ZERO), sign * (cost.get(EPSILON, ZERO) + cost_bar.get(ONE, ZERO))
    columns |= {ONE: [(0, 1.0)], EPSILON: [(1, 1.0)]}
    variables = tuple(_readout(v, count, elimination.substitute, columns) for v in model.recovery.variables)
    return Standard(data, model.maximize != layout.dual, offset, replace(model.recovery, variables=variables))


Columns = dict[int, list[tuple[int, float]]]
"""For each unknown that remains, its weights on 1, ε and the unknowns of the standard form."""

_FIRST_COLUMN = 2


class _Substitutes(Protocol):
    def substitute(self, row: Any, /) -> Any: ...


Solved = TypeVar("Solved", bound=_Substitutes)


def as_dual(cones: list[Block], eliminate: Callable[[list[Any]], Solved]) -> tuple[Solved, Any, Columns]:
    """The cones are S, and y holds the unknowns that are left once the equalities are eliminated.

    Also returns the matrix by which each of these, and each constant term, moves S. The coefficients may be
    numbers or polynomials.
    """
    solved, start = eliminate([row for cone in cones for row in cone.entries.values()]), 0
    matrices: dict[int, dict[tuple[int, int], Any]] = {}
    for cone in cones:
        for (i, j), row in cone.entries.items():
            for key, value in solved.substitute(row).items():
                matrices.setdefault(key, {})[start + i, start + j] = value
        start += cone.order
    free = sorted(key for key in matrices if key >= 0)
    return solved, matrices, {key: [(_FIRST_COLUMN + k, 1.0)] for k, key in enumerate(free)}


def _dual(conic: Conic, cones: list[Block], sizes: tuple[int, ...]) -> tuple[Data, Elimination, Columns]:
    """The cones are S = C - Σ y_i A_i."""
    elimination, matrices, columns = as_dual(
        cones, partial(Elimination, conic.equalities, conic.count, rounded=bool(conic.noise))
    )
    for row in elimination.leftover:
        raise _contradiction(row)
    A = tuple({place: -value for place, value in matrices[key].items()} for key in columns)
    costs = _costs(conic, elimination, matrices.__contains__)
    b, b_bar = (tuple(-cost.get(key, ZERO) for key in columns) for cost in costs)
    C, C_bar = matrices.get(ONE, {}), matrices.get(EPSILON, {})
    return Data(sizes, A, b, b_bar, C, C_bar, conic.noise), elimination, columns


def _primal(conic: Conic, cones: list[Block], sizes: tuple[int, ...]) -> tuple[Data, Elimination, Columns]:
    """The cones are X: each of their entries is a new unknown, and the old unknowns are eliminated."""
    rows, matrices, columns = entry_unknowns(cones, conic.count)
    equations = [row | {key: -_UNIT} for key, row in rows.items()]
    elimination = Elimination(equations + conic.equalities, conic.count, [], rounded=bool(conic.noise))

    def matrix(row: Row) -> Entries:
        # No two readings share an entry of X.
        return {place: v * w for key, v in row.items() if key >= 0 for place, w in matrices[key].items()}

    for row in elimination.leftover:
        if max(row) < 0:
            raise _contradiction(row)
    A = tuple(map(matrix, elimination.leftover))
    b, b_bar = (tuple(-row.get(key, ZERO) for row in elimination.leftover) for key in (ONE, EPSILON))
    C, C_bar = map(matrix, _costs(conic, elimination, matrices.__contains__))
    return Data(sizes, A, b, b_bar, C, C_bar, conic.noise), elimination, columns


def entry_unknowns(cones: list[Block], count: int) -> tuple[dict[int, Row], dict[int, Entries], Columns]:
    """For each entry an unknown, from `count` on: its row, the matrix that reads it from X, its columns."""
    rows: dict[int, Row] = {}
    matrices: dict[int, Entries] = {}
    columns: Columns = {}
    start, column = 0, _FIRST_COLUMN
    for cone in cones:
        for row, reading in _readings(cone):
            key = count + len(rows)
            rows[key] = row
            matrices[key] = {(start + i, start + j): w if i == j else w * _HALF for i, j, w in reading}
            columns[key] = [(column + i * cone.order + j, float(w)) for i, j, w in reading]
        start, column = start + cone.order, column + cone.order**2
    return rows, matrices, columns


def _readings(cone: Block) -> Iterator[tuple[Row, Reading]]:
    """Each independent entry of a cone, and how it is read from X.

    The real form of a Hermitian matrix is read as an average. Averaging keeps a matrix semidefinite, so X
    needs no constraints to hold it to that form, and the ranks of a maximally complementary X are the same.
    """
    hermitian = cone.hermitian
    h = cone.order // 2 if hermitian else cone.order
    for i in range(h):
        for j in range(i, h):
            row = cone.entries.get((i, j), {})
            yield row, [(i, j, _HALF), (h + i, h + j, _HALF)] if hermitian else [(i, j, _UNIT)]
            if hermitian and i < j:
                yield cone.entries.get((i, h + j), {}), [(i, h + j, _HALF), (j, h + i, -_HALF)]


def _costs(conic: Conic, elimination: Elimination, is_held: Callable[[int], bool]) -> tuple[Row, Row]:
    """The objective and its rate in the remaining unknowns, all of which some cone must hold."""
    costs = elimination.substitute(conic.cost), elimination.substitute(conic.cost_bar)
    if any(key >= 0 and not is_held(key) for cost in costs for key in cost):
        raise InputError(
            "The model is unbounded, except at a single ε at most: the objective changes along a line "
            "on which no constraint does. Add the missing constraint."
        )
    return costs


def _contradiction(row: Row) -> InputError:
    if EPSILON in row:
        only = float(-row.get(ONE, ZERO) / row[EPSILON])
        return InputError(
            f"The model's equalities hold only at ε = {only}, so there is no interval to partition."
        )
    return InputError("The model is infeasible: its equality constraints contradict each other.")


def _readout(variable: Variable, count: int, substitute: Callable[[Row], Row], columns: Columns) -> Variable:
    """The variable in the standard form. An unknown that nothing depends on is set to zero."""
    terms = [
        (position, column, unit * weight * float(value))
        for unit, part in real_parts(variable, count)
        for position, row in enumerate(exact_rows(part))
        for key, value in substitute(row).items()
        for column, weight in columns.get(key, ())
    ]
    return with_terms(variable, terms)


def real_parts(variable: Variable, count: int) -> list[tuple[complex, sparse.csr_array]]:
    """The variable's map from 1, ε and `count` unknowns, as real matrices with their factors."""
    shape = int(np.prod(variable.shape)), _FIRST_COLUMN + count
    table = sparse.csr_array((variable.weights, (variable.rows, variable.columns)), shape)
    return [(1, table.real), (1j, table.imag)] if np.iscomplexobj(variable.weights) else [(1, table)]


def with_terms(variable: Variable, terms: list[tuple[int, int, complex]]) -> Variable:
    """The variable whose map has these positions, columns and weights."""
    kinds = (np.int64, np.int64, complex if np.iscomplexobj(variable.weights) else float)
    positions, places, weights = (np.array([t[k] for t in terms], dtype=kind) for k, kind in enumerate(kinds))
    return replace(variable, rows=positions, columns=places, weights=weights)
