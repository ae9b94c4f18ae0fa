"""The optimality system of a problem in its own cones.

With s = A x + b(ε), it says q(ε) = Aᵀz, and for each part of s: that it is zero, that z = -p(ε) s, or that
s ∘ z = 0 with both in their cone. The unknowns are y = (x, w), where w = s - z in a cone, so that s and z
are the positive and the negative part of w. On an equality w = -z, and on a square w = s.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...numerics.arithmetic import Array
from ...numerics.sparse import Sparse, each_times, entries
from ...settings import ROUNDOFF, SLACK
from ...settings.conic import FLOOR
from .algebra import Cones, Frame
from .data import is_short

PROBES = 2
"""The random roundings by which an error is estimated. One alone is too often small by chance."""

Weight = tuple[float, float]
"""An affine function of ε."""


@dataclass(frozen=True, eq=False)
class Program:
    """min q(ε)ᵀx + Σ p(ε) s²/2, where the rows of s are `equalities`, then squares, then `cones`.

    The first axis of b, q and p runs over the powers of ε. `unit` is a typical size of ε.
    """

    A: Sparse
    b: Array
    q: Array
    p: Array
    equalities: int
    cones: Cones
    unit: float
    noise: float

    @cached_property
    def n(self) -> int:
        return int(self.A.shape[1])

    @cached_property
    def order(self) -> int:
        """The length of y."""
        return int(sum(self.A.shape))

    @cached_property
    def squares(self) -> slice:
        """Their place in y."""
        return slice(self.n + self.equalities, self.first)

    @cached_property
    def first(self) -> int:
        """Where the cones start in y."""
        return self.n + self.equalities + int(self.p.shape[1])

    @cached_property
    def metric(self) -> Array:
        return np.concatenate([np.ones(self.first), self.cones.metric])

    @cached_property
    def coupling(self) -> Sparse:
        """The map from (x, -z) to (-Aᵀz, A x), by columns."""
        rows, columns, values = entries(self.A)
        rows = rows + self.n
        places = np.concatenate([rows, columns]), np.concatenate([columns, rows])
        return sparse.csc_array(
            (np.concatenate([values, values * self.metric[rows]]), places), (self.order,) * 2
        )

    @cached_property
    def bulk(self) -> Sparse:
        return abs(self.coupling)

    @cached_property
    def sides(self) -> Array:
        """The right-hand sides -(q, b), for each power of ε."""
        return -np.hstack([self.q, self.b])

    @cached_property
    def shakes(self) -> Array:
        """Random roundings of each equation."""
        return ROUNDOFF * np.random.default_rng(0).standard_normal((PROBES, self.order))

    def rates(self, epsilon: float, share: Array) -> Array:
        """The factors of y in (x, -z) and in (0, s), if this share of w in the cones goes to s."""
        rates = np.zeros((2, self.order))
        rates[0, : self.squares.start] = rates[1, self.squares] = 1
        rates[0, self.squares] = self.p[0] + epsilon * self.p[1]
        rates[0, self.first :], rates[1, self.first :] = 1 - share, share
        return rates

    def pair(self, epsilon: float, y: Array, signs: Array, frame: Frame | None = None) -> Array:
        """(x, -z) and (0, s), if the eigenvalues of w belong to s (1), to z (-1) or to neither (0)."""
        result = self.rates(epsilon, np.zeros(len(self.cones.metric))) * y
        sides = np.array([signs < 0, signs > 0])
        if self.cones.polyhedral:
            result[:, self.first :] = sides * y[self.first :]
        else:
            frame = frame or Frame(self.cones, y[self.first :])
            result[:, self.first :] = frame.element(sides * frame.values)
        return np.asarray(result)

    def terms(self, given: Array, pair: Array) -> Array:
        """The size of what each equation adds up, for a right-hand side of the size `given`."""
        sizes = given + each_times(self.bulk, np.abs(pair[0])) + np.abs(pair[1])
        return np.asarray(sizes + FLOOR * sizes.max(-1, keepdims=True))

    def value(self, epsilon: float, y: Array) -> float:
        """The objective."""
        weights = self.p[0] + epsilon * self.p[1]
        return float((self.q[0] + epsilon * self.q[1]) @ y[: self.n] + weights @ y[self.squares] ** 2 / 2)

    def straightened(self) -> "tuple[Program, Weight] | None":
        """A program whose solution is affine on each stretch, and the weight ω(ε) on its x and s.

        The solution of linear rows is affine if p is fixed. If p is ω(ε) times a fixed one, ω x is affine.
        """
        if not self.cones.polyhedral:
            return None
        if not self.p[1].any():
            return self, (1.0, 0.0)
        k = np.abs(self.p[1]).argmax()
        root = self.p[0, k] / self.p[1, k]
        if not (np.abs(self.p[0] - root * self.p[1]) <= SLACK * self.noise * np.abs(self.p[0])).all():
            return None
        if not (self.noise or is_short(np.array([root]))):
            return None
        rate = float(np.copysign(2.0 ** -np.round(np.log2(abs(root) + self.unit)), self.p[1, k]))
        weight = float(root * rate), rate
        return replace(self, b=np.outer(weight, self.b[0]), p=np.outer([1 / rate, 0], self.p[1])), weight
