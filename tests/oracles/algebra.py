"""Exact matrices, certified real roots, and the precision in which the oracles work."""

from random import Random
from typing import Any

import mpmath
import numpy as np
from flint import ctx, fmpq, fmpq_mat, fmpq_mpoly_ctx, fmpq_poly
from numpy.typing import NDArray

Matrix = NDArray[np.object_]
Real = Any
"""A number of the context `mp`."""

mp = mpmath.mp.clone()
mp.prec = 600
ZERO = mp.mpf(10) ** -120
"""Below this a computed number is zero. The smallest true ones are low powers of a gap of 1e-12."""

_RING = fmpq_mpoly_ctx.get(("lam", "eps"), "lex")


def real(x: Any) -> Real:
    """A rational or a double in the working precision."""
    return mp.mpf(int(x.p)) / int(x.q) if isinstance(x, fmpq) else mp.mpf(x)


def exact(rows: Any) -> Matrix:
    """An array of rationals from one of integers or rationals."""
    return np.frompyfunc(fmpq, 1, 1)(np.array(rows, dtype=object))


def zeros(*shape: int) -> Matrix:
    return exact(np.zeros(shape, dtype=int))


def identity(n: int) -> Matrix:
    return exact(np.eye(n, dtype=int))


def unit(n: int, i: int, j: int) -> Matrix:
    """The symmetric matrix whose inner product with X is X[i, j]."""
    E = zeros(n, n)
    E[i, j] = E[j, i] = fmpq(1, 1 if i == j else 2)
    return E


def block_diagonal(*blocks: Matrix) -> Matrix:
    n = sum(map(len, blocks))
    whole, start = zeros(n, n), 0
    for block in blocks:
        stop = start + len(block)
        whole[start:stop, start:stop], start = block, stop
    return whole


def integers(rng: Random, rows: int, columns: int, bound: int = 4) -> Matrix:
    return exact([[rng.randint(-bound, bound) for _ in range(columns)] for _ in range(rows)])


def symmetric(rng: Random, n: int) -> Matrix:
    M = integers(rng, n, n, 3)
    return M + M.T


def rational(rng: Random, bound: int = 2) -> fmpq:
    """A rational of small height, at most `bound` in size."""
    q = rng.choice([1, 2, 3, 4, 5, 7])
    return fmpq(rng.randint(-bound * q, bound * q), q)


def unimodular(rng: Random, n: int) -> Matrix:
    """A small integer matrix with determinant ±1."""
    P = identity(n)
    for _ in range(n + 1 if n > 1 else 0):
        i, j = rng.sample(range(n), 2)
        P[i] += rng.choice([-1, 1]) * P[j]
    return P[rng.sample(range(n), n)]


def rotation(rng: Random, n: int, height: int = 2) -> Matrix:
    """A rational orthogonal matrix: the Cayley transform of a skew one with integers up to `height`."""
    K = integers(rng, n, n, height)
    K = (K - K.T) / (height + 1)
    minus, plus = (fmpq_mat((identity(n) + sign * K).tolist()) for sign in (-1, 1))
    return exact(minus.solve(plus).tolist())


def echelon(M: Matrix) -> tuple[Matrix, list[int]]:
    """The nonzero rows of the reduced echelon form, and their pivot columns."""
    reduced, rank = fmpq_mat(M.tolist()).rref()
    rows = exact(reduced.tolist())[:rank]
    return rows, [next(j for j, x in enumerate(row) if x) for row in rows]


def real_roots(p: fmpq_poly) -> list[Any]:
    """The distinct real roots: as rationals where they are, and otherwise to the working precision."""
    roots: list[Any] = []
    for factor, _ in p.factor()[1] if p.degree() > 0 else ():
        if factor.degree() == 1:
            roots.append(-factor[0] / factor[1])
            continue
        with ctx.workprec(2 * mp.prec):
            # The isolation proves which roots are real, and gives those an imaginary part of exactly 0.
            middles = [z.real.mid().man_exp() for z, _ in factor.complex_roots() if z.imag.is_zero()]
        roots += [mp.ldexp(int(mantissa), int(exponent)) for mantissa, exponent in middles]
    return roots


def determinant(C: Matrix, C_bar: Matrix) -> fmpq_poly:
    """±det(C + ε C_bar)."""
    return _in_epsilon(_characteristic(C, C_bar))


def discriminant(C: Matrix, C_bar: Matrix) -> fmpq_poly:
    """A nonzero polynomial that vanishes wherever two distinct eigenvalue curves of C + ε C_bar meet."""
    p = _characteristic(C, C_bar)
    return _in_epsilon((p / p.gcd(p.derivative("lam"))).discriminant("lam"))


def _characteristic(C: Matrix, C_bar: Matrix) -> Any:
    """det(λ I - C - ε C_bar) by Bareiss's elimination; the pivots are monic in λ, so none vanishes."""
    (lam, eps), n = _RING.gens(), len(C)
    M = [[lam * int(i == j) - C[i, j] - eps * C_bar[i, j] for j in range(n)] for i in range(n)]
    for k in range(n - 1):
        for i in range(k + 1, n):
            for j in range(k + 1, n):
                M[i][j] = (M[i][j] * M[k][k] - M[i][k] * M[k][j]) / (M[k - 1][k - 1] if k else 1)
    return M[-1][-1]


def _in_epsilon(p: Any) -> fmpq_poly:
    """The polynomial at λ = 0."""
    terms = {int(power): c for (degree, power), c in p.to_dict().items() if degree == 0}
    return fmpq_poly([terms.get(k, 0) for k in range(max(terms, default=0) + 1)])
