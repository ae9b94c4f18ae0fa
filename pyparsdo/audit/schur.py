"""Linear systems with the matrix <A_i, X A_j Z>, for semidefinite X and Z."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from ..numerics.effort import timed
from .balance import Floats, Indices
from .layout import Layout
from .thresholds import CLEAR, ROUNDOFF

_SLICE = 256
"""The number of rows of the matrix that are formed or factored between two looks at the time."""
_CHUNK = 2**21
"""The entries of a temporary array."""
_PAIR, _CALL = 8, 20_000
"""A term of a sparse product, and the handling of one cone, in entries of a dense product."""
_SPARSE_FILL = 0.02


class Schur:
    """A cone with few entries that the constraints touch gives a term for each pair of them.

    In any other, X A_j Z is formed from only the rows of A_j that are not zero.
    """

    def __init__(self, layout: Layout, A: sparse.csr_array) -> None:
        self._m, by_column = A.shape[0], sparse.csc_array(A)
        cone_of = np.repeat(np.arange(len(layout.orders)), layout.orders**2)
        support = np.unique(A.indices)
        counts = np.bincount(cone_of[support], minlength=len(layout.orders))
        owners = np.unique(cone_of[A.indices] * self._m + np.repeat(np.arange(self._m), np.diff(A.indptr)))
        touching = np.bincount(owners // max(self._m, 1), minlength=len(counts))
        paired = _PAIR * counts**2 <= np.minimum(_CALL + touching * layout.orders**2, _PAIR * _CHUNK)
        self._cones = [
            _Cone(start, n, sparse.csr_array(by_column[:, start : start + n * n]))
            for start, n in timed(zip(layout.starts[~paired], layout.orders[~paired], strict=True))
        ]
        support = support[paired[cone_of[support]]]
        self._A, cone = sparse.csr_array(by_column[:, support]), cone_of[support]
        self._A_transposed = sparse.csr_array(self._A.T)
        self._pointers = np.append(0, np.cumsum(counts[cone]))
        p = np.repeat(np.arange(len(support)), counts[cone])
        self._partners = np.arange(len(p)) + (np.searchsorted(cone, cone) - self._pointers[:-1])[p]
        start, n = layout.starts[cone], layout.orders[cone]
        self._places = [(start + side * n)[p] + side[self._partners] for side in divmod(support - start, n)]

    def solver(self, X: Floats, Z: Floats, shift: float = 0.0) -> Callable[[Floats], Floats]:
        """With `shift` added to the diagonal. Raises LinAlgError if rounding leaves the matrix indefinite."""
        m, count = self._m, self._A.shape[1]
        terms = X[self._places[0]] * Z[self._places[1]]
        pairs = sparse.csr_array((terms, self._partners, self._pointers), shape=(count, count))
        rows = [self._A[lo : lo + _SLICE] for lo in range(0, m, _SLICE)] if m > _SLICE else [self._A]
        paired = sparse.vstack([A @ pairs @ self._A_transposed for A in timed(rows)])
        if not self._cones and paired.nnz < _SPARSE_FILL * m * m:
            lifted = sparse.csc_array(paired + sparse.diags_array(_lift(paired.diagonal()) + shift))
            try:
                return splu(lifted).solve  # type: ignore[no-any-return]
            except RuntimeError as error:
                raise np.linalg.LinAlgError from error
        M = paired.toarray()
        for cone in self._cones:
            cone.add(M, X, Z)
        M[np.diag_indices(m)] += _lift(M.diagonal()) + shift
        factor = _cholesky(M).T, False
        return lambda side: linalg.cho_solve(factor, side, check_finite=False) if m else side


class _Cone:
    def __init__(self, start: int, n: int, A: sparse.csr_array) -> None:
        self._span, self._n = slice(start, start + n * n), n
        self._touching = np.flatnonzero(np.diff(A.indptr))
        self._A = A[self._touching]
        self._batches = list(_batches(self._A, n))

    def add(self, M: Floats, X: Floats, Z: Floats) -> None:
        x, z = (a[self._span].reshape(self._n, self._n) for a in (X, Z))
        for chosen, rows, parts in timed(self._batches):
            products = (x[rows].swapaxes(1, 2) @ (parts @ z[rows])).reshape(len(chosen), -1)
            M[self._touching[:, None], self._touching[chosen]] += self._A @ products.T


def _batches(A: sparse.csr_array, n: int) -> Iterator[tuple[Indices, Indices, Floats]]:
    """Constraints that touch about as many rows, those rows, and their entries there, padded with zeros."""
    owner, (i, j) = np.repeat(np.arange(A.shape[0]), np.diff(A.indptr)), np.divmod(A.indices, n)
    touched = np.zeros((A.shape[0], n), bool)
    touched[owner, i] = True
    counts, local = touched.sum(1), np.cumsum(touched, 1) - 1
    kinds = np.frexp(counts)[1]
    for kind in np.unique(kinds):
        members = np.flatnonzero(kinds == kind)
        for chosen in timed(np.array_split(members, min(len(members), 1 + len(members) * n * n // _CHUNK))):
            width, own = counts[chosen].max(), np.isin(owner, chosen)
            parts, k = np.zeros((len(chosen), width, width)), owner[own]
            parts[np.searchsorted(chosen, k), local[k, i[own]], local[k, j[own]]] = A.data[own]
            yield chosen, np.argsort(~touched[chosen], kind="stable")[:, :width], parts


def _lift(diagonal: Floats) -> Floats:
    """What is added to the diagonal, since dependent constraints make the matrix singular."""
    return CLEAR * ROUNDOFF * len(diagonal) * np.where(diagonal > 0, diagonal, 1)


def _cholesky(M: Floats) -> Floats:
    """Overwrites the lower triangle of M with its Cholesky factor, a slice of columns at a time."""
    for lo in timed(range(0, len(M), _SLICE)):
        hi = lo + _SLICE
        M[lo:, lo:hi] -= M[lo:, :lo] @ M[lo:hi, :lo].T
        M[lo:hi, lo:hi] = corner = np.linalg.cholesky(M[lo:hi, lo:hi])
        if hi < len(M):
            M[hi:, lo:hi] = linalg.solve_triangular(corner, M[hi:, lo:hi].T, lower=True, check_finite=False).T
    return M
