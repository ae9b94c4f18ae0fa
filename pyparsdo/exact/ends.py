"""The certificate of the end of an invariancy interval, in rational arithmetic.

Let Y span the range of X if ε moves C, and the kernel of S if it moves b. The conditions A(Y W Yᵀ) = b and
S Y = 0 are then linear. ε enters one of them only, so one matrix stays fixed, and has a complementary partner
exactly where a linear matrix inequality is feasible. Two solutions of that inequality show that it holds from
inside the interval up to the end, and a multiplier shows that it fails beyond.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from ..errors import Inconsistent, Unclear
from ..numerics.arithmetic import Array, exact, spectrum
from ..numerics.effort import timed
from ..numerics.elimination import Elimination
from ..numerics.rational import ONE, ZERO, Weights, add, combine, simplest
from ..settings.exact import SUBSPACE_DENOMINATOR, SUBSPACE_ERROR
from .given import Cone, Given, Pair, echelon

_CONSTANT, _EPSILON = -1, 0
"""Keys of an affine function. Those of the other unknowns are positive."""

Table = list[list[Weights]]
"""A matrix of affine functions."""


class End(NamedTuple):
    """The exact end, the `matrix` that moves, and its ranks in each cone there."""

    epsilon: fmpq
    matrix: str
    ranks: Array


@dataclass(frozen=True)
class _Inequality:
    """The `equations` vanish, and each cone's core is semidefinite.

    The `matrix`, X or S, is F core Fᵀ for the cone's frame F, whose rows at `indices` are the identity.
    """

    matrix: str
    equations: list[Weights]
    cores: list[Table]
    frames: list[Array]
    indices: list[Array]

    def read(self, pair: Pair) -> tuple[list[Array], Array, list[float]]:
        """The cores of a solution in doubles, their ranks, and the unknowns other than ε."""
        matrices, ranks = (pair.X, pair.rank_X) if self.matrix == "X" else (pair.S, pair.rank_S)
        cores = [M[np.ix_(at, at)] for M, at in zip(matrices, self.indices, strict=True)]
        return cores, ranks, _upper(cores) if self.matrix == "X" else pair.y.tolist()


def invariancy_end(given: Given, inside: tuple[float, Pair], end: tuple[float, Pair]) -> End:
    """The end near `end` of the interval that holds `inside`; each is an ε and the solution there.

    Raises NumericalError unless the subspaces are rational and the three exact witnesses are found.
    """
    moving_rows = np.concatenate([cone.row[cone.power > 0] for cone in given.cones])
    moves_b = given.b[1:].astype(bool).any()
    if len(given.b) > 2 or (moving_rows < given.m).any() or (moves_b and len(moving_rows)):
        raise Unclear("the end of an interval is proved only if ε moves b alone or C alone, linearly")
    pair = inside[1]
    spans = [
        _rational_span(spectrum(S)[1][:, : len(S) - rank_S] if moves_b else spectrum(-X)[1][:, :rank_X])
        for X, S, rank_X, rank_S in timed(zip(pair.X, pair.S, pair.rank_X, pair.rank_S, strict=True))
    ]
    primal, dual = _primal(given, spans), _dual(given, spans)
    fixed, moving = (dual, primal) if moves_b else (primal, dual)
    start = exact(inside[0])
    for inequality in (fixed, moving):
        _witness(inequality, *inside, [{_EPSILON: ONE} | ({_CONSTANT: -start} if start else {})])
    epsilon, kernels = _witness(moving, *end, [])
    _prove_last(moving, end[1], epsilon, kernels, 1 if epsilon > start else -1)
    return End(epsilon, moving.matrix, moving.read(end[1])[1])


Span = tuple[Array, Array]
"""An order of the indices, and a rational basis whose first rows in that order are the identity."""


def _rational_span(vectors: Array) -> Span:
    order, basis = echelon(vectors)
    rational = [simplest(x, SUBSPACE_ERROR) for x in basis[np.argsort(order)].ravel().tolist()]
    if any(int(x.q) > SUBSPACE_DENOMINATOR for x in rational):
        raise Unclear("a subspace has no short rational basis")
    return order, np.array(rational, dtype=object).reshape(basis.shape)


def _upper(matrices: list[Array]) -> list[float]:
    return [x for M in matrices for x in M[np.triu_indices(len(M))].tolist()]


def _unknown_matrices(sizes: list[int]) -> list[Table]:
    """Symmetric matrices whose entries are the unknowns from 1 on, in the order of `_upper`."""
    tables, key = [], 0
    for n in sizes:
        table: Table = [[{}] * n for _ in range(n)]
        for i, j in zip(*np.triu_indices(n), strict=True):
            table[i][j] = table[j][i] = {(key := key + 1): ONE}
        tables.append(table)
    return tables


def _product(table: Table, basis: Array) -> Table:
    columns = [{k: x for k, x in enumerate(column) if x} for column in basis.T]
    return [[combine(column, row) for column in columns] for row in table]


def _congruence(table: Table, basis: Array) -> Table:
    """basisᵀ table basis, for a symmetric table."""
    half = _product(table, basis)
    return _product([[row[a] for row in half] for a in range(basis.shape[1])], basis)


def _terms(cone: Cone) -> list[tuple[int, int, int, int, fmpq]]:
    return list(zip(*(a.tolist() for a in (cone.row, cone.i, cone.j, cone.power, cone.value)), strict=True))


def _primal(given: Given, spans: list[Span]) -> _Inequality:
    equations = [{key: -x for key, x in zip((_CONSTANT, _EPSILON), b, strict=True) if x} for b in given.b.T]
    cores = _unknown_matrices([Y.shape[1] for _, Y in spans])
    for cone, (_, Y), W in zip(given.cones, spans, cores, strict=True):
        X = _congruence(W, Y.T)
        for row, i, j, _, value in _terms(cone):
            if row < given.m:
                equations[row] = add(equations[row], value, X[i][j])
    return _Inequality("X", equations, cores, [Y for _, Y in spans], [at[: Y.shape[1]] for at, Y in spans])


def _dual(given: Given, spans: list[Span]) -> _Inequality:
    equations, cores, frames, indices = [], [], [], []
    for cone, (order, Y) in zip(given.cones, spans, strict=True):
        S: Table = [[{} for _ in range(cone.n)] for _ in range(cone.n)]
        for row, i, j, power, value in _terms(cone):
            S[i][j] |= {row + 1: -value} if row < given.m else {_EPSILON if power else _CONSTANT: value}
        top, rest = np.split(order, [Y.shape[1]])
        frame = np.eye(cone.n)[:, rest]
        frame[top] = -Y[rest].T.astype(float)
        equations += [entry for row in _product(S, Y) for entry in row]
        cores.append([[S[i][j] for j in rest] for i in rest])
        frames.append(frame)
        indices.append(rest)
    return _Inequality("S", equations, cores, frames, indices)


def _value(function: Weights, at: Weights) -> fmpq:
    return sum((x * at[key] for key, x in function.items()), ZERO)


def _solve(equations: list[Weights], guess: list[float]) -> Weights:
    """An exact solution whose free unknowns are those of the guess."""
    elimination = Elimination(equations, len(guess), [], rounded=False)
    free = {_CONSTANT: ONE} | dict(enumerate(map(exact, guess)))
    solution = {key: _value(elimination.substitute({key: ONE}), free) for key in free}
    if any(_value(equation, solution) for equation in equations):
        raise Inconsistent("the linear conditions have no exact solution")
    return solution


def _semidefinite_rank(table: Table, at: Weights) -> int | None:
    """None unless the matrix is semidefinite, which is when det(t + M) has no negative coefficient."""
    n = len(table)
    coefficients = fmpq_mat(n, n, [-_value(entry, at) for row in table for entry in row]).charpoly().coeffs()
    return None if any(c < 0 for c in coefficients) else sum(c > 0 for c in coefficients) - 1


def _witness(
    inequality: _Inequality, epsilon: float, pair: Pair, more: list[Weights]
) -> tuple[fmpq, list[Span]]:
    """The ε of an exact solution near `pair` with its ranks and `more` equations, and the cores' kernels."""
    cores, ranks, unknowns = inequality.read(pair)
    kernels = [
        _rational_span(spectrum(M)[1][:, : max(0, len(M) - r)]) for M, r in zip(cores, ranks, strict=True)
    ]
    images = [_product(core, T) for core, (_, T) in zip(inequality.cores, kernels, strict=True)]
    equations = [*more, *inequality.equations, *(entry for image in images for row in image for entry in row)]
    solution = _solve(equations, [epsilon, *unknowns])
    if [_semidefinite_rank(core, solution) for core in timed(inequality.cores)] != ranks.tolist():
        raise Inconsistent("the exact solution is not semidefinite with these ranks")
    return solution[_EPSILON], kernels


def _prove_last(moving: _Inequality, pair: Pair, end: fmpq, kernels: list[Span], direction: int) -> None:
    """Find Ω ⪰ 0 and τ > 0 with Σ <Ω, Tᵀ core T> = τ · direction · (end - ε) wherever the equations hold.

    The left side is not negative at a feasible point, so there is none beyond the end.
    """
    count = 1 + len(moving.read(pair)[2])
    family = Elimination(moving.equations, count, [], rounded=False)
    multipliers = _unknown_matrices([T.shape[1] for _, T in kernels])
    # The functions that τ, as unknown 0, and the entries of Ω multiply.
    functions = {0: add({_EPSILON: fmpq(direction)}, -direction * end, {_CONSTANT: ONE})}
    for core, (_, T), omega in zip(moving.cores, kernels, multipliers, strict=True):
        for row, keys in zip(_congruence(core, T), omega, strict=True):
            for entry, (key,) in zip(row, keys, strict=True):
                functions[key] = add(functions.get(key, {}), 1, entry)
    conditions: dict[int, Weights] = {}
    for key, function in functions.items():
        for free, x in family.substitute(function).items():
            conditions.setdefault(free, {})[key] = x
    # Where the value has a kink, the other matrix at the point gives Ω. Elsewhere the guess is I.
    others = pair.S if moving.matrix == "X" else pair.X
    frames = [F.astype(float)[:, at[: T.shape[1]]] for F, (at, T) in zip(moving.frames, kernels, strict=True)]
    at_kink = _upper([F.T @ M @ F for F, M in zip(frames, others, strict=True)])
    for guess in (at_kink, _upper([np.eye(len(omega)) for omega in multipliers])):
        tau = next((c for c in conditions.values() if 0 in c), {0: ONE})
        first = -sum(float(x / tau[0]) * guess[key - 1] for key, x in tau.items() if key)
        solution = _solve(list(conditions.values()), [first, *guess])
        if solution[0] > 0 and all(_semidefinite_rank(omega, solution) is not None for omega in multipliers):
            return
    raise Unclear("no multiplier shows that the interval ends here")
