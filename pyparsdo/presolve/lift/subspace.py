"""A subspace of block-diagonal symmetric matrices that is known only to within an error."""

from dataclasses import dataclass

import numpy as np

from ...errors import Overflow
from ...numerics.arithmetic import Array, eigenvalues
from ...numerics.effort import spend
from ...numerics.rank import Decomposition, decomposed, gram_split, rank
from ...settings import COARSE, ROUGH, SLACK
from ..flat import Layout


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
        return min(SLACK**2 * self.error / self.weakest, ROUGH)

    @property
    def clear(self) -> float:
        """The size from which a quantity is not zero."""
        return max(SLACK**4 * self.error / self.weakest, self.zero)

    def nonzero(self, value: float) -> bool:
        """Whether the value is positive. Raises NumericalError if it is too near the border to tell."""
        if np.isnan(value):
            raise Overflow("a matrix overflowed")
        return bool(rank(np.array([value]), self.zero, self.clear))

    def split(self, matrix: Array) -> Decomposition:
        """The decomposition with its whole cokernel. Raises NumericalError if the rank is not clear."""
        spend()
        found = decomposed(matrix, self.zero, self.clear, full=len(matrix) > matrix.shape[1])
        self.weakest = float(found.values.min(initial=self.weakest))
        return found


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
        left, values, rows, _, vanishing = gauge.split(self.basis[:, inside if self.spanned else ~inside])
        basis = rows if self.spanned else vanishing.T @ self.basis[:, inside]
        return Compression(layout, basis, self.spanned, inside, rows, (left / values).T @ self.basis)

    def common_kernel(self, gauge: Gauge) -> list[Array]:
        """For each cone, an orthonormal basis of the vectors that every member annihilates."""
        kernels = []
        for n, offset in zip(self.layout.cones.tolist(), self.layout.offsets.tolist(), strict=True):
            stacked = self.basis[:, offset : offset + n * n].reshape(len(self.basis) * n, n)
            gram = stacked.T @ stacked
            vectors = gram_split(gram if self.spanned else (n + 1) / 2 * np.eye(n) - gram, COARSE)[0]
            if vectors.size:
                # M u = 0 for all members M exactly if every u eᵢᵀ + eᵢ uᵀ is orthogonal to them.
                images = []
                for u in vectors.T:
                    spend()
                    tests, products = np.zeros((n, self.layout.size)), np.eye(n)[:, :, None] * u / 2
                    tests[:, offset : offset + n * n] = (products + products.swapaxes(1, 2)).reshape(n, -1)
                    images.append(self.project(tests).ravel())
                vectors = vectors @ gauge.split(np.array(images)).cokernel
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
    least = min(float(eigenvalues(flat[stack]).min()) for stack in layout.stacks if stack.size)
    return least / (float(np.abs(flat).max()) or 1.0)
