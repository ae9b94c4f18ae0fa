"""The problem as given, in doubles and in balanced units."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..data import Data, Entries
from .balance import Floats, Indices, variable_scales
from .thresholds import CLEAR, FINE, RESIDUAL, ROUNDOFF


class Triple(NamedTuple):
    """X, y and S in balanced units. X and S are flat: block after block, a diagonal block as its diagonal."""

    X: Floats
    y: Floats
    S: Floats


def norm(vector: Floats) -> float:
    return float(np.linalg.norm(vector))


class Line:
    """The vector base + ε rate. It is shortest at `centre`, and changes by that length within `unit`."""

    def __init__(self, base: Floats, rate: Floats, width: float) -> None:
        self.base, self.rate, self.speed = base, rate, norm(rate)
        self.centre = -float(base @ (rate / self.speed)) / self.speed if self.speed else 0.0
        least = norm(self.at(self.centre))
        if self.speed and least > CLEAR * ROUNDOFF * norm(base):
            self.unit = least / self.speed
        else:
            self.unit = width if math.isfinite(width) else abs(self.centre) or 1.0

    def at(self, eps: float) -> Floats:
        return self.base + eps * self.rate

    def size(self, eps: float) -> float:
        """What errors at ε are measured against. It does not vanish, and allows for the rounding of ε."""
        return norm(self.at(eps)) + self.speed * (self.unit + abs(eps) * CLEAR * ROUNDOFF / RESIDUAL) or 1.0


class Model:
    """min <C(ε), X> subject to A X = b(ε), with rows of length 1. Values are those of the data as given.

    `fine` says that the data hold detail that a solution in double precision need not show.
    """

    def __init__(self, data: Data, width: float) -> None:
        self.blocks, self.moves_b, m = data.blocks, data.moves_b, len(data.A)
        self._starts = np.cumsum([0, *(n * n if n > 0 else -n for n in data.blocks)])
        matrices = [*data.A, data.C, data.C_bar]
        b, b_bar = (np.array([float(x) for x in side]) for side in (data.b, data.b_bar))
        d = _scales(sum(map(abs, data.blocks)), matrices, b, b_bar)
        parts = np.split(d, np.cumsum(np.abs(data.blocks))[:-1])
        self._weights = np.concatenate(
            [np.outer(p, p).ravel() if n > 0 else p * p for n, p in zip(data.blocks, parts, strict=True)]
        )
        rows = self._flattened(matrices) @ sparse.diags_array(self._weights)
        lengths = np.sqrt((rows * rows).sum(axis=1))
        lengths[lengths == 0] = 1.0
        unit_rows = sparse.csr_array(sparse.diags_array(1 / lengths) @ rows)
        self._lengths, self.A = lengths[:m], unit_rows[:m]
        self.A_transposed = sparse.csr_array(self.A.T)
        self.b = Line(b / self._lengths, b_bar / self._lengths, width)
        C, C_bar = rows[m:].toarray()
        self.C = Line(C, C_bar, width)
        self.moving = self.b if self.moves_b else self.C
        shares = np.abs(
            np.concatenate([unit_rows.data, *(v / (norm(v) or 1) for v in (self.b.base, self.b.rate))])
        )
        self.fine = bool(((shares > CLEAR * data.noise) & (shares < FINE)).any()) or _has_long_numbers(data)

    def split(self, flat: Floats) -> list[Floats]:
        """A matrix for each semidefinite block and a vector for each diagonal one."""
        ends = zip(self.blocks, self._starts, self._starts[1:], strict=False)
        return [flat[lo:hi].reshape(n, n) if n > 0 else flat[lo:hi] for n, lo, hi in ends]

    def balanced(self, X: tuple[Floats, ...], y: Floats, S: tuple[Floats, ...]) -> Triple:
        """A solution of the problem as given, in these units."""
        flat_X, flat_S = (np.concatenate([block.ravel() for block in side]) for side in (X, S))
        return Triple(flat_X / self._weights, y * self._lengths, flat_S * self._weights)

    def sizes(self, eps: float, V: Triple) -> tuple[float, float]:
        """What the errors of X and of S are measured against."""
        return max(norm(V.X), self.b.size(eps)), max(norm(V.S), self.C.size(eps))

    def residuals(self, eps: float, V: Triple) -> tuple[Floats, Floats]:
        return self.b.at(eps) - self.A @ V.X, self.C.at(eps) - self.A_transposed @ V.y - V.S

    def _flattened(self, matrices: list[Entries]) -> sparse.csr_array:
        """One row for each matrix, in the layout of `Triple`."""
        sizes = np.array(self.blocks)
        block = np.repeat(np.arange(len(sizes)), np.abs(sizes))
        local = np.concatenate([np.arange(abs(n)) for n in sizes])
        owner, i, j, entries = _listed(matrices)
        off = i != j
        owner, i, j, entries = (
            np.append(u, v[off]) for u, v in ((owner, owner), (i, j), (j, i), (entries, entries))
        )
        position = self._starts[block[i]] + local[i] * np.maximum(sizes[block[i]], 0) + local[j]
        return sparse.csr_array((entries, (owner, position)), shape=(len(matrices), self._starts[-1]))


def _listed(matrices: list[Entries]) -> tuple[Indices, Indices, Indices, Floats]:
    places = [(k, i, j) for k, matrix in enumerate(matrices) for i, j in matrix]
    owner, i, j = np.array(places, dtype=np.intp).reshape(-1, 3).T
    entries = np.array([float(x) for matrix in matrices for x in matrix.values()])
    kept = entries != 0
    return owner[kept], i[kept], j[kept], entries[kept]


def _scales(n: int, matrices: list[Entries], b: Floats, b_bar: Floats) -> Floats:
    """b and b_bar each enter the fit as one more diagonal entry of every constraint.

    An entry of b that ε moves is left out: its size tells of the origin of ε, and not of a unit.
    """
    parts = [_listed(matrices)]
    for index, side in enumerate((np.where(b_bar, 0.0, b), b_bar), start=n):
        owner = np.flatnonzero(side)
        parts.append((owner, np.full_like(owner, index), np.full_like(owner, index), side[owner]))
    return variable_scales(n + 2, *map(np.concatenate, zip(*parts, strict=True)))[:n]


def _has_long_numbers(data: Data) -> bool:
    """Whether an exact entry, such as 1/3 + 1e-12, has more significant digits than a coarse one would."""
    if data.noise:
        return False
    entries = (x for matrix in (*data.A, data.C, data.C_bar) for x in matrix.values())
    return any(_without_tens(abs(int(x.p))) * FINE > 1 for x in (*entries, *data.b, *data.b_bar))


def _without_tens(whole: int) -> float:
    while whole and whole % 10 == 0:
        whole //= 10
    return min(whole, 1 / ROUNDOFF)
