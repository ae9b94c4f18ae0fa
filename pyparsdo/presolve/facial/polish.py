"""Newton's method for a complementary pair of semidefinite matrices, whose ranges it makes accurate."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...errors import NoConvergence, TooLarge
from ...numerics.arithmetic import Array, inverse, symmetric
from ...numerics.journal import using
from ...numerics.newton import newton
from ...numerics.rank import decomposed
from ...settings import ROUNDOFF, SLACK
from ...settings.presolve import REGULAR
from ..flat import Layout, Sparse, least_squares

_LARGEST = 1400
"""The most unknowns for which the dense iteration is attempted."""
_STEPS, _TRIALS = 4, 2
"""The steps within which it must converge, and the perturbations of the data that measure its error."""

Pair = tuple[Array, Array]


@using("polish")
def polish(layout: Layout, A: Sparse, P: Array, Q: Array, noise: float) -> tuple[Pair, float]:
    """A strictly complementary pair near P in the kernel of A and Q in its span, and its ranges' error.

    Either matrix alone fixes its range only to the square root of the noise; a pair with P + Q definite
    fixes it to a multiple of the noise. Raises NumericalError if the iteration reaches no such pair.
    """
    accuracy = max(noise, ROUNDOFF)

    def strict(P: Array, Q: Array) -> bool:
        return layout.exceeds(P + Q, REGULAR) and bool(min(P @ P, Q @ Q) > REGULAR)

    def solved(A: Sparse, pair: Pair) -> Pair:
        P, Q = (a / np.linalg.norm(a) for a in pair)
        pair, reached = complementary(layout, A.submatrix, (P, Q), accuracy, REGULAR, strict)
        if not (reached and strict(*pair)):
            raise NoConvergence("the certificates are not strictly complementary")
        return pair

    # A bound from condition numbers is so pessimistic that two reductions would leave no digits.
    pair, error, rng = solved(A, (P, Q)), accuracy, np.random.default_rng(0)
    for _ in range(_TRIALS if noise else 0):
        other = solved(replace(A, values=A.values + accuracy * rng.uniform(-1, 1, len(A.values))), pair)
        for stack in layout.stacks:
            first, second = (inverse((P + Q)[stack]) @ P[stack] for P, Q in (pair, other))
            error = max(error, float(np.abs(first - second).max()))
    return pair, error


def complementary(
    layout: Layout,
    columns: Callable[[Array], Array],
    start: Pair,
    accuracy: float,
    cut: float,
    admissible: Callable[[Array, Array], bool] = lambda P, Q: True,
) -> tuple[Pair, bool]:
    """Solve PQ + QP = 0 for P in the kernel and Q in the span of independent flat matrices; True if it did.

    `columns` gives their entries at some positions, which have this `accuracy`. Singular values of the
    Jacobian below the share `cut` are zeros. The iteration ends at a pair that is not `admissible`.
    """
    if (layout.size + layout.n) // 2 > _LARGEST:
        raise TooLarge("an auxiliary problem is too large")
    i, j = layout.indices
    upper = np.flatnonzero(i <= j)
    weights = np.where(i[upper] == j[upper], 1.0, np.sqrt(2))
    _, singular, spanning, kernel, _ = decomposed(columns(upper) * weights, 0.0)
    basis = np.zeros((len(upper), layout.size))
    basis[:, upper] = basis[:, layout.position(j[upper], i[upper])] = np.vstack([spanning, kernel]) / weights
    in_span = np.arange(len(upper)) < len(spanning)

    def pair(x: Array) -> Pair:
        return x[~in_span] @ basis[~in_span], x[in_span] @ basis[in_span]

    def step(x: Array) -> tuple[float, Callable[[], Array]]:
        (P, Q), products = pair(x), np.empty_like(basis)
        if not admissible(P, Q):
            return np.inf, lambda: x
        for stack in layout.stacks:
            for chosen, other in ((in_span, P), (~in_span, Q)):
                block = symmetric(basis[chosen][:, stack] @ other[stack])
                products[np.ix_(chosen, stack.ravel())] = block.reshape(len(block), stack.size)
        jacobian = (products[:, upper] * weights).T
        residual = jacobian @ x / 2
        return float(np.linalg.norm(residual)), lambda: x - least_squares(jacobian, residual, cut)

    # This is the angle by which errors in the matrices can turn their span.
    tolerance = SLACK * accuracy * float(np.linalg.norm(singular) / singular.min(initial=np.inf))
    x, outcome = newton(np.where(in_span, basis @ start[1], basis @ start[0]), step, tolerance, limit=_STEPS)
    return pair(step(x)[1]() if outcome.reached else x), outcome.reached
