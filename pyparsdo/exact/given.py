"""The problem as given, in the form in which the certificates read it.

Three exact steps keep an optimal pair optimal, with the same ranks: scaling by powers of two, splitting a
block where the data leave X and S block diagonal, and dropping a constraint that the others imply.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from flint import fmpq
from scipy.linalg import qr
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..errors import Overflow, TooLarge
from ..numerics.arithmetic import Array, eigenvalues, inverse
from ..numerics.elimination import Elimination
from ..numerics.rational import ONE, Weights
from ..presolve.chain import Chain
from ..presolve.lift.stages import Scaling
from ..presolve.scaling import equilibrate, variable_scales
from ..sdp.data import Data, Entries
from ..settings import RELIABLE
from ..settings.exact import MAX_UNKNOWNS


class Solution(Protocol):
    """A maximally complementary solution in doubles, by given block; a diagonal block is a vector."""

    @property
    def X_blocks(self) -> Sequence[Array]: ...
    @property
    def y(self) -> Array: ...
    @property
    def S_blocks(self) -> Sequence[Array]: ...
    @property
    def block_ranks_X(self) -> Sequence[int]: ...
    @property
    def block_ranks_S(self) -> Sequence[int]: ...


class Pair(NamedTuple):
    """The same in the terms of a `Given`, by cone."""

    X: list[Array]
    y: Array
    S: list[Array]
    rank_X: Array
    rank_S: Array


@dataclass(frozen=True)
class Cone:
    """Some `indices` of X within one given `block`, and the terms value · ε^power of the data there.

    A term lies at (i, j), in either triangle, of the constraint number `row`, or of C if that is m.
    """

    block: int
    indices: Array
    row: Array
    i: Array
    j: Array
    power: Array
    value: Array

    @property
    def n(self) -> int:
        return len(self.indices)

    def reordered(self, order: Array) -> "Cone":
        """The cone whose index k is `order[k]` of this one."""
        place = np.argsort(order)
        return replace(self, indices=self.indices[order], i=place[self.i], j=place[self.j])


def coefficients(data: Data) -> list[tuple[Sequence[Entries], Sequence[fmpq], Entries]]:
    """A, b and C for each power of ε. The certificates read the data nowhere else."""
    return [(data.A, data.b, data.C), ([{}] * len(data.A), data.b_bar, data.C_bar)]


def echelon(basis: Array) -> tuple[Array, Array]:
    """An order of the rows in which the span of these columns has a modest basis [I; Z], and that basis."""
    n, k = basis.shape
    order = qr(basis.T, mode="r", pivoting=True)[1] if k else np.arange(n)
    return order, basis[order] @ inverse(basis[order[:k]])


class Given:
    """The `cones`, and `b[p]`, the coefficient of εᵖ in the right-hand sides of the m constraints."""

    def __init__(self, data: Data) -> None:
        if len(data.b) > MAX_UNKNOWNS:
            raise TooLarge("there are too many constraints for a certificate")
        chain, m, n = Chain(data), len(data.b), sum(data.cones)
        equilibrate(chain, variable_scales(data))
        unscaled = Scaling(np.array(data.cones), np.ones(m), np.ones(n), 1.0, 1.0)
        self._scaling = next((stage for stage in chain.stages if isinstance(stage, Scaling)), unscaled)
        self._starts = np.cumsum([0, *map(abs, data.blocks)])
        powers = coefficients(chain.data)
        terms = [
            (row, i, j, p, value)
            for p, (A, _, C) in enumerate(powers)
            for row, entries in enumerate([*A, C])
            for (i, j), value in entries.items()
        ]
        row, i, j, power = np.array([term[:4] for term in terms], dtype=int).reshape(-1, 4).T
        value = np.array([term[4] for term in terms], dtype=object)
        b = np.array([list(side) for _, side, _ in powers], dtype=object).reshape(len(powers), m)

        # A constraint X[i, j] = 0 joins no cones. Between two it holds by itself, with the multiplier 0.
        says_zero = np.append((np.bincount(row, minlength=m)[:m] == 1) & ~b.astype(bool).any(axis=0), False)
        joins = ~says_zero[row]
        labels = connected_components(coo_array((np.ones(joins.sum()), (i[joins], j[joins])), (n, n)), False)[
            1
        ]
        row, i, j, power, value = (a[labels[i] == labels[j]] for a in (row, i, j, power, value))

        kept, self._transfer = _independent(row, (power * n + i) * n + j, value, b)
        self.m, self.b = len(kept), b[:, kept]
        number = np.full(m + 1, -1)
        number[[*kept, m]] = np.arange(self.m + 1)
        self.cones: list[Cone] = []
        for label in range(labels.max() + 1):
            indices, here = np.flatnonzero(labels == label), (labels[i] == label) & (number[row] >= 0)
            upper, lower = np.flatnonzero(here), np.flatnonzero(here & (i != j))
            both = np.append(upper, lower)
            left, right = (
                np.searchsorted(indices, np.append(p[upper], q[lower])) for p, q in ((i, j), (j, i))
            )
            block = int(np.searchsorted(self._starts, indices[0], "right")) - 1
            self.cones.append(Cone(block, indices, number[row[both]], left, right, power[both], value[both]))

    def pair(self, solution: Solution) -> Pair:
        """The solution by cone. The rank of a block goes to the cones with its largest eigenvalues."""
        scaling = self._scaling
        X = self._cut(solution.X_blocks, scaling.primal, 1 / scaling.columns)
        S = self._cut(solution.S_blocks, scaling.dual, scaling.columns)
        y = self._transfer @ (solution.y * scaling.dual / scaling.rows)
        if not np.isfinite(y).all():
            raise Overflow("the solution overflowed")
        return Pair(X, y, S, self._ranks(X, solution.block_ranks_X), self._ranks(S, solution.block_ranks_S))

    def by_block(self, counts: Array) -> Array:
        """The sums of one number for each cone over the given blocks."""
        return np.bincount([cone.block for cone in self.cones], counts).astype(int)

    def _cut(self, blocks: Sequence[Array], factor: float, scales: Array) -> list[Array]:
        parts = []
        for cone in self.cones:
            block, at, d = blocks[cone.block], cone.indices - self._starts[cone.block], scales[cone.indices]
            parts.append(
                (np.diag(block[at]) if block.ndim == 1 else block[np.ix_(at, at)]) * factor * d * d[:, None]
            )
        return parts

    def _ranks(self, matrices: list[Array], block_ranks: Sequence[int]) -> Array:
        values = np.concatenate([eigenvalues(matrix) for matrix in matrices])
        owner = np.repeat(np.arange(len(self.cones)), [cone.n for cone in self.cones])
        block = np.array([cone.block for cone in self.cones])[owner]
        order = np.lexsort((-values, block))
        positive = np.arange(len(order)) - self._starts[block[order]] < np.array(block_ranks)[block[order]]
        return np.bincount(owner[order][positive], minlength=len(self.cones))


def _independent(row: Array, place: Array, value: Array, b: Array) -> tuple[list[int], Array]:
    """Constraints that exactly imply the others, and the matrix that takes y to their multipliers."""
    m, used = b.shape[1], row < b.shape[1]
    places, column = np.unique(place[used], return_inverse=True)
    A = coo_array((value[used].astype(float), (row[used], column)), (m, len(places))).tocsr()
    # Only dropping a constraint needs a proof.
    if not m or eigenvalues((A @ A.T).toarray())[0] > RELIABLE:
        return list(range(m)), np.eye(m)
    rows: list[Weights] = [
        {~k: ONE} | {len(places) + p: x for p, x in enumerate(b[:, k]) if x} for k in range(m)
    ]
    for k, key, x in zip(row[used].tolist(), column.tolist(), value[used], strict=True):
        rows[k][key] = x
    relations = Elimination(rows, len(places) + len(b), [], rounded=False).leftover
    implied = Elimination([{~key: x for key, x in r.items()} for r in relations], m, [], rounded=False)
    combinations = [implied.substitute({k: ONE}) for k in range(m)]
    kept = [k for k in range(m) if k in combinations[k]]
    return kept, np.array([[float(c.get(k, 0)) for c in combinations] for k in kept]).reshape(len(kept), m)
