"""Newton's method for a strictly complementary pair of certificates, whose faces it makes accurate."""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.arithmetic import Array, symmetric
from ...numerics.effort import spend
from ...settings import ROUNDOFF, SLACK
from ..flat import Layout, Sparse

_LARGEST = 1400
"""The most unknowns for which the dense iteration is attempted."""
_REGULAR = 1e-5
"""Singular values of the Jacobian, and eigenvalues of the pair, below this fraction count as zeros."""
_STEPS = 6
_TRIALS = 2
"""The perturbations of the data by which the error of the ranges is measured."""


@dataclass(frozen=True)
class Polished:
    """Flat matrices whose eigenvalues below the fraction `cut` are zeros, with ranges right to `error`."""

    kernel: Array
    span: Array
    cut: float
    error: float


def polish(layout: Layout, A: Sparse, P: Array, Q: Array, noise: float) -> Polished | None:
    """Solve PQ + QP = 0 for P in the kernel of A and Q in its span, from a nearby pair.

    Either matrix alone fixes its range only to the square root of the noise; a pair with P + Q definite
    fixes it to a multiple of the noise. None if the iteration does not reach such a pair.
    """
    if (layout.size + layout.n) // 2 > _LARGEST or layout.cones.max() == 1:
        return None
    accuracy = max(noise, ROUNDOFF)
    pair = _newton(layout, A, P, Q, accuracy)
    if pair is None:
        return None
    # A bound from condition numbers is so pessimistic that two reductions would leave no digits.
    error, rng = accuracy, np.random.default_rng(0)
    for _ in range(_TRIALS if noise else 0):
        perturbed = replace(A, values=A.values + accuracy * rng.uniform(-1, 1, len(A.values)))
        other = _newton(layout, perturbed, *pair, accuracy)
        if other is None:
            return None
        error = max(error, _angle(layout, pair, other))
    return Polished(*pair, _REGULAR / 2, error)


def _angle(layout: Layout, pair: tuple[Array, Array], other: tuple[Array, Array]) -> float:
    """The largest difference between entries of the projectors on the ranges of two pairs."""
    largest = 0.0
    for stack in layout.stacks:
        first, second = (np.linalg.solve((P + Q)[stack], P[stack]) for P, Q in (pair, other))
        largest = max(largest, float(np.abs(first - second).max()))
    return largest


def _newton(layout: Layout, A: Sparse, P: Array, Q: Array, accuracy: float) -> tuple[Array, Array] | None:
    i, j = layout.indices
    upper = np.flatnonzero(i <= j)
    weights = np.where(i[upper] == j[upper], 1.0, np.sqrt(2))
    _, singular, coordinates = np.linalg.svd(A.submatrix(upper) * weights)
    basis = np.zeros((len(upper), layout.size))
    basis[:, upper] = basis[:, layout.position(j[upper], i[upper])] = coordinates / weights
    in_span = np.arange(len(upper)) < A.height
    x = np.where(in_span, basis @ Q / np.linalg.norm(Q), basis @ P / np.linalg.norm(P))
    # This is the angle by which errors in A can turn its span.
    tolerance = SLACK * accuracy * float(np.linalg.norm(singular) / singular[-1])
    converged = False
    for _ in range(_STEPS):
        spend()
        P, Q = x[~in_span] @ basis[~in_span], x[in_span] @ basis[in_span]
        if not (layout.exceeds(P + Q, _REGULAR) and min(P @ P, Q @ Q) > _REGULAR):
            return None
        if converged:
            return P, Q
        products = np.empty_like(basis)
        for stack in layout.stacks:
            for chosen, other in ((in_span, P), (~in_span, Q)):
                block = symmetric(basis[chosen][:, stack] @ other[stack])
                products[np.ix_(chosen, stack.ravel())] = block.reshape(len(block), stack.size)
        jacobian = (products[:, upper] * weights).T
        residual = jacobian @ x / 2
        converged = bool(np.linalg.norm(residual) <= tolerance)
        x -= np.linalg.lstsq(jacobian, residual, rcond=_REGULAR)[0]
    return None
