"""A subspace of block-diagonal symmetric matrices that is known only to within an error."""

from dataclasses import dataclass

import numpy as np

from ...errors import Unclear
from ...numerics.arithmetic import Array
from ...numerics.effort import spend
from ..flat import Layout

_CLEAR = 100.0
"""A quantity is zero up to this multiple of its error, and nonzero from this multiple of that."""
_COARSEST = 1e-7
"""The largest quantity of a problem of order one that is ever taken for zero."""
_CANDIDATE = 1e-4
"""Eigenvectors of a Gram matrix below this are examined as null vectors, without squaring."""


@dataclass
class Gauge:
    """Tells zero from nonzero in matrices of order one that have this `error`.

    `weakest` is the least singular value that has been divided by.
    """

    error: float
    weakest: float = 1.0

    @property
    def zero(self) -> float:
        """The size up to which a quantity is zero."""
        return min(_CLEAR * self.error / self.weakest, _COARSEST)

    def nonzero(self, values: Array) -> Array:
        """Which values are not zero. Raises NumericalError if one is too near the border to tell."""
        if ((values > self.zero) & (values < _CLEAR**2 * self.error / self.weakest)).any():
            raise Unclear("a rank is not clear in double precision")
        return np.asarray(values > self.zero)

    def split(self, matrix: Array) -> tuple[Array, Array, Array]:
        """An orthonormal basis of the rows, the combinations that give it, and those that give zero."""
        spend()
        left, values, right = np.linalg.svd(matrix, full_matrices=len(matrix) > matrix.shape[1])
        rank = int(self.nonzero(values).sum())
        self.weakest = float(values[:rank].min(initial=self.weakest))
        return right[:rank], (left[:, :rank] / values[:rank]).T, left[:, rank:].T


@dataclass(frozen=True, eq=False)
class Subspace:
    """The span of the orthonormal flat matrices `basis` if `spanned`, and else what is orthogonal to them."""

    layout: Layout
    basis: Array
    spanned: bool

    def project(self, flat: Array) -> Array:
        """The nearest member to a symmetric matrix, or to each row of an array of them."""
        part: Array = flat @ self.basis.T @ self.basis
        return part if self.spanned else flat - part

    def compressed(self, kept: Array, gauge: Gauge) -> "Compression":
        """The principal submatrices of the members, on the rows and columns `kept`."""
        i, j = self.layout.indices
        inside = kept[i] & kept[j]
        layout = Layout(np.bincount(self.layout.cone_of[kept], minlength=len(self.layout.cones)))
        rows, causes, vanishing = gauge.split(self.basis[:, inside if self.spanned else ~inside])
        basis = rows if self.spanned else vanishing @ self.basis[:, inside]
        return Compression(layout, basis, self.spanned, inside, rows, causes @ self.basis)

    def common_kernel(self, gauge: Gauge) -> list[Array]:
        """For each cone, an orthonormal basis of the vectors that every member annihilates."""
        kernels = []
        for n, offset in zip(self.layout.cones.tolist(), self.layout.offsets.tolist(), strict=True):
            stacked = self.basis[:, offset : offset + n * n].reshape(len(self.basis) * n, n)
            gram = stacked.T @ stacked
            values, vectors = np.linalg.eigh(gram if self.spanned else (n + 1) / 2 * np.eye(n) - gram)
            vectors = vectors[:, values < _CANDIDATE]
            if vectors.size:
                # M u = 0 for all members M exactly if every u eᵢᵀ + eᵢ uᵀ is orthogonal to them.
                images = []
                for u in vectors.T:
                    spend()
                    tests, products = np.zeros((n, self.layout.size)), np.eye(n)[:, :, None] * u / 2
                    tests[:, offset : offset + n * n] = (products + products.swapaxes(1, 2)).reshape(n, -1)
                    images.append(self.project(tests).ravel())
                vectors = vectors @ gauge.split(np.array(images))[2].T
            kernels.append(vectors)
        return kernels


@dataclass(frozen=True, eq=False)
class Compression(Subspace):
    """The entries `inside` of the members of a larger subspace.

    `whole` holds combinations of that subspace's basis, and `rows` their orthonormal parts: those inside
    if it is spanned, and otherwise those outside.
    """

    inside: Array
    rows: Array
    whole: Array

    def extended(self, member: Array) -> Array:
        """The least member of the larger subspace that has these entries inside."""
        if self.spanned:
            return np.asarray(self.rows @ member @ self.whole)
        flat = np.zeros(len(self.inside))
        flat[self.inside], flat[~self.inside] = member, -(self.whole[:, self.inside] @ member) @ self.rows
        return flat


def least_eigenvalue(layout: Layout, flat: Array) -> float:
    """The least eigenvalue of a flat matrix, relative to its largest entry."""
    least = min(float(np.linalg.eigvalsh(flat[stack]).min()) for stack in layout.stacks if stack.size)
    return least / (float(np.abs(flat).max()) or 1.0)
