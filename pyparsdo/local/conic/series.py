"""Taylor series of a solution in its own cones, and of a vector that blows up where the Jacobian is singular.

The equations u ∘ u = 1, a = u ∘ w and w = u ∘ a are bilinear, so one factorization gives every
coefficient: each order's right-hand side is a convolution of the lower ones.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...numerics.arithmetic import Array
from ...numerics.effort import spend
from ...numerics.journal import using
from ...sdp.conic.algebra import Cones
from .linearization import Linearization

_ORDERS, _MANY_PINS = (24, 40), 30
"""The highest order, and that with many pins, where a node costs more than its series."""
_LAST = 3
"""A series is judged by so many terms, because a symmetry can make some of them vanish."""


def _norms(at: Linearization, y: Array, u: Array) -> Array:
    return np.asarray(np.maximum(np.abs(y * at.zoom).max(1), at.size * np.abs(u).max(1, initial=0.0)))


class _Factors:
    """The series of an element, with its coordinates laid out as the factors of a product."""

    def __init__(self, cones: Cones, order: int) -> None:
        self._cones, self.terms = cones, np.zeros((order + 1, len(cones.metric)))
        self._left, self._right = np.zeros((2, order + 1, len(cones.small[0])))
        self._matrices = [np.zeros((order + 1, *panel.square.shape)) for panel in cones.large]

    def put(self, k: int, element: Array) -> None:
        _, left, right, _ = self._cones.small
        self.terms[k] = element
        element.take(left, out=self._left[k], mode="clip")
        element.take(right, out=self._right[k], mode="clip")
        for matrices, panel in zip(self._matrices, self._cones.large, strict=True):
            matrices[k] = element[panel.square]

    def times(self, other: "_Factors", k: int) -> Array:
        """The k-th coefficient of the product, without its term in the other's k-th."""
        out, _, _, coefficients = self._cones.small
        terms = np.einsum("jn,jn->n", self._left[1 : k + 1], other._right[k - 1 :: -1])
        result = np.bincount(out, terms * coefficients, self.terms.shape[1]).astype(float, copy=False)
        for left, right, panel in zip(self._matrices, other._matrices, self._cones.large, strict=True):
            product = (left[1 : k + 1] @ right[k - 1 :: -1]).sum(0)
            result[panel.square] = (product + product.swapaxes(1, 2)) / 2
        return result


class _Coefficients:
    """The series of y, and of u, w and a, as far as they are known. What is not known yet is zero."""

    def __init__(self, at: Linearization, order: int) -> None:
        self.at, self.y = at, np.zeros((order + 1, at.program.order))
        self.u, self.w, self.a = (_Factors(at.program.cones, order) for _ in range(3))

    def solve(self, k: int, side: Array, known: list[Array]) -> None:
        """Find the k-th coefficients, given the terms of u ∘ u, u ∘ w and u ∘ a that hold none of them."""
        at, frame, first = self.at, self.at.frame, self.at.program.first
        u = a = np.zeros(len(at.gain))
        if known:
            square, product, back = frame.parts(np.array(known))
            u = np.where(at.across, -back * at.turning, at.side * square / -2)
            a = u * at.mean_w + product
            side = side + at.pushed(frame.whole(a) / 2)
        self.y[k] = at.solve(side)
        w = frame.parts(self.y[k, first:])
        self.put(k, *frame.whole(np.array([u + at.turning * w, a + at.gain * w])))

    def put(self, k: int, u: Array, a: Array) -> None:
        self.u.put(k, u)
        self.a.put(k, a)
        self.w.put(k, self.y[k, self.at.program.first :])

    def squares(self, k: int, scale: float) -> Array:
        """The right-hand side that comes of a change in the weights p."""
        program, side = self.at.program, np.zeros(self.at.program.order)
        if not program.p[1].any():
            return side
        side[program.squares] = -scale * program.p[1] * self.y[k - 1, program.squares]
        return np.asarray(program.coupling @ side)


class _Centre:
    """Keeps a series at the analytic centre of the optimal set.

    The central path s ∘ z = μ has a derivative (s', z') at μ = 0, with s ∘ z' + z ∘ s' = 1, exactly if it
    ends at the centre. So each coefficient moves along the optimal set until that of (s', z') exists too.
    The cones that are not `in_play` have 0 in place of 1, since they would only add poles.
    """

    def __init__(self, series: _Coefficients, scale: float) -> None:
        self._series, self._scale = series, scale
        self._slope = _Coefficients(series.at, len(series.y) - 1)
        at = series.at
        self._halved = at.in_play[at.frame.pairs[0]] / np.where(
            at.in_play[at.frame.pairs[0]], 2 * at.mean_a, 1
        )
        self._solve(0, at.frame.whole(at.barrier.inverse), np.zeros(at.program.order))

    def _solve(self, k: int, both: Array, side: Array) -> None:
        at, slope = self._series.at, self._slope
        slope.y[k] = at.solve(at.pushed(both) + side)
        slope.w.put(k, slope.y[k, at.program.first :])
        slope.a.put(k, at.change_of_a(slope.y[k]) + 2 * both)

    def _pull(self, k: int) -> Array:
        """The parts of what the k-th coefficient of (s', z') must add to both."""
        series, slope, at = self._series, self._slope, self._series.at
        product = series.w.times(slope.w, k) - series.a.times(slope.a, k)
        return np.asarray(at.frame.parts(product) * self._halved)

    def correct(self, k: int) -> None:
        series, at = self._series, self._series.at
        dy = at.along(at.barrier.towards(self._pull(k))[0])
        series.y[k] += dy
        series.put(k, series.u.terms[k], series.a.terms[k] + at.change_of_a(dy))
        self._solve(k, at.frame.whole(self._pull(k)), self._slope.squares(k, self._scale))


@dataclass(frozen=True)
class Series:
    """The solution at ε = at.epsilon + scale · t as a polynomial in t: y, and the a and u of its cones."""

    at: Linearization
    scale: float
    y: Array
    a: Array
    u: Array

    @cached_property
    def _norms(self) -> Array:
        return _norms(self.at, self.y, self.u)

    def _tails(self, t: float) -> Array:
        terms = self._norms[1:] * t ** np.arange(1, len(self.y))
        return np.asarray(np.lib.stride_tricks.sliding_window_view(terms, _LAST).max(1))

    def tail(self, t: float) -> float:
        """The truncation error at t, if the series is cut where its terms are least."""
        return float(self._tails(t).min())

    def reach(self, tolerance: float) -> float:
        """The t at which that error reaches the tolerance."""
        each = (tolerance / self._norms[1:]) ** (1 / np.arange(1, len(self.y)))
        return float(np.lib.stride_tricks.sliding_window_view(each, _LAST).min(1).max())

    def up_to(self, t: float) -> "Series":
        """The series in the variable that is 1 at t, cut where its terms are least. Later ones are noise."""
        powers = t ** np.arange(int(self._tails(abs(t)).argmin()) + _LAST + 1)[:, None]
        return Series(
            self.at, self.scale * t, *(terms[: len(powers)] * powers for terms in (self.y, self.a, self.u))
        )

    def value(self) -> Array:
        """The series of the optimal value, whose derivative is that of the Lagrangian."""
        program, y, order = self.at.program, self.y, len(self.y)
        minus_z = program.rates(self.at.epsilon, np.zeros(self.a.shape[1]))[0] * y
        minus_z[:, program.first :] = (y[:, program.first :] - self.a) / 2
        slope = -minus_z @ (program.sides[1] * program.metric)
        if program.p[1].any():
            gram = (y[:, program.squares] * program.p[1]) @ y[:, program.squares].T
            slope = np.append(slope, np.zeros(order - 1))
            slope += np.bincount(np.add.outer(np.arange(order), np.arange(order)).ravel(), gram.ravel()) / 2
        return np.append(
            program.value(self.at.epsilon, y[0]), self.scale * slope / np.arange(1, len(slope) + 1)
        )


class Expansion:
    """The series at a solution, and its probe, each made as far as it is asked for."""

    def __init__(self, at: Linearization, scale: float) -> None:
        self.at, self.scale, self.order = at, scale, _ORDERS[len(at.pins) > _MANY_PINS]
        self._series, self._probe = _Coefficients(at, self.order), None
        self.turns, self._known, self._probed = bool(at.across.any()), 0, 0
        self._series.y[0] = at.y + at.step
        moved = at.frame.parts(at.step[at.program.first :]) * np.array([at.turning, at.gain])
        self._series.put(0, *(at.frame.element(np.array([at.signs, at.margins])) + at.frame.whole(moved)))
        self._centre = _Centre(self._series, scale) if len(at.pins) else None

    @using("series in cones")
    def series(self, t: float = 0.0, tolerance: float = np.inf) -> Series:
        """With enough terms to be within the tolerance at t, if the order allows that."""
        own, program = self._series, self.at.program
        while (k := self._known + 1) <= self.order:
            last = np.arange(max(k - _LAST, 0), k)
            if k > _LAST and (_norms(self.at, own.y[last], own.u.terms[last]) * t**last <= tolerance).all():
                break
            spend()
            known = [own.u.times(other, k) for other in (own.u, own.w, own.a)] if self.turns and k > 1 else []
            own.solve(k, own.squares(k, self.scale) + (k == 1) * self.scale * program.sides[1], known)
            if self._centre:
                self._centre.correct(k)
            self._known = k
        return Series(self.at, self.scale, *(a[: self._known + 1] for a in (own.y, own.a.terms, own.u.terms)))

    @using("series in cones")
    def probe(self, order: int) -> Array:
        """The series of K(t)⁻¹v for a random v, up to this order."""
        own, program = self._series, self.at.program
        if self._probe is None:
            self._probe = _Coefficients(self.at, self.order)
            self._probe.solve(0, program.shakes[0] / np.abs(program.shakes[0]).max(), [])
        probe = self._probe
        for k in range(self._probed + 1, order + 1):
            known = [
                own.u.times(mine, k) + theirs.times(probe.u, k)
                for mine, theirs in ((probe.w, own.w), (probe.a, own.a))
            ]
            probe.solve(k, probe.squares(k, self.scale), [2 * own.u.times(probe.u, k), *known])
            self._probed = k
        return probe.y[: order + 1]

    _probe: _Coefficients | None
