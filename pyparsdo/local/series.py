"""Taylor series of the optimal solution, and of the quantities that blow up at its singular points.

The equations are polynomial, so one factorization gives every coefficient: each order's right-hand
side is a convolution of the lower ones.
"""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..numerics.arithmetic import (
    Array,
    Real,
    bits_of,
    compiled,
    double,
    horner,
    like,
    log2,
    matmul,
    mid,
    powers,
    size,
    transpose,
    zeros,
)
from ..numerics.products import sum_of_products
from ..sdp.node import Node
from ..sdp.system import Matrices
from ..sdp.track import Piece
from .coefficients import Coefficients, series_from
from .degenerate.centring import DualCentre, PrimalCentre
from .degenerate.turning import DualTurn, PrimalTurn, turns
from .linearization import Linearization, Step
from .matrix_polynomials import Packed, Polynomial
from .motion import Image, Motion
from .newton import step_size
from .recurrence import Recurrence

_LEAST_ORDER = 5
_RANGE = 1000
"""The binary exponent that no power of t may exceed in a double."""


class Series(Coefficients):
    """The solution at ε = node.epsilon + scale · t as a polynomial in t.

    An `order` of 1 declares the solution to be linear, as a unique one is on an invariancy interval.
    """

    def __init__(self, at: Linearization, scale: Real, order: int) -> None:
        self.motion = Motion(at.system, at.node.epsilon, scale, order)
        super().__init__(at, order, motion=self.motion)
        self.node, self.scale, self.P = at.node, scale, series_from(at.P, order)
        self._image = Image(at.system, self.motion, order)
        self._choices: list[DualTurn | PrimalTurn | DualCentre | PrimalCentre] = []
        if freedom := at.freedom:
            self._choices += turns(self, freedom)
            if order > 1 and freedom.dual.inside.size:
                self._choices.append(DualCentre(self, freedom, self.motion))
            if order > 1 and freedom.primal.inside.size:
                self._choices.append(PrimalCentre(self, freedom))
        self.recurrence = Recurrence.at(at) if order > 1 else None
        if self.recurrence and at.node.structure.regular:
            self.recurrence.fill(self.y, self.Y, self.W, self.P, scale)
            for panel, S in zip(at.system.panels, self.S, strict=True):
                S[...] = (panel.A.T @ -self.y.T).T.reshape(S.shape)
            return
        for k in range(1, order + 1):
            self._extend(k)

    def _extend(self, k: int) -> None:
        at, system = self.at, self.at.system
        if self._image.remembers:
            last = zip(system.panels, self.P, self.Y, strict=True)
            self._image.keep(k - 1, [panel.outer(P[:k], Y[k - 1 :: -1]) for panel, P, Y in last])
        R, packed, begun = [], [], self.carry(k)
        parts = zip(system.panels, self.Y, self.W, self.P, self.S, strict=True)
        for p, (panel, Y, W, P, S) in enumerate(parts):
            R.append(-self.motion.pushed(p, Y, k))
            if begun > 1:
                R[-1] -= panel.times(S[1:begun], Y[k - 1 :: -1][: begun - 1])
            if k > 1:
                P[k] = sum_of_products(Y[1:k], W[k - 1 : 0 : -1])
                packed.append(panel.outer(P[1 : k + 1], Y[k - 1 :: -1]))
        r = -self._image(k, packed) if k > 1 else -self._image.earlier(k, self.y[k])
        if k <= self.motion.degree:
            r = r + self.motion.b[k - 1]
        on_T = None
        if not at.node.structure.strictly_complementary:
            # W(t) V(t) = 0 keeps the rank of X; it can be solved for V only if this holds on T.
            pairs = zip(self.W, self.V, strict=True)
            known = [sum_of_products(W[1 : k + 1], V[k - 1 :: -1]) for W, V in pairs]
            on_T = [-matmul(transpose(V), a) for V, a in zip(at.V, known, strict=True)]
        dY, dW, dy = at.solve(r, R, on_T=on_T)
        self.put(k, (dY, dW, dy))
        if on_T:
            for V, inverse, a, D in zip(self.V, at.W_inverse, known, dW, strict=True):
                V[k] = -matmul(inverse, a + matmul(D, V[0]))
        for choice in self._choices:
            choice.correct(self, k)
        if self._choices and isinstance(first := self._choices[0], DualTurn):
            first.balance(self, k)
        for Y, W, P in zip(self.Y, self.W, self.P, strict=True):
            P[k] += matmul(Y[k], W[0]) + matmul(Y[0], W[k])

    @cached_property
    def _last_norms(self) -> list[tuple[int, Real]]:
        """Two orders, because a symmetry of the solution can make every other coefficient vanish."""
        orders = (self.order - 1, self.order) if self.order > 1 else ()
        norms = [(k, step_size(self.node, self.coefficient(k))) for k in orders]
        if not self.at.system.affine:
            # S has higher powers than y, which the search for events must not lose.
            unit, C = max(1.0, size(*self.at.S_full)), self.motion.C
            norms += [(k, size(*(S[k] for S in self.S), *(a[k - 1 : k] for a in C)) / unit) for k in orders]
        return norms

    def truncated(self, t: Real) -> "Series":
        """The series cut after its least terms at t. Towards a singular point the later ones are noise."""
        terms = [step_size(self.node, self.coefficient(k)) * t**k for k in range(self.order + 1)]
        orders = range(_LEAST_ORDER, self.order + 1)
        order = min(orders, key=lambda k: max(terms[k - 2 : k + 1]), default=self.order)
        short = copy(self)
        short.Y, short.W, short.S = ([a[: order + 1] for a in side] for side in (self.Y, self.W, self.S))
        short.y, short.order = self.y[: order + 1], order
        short.__dict__.pop("_last_norms", None)
        return short

    def last_difference(self, other: "Series", t: Real) -> Real:
        """By how much the last terms at t differ from those of another series, on the scale of `tail`."""

        def difference(k: int) -> Step:
            pairs = zip((self.Y, self.W, [self.y]), (other.Y, other.W, [other.y]), strict=True)
            Y, W, (y,) = ([a[k] - b[k] for a, b in zip(*pair, strict=True)] for pair in pairs)
            return Y, W, y

        return max(step_size(self.node, difference(k)) * t**k for k in (self.order - 1, self.order))

    def reversed(self) -> "Series":
        """The same series, for the other direction of ε."""
        other, signs = copy(self), (-1.0) ** np.arange(self.order + 1)
        other.Y, other.W, other.V, other.P, other.S, (other.y,) = (
            [(a.T * signs).T for a in side] for side in (self.Y, self.W, self.V, self.P, self.S, [self.y])
        )
        other.scale = -self.scale
        other.motion = Motion(self.at.system, self.node.epsilon, other.scale, self.order)
        return other

    def tail(self, t: Real) -> Real:
        """The relative truncation error at t."""
        return max((norm * t**k for k, norm in self._last_norms), default=0.0)

    def reach(self, tolerance: Real) -> float:
        """The t at which the truncation error reaches the tolerance."""
        exponents = [(log2(tolerance) - log2(norm)) / k for k, norm in self._last_norms]
        highest = (_RANGE - compiled(self.y) * bits_of(self.y)) / max(_LEAST_ORDER, self.order)
        return float(2.0 ** min([*exponents, highest]))

    def evaluate(self, t: Real) -> Node:
        """The predicted solution at t."""
        Y, W = ([like(horner(a, t), a) for a in side] for side in (self.Y, self.W))
        epsilon = mid(self.node.epsilon + self.scale * t)
        return replace(self.node, epsilon=epsilon, Y=Y, W=W, y=like(horner(self.y, t), self.y))

    def piece(self, t: Real) -> Piece:
        """The series between 0 and t, for storage."""
        scales = powers(t, self.order + 1, self.y)
        Y, W = ([double(a * scales[:, None, None, None]) for a in side] for side in (self.Y, self.W))
        centre, stop = float(self.node.epsilon), float(self.node.epsilon + self.scale * t)
        return Piece(centre, stop, centre, float(self.scale * t), Y, W, double(self.y * scales[:, None]))

    def margins(self) -> Matrices:
        """The series of `W_full` and then of `S_full`: definite for as long as the ranks do not change."""
        return [*self._W_full(), *(self._S_full(p, self.order + 1) for p in range(len(self.S)))]

    def polynomials(self) -> list[Polynomial]:
        """The same in doubles, where a sparse panel has only as many dense terms as the objective."""
        found = list(map(Polynomial, self._W_full()))
        for p, panel in enumerate(self.at.system.panels):
            dense = self._S_full(p, (self.motion.degree if panel.sparse else self.order) + 1)
            found.append(Packed(dense, panel, self.S[p]) if panel.sparse else Polynomial(dense))
        return found

    def _W_full(self) -> Matrices:
        return [np.concatenate([first[None], W[1:]]) for first, W in zip(self.at.W_full, self.W, strict=True)]

    def _S_full(self, p: int, terms: int) -> Array:
        series, C = self.at.system.panels[p].unpack(self.S[p][:terms].copy()), self.motion.C[p]
        series[0] = self.at.S_full[p]
        series[1 : len(C) + 1] += C[: terms - 1]
        return series

    def resolvents(self, order: int) -> list[Array]:
        """Series (order + 1, ·) of W_full⁻¹ v and S_full⁻¹ v, which have a pole where a rank drops."""
        at, random, result = self.at, np.random.default_rng(1), []
        for p, panel in enumerate(at.system.panels):
            w, s = (zeros((order + 1, *M.shape[:2], 1), M) for M in (at.W_full[p], at.H[p]))
            w[0] = matmul(at.W_inverse[p], like(random.uniform(1, 2, w.shape[1:]), w))
            s[0] = matmul(at.H[p], like(random.normal(size=s.shape[1:]), s))
            for k in range(1, order + 1):
                j = min(k, self.order)
                earlier = slice(k - 1, k - j - 1 if k > j else None, -1)
                if w.size:
                    w[k] = -matmul(at.W_inverse[p], sum_of_products(self.W[p][1 : j + 1], w[earlier]))
                pushed = panel.times(self.S[p][1 : j + 1], s[earlier]) + self.motion.pushed(p, s, k)
                s[k] = -matmul(at.H[p], pushed)
            result.append((w.reshape(order + 1, -1), s.reshape(order + 1, -1)))
        return [np.hstack(side) for side in zip(*result, strict=True)]
