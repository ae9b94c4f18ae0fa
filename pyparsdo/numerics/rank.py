"""Ranks and null spaces, decided against an error that the caller knows.

There are two routines because there are two needs. `decomposed` takes the singular values of a matrix in
doubles. `gram_split` takes only a Gram matrix, which squares the error, but serves in any arithmetic and for
a map that is too large to write down. `least_directions` is the one after the other.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..errors import Indefinite, Overflow, Unclear
from ..settings import ROUGH
from .arithmetic import Array, Real, eigenvalues, like, size, spectrum, whitening


def rank(values: Array, zero: Real, clear: Real = None) -> Array:
    """How many of the values along the last axis exceed `zero`.

    Raises NumericalError if `clear` is given and a value lies between the two, so that it is neither.
    """
    counts = np.asarray(np.asarray(values > zero, dtype=bool).sum(-1))
    if clear is not None and (counts != rank(values, clear)).any():
        raise Unclear("a singular value is neither clearly zero nor clearly positive")
    return counts


def definite_rank(matrices: Array, zero: Real) -> Array:
    """How many eigenvalues of each symmetric matrix of the stack exceed `zero`."""
    return rank(eigenvalues(matrices), zero)


def exceeds(stacks: Iterable[Array], margin: Real) -> bool:
    """Whether every eigenvalue of the symmetric matrices is above `margin`."""
    try:
        return all(size(whitening(a - like(np.eye(a.shape[-1]), a) * margin)) < np.inf for a in stacks)
    except Indefinite:
        return False


class Decomposition(NamedTuple):
    """matrix = left · diag(values) · right up to what is zero. The rows of `kernel` span its null space,
    and the columns of `cokernel` that of its transpose, as far as they were asked for."""

    left: Array
    values: Array
    right: Array
    kernel: Array
    cokernel: Array


def decomposed(
    matrix: Array, zero: float, clear: float | None = None, *, relative: bool = False, full: bool = True
) -> Decomposition:
    """The singular value decomposition, cut as `rank` decides.

    If `relative`, the thresholds grow with a largest value beyond 1. Unless `full`, the two null spaces
    leave out what the shape of the matrix alone forces.
    """
    if not np.isfinite(matrix).all():
        raise Overflow("a matrix overflowed")
    left, values, right = np.linalg.svd(matrix, full_matrices=full)
    scale = values.max(initial=1.0) if relative else 1.0
    r = int(rank(values, zero * scale, clear and clear * scale))
    return Decomposition(left[:, :r], values[:r], right[:r], right[r:], left[:, r:])


def gram_split(gram: Array, zero: Real, *, relative: bool = False) -> tuple[Array, Array]:
    """Columns that span the null space of a Gram matrix, with eigenvalues up to `zero`, and the others."""
    if not gram.size:
        return gram, gram
    values, vectors = spectrum(gram)
    nullity = len(gram) - int(rank(values, zero * max(1.0, values[-1]) if relative else zero))
    return vectors[:, :nullity], vectors[:, nullity:]


def least_directions(
    gram: Array, image: Callable[[Array], Array], below: float, count: int = 0
) -> tuple[Array, Array]:
    """The right singular vectors of a map in doubles that may be null, and their relative values, descending.

    The Gram matrix picks `count` of them, and all with a square `below` that or lost in rounding. Their
    images then tell them apart, without the squaring.
    """
    values, vectors = spectrum(gram)
    scale = values.max(initial=1.0)
    small = vectors[:, : max(count, len(values) - int(rank(values, max(ROUGH, below) * scale)))]
    if not small.size:
        return small, values[:0]
    found = decomposed(np.vstack([image(small), np.zeros((small.shape[1],) * 2)]), -1.0, full=False)
    return small @ found.right.T, found.values / scale**0.5
