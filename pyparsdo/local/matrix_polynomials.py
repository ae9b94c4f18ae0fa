"""Polynomials in doubles whose coefficients are stacks of symmetric matrices, dense or mostly packed."""

from functools import cached_property

import numpy as np

from ..numerics.arithmetic import Array
from ..sdp.panels import Panel


class Polynomial:
    """The coefficients are `dense`, an array (terms, count, n, n)."""

    def __init__(self, dense: Array) -> None:
        self.dense, self.terms, self.order = dense, len(dense), dense.shape[-1]

    def combined(self, weights: Array) -> Array:
        """For each row of the weights, that combination of the coefficients."""
        dense = self.dense
        sums = weights[..., : len(dense)] @ dense.reshape(len(dense), -1)
        return np.asarray(sums.reshape(*weights.shape[:-1], *dense.shape[1:]))

    def at(self, t: float) -> Array:
        return self.combined(t ** np.arange(self.terms, dtype=float))

    def along(self, cone: int, v: Array) -> Array:
        """The coefficients of vᵀ M v in one cone."""
        return np.asarray(self.dense[:, cone] @ v @ v)

    @cached_property
    def row_sums(self) -> Array:
        """The sums (terms, count, n) of each row's magnitudes. As a diagonal, they bound their matrix."""
        return np.asarray(np.abs(self.dense).sum(-1))


class Packed(Polynomial):
    """The coefficients beyond the `dense` ones are those of `packed`, on the support of a sparse panel."""

    def __init__(self, dense: Array, panel: Panel, packed: Array) -> None:
        super().__init__(dense)
        self._panel, self._packed, self.terms = panel, packed[len(dense) :, 0], len(packed)

    def combined(self, weights: Array) -> Array:
        sums = super().combined(weights)
        sums[..., 0, self._panel.rows, self._panel.columns] += weights[..., len(self.dense) :] @ self._packed
        return sums

    def along(self, cone: int, v: Array) -> Array:
        return np.append(
            super().along(cone, v), self._packed @ (v[self._panel.rows] * v[self._panel.columns])
        )

    @cached_property
    def row_sums(self) -> Array:
        rest = self._panel.pattern.row_sums(np.abs(self._packed).T).T
        return np.concatenate([np.abs(self.dense).sum(-1), rest[:, None]])
