"""Data that are not affine, frozen at each ε that the audit looks at."""

import math
from copy import copy
from functools import lru_cache

import numpy as np
from flint import fmpq, fmpq_poly
from scipy import sparse
from scipy.sparse.linalg import norm as sparse_norm

from ..numerics.arithmetic import exact
from ..problem.patches import Patch, patch_at
from ..sdp.polynomials import envelope, frozen, split
from .balance import Floats, Indices
from .equilibrated import Line, Model, norm

_NEIGHBOURS = 0.03
"""A size is the largest within this share of the domain, so that it does not vanish where its data do."""
_TYPICAL = 0.4123


class _Tangent(Line):
    """A vector and its derivative at one ε, and what its errors are measured against."""

    def __init__(self, value: Floats, rate: Floats, size: float) -> None:
        self.base, self.rate, self.speed, self._size = value, rate, norm(rate), size

    def at(self, eps: float) -> Floats:
        return self.base

    def size(self, eps: float) -> float:
        return self._size or 1.0


class Moving(Model):
    """The units of X are those at a typical ε. `at` gives the data, in rows of length up to 1."""

    def __init__(self, patches: tuple[Patch, ...], domain: tuple[float, float]) -> None:
        finite = [end for end in domain if math.isfinite(end)] or [0.0]
        self._unit = finite[-1] - finite[0] or max(1.0, abs(finite[0]))
        typical = finite[0] + _TYPICAL * self._unit
        patch = next(p for p in (patch_at(patches, typical), *patches) if p.standard)
        assert patch.standard
        typical = min(max(typical, _end(patch.lo, -1)), _end(patch.hi, 1))
        super().__init__(frozen(patch.standard.data, patch.variable(typical)), domain, 0.0)
        self.fine = Model(envelope(patch.standard.data), domain, 0.0).fine
        self.moving = Line(
            np.array([1, -typical / self._unit]), np.array([0, 1 / self._unit]), self._unit, 0.0
        )
        self._patches, self._typical = patches, typical
        self._entries: dict[int, tuple[tuple[Indices, ...], list[fmpq_poly]]] = {}
        self._recent = lru_cache(64)(self._frozen)

    def at(self, eps: float) -> Model:
        return self._recent(eps)

    def _values(self, patch: Patch, eps: float, *, rate: bool = False) -> tuple[sparse.csr_array, Floats]:
        """The rows of A and then of C, and b; or their derivatives."""
        assert patch.standard
        if id(patch) not in self._entries:
            A, b, C = split(patch.standard.data)
            places = np.array([(k, *key) for k, M in enumerate([*A, C]) for key in M], np.intp).reshape(-1, 3)
            self._entries[id(patch)] = tuple(places.T), [*(p for M in (*A, C) for p in M.values()), *b]
        (owner, i, j), polynomials = self._entries[id(patch)]
        u = patch.variable(eps)
        values = np.array([float(p.derivative()(u) / patch.unit if rate else p(u)) for p in polynomials])
        sides = values[len(owner) :]
        rows = self._flattened((owner, i, j, values[: len(owner)]), len(sides) + 1)
        return sparse.csr_array(rows @ sparse.diags_array(self._weights)), sides

    def _frozen(self, eps: float) -> Model:
        patch, step = patch_at(self._patches, eps), _NEIGHBOURS * (self._unit + abs(eps - self._typical))
        places = eps, max(eps - step, _end(patch.lo, -1)), min(eps + step, _end(patch.hi, 1))
        rows, sides = zip(*(self._values(patch, place) for place in places), strict=True)
        rates, b_rate = self._values(patch, eps, rate=True)
        lengths = np.max([sparse_norm(matrix, axis=1) for matrix in rows], axis=0)
        model, size_C, lengths = copy(self), lengths[-1], np.where(lengths[:-1] > 0, lengths[:-1], 1.0)
        model._lengths = lengths
        model.A, model.A_rate = (
            sparse.csr_array(M[:-1].multiply(1 / lengths[:, None])) for M in (rows[0], rates)
        )
        model.A_transposed = sparse.csr_array(model.A.T)
        model.b = _Tangent(sides[0] / lengths, b_rate / lengths, max(norm(b / lengths) for b in sides))
        model.C = _Tangent(rows[0][[-1]].toarray()[0], rates[[-1]].toarray()[0], float(size_C))
        offset = patch.offset(exact(eps)) * (-1 if patch.standard and patch.standard.maximize else 1)
        model.offset = float(offset[0] - offset[1] * exact(eps)), float(offset[1])
        return model


def _end(end: fmpq | None, side: int) -> float:
    return side * math.inf if end is None else float(end)
