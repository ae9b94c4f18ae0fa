"""Coordinates for the symmetric matrices on a face of the cone."""

import numpy as np

from ..numerics.arithmetic import Array, zeros
from .system import Matrices, System


class Coordinates:
    """The upper triangles of padded stacks (count, r, r), as one vector. `masks` mark the used columns."""

    def __init__(self, masks: Matrices) -> None:
        self.masks = masks
        self.padding = [(~mask)[:, :, None] * np.eye(mask.shape[1]) for mask in masks]
        self._panels = []
        self._places, self._mirrors = [], []
        self.size = 0
        for mask in masks:
            r = mask.shape[1]
            first, second = np.nonzero(np.tri(r, dtype=bool).T)
            cone, pair = np.nonzero(mask[:, first] & mask[:, second])
            span, a, b = slice(self.size, self.size + len(cone)), first[pair], second[pair]
            half, places = np.where(a == b, 0.5, 1.0), np.full((*mask.shape, r), -1)
            places[cone, a, b] = places[cone, b, a] = np.arange(span.start, span.stop)
            self._panels.append((cone, half, span, first, second, pair))
            self._places.append(places)
            self._mirrors.append(((cone * r + a) * r + b, (cone * r + b) * r + a, half))
            self.size += len(cone)
        self._padded = not all(mask.all() for mask in masks)

    def scatter(self, w: Array) -> Matrices:
        """The symmetric matrices with the coordinates w (..., size)."""
        if self._padded:
            w = np.concatenate([w, zeros((*w.shape[:-1], 1), w)], axis=-1)
        return [w.take(places, -1) for places in self._places]

    def gather(self, matrices: Matrices) -> Array:
        """The adjoint of `scatter`: gather(M) · w = <M, scatter(w)>."""
        parts = []
        for M, places, (upper, lower, half) in zip(matrices, self._places, self._mirrors, strict=True):
            entries = M.reshape(*M.shape[:-3], places.size)
            parts.append((entries.take(upper, -1) + entries.take(lower, -1)) * half)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def constraint_map(self, system: System, Y: Matrices) -> Array:
        """The matrix G with G w = (<A_i, Y scatter(w) Yᵀ>)_i."""
        system._check_placed()
        G = zeros((system.m, self.size), system.b)
        for panel, basis, entry in zip(system.panels, Y, self._panels, strict=True):
            cone, half, span, first, second, pair = entry
            if len(cone) and system.m:
                products = basis[:, panel.rows][:, :, first] * basis[:, panel.columns][:, :, second]
                G[:, span] = panel.constrain(products)[cone, :, pair].T * (2 * half)
        return G
