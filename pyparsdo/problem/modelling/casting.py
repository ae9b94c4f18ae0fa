"""A conic problem cast as the primal or as the dual of the standard form, whichever has fewer constraints.

Either way the free unknowns are eliminated and never split, which would destroy the interior.
"""

from collections.abc import Callable, Iterator

import numpy as np
from flint import fmpq

from ...errors import InputError
from ...numerics.arithmetic import Array
from ...numerics.elimination import Elimination
from ...numerics.rational import ZERO, times
from ...sdp.data import Data, Entries
from ..readers.matrices import check_size
from .affine import EPSILON, ONE, Row, is_constant
from .canonical import Block, Conic
from .model import Model
from .recovery import Recovery, Variable

_UNIT, _HALF = fmpq(1), fmpq(1, 2)

Reading = list[tuple[int, int, fmpq]]
"""A linear function of a block of X: the sum of weight × X[i, j] over its terms (i, j, weight), i ≤ j."""


def cast(model: Model, conic: Conic) -> tuple[Data, bool, tuple[fmpq, fmpq], Recovery]:
    """The standard form, `maximize` and `offset` as in a `Problem`, and the way back to the model.

    The blocks are those of `conic`, then one diagonal block of the inequalities.
    """
    sizes = [block.order for block in conic.blocks] + (
        [-len(conic.inequalities)] if conic.inequalities else []
    )
    if not sizes:
        raise InputError("The model has no inequality or cone constraint, so there is nothing to partition.")
    cones = conic.blocks + [Block(1, {(0, 0): row}) for row in conic.inequalities]
    free = conic.count - len(conic.equalities)
    dimension = sum(
        n * n // 4 if _is_hermitian(cone) else n * (n + 1) // 2 for cone in cones for n in [cone.order]
    )
    dual = free < dimension - free
    check_size(sizes, min(free, dimension - free))
    data, elimination, columns = (_as_dual if dual else _as_primal)(conic, cones, tuple(sizes))
    # The parameter is in the objective or in the constraints, so there is no term in ε².
    cost, cost_bar = elimination.substitute(conic.cost), elimination.substitute(conic.cost_bar)
    sign = -1 if model.maximize else 1
    offset = sign * cost.get(ONE, ZERO), sign * (cost.get(EPSILON, ZERO) + cost_bar.get(ONE, ZERO))
    columns |= {ONE: [(0, 1.0)], EPSILON: [(1, 1.0)]}
    variables = tuple(
        Variable(
            named.name, named.id, tuple(named.copy.shape), *_readout(parts, elimination.substitute, columns)
        )
        for named, parts in zip(model.variables, conic.readouts, strict=True)
    )
    recovery = Recovery(model.parameter, dual, variables, tuple(conic.cones))
    return data, model.maximize != dual, offset, recovery


Columns = dict[int, list[tuple[int, float]]]
"""For each unknown that remains, its weights on the vector of `Recovery.coordinates`."""

_FIRST_COLUMN = 2


def _as_dual(conic: Conic, cones: list[Block], sizes: tuple[int, ...]) -> tuple[Data, Elimination, Columns]:
    """The cones are S = C - Σ y_i A_i, where y holds the unknowns that the equalities leave free."""
    rows = [row for cone in cones for row in cone.entries.values()]
    elimination = Elimination(conic.equalities, conic.count, rows, rounded=bool(conic.noise))
    for row in elimination.leftover:
        raise _contradiction(row)
    matrices: dict[int, Entries] = {}
    start = 0
    for cone in cones:
        for (i, j), row in cone.entries.items():
            for key, value in elimination.substitute(row).items():
                matrices.setdefault(key, {})[start + i, start + j] = value if key < 0 else -value
        start += cone.order
    C, C_bar = matrices.pop(ONE, {}), matrices.pop(EPSILON, {})
    free = sorted(matrices)
    costs = _costs(conic, elimination, matrices.__contains__)
    b, b_bar = (tuple(-cost.get(key, ZERO) for key in free) for cost in costs)
    data = Data(sizes, tuple(matrices[key] for key in free), b, b_bar, C, C_bar, conic.noise)
    return data, elimination, {key: [(_FIRST_COLUMN + k, 1.0)] for k, key in enumerate(free)}


def _as_primal(conic: Conic, cones: list[Block], sizes: tuple[int, ...]) -> tuple[Data, Elimination, Columns]:
    """The cones are X: each of their entries is a new unknown, and the old unknowns are eliminated."""
    equations: list[Row] = []
    matrices: dict[int, Entries] = {}
    columns: Columns = {}
    start, column = 0, _FIRST_COLUMN
    for cone in cones:
        for row, reading in _readings(cone):
            key = conic.count + len(equations)
            equations.append(row | {key: -_UNIT})
            matrices[key] = {(start + i, start + j): w if i == j else w * _HALF for i, j, w in reading}
            columns[key] = [(column + i * cone.order + j, float(w)) for i, j, w in reading]
        start, column = start + cone.order, column + cone.order**2
    elimination = Elimination(equations + conic.equalities, conic.count, [], rounded=bool(conic.noise))

    def matrix(row: Row) -> Entries:
        # No two readings share an entry of X.
        return {place: v * w for key, v in row.items() if key >= 0 for place, w in matrices[key].items()}

    for row in filter(is_constant, elimination.leftover):
        raise _contradiction(row)
    A = tuple(map(matrix, elimination.leftover))
    b, b_bar = (tuple(-row.get(key, ZERO) for row in elimination.leftover) for key in (ONE, EPSILON))
    C, C_bar = map(matrix, _costs(conic, elimination, matrices.__contains__))
    return Data(sizes, A, b, b_bar, C, C_bar, conic.noise), elimination, columns


def _is_hermitian(cone: Block) -> bool:
    """Whether the block is [[P, -Q], [Q, P]] with Q skew, the real form of the Hermitian matrix P + iQ."""
    h, entry = cone.order // 2, cone.entries.get
    return cone.order % 2 == 0 and all(
        entry((i, j), {}) == entry((h + i, h + j), {})
        and entry((i, h + j), {}) == times(-_UNIT, entry((j, h + i), {}))
        for i in range(h)
        for j in range(i, h)
    )


def _readings(cone: Block) -> Iterator[tuple[Row, Reading]]:
    """Each independent entry of a cone, and how it is read from X.

    The real form of a Hermitian matrix is read as an average. Averaging keeps a matrix semidefinite, so X
    needs no constraints to hold it to that form, and the ranks of a maximally complementary X are the same.
    """
    hermitian = _is_hermitian(cone)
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


def _readout(
    parts: list[list[Row]], substitute: Callable[[Row], Row], columns: Columns
) -> tuple[Array, Array, Array]:
    """The rows, columns and weights of a `Variable`. An unknown that nothing depends on is set to zero."""
    terms = [
        (position, column, unit * weight * float(value))
        for unit, rows in zip((1, 1j), parts, strict=False)
        for position, row in enumerate(rows)
        for key, value in substitute(row).items()
        for column, weight in columns.get(key, ())
    ]
    kinds = (np.int64, np.int64, float if len(parts) == 1 else complex)
    positions, places, weights = (np.array([t[k] for t in terms], dtype=kind) for k, kind in enumerate(kinds))
    return positions, places, weights
