"""Newton's method for a strictly complementary pair of certificates, whose faces it makes accurate."""

from dataclasses import dataclass

import numpy as np

from ..arithmetic import Array, symmetric
from .flat import Layout, Sparse
from .rational import NOISE_MARGIN, ROUNDOFF

_LARGEST = 1400
"""The most unknowns for which the dense iteration is attempted."""
_REGULAR = 1e-5
"""Singular values of the Jacobian, and eigenvalues of the pair, below this fraction count as zeros."""
_STEPS = 6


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
    fixes it to the noise. None if the iteration does not reach such a pair.
    """
    i, j = layout.indices
    upper = np.flatnonzero(i <= j)
    if len(upper) > _LARGEST or layout.cones.max() == 1:
        return None
    weights = np.where(i[upper] == j[upper], 1.0, np.sqrt(2))
    coordinates = np.linalg.qr((A.submatrix(upper) * weights).T, mode="complete")[0].T
    basis = np.zeros((len(upper), layout.size))
    basis[:, upper] = basis[:, layout.position(j[upper], i[upper])] = coordinates / weights
    in_span = np.arange(len(upper)) < A.height
    x = np.where(in_span, basis @ Q / np.linalg.norm(Q), basis @ P / np.linalg.norm(P))
    accuracy = max(noise, ROUNDOFF)
    for _ in range(_STEPS):
        P, Q = x[~in_span] @ basis[~in_span], x[in_span] @ basis[in_span]
        if not layout.exceeds(P + Q, _REGULAR):
            return None
        products = np.empty_like(basis)
        for stack in layout.stacks:
            for chosen, other in ((in_span, P), (~in_span, Q)):
                block = symmetric(basis[chosen][:, stack] @ other[stack])
                products[np.ix_(chosen, stack.ravel())] = block.reshape(len(block), stack.size)
        jacobian = (products[:, upper] * weights).T
        residual = jacobian @ x / 2
        step, _, rank, values = np.linalg.lstsq(jacobian, residual, rcond=_REGULAR)
        if not rank:
            return None
        if np.linalg.norm(residual) <= NOISE_MARGIN * accuracy:
            x -= step
            P, Q = x[~in_span] @ basis[~in_span], x[in_span] @ basis[in_span]
            smallest = min(float(np.linalg.eigvalsh((P + Q)[stack]).min()) for stack in layout.stacks)
            return Polished(P, Q, _REGULAR / 2, accuracy / min(float(values[rank - 1]), smallest))
        x -= step
    return None
