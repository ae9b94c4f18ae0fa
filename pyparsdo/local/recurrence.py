"""The recurrence of a small problem's series as one compiled loop, where Python would be all its cost.

With P = Y W and a fixed A, the equations Y W - P = 0, S Y = 0 and A(P Yᵀ) = b are quadratic in
z = (y, Y, W, P, 1, ε, ε², ...). So each coefficient of z is one fixed matrix times a convolution of the lower
ones, and so is each of the probe.
"""

from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from math import prod

import numpy as np

from ..numerics.arithmetic import DOUBLE, Array, transpose
from ..numerics.compiled.machine import available
from ..numerics.compiled.recurrences import Terms, recur
from ..sdp.system import Matrices, System
from .linearization import Linearization, Step

_MOST_WORK = 60_000
"""The multiplications of one order beyond which NumPy's products are the quicker."""
_TERM = 14
"""Those of one term, at the middle order."""


def _split(flat: Array, shapes: list[tuple[int, ...]]) -> Matrices:
    """The last axis, cut into arrays of these shapes."""
    spans = pairwise(accumulate(map(prod, shapes), initial=0))
    return [flat[..., a:b].reshape(*flat.shape[:-1], *s) for (a, b), s in zip(spans, shapes, strict=True)]


def _joined(parts: Matrices) -> Array:
    return np.hstack([a.reshape(len(a), prod(a.shape[1:])) for a in parts])


def _terms(system: System) -> int:
    """Those of the data as polynomials in ε."""
    return 2 if system.affine else len(system.b_powers)


class _Equations:
    """The quadratic terms, for bases Y of these shapes. The constraints come first, then S Y, then Y W."""

    def __init__(self, system: System, bases: tuple[tuple[int, ...], ...]) -> None:
        self._system, weights = system, [(count, r, r) for count, _, r in bases]
        self.unknowns: list[tuple[int, ...]] = [(system.m,), *bases, *weights, *bases, (_terms(system),)]
        self.rows: list[tuple[int, ...]] = [(system.m,), *bases, *bases]
        self.width, self.height = (sum(map(prod, shapes)) for shapes in (self.unknowns, self.rows))

    @cached_property
    def A(self) -> Matrices:
        """For each panel, its part of every A_i."""
        return self._system.adjoints(np.eye(self._system.m))

    @cached_property
    def terms(self) -> Terms:
        system, count = self._system, len(self._system.panels)
        y, *blocks, powers = _split(np.arange(self.width), self.unknowns)
        constraints, *products = _split(np.arange(self.height), self.rows)
        b = system.b_bar[None] if system.affine else system.b_powers[1:]
        objective = [C[None] for C in system.C_bar] if system.affine else [C[1:] for C in system.C_powers]
        found = [(constraints, powers[1:, None], powers[0], -b)]
        for p, (A, C) in enumerate(zip(self.A, objective, strict=True)):
            (Y, W, P), (SY, YW) = blocks[p::count], products[p::count]
            row, cone, i, j = np.nonzero(A)
            found.append((constraints[row, None], P[cone, i], Y[cone, j], A[row, cone, i, j, None]))
            found.append((SY[cone, i], y[row, None], Y[cone, j], -A[row, cone, i, j, None]))
            k, cone, i, j = np.nonzero(C)
            found.append((SY[cone, i], powers[k + 1, None], Y[cone, j], C[k, cone, i, j, None]))
            found.append((YW[:, :, None], Y[..., None], W[:, None], np.ones(1)))
        return Terms.of(found)

    @cached_property
    def derivative(self) -> Terms:
        return self.terms.both_ways()


_equations = lru_cache(maxsize=8)(_Equations)


def _work(system: System, Y: Matrices) -> int:
    pairs = zip(system.panels, Y, strict=True)
    terms = sum((2 * len(panel.A.values) + basis.size) * basis.shape[2] for panel, basis in pairs)
    terms += (_terms(system) - 1) * (system.m + sum(basis.size * basis.shape[1] for basis in Y))
    height = system.m + 2 * sum(basis.size for basis in Y)
    return height**2 + _TERM * terms + sum(system.m * basis.shape[0] * basis.shape[1] ** 2 for basis in Y)


class Recurrence:
    """The recurrence at a node. It leaves out the kernel, so it gives any probe but only a regular series."""

    def __init__(self, at: Linearization, equations: _Equations) -> None:
        self._at, self._equations = at, equations

    @classmethod
    def at(cls, at: Linearization) -> "Recurrence | None":
        """The recurrence, if the problem is small and in doubles, and A does not move."""
        system, Y = at.system, at.node.Y
        if system.bits == DOUBLE and not system.moves_A and _work(system, Y) <= _MOST_WORK and available():
            return cls(at, _equations(system, tuple(basis.shape for basis in Y)))
        return None

    def _state(self, y: Array, Y: Matrices, W: Matrices, P: Matrices, scale: float) -> Array:
        moving = np.zeros((len(y), _terms(self._at.system)))
        moving[0, 0] = 1
        for last, power in pairwise(moving.T):
            power[:] = last * self._at.node.epsilon
            power[1:] += last[:-1] * scale
        return _joined([y, *Y, *W, *P, moving])

    def fill(self, y: Array, Y: Matrices, W: Matrices, P: Matrices, scale: float) -> None:
        """Complete these series, which have only their constant terms."""
        z = self._state(y, Y, W, P, scale)
        recur(self._equations.terms, self._matrix, z, z)
        for series, found in zip((y, *Y, *W, *P), _split(z, self._equations.unknowns), strict=False):
            series[...] = found

    def probe(self, y: Array, Y: Matrices, W: Matrices, P: Matrices, scale: float, order: int) -> Array:
        """The coefficients of y, Y and W in the probe along these series."""
        dY, dW, dy = self._at.response
        first = _joined([a[None] for a in (dy, *dY, *dW, *self._change_of_P(dY, dW))])[0]
        z = np.zeros((order + 1, self._equations.width))
        z[0, : len(first)] = first
        recur(self._equations.derivative, self._matrix, self._state(y, Y, W, P, scale), z)
        return z[:, : len(first) - sum(a.size for a in dY)]

    def _change_of_P(self, dY: Matrices, dW: Matrices) -> Matrices:
        node = self._at.node
        return [a @ W + Y @ b for a, b, Y, W in zip(dY, dW, node.Y, node.W, strict=True)]

    @cached_property
    def _matrix(self) -> Array:
        """For each equation, the change of z that makes up for an excess of 1 in it."""
        at, equations, count = self._at, self._equations, len(self._at.P)
        r, *products = _split(-np.eye(equations.height), equations.rows)
        R, missing = products[:count], products[count:]
        r = r + _joined(missing) @ self._AY.T
        dY, dW, dy = self._solved(r, R)
        if at.loses_digits:
            parts = zip(R, at.S, dY, self._pushed(dy), strict=True)
            more_Y, more_W, more_y = self._solved(
                r - _joined(self._change_of_P(dY, dW)) @ self._AY.T - _joined(dY) @ self._AP.T,
                [wanted - S @ turn + pushed for wanted, S, turn, pushed in parts],
            )
            dY, dW = ([a + b for a, b in zip(*pair, strict=True)] for pair in ((dY, more_Y), (dW, more_W)))
            dy = dy + more_y
        dP = [a - b for a, b in zip(self._change_of_P(dY, dW), missing, strict=True)]
        return _joined([dy, *dY, *dW, *dP, np.zeros((len(dy), _terms(at.system)))])

    def _solved(self, r: Array, R: Matrices) -> Step:
        """The elimination of `Linearization.solve`, for a stack of right-hand sides."""
        at, m = self._at, self._at.system.m
        HR = [H @ part for H, part in zip(at.H, R, strict=True)]
        on_face = at.coordinates.gather([transpose(Y) @ part for Y, part in zip(at.node.Y, R, strict=True)])
        solution = at.saddle(np.hstack([r - 2 * (_joined(HR) @ self._AP.T), -on_face]).T).T
        dY = [a + H @ pushed for a, H, pushed in zip(HR, at.H, self._pushed(solution[:, :m]), strict=True)]
        return dY, at.coordinates.scatter(solution[:, m:]), solution[:, :m]

    @cached_property
    def _AY(self) -> Array:
        """A row A_i Y for each constraint. Times a flat M, they give A(M Yᵀ)."""
        return _joined([A @ Y for A, Y in zip(self._equations.A, self._at.node.Y, strict=True)])

    @cached_property
    def _AP(self) -> Array:
        """The same for P."""
        return _joined([A @ P for A, P in zip(self._equations.A, self._at.P, strict=True)])

    def _pushed(self, dy: Array) -> Matrices:
        """Aᵀ(dy) Y for each dy."""
        return _split(dy @ self._AY, [Y.shape for Y in self._at.node.Y])
