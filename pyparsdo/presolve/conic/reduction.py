"""From the rows of a model to a program: squares leave their cones, and what is needless is dropped."""

import numpy as np
from scipy import sparse

from ...errors import Unclear
from ...numerics.arithmetic import Array
from ...numerics.sparse import entries, runs, sums_exactly
from ...sdp.conic.algebra import Cones
from ...sdp.conic.data import Conic, Kind
from ...sdp.conic.program import Program
from .lifting import ConicLift, Squares
from .scaling import equilibrated


def reduced(conic: Conic, lo: float, hi: float) -> tuple[Program, ConicLift]:
    """The program for ε between lo and hi. Raises NumericalError if doubles will not do for it."""
    if conic.redundant is None:
        raise Unclear("the rows are neither clearly independent nor clearly not")
    layout, (lines, needless) = conic.layout, conic.redundant
    squares = _squares(conic, lo, hi)
    rest = np.ones(len(layout.kinds), bool)
    rest[squares.blocks] = False
    scalar = (layout.kinds == Kind.DIAGONAL) | (layout.orders == 1)
    spins = np.flatnonzero(rest & (layout.kinds >= Kind.BORDERED))
    matrices = np.flatnonzero(~scalar & (layout.kinds == Kind.MATRIX))
    matrices = matrices[np.argsort(layout.orders[matrices], kind="stable")]
    # An arrow has one coordinate less than it has rows, since its a and its d are the same.
    arrow = layout.kinds[spins] == Kind.ARROW
    cones = Cones(int(layout.orders[scalar].sum()), layout.lengths[spins] - arrow, layout.orders[matrices])
    equalities = np.delete(np.arange(layout.equalities), needless)
    chosen = np.concatenate(
        [
            equalities,
            runs(layout.starts[squares.blocks] + 2, layout.orders[squares.blocks] - 1),
            runs(layout.starts[scalar], layout.lengths[scalar]),
            runs(layout.starts[spins] + arrow, cones.spins),
            runs(layout.starts[matrices], layout.lengths[matrices]),
        ]
    )
    corners = len(chosen) - len(cones.metric) + cones.corners[arrow]
    mixing = _mixing(chosen, corners, len(layout.metric))
    columns = np.delete(np.arange(conic.A.shape[1]), np.concatenate([lines, squares.columns]))
    if not len(columns):
        raise Unclear("no unknown is left")
    A, b = (mixing @ conic.A)[:, columns], (mixing @ conic.b.T).T
    if not conic.noise and len(corners):
        _check_exact(conic, chosen[corners])
    p = np.repeat(2 * squares.costs / squares.diagonals, layout.orders[squares.blocks] - 1, axis=1)
    reach = max(abs(lo), abs(hi)) / 2
    program = Program(A, b, conic.q[:, columns], p, len(equalities), cones, 1.0, conic.noise)
    program, units = equilibrated(program, reach if np.isfinite(reach) else None)
    back = sparse.csr_array(mixing.T)
    back.data[np.isin(entries(back)[0], chosen[corners + 1])] /= 2
    blocks = np.concatenate([np.repeat(np.flatnonzero(scalar), layout.orders[scalar]), spins, matrices])
    watched = np.flatnonzero(np.isin(columns, conic.watched))
    return program, ConicLift(
        layout, conic.offset, conic.A.shape[1], columns, *units, back, blocks[cones.owner], squares, watched
    )


def _mixing(chosen: Array, corners: Array, count: int) -> sparse.csr_array:
    """The map to the chosen rows, where an arrow (t, t, x, r) becomes (t - x, t + x, r)."""
    plain = np.delete(np.arange(len(chosen)), np.concatenate([corners, corners + 1]))
    t, ones = chosen[corners], np.ones(len(corners))
    rows = [plain, *[corners] * 3, *[corners + 1] * 3]
    values = [np.ones(len(plain)), ones / 2, ones / 2, -ones, ones / 2, ones / 2, ones]
    places = np.concatenate(rows), np.concatenate([chosen[plain], *[t - 1, t, t + 1] * 2])
    return sparse.csr_array((np.concatenate(values), places), (len(chosen), count))


def _check_exact(conic: Conic, rows: Array) -> None:
    for table in (conic.A, sparse.csr_array(conic.b.T)):
        if not sums_exactly(table[rows], table[rows + 1]):
            raise Unclear("doubles do not hold the exact data of a second-order cone")


def _squares(conic: Conic, lo: float, hi: float) -> Squares:
    """The blocks ‖r‖² ≤ d α t whose t appears only in the objective, with a positive weight."""
    layout, A = conic.layout, conic.A
    blocks = np.flatnonzero(layout.kinds == Kind.BORDERED)
    a, counts = layout.starts[blocks], np.diff(A.indptr)
    alone = (counts[a] == 1) & ~conic.b[:, a].any(0)
    fixed = (counts[a + 1] == 0) & (conic.b[0, a + 1] > 0) & (conic.b[1, a + 1] == 0)
    blocks, a = blocks[alone & fixed], a[alone & fixed]
    columns, factors, diagonals = A.indices[A.indptr[a]], A.data[A.indptr[a]], conic.b[0, a + 1]
    costs = conic.q[:, columns] / factors
    ends = [costs[0] + np.where(costs[1], costs[1] * end, 0) for end in (lo, hi)]
    kept = (
        (np.bincount(A.indices, minlength=A.shape[1])[columns] == 1) & (np.minimum(*ends) >= 0) & costs.any(0)
    )
    if not conic.noise:
        kept &= np.frexp(np.abs(factors * diagonals))[0] == 0.5
    return Squares(blocks[kept], columns[kept], factors[kept], diagonals[kept], costs[:, kept])
