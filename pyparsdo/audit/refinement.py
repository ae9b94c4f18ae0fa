"""Eigenvalues that doubles hide, read from a solution that Newton's method has refined to 30 digits.

With orthonormal Y that span B + T, the equations A(Y W Yᵀ) = b and S Y = 0 state the claimed ranks, and stay
regular however small the other eigenvalues are. Residuals are wide, and solves are in doubles.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray
from scipy import linalg

from ..numerics.effort import timed
from ..result.records import Interval, Point
from .balance import Floats
from .equilibrated import norm
from .layout import joined
from .readings import Ranks, Reader, Reading, claimed_ranks
from .thresholds import CLEAR, FINE, REFINED, RESIDUAL, ROUNDOFF

Wide = NDArray[Any]
"""An array of `arb` numbers, of which only the midpoints are meant."""

_BITS, _STEPS = 200, 12
_MOST_UNKNOWNS = 3000
"""The Jacobian is dense, and is decomposed without a look at the time."""
_RESOLUTION = CLEAR * (CLEAR * ROUNDOFF) ** 2 / FINE
"""The error of `_least`: that of its vectors, squared, over the gap to the eigenvalues that it leaves out."""

_wide = np.frompyfunc(lambda x: arb(x).mid(), 1, 1)


class _Cone(NamedTuple):
    """Its entries in a flat matrix, and its unknowns. The first columns of Y, as many as W has, span B."""

    span: slice
    Y: Wide
    W: Wide


def stands_out(reader: Reader, reading: Reading, part: Interval | Point, side: int) -> bool:
    """Whether the least eigenvalue that is claimed positive is so in the refined solution. If not, it may be.

    It must come out the same from another start, and with another rounding of the data. So it is neither a
    remnant of the start in a direction that the equations hardly see, nor one of the rounding.
    """
    if not (reader.result.problem._affine and reading.error <= RESIDUAL):
        return False
    with ctx.workprec(_BITS):
        equations = _Equations(reader, reading.epsilon, claimed_ranks(part), isinstance(part, Point))
        if len(equations.start) > _MOST_UNKNOWNS:
            return False
        inverse = linalg.pinv(equations.jacobian(), rtol=ROUNDOFF * len(equations.start), check_finite=False)
        random, found = np.random.default_rng(0), []
        for blur in (0.0, CLEAR):
            z = equations.start + blur * reading.floor * random.normal(size=len(equations.start))
            equations.round_data(blur * reader.result.problem.data.noise, random)
            if (solved := _refined(equations, inverse, _wide(z))) is None:
                return False
            found.append(min(map(_least, equations.definite(solved, side)), default=1.0))
    return bool(min(found) > CLEAR * abs(found[0] - found[1]) + _RESOLUTION)


def _refined(equations: "_Equations", inverse: Floats, z: Wide) -> Wide | None:
    for _ in timed(range(_STEPS)):
        if (left := norm(residual := equations.residual(z))) <= REFINED:
            return z
        if not left < 1:
            break
        z = z - inverse @ residual
    return None


def _least(M: Wide) -> float:
    """The least eigenvalue, from the wide matrix on the space of those that are small in doubles."""
    values, vectors = np.linalg.eigh(M.astype(float))
    Q = vectors[:, values <= max(values[0], FINE)]
    return float(np.linalg.eigvalsh((Q.T @ (M @ Q)).astype(float))[0])


class _Equations:
    """X and S are divided by their sizes. The unknowns are y, each cone's Y and W, and the change of ε.

    That is in units of the data's size, and only `at_point` do the equations feel it.
    """

    def __init__(self, reader: Reader, eps: float, ranks: Ranks, at_point: bool) -> None:
        model, V, data = reader.model, reader.solution(eps).V, reader.result.problem.data
        self._model, layout, (size_X, size_S) = model, model.layout, model.sizes(eps, V)
        self._unit = model.moving.size(eps) / model.moving.speed if at_point and model.moving.speed else 0.0
        self._rates = model.b.rate * self._unit / size_X, model.C.rate * self._unit / size_S
        self._X, self._y = V.X / size_X, V.y / size_S
        self._S = model.C.at(eps) / size_S - model.A_transposed @ self._y
        self._errors = np.zeros(len(V.y)), np.zeros(layout.size)
        self._A, b, b_bar, C, C_bar = model.exactly(data)
        self._lines = [
            (_wide(base + rate * arb(eps)) / size, _wide(rate) * self._unit / size)
            for base, rate, size in ((b, b_bar, size_X), (C, C_bar, size_S))
        ]
        values = layout.eigenvalues(self._X - self._S)
        counts = (
            np.add.reduceat(layout.largest(values, own), np.cumsum(layout.orders) - layout.orders)
            for own in (ranks[0], layout.rows - ranks[1])
        )
        self._cones = []
        for start, n, rank, nullity in timed(zip(layout.starts, layout.orders, *counts, strict=True)):
            X, S = (M[start : start + n * n].reshape(n, n) for M in (self._X, self._S))
            Y = np.linalg.eigh(S - X)[1][:, :nullity]
            self._cones.append(_Cone(slice(start, start + n * n), Y, Y[:, :rank].T @ X @ Y[:, :rank]))
        self.start = joined([self._y, *(a for _, *parts in self._cones for a in parts), np.zeros(1)])

    def round_data(self, noise: float, random: np.random.Generator) -> None:
        """From now on, each term of the equations is off by about this share."""
        A, layout = abs(self._model.A), self._model.layout
        on_S = (abs(self._S) + A.T @ abs(self._y)) * random.normal(size=layout.size)
        on_b = A @ abs(self._X) * random.normal(size=len(self._y))
        self._errors = noise * on_b, noise * (on_S + layout.transposed(on_S))

    def _unpacked(self, z: Wide) -> tuple[Wide, Wide, list[_Cone]]:
        """b, S and the cones."""
        (owner, place, values), cones = self._A, []
        b, S = (base + rate * z[-1] + e for (base, rate), e in zip(self._lines, self._errors, strict=True))
        np.subtract.at(S, place, values * z[owner])
        at = len(b)
        for span, Y, W in self._cones:
            basis, weights = np.split(z[at : (at := at + Y.size + W.size)], [Y.size])
            weights = weights.reshape(W.shape)
            cones.append(_Cone(span, basis.reshape(Y.shape), (weights + weights.T) / 2))
        return b, S, cones

    def residual(self, z: Wide) -> Floats:
        (b, S, cones), (owner, place, values) = self._unpacked(z), self._A
        X, products = np.zeros(len(S), object), []
        for span, Y, W in timed(cones):
            X[span] = (Y[:, : len(W)] @ W @ Y[:, : len(W)].T).ravel()
            products.append(S[span].reshape(len(Y), -1) @ Y)
        np.subtract.at(b, owner, values * X[place])
        return joined([-b, *products]).astype(float)

    def jacobian(self) -> Floats:
        A, m = self._model.A.tocsc(), len(self._y)
        J = np.zeros((m + sum(cone.Y.size for cone in self._cones), len(self.start)))
        J[:m, -1], row, column = -self._rates[0], m, m
        for span, Y, W in timed(cone for cone in self._cones if cone.Y.size):
            (n, nullity), rank = Y.shape, len(W)
            AY = (A[:, span].reshape((m * n, n)) @ Y).reshape(m, n, nullity)
            rows, of_Y = slice(row, row := row + Y.size), slice(column, column := column + Y.size)
            J[:m, of_Y] = 2 * (AY @ np.pad(W, (0, nullity - rank))).reshape(m, Y.size)
            J[:m, column : (column := column + W.size)] = (Y.T @ AY)[:, :rank, :rank].reshape(m, W.size)
            J[rows, :m] = -AY.reshape(m, Y.size).T
            J[rows, of_Y] = np.kron(self._S[span].reshape(n, n), np.eye(nullity))
            J[rows, -1] = (self._rates[1][span].reshape(n, n) @ Y).ravel()
        return J

    def definite(self, z: Wide, side: int) -> Iterator[Wide]:
        """The matrices that are definite if X (0) or S (1) has its rank."""
        _, S, cones = self._unpacked(z)
        for span, Y, W in timed(cones):
            if (M := S[span].reshape(len(Y), -1) + Y @ Y.T if side else W).size:
                yield M
