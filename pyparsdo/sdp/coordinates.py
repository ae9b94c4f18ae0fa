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
        self.size = 0
        for mask in masks:
            first, second = np.nonzero(np.tri(mask.shape[1], dtype=bool).T)
            cone, pair = np.nonzero(mask[:, first] & mask[:, second])
            span = slice(self.size, self.size + len(cone))
            half = np.where(first == second, 0.5, 1.0)[pair]
            self._panels.append((cone, first[pair], second[pair], half, span, (first, second, pair)))
            self.size += len(cone)

    def scatter(self, w: Array) -> Matrices:
        """The symmetric matrices with the coordinates w (..., size)."""
        result = []
        for mask, (cone, a, b, _, span, _) in zip(self.masks, self._panels, strict=True):
            matrices = zeros((*w.shape[:-1], *mask.shape, mask.shape[1]), w)
            matrices[..., cone, a, b] = matrices[..., cone, b, a] = w[..., span]
            result.append(matrices)
        return result

    def gather(self, matrices: Matrices) -> Array:
        """The adjoint of `scatter`: gather(M) · w = <M, scatter(w)>."""
        parts = [
            (M[..., cone, a, b] + M[..., cone, b, a]) * half
            for M, (cone, a, b, half, _, _) in zip(matrices, self._panels, strict=True)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def constraint_map(self, system: System, Y: Matrices) -> Array:
        """The matrix G with G w = (<A_i, Y scatter(w) Yᵀ>)_i."""
        G = zeros((system.m, self.size), system.b)
        for panel, basis, entry in zip(system.panels, Y, self._panels, strict=True):
            cone, _, _, half, span, (first, second, pair) = entry
            if len(cone) and system.m:
                products = basis[:, panel.rows][:, :, first] * basis[:, panel.columns][:, :, second]
                G[:, span] = panel.constrain(products)[cone, :, pair].T * (2 * half)
        return G
