"""Linear programs over a polytope, solved by enumerating the bases."""

from dataclasses import replace
from itertools import combinations
from random import Random

import numpy as np
from flint import fmpq, fmpq_mat

from . import algebra as al
from .algebra import ZERO, Matrix, Real, exact, real, zeros
from .case import Case, Ends, State, Unsuitable, truth_from
from .spectral import small_gap


def program(A: Matrix, b: Matrix, b_bar: Matrix, c: Matrix, c_bar: Matrix, name: str) -> Case:
    """The feasible set must be bounded. X has the joint support of the optimal vertices, and S the rest."""
    n = len(c)
    bases = _basic_solutions(A, b, b_bar)
    if any(b_bar):
        candidates, known = _feasibility_changes(bases)
    else:
        bases = [(x, dx) for x, dx in bases if min(x) >= 0]
        candidates, known = _corners({(c @ x, c_bar @ x) for x, _ in bases}), (None, None)
    if not bases:
        raise Unsuitable
    lines = [
        ([(real(p), real(q)) for p, q in zip(x, dx, strict=True)], real(c @ x), real(c_bar @ x + c @ dx))
        for x, dx in bases
    ]

    def state(eps: Real) -> State:
        solutions = [([p + eps * q for p, q in x], value + eps * slope) for x, value, slope in lines]
        vertices = [(x, value) for x, value in solutions if min(x) > -ZERO]
        best = min(value for _, value in vertices)
        support = [int(any(x[j] > ZERO for x, value in vertices if value < best + ZERO)) for j in range(n)]
        return State(best, ((sum(support), n - sum(support)),), support)

    def diagonal(row: Matrix) -> Matrix:
        return exact(np.diag(row))

    truth = truth_from(state, candidates, known)
    return Case((-n,), list(map(diagonal, A)), b, b_bar, diagonal(c), diagonal(c_bar), truth, (name,))


def _basic_solutions(A: Matrix, b: Matrix, b_bar: Matrix) -> list[tuple[Matrix, Matrix]]:
    """Each basic solution as x + ε dx."""
    (m, n), found = A.shape, {}
    for basis in map(list, combinations(range(n), m)):
        square = fmpq_mat(A[:, basis].tolist())
        if square.det():
            x = zeros(n, 2)
            x[basis] = square.solve(fmpq_mat(np.column_stack([b, b_bar]).tolist())).tolist()
            found[tuple(x.flat)] = x[:, 0], x[:, 1]
    return list(found.values())


def _corners(lines: set[tuple[fmpq, fmpq]]) -> list[fmpq]:
    """The corners of the lower envelope of the lines p + ε q."""
    meetings = (((r - p) / (q - s), p, q) for (p, q), (r, s) in combinations(lines, 2) if q != s)
    return [eps for eps, p, q in meetings if all(p + eps * q <= r + eps * s for r, s in lines)]


def _feasibility_changes(bases: list[tuple[Matrix, Matrix]]) -> tuple[list[fmpq], Ends]:
    """Where a vertex appears or disappears, and the range in which there is one."""
    roots = {-p / q for x, dx in bases for p, q in zip(x, dx, strict=True) if q and min(x - p / q * dx) >= 0}
    if not roots:
        raise Unsuitable
    lo, hi = (
        None if any(min(x + (end + side) * dx) >= 0 for x, dx in bases) else end
        for end, side in ((min(roots), -1), (max(roots), 1))
    )
    if lo is not None and lo == hi:
        raise Unsuitable
    return list(roots), (lo, hi)


def _polytope(rng: Random, support: int | None = None) -> tuple[Matrix, Matrix]:
    """A bounded set Ax = b, x ≥ 0 that holds a point with this many positive entries, by default all."""
    n = rng.randint(4, 7)
    A = al.integers(rng, rng.randint(2, min(4, n - 2)), n)
    A[0] = exact([rng.randint(1, 3) for _ in range(n)])
    return A, A @ exact([rng.randint(1, 3) if support is None or j < support else 0 for j in range(n)])


def _costs(rng: Random, n: int, bound: int = 9) -> Matrix:
    return al.integers(rng, 2, n, bound)


def generic(rng: Random) -> Case:
    A, b = _polytope(rng)
    return program(A, b, 0 * b, *_costs(rng, A.shape[1]), "LP")


def degenerate(rng: Random) -> Case:
    """A vertex with too few positive entries, an optimal edge along whole intervals, or both."""
    kind = rng.choice(["primal", "dual", "primal and dual", "assignment"])
    if kind == "assignment":
        sums = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))[:2]])
        return program(exact(sums.astype(int)), exact([1] * 5), zeros(5), *_costs(rng, 9, 4), "assignment LP")
    A, b = _polytope(rng, support=1 if "primal" in kind else None)
    costs = _costs(rng, A.shape[1], 4)
    if "dual" in kind:
        # The new column is the mean of two old ones, or a copy of one, and so is its cost.
        i, j = rng.choices(range(A.shape[1]), k=2)
        A, costs = (np.column_stack([M, (M[:, i] + M[:, j]) / 2]) for M in (A, costs))
    return program(A, b, 0 * b, *costs, f"{kind} degenerate LP")


def narrow(rng: Random) -> Case:
    """Over a simplex, whose vertices are lines with corners where we put them."""
    gap, corners = small_gap(rng), [al.rational(rng) for _ in range(rng.randint(1, 3))]
    corners += [corners[0] + k * gap for k in range(1, rng.randint(2, 3))]
    lines = [(al.rational(rng), al.rational(rng))]
    for corner in sorted(corners):
        (p, q), bend = lines[-1], rng.randint(1, 3)
        lines.append((p + bend * corner, q - bend))
    rng.shuffle(lines)
    ones, name = exact([[1] * len(lines)]), f"LP with an interval of width {float(gap):.0e}"
    return replace(program(ones, exact([1]), zeros(1), *exact(lines).T, name), gap=float(gap))


def moving_b(rng: Random) -> Case:
    """The polytope moves, and may vanish at either end."""
    A, b = _polytope(rng)
    b_bar, c = al.integers(rng, 1, len(b), 6)[0], _costs(rng, A.shape[1])[0]
    if not any(b_bar):
        raise Unsuitable
    return program(A, b, b_bar, c, 0 * c, "LP with a moving b")
