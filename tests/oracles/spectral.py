"""Problems that are solved by the eigenvalues of the pencil M(ε) = C + ε C_bar."""

from dataclasses import replace
from itertools import combinations_with_replacement
from random import Random

import numpy as np
from flint import fmpq

from . import algebra as al
from .algebra import ZERO, Matrix, Real, block_diagonal, exact, mp, real, zeros
from .case import Case, State, Unsuitable, truth_from

Pencil = tuple[Matrix, Matrix]


def box(C: Matrix, C_bar: Matrix, name: str) -> Case:
    """min <M(ε), X> over 0 ⪯ X ⪯ I. X projects on the negative eigenspace, and is free on the kernel."""
    n, determinant = len(C), al.determinant(C, C_bar)
    if determinant == 0:
        raise Unsuitable

    def state(eps: Real) -> State:
        values, Q = _eigen(C, C_bar, eps)
        negative, positive = (sum(sign * v > ZERO for v in values) for sign in (-1, 1))
        ranks = (n - positive, positive), (n - negative, negative)
        return State(mp.fsum(values[:negative]), ranks, _projector(Q, negative))

    pairs = list(combinations_with_replacement(range(n), 2))
    A = [block_diagonal(al.unit(n, i, j), al.unit(n, i, j)) for i, j in pairs]
    b = exact([int(i == j) for i, j in pairs])
    C_whole, C_bar_whole = (block_diagonal(M, zeros(n, n)) for M in (C, C_bar))
    truth = truth_from(state, al.real_roots(determinant))
    order = max([2, *(power for _, power in determinant.factor()[1])])
    return Case((n, n), A, b, 0 * b, C_whole, C_bar_whole, truth, (name,), order=order)


def least_eigenvalue(C: Matrix, C_bar: Matrix, name: str) -> Case:
    """min <M(ε), X> over tr X = 1. The range of X is the eigenspace of the least eigenvalue."""
    n = len(C)

    def state(eps: Real) -> State:
        values, Q = _eigen(C, C_bar, eps)
        multiplicity = sum(v - values[0] < ZERO for v in values)
        return State(values[0], ((multiplicity, n - multiplicity),), _projector(Q, multiplicity))

    truth = truth_from(state, al.real_roots(al.discriminant(C, C_bar)))
    return Case((n,), [al.identity(n)], exact([1]), exact([0]), C, C_bar, truth, (name,))


def _eigen(C: Matrix, C_bar: Matrix, eps: Real) -> tuple[list[Real], Real]:
    """The eigenvalues in increasing order, and the eigenvectors."""
    n = len(C)
    values, Q = mp.eigsy(
        mp.matrix([[real(C[i, j]) + eps * real(C_bar[i, j]) for j in range(n)] for i in range(n)])
    )
    return list(values), Q


def _projector(Q: Real, columns: int) -> list[Real]:
    pairs = combinations_with_replacement(range(Q.rows), 2)
    return [mp.fsum(Q[i, k] * Q[j, k] for k in range(columns)) for i, j in pairs]


def small_gap(rng: Random) -> fmpq:
    return fmpq(1, 10 ** rng.randint(3, 12))


def _root(rng: Random, at: fmpq, multiplicity: int) -> Pencil:
    """The symmetric form of a Jordan block: its determinant is ±(ε - at) ** multiplicity."""
    flip, below = (exact(np.fliplr(np.eye(multiplicity, k=k, dtype=int))) for k in (0, -1))
    sign = rng.choice([-1, 1])
    return sign * (below - at * flip), sign * flip


def _joined(pencils: list[Pencil], P: Matrix) -> Pencil:
    C, C_bar = (P.T @ block_diagonal(*side) @ P for side in zip(*pencils, strict=True))
    return C, C_bar


def _with_roots(rng: Random, pencils: list[Pencil], name: str) -> Case:
    """A box whose pencil is congruent to the given ones and up to two more simple roots."""
    room = 4 - sum(len(C) for C, _ in pencils)
    pencils = pencils + [_root(rng, al.rational(rng), 1) for _ in range(rng.randint(0, room))]
    return box(*_joined(pencils, al.unimodular(rng, sum(len(C) for C, _ in pencils))), name)


def box_simple(rng: Random) -> Case:
    n = rng.randint(2, 4)
    return box(al.symmetric(rng, n), al.symmetric(rng, n), "box")


def box_multiple(rng: Random) -> Case:
    """A double or triple root, or several roots at one place."""
    at, sizes = al.rational(rng), rng.choice([[2], [2], [3], [3], [1, 1], [1, 1, 1], [2, 1], [2, 2]])
    return _with_roots(rng, [_root(rng, at, size) for size in sizes], f"box with roots {sizes} at {at}")


def box_close(rng: Random) -> Case:
    """Two eigenvalues that cross zero close together, or one that just does or just does not."""
    at, gap, kind = al.rational(rng), small_gap(rng), rng.choice(["two crossings", "dip", "near miss"])
    if kind == "two crossings":
        pencils = [_root(rng, at, 1), _root(rng, at + gap, 1)]
    else:
        corner = (gap / 2) ** 2 * (1 if kind == "dip" else -1)
        pencils = [(exact([[corner, -at], [-at, 1]]), exact([[0, 1], [1, 0]]))]
    case = _with_roots(rng, pencils, f"box with {kind} of width {float(gap):.0e} at {at}")
    return replace(case, gap=float(gap))


def _uncoupled(rng: Random) -> tuple[Pencil, int]:
    """Independent groups of eigenvalues, which cross freely, and the size of the first group."""
    sizes = rng.choice([[1, 1], [1, 2], [1, 1, 1], [2, 2], [1, 3], [1, 1, 2], [2, 3]])
    groups = [(al.symmetric(rng, n), al.symmetric(rng, n)) for n in sizes]
    return _joined(groups, al.identity(sum(sizes))), sizes[0]


def crossing(rng: Random) -> Case:
    pencil, _ = _uncoupled(rng)
    case = least_eigenvalue(*_joined([pencil], al.rotation(rng, len(pencil[0]))), "crossing")
    if not case.truth.transitions:
        raise Unsuitable
    return case


def avoided_crossing(rng: Random) -> Case:
    (C, C_bar), first = _uncoupled(rng)
    if not least_eigenvalue(C, C_bar, "").truth.transitions:
        raise Unsuitable
    gap, n = small_gap(rng), len(C)
    coupling = zeros(n, n)
    coupling[:first, first:] = gap * exact(
        [[rng.choice([-2, -1, 1, 2]) for _ in range(n - first)] for _ in range(first)]
    )
    pencil = _joined([(C + coupling + coupling.T, C_bar)], al.rotation(rng, n))
    return replace(least_eigenvalue(*pencil, f"avoided crossing of width {float(gap):.0e}"), gap=float(gap))


def hermitian(rng: Random) -> Case:
    """A complex Hermitian problem as a real one of twice the size, with or without that structure in X."""

    def embedded(R: Matrix, K: Matrix) -> Matrix:
        return np.block([[R, -K], [K, R]])

    def draw(*sizes: int) -> Matrix:
        K = block_diagonal(*(al.integers(rng, n, n, 2) for n in sizes))
        return embedded(block_diagonal(*(al.symmetric(rng, n) for n in sizes)), K - K.T)

    if rng.random() < 0.4:
        return box(draw(2), draw(2), "Hermitian box")
    sizes = rng.choice([[2], [3], [1, 2], [1, 2], [2, 2]])
    case, n = least_eigenvalue(draw(*sizes), draw(*sizes), "Hermitian λ_min"), sum(sizes)
    if rng.random() < 0.5:
        return case
    pairs = list(combinations_with_replacement(range(n), 2))
    A = [al.unit(2 * n, i, j) - al.unit(2 * n, n + i, n + j) for i, j in pairs]
    A += [al.unit(2 * n, i, n + j) + al.unit(2 * n, j, n + i) for i, j in pairs]
    b = exact([1] + [0] * len(A))
    return replace(case, A=case.A + A, b=b, b_bar=0 * b, recipe=("Hermitian λ_min with X Hermitian",))
