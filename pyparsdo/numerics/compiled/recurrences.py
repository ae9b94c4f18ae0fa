"""Power series in doubles whose coefficients follow from a sparse convolution."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..effort import spend
from .machine import Kernels

_KERNELS = Kernels(1)


class Terms(NamedTuple):
    """A bilinear map: each row (out, left, right) of `places` adds weight · a[left] · b[right] to `out`."""

    places: NDArray[np.int64]
    weights: NDArray[np.float64]

    @classmethod
    def of(cls, groups: Iterable[tuple[NDArray[Any], ...]]) -> Self:
        """From groups (out, left, right, weight) of arrays that broadcast."""
        columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
        *places, weights = (np.concatenate([a.ravel() for a in column]) for column in columns)
        return cls(np.stack(places, 1).astype(np.int64), weights.astype(float))

    def both_ways(self) -> "Terms":
        """The sum of the map and of that with its arguments exchanged."""
        return Terms(np.vstack([self.places, self.places[:, [0, 2, 1]]]), np.tile(self.weights, 2))


def recur(terms: Terms, matrix: NDArray[np.float64], a: NDArray[np.float64], b: NDArray[np.float64]) -> None:
    """For each k > 0, add Σ terms(a[j], b[k - j]) over 1 ≤ j ≤ k, times the matrix, to b[k]. a may be b."""
    assert len(a) >= len(b) and a.shape[1] == b.shape[1] == matrix.shape[1] and b.flags.c_contiguous
    spend()
    arrays = map(np.ascontiguousarray, (*terms, matrix, a))
    _KERNELS.recurrence(*arrays, b, np.empty(len(matrix)))
