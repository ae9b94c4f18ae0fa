"""The problem as given, in doubles and in balanced units."""

import math
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg.blas import dnrm2

from ..numerics.arithmetic import exact
from ..numerics.effort import timed
from ..sdp.data import Data, Entries
from .balance import Floats, Indices, Listed, variable_scales
from .layout import Layout
from .schur import Schur
from .thresholds import CLEAR, FINE, RESIDUAL, ROUNDOFF

Exact = NDArray[Any]


class Triple(NamedTuple):
    """X, y and S in balanced units. X and S are flat, as `Layout` has them."""

    X: Floats
    y: Floats
    S: Floats


def norm(vector: Floats) -> float:
    """The Euclidean length, also where its square would overflow or underflow."""
    return float(dnrm2(vector.ravel())) if vector.size else 0.0


class Line:
    """The vector base + ε rate. It is shortest at `centre`, and changes by that length within `unit`.

    `origin` is the place from which the stored path measures ε.
    """

    def __init__(self, base: Floats, rate: Floats, width: float, origin: float) -> None:
        self.base, self.rate, self.speed, self._origin = base, rate, norm(rate), origin
        self.centre = -float(base @ (rate / self.speed)) / self.speed if self.speed else 0.0
        self._least = least = norm(self.at(self.centre))
        if self.speed and least > CLEAR * ROUNDOFF * norm(base):
            self.unit = least / self.speed
        else:
            self.unit = width if math.isfinite(width) else abs(self.centre) or 1.0

    def at(self, eps: float) -> Floats:
        return self.base + eps * self.rate

    def size(self, eps: float) -> float:
        """What errors at ε are measured against. It does not vanish, and allows for the rounding of ε.

        The path holds ε less its origin, so it may give the solution for any ε that differs by a rounding
        of either. Such a solution, however exact, misses the data at ε by the speed times that difference.
        """
        blur = CLEAR * ROUNDOFF * max(abs(eps), abs(eps - self._origin))
        length = math.hypot(self._least, self.speed * (eps - self.centre))
        return length + self.speed * (self.unit + blur / RESIDUAL) or 1.0


class Model:
    """min <C(ε), X> subject to A X = b(ε), with rows of length 1. Values are those of the data as given.

    `fine` says that the data hold detail that a solution in double precision need not show.
    """

    def __init__(
        self, data: Data, domain: tuple[float, float], origin: float, offset: tuple[float, ...] = (0.0, 0.0)
    ) -> None:
        self.blocks, self.moves_b, m = data.blocks, data.moves_b, len(data.A)
        self.layout = Layout(data.blocks)
        listed = _listed([*data.A, data.C, data.C_bar])
        b, b_bar = (np.array([float(x) for x in side]) for side in (data.b, data.b_bar))
        width, reach = domain[1] - domain[0], max((abs(e) for e in domain if math.isfinite(e)), default=0.0)
        d = _scales(sum(map(abs, data.blocks)), listed, b, b_bar, reach or 1.0)
        parts = zip(data.blocks, np.split(d, np.cumsum(self.layout.rows)[:-1]), strict=True)
        self._weights = self.layout.from_blocks([np.outer(p, p) if n > 0 else p * p for n, p in parts])
        rows = sparse.csr_array(self._flattened(listed, m + 2) @ sparse.diags_array(self._weights))
        lengths = np.array([norm(rows.data[lo:hi]) for lo, hi in pairwise(rows.indptr)])
        lengths[lengths == 0] = 1.0
        unit_rows = sparse.csr_array(sparse.diags_array(1 / lengths) @ rows)
        self._lengths, self.A = lengths[:m], unit_rows[:m]
        self.A_transposed = sparse.csr_array(self.A.T)
        self.b = Line(b / self._lengths, b_bar / self._lengths, width, origin)
        C, C_bar = rows[m:].toarray()
        self.C = Line(C, C_bar, width, origin)
        self.A_rate: sparse.csr_array | None = None
        """The derivative of A in ε, unless the data are affine."""
        self.offset = offset
        """The constant and the rate of what the user adds to the value."""
        self.moving = self.b if self.moves_b else self.C
        shares = np.abs(
            np.concatenate([unit_rows.data, *(v / (norm(v) or 1) for v in (self.b.base, self.b.rate))])
        )
        self.fine = bool(((shares > CLEAR * data.noise) & (shares < FINE)).any()) or _has_long_numbers(data)

    def at(self, eps: float) -> "Model":
        """The model whose A is that at ε."""
        return self

    @cached_property
    def schur(self) -> Schur:
        return Schur(self.layout, self.A)

    def balanced(self, X: tuple[Floats, ...], y: Floats, S: tuple[Floats, ...]) -> Triple:
        """A solution of the problem as given, in these units."""
        flat_X, flat_S = map(self.layout.from_blocks, (X, S))
        return Triple(flat_X / self._weights, y * self._lengths, flat_S * self._weights)

    def sizes(self, eps: float, V: Triple) -> tuple[float, float]:
        """What the errors of X and of S are measured against."""
        return max(norm(V.X), self.b.size(eps)), max(norm(V.S), self.C.size(eps))

    def residuals(self, eps: float, V: Triple) -> tuple[Floats, Floats]:
        return self.b.at(eps) - self.A @ V.X, self.C.at(eps) - self.A_transposed @ V.y - V.S

    def exactly(self, data: Data) -> tuple[tuple[Indices, Indices, Exact], Exact, Exact, Exact, Exact]:
        """In rationals: the constraint, place and value of each entry of A, and b, b_bar, C and C_bar."""
        weights, lengths = (list(map(exact, a.tolist())) for a in (self._weights, self._lengths))
        entries = [
            (k, *key, x)
            for k, M in enumerate([*data.A, data.C, data.C_bar])
            for (i, j), x in M.items()
            for key in {(i, j), (j, i)}
        ]
        listed, m = np.array(entries, object).reshape(-1, 4), len(lengths)
        owner, i, j = listed[:, :3].T.astype(int)
        place, divisors = self.layout.positions(i, j), np.array([*lengths, 1, 1], object)
        values, own = listed[:, 3] * np.array(weights)[place] / divisors[owner], owner < m
        objective = np.zeros((2, self.layout.size), object)
        objective[owner[~own] - m, place[~own]] = values[~own]
        b, b_bar = (np.array(side, object) / divisors[:m] for side in (data.b, data.b_bar))
        return (owner[own], place[own], values[own]), b, b_bar, objective[0], objective[1]

    def _flattened(self, listed: Listed, count: int) -> sparse.csr_array:
        """One row for each matrix, in the layout of `Triple`."""
        owner, i, j, entries = listed
        off = i != j
        owner, i, j, entries = (
            np.append(u, v[off]) for u, v in ((owner, owner), (i, j), (j, i), (entries, entries))
        )
        return sparse.csr_array((entries, (owner, self.layout.positions(i, j))), (count, self.layout.size))


def _listed(matrices: list[Entries]) -> Listed:
    places, values = [], []
    for matrix in timed(matrices):
        places.append(np.array(list(matrix), dtype=np.intp).reshape(-1, 2))
        values.append(np.fromiter(map(float, matrix.values()), float))
    owner = np.repeat(np.arange(len(matrices)), list(map(len, matrices)))
    (i, j), entries = np.concatenate(places).T, np.concatenate(values)
    kept = entries != 0
    return owner[kept], i[kept], j[kept], entries[kept]


def _scales(n: int, listed: Listed, b: Floats, b_bar: Floats, reach: float) -> Floats:
    """b and b_bar each enter the fit as one more diagonal entry of every constraint.

    An entry of b that ε moves is left out: its size tells of the origin of ε, and not of a unit. Where the
    data leave the unit of ε open, the part that moves is as large at ε = `reach` as the part that stays.
    """
    m, parts = len(b), [listed]
    for index, side in enumerate((np.where(b_bar, 0.0, b), b_bar), start=n):
        owner = np.flatnonzero(side)
        parts.append((owner, np.full_like(owner, index), np.full_like(owner, index), side[owner]))
    # One more variable ties the factors of C and C_bar, and one more matrix ties the units of b and b_bar.
    places = np.array([n + 2, n + 2, n, n + 1])
    parts.append((np.array([m, m + 1, m + 2, m + 2]), places, places, np.array([reach, 1.0, reach, 1.0])))
    owner, i, j, entries = map(np.concatenate, zip(*parts, strict=True))
    hints = np.arange(len(owner)) >= len(owner) - len(places)
    return variable_scales(n + 3, (owner, i, j, entries), hints)[:n]


def _has_long_numbers(data: Data) -> bool:
    """Whether an exact entry, such as 1/3 + 1e-12, has more significant digits than a coarse one would."""
    if data.noise:
        return False
    groups = timed((data.b, data.b_bar, *(M.values() for M in (*data.A, data.C, data.C_bar))))
    return any(len(str(abs(x.p)).rstrip("0")) > -math.log10(FINE) for group in groups for x in group)
