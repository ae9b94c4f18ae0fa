"""Exact data: Newton's method with residuals in long integers, and solves in double precision.

At a point, the eigenvalue that vanishes is one more equation and ε one more unknown. That eigenvalue is a
Rayleigh quotient, whose vector is refined along with the solution.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from flint import arb, fmpq

from ...errors import NoConvergence
from ...numerics.arithmetic import Array, exact, log2
from ...numerics.fixed_point import FixedMatrix, Multiplier, to_doubles, to_fixed
from ...numerics.journal import using
from ...numerics.newton import newton
from ...sdp.conic.basis import Basis
from ...sdp.conic.program import Program, Weight
from ...settings import DOUBLE, ROUNDOFF, SAFETY
from ...settings.tracking import CONTRACTION, EXACT_DIGITS, bits_for
from .linearization import Linearization

_TWO_STEPS = SAFETY**2 * ROUNDOFF**2
"""The size of the second step of an iteration that gains what doubles allow."""


@dataclass
class Sharp:
    """ε and the pair (x, -z), (0, s) as multiples of 2**-bits. The last step moved ε by `change`."""

    bits: int
    epsilon: int
    pair: Array
    change: fmpq
    residual: float = 0.0

    @property
    def position(self) -> fmpq:
        return fmpq(self.epsilon, 1 << self.bits)

    @property
    def size(self) -> float:
        return 2.0 ** (to_doubles(self.pair)[1] - self.bits)

    def vanishes(self, integers: Array, terms: Array | float) -> bool:
        """Whether these numbers are zero to the digits that exact data ask, beside terms of this size."""
        values, top = to_doubles(integers)
        return bool(
            (np.ldexp(np.abs(values), top - self.bits) <= terms * 10.0**-EXACT_DIGITS * SAFETY**3).all()
        )


class Sharpener:
    """The data of a program as integers."""

    def __init__(self, program: Program) -> None:
        self.program, self._coupling = program, FixedMatrix(program.coupling)
        self._sides, self._weights = Multiplier(program.sides), Multiplier(program.p)

    def product(self, a: Array, b: Array, bits: int) -> Array:
        """a ∘ b."""
        out, left, right, coefficients = self.program.cones.tensor
        kept, result = ((a != 0)[left] & (b != 0)[right]).nonzero()[0], np.zeros(len(a), object)
        np.add.at(result, out[kept], a[left[kept]] * b[right[kept]] * coefficients[kept].astype(object))
        return np.asarray(result >> (bits + 1))

    def squares_agree(self, here: Sharp, there: Sharp, weight: Weight = (1.0, 0.0)) -> bool:
        """Whether the terms under the squares, divided by the weight, are the same at two ε."""
        bits, squares, line = here.bits, self.program.squares, Multiplier(np.array(weight)[:, None])
        first, second = (
            a.pair[1, squares] * line.line(b.epsilon, bits) >> bits for a, b in ((here, there), (there, here))
        )
        return here.vanishes(first - second, here.size + there.size)

    def stands_still(self, here: Sharp, there: Sharp) -> bool:
        """Whether the squares agree, and the s at one ε is complementary to the z at another."""
        overlap = self.product(
            here.pair[1, self.program.first :], there.pair[0, self.program.first :], here.bits
        )
        return self.squares_agree(here, there) and here.vanishes(overlap, here.size**2)

    @using("sharpening in cones")
    def sharpened(
        self,
        at: Basis | Linearization,
        epsilon: float,
        pair: Array,
        idle: Array,
        event: tuple[int, Array] | None,
        digits: int,
    ) -> Sharp:
        """Refine a solution, apart from the `idle` rows, whose z is zero and whose s is of no interest.

        An `event` is the number of an eigenvalue and the derivative of the pair. Then ε moves to where that
        eigenvalue is zero, to so many digits. Raises NumericalError if the iteration does not contract.
        """
        program, first = self.program, self.program.first
        bits = bits_for(max(digits, EXACT_DIGITS) / 2) + DOUBLE + 2 * abs(round(log2(program.unit)))
        sharp = Sharp(bits, int((exact(epsilon) * (1 << bits)).floor()), to_fixed(pair, bits), fmpq(0))
        wanted, size = np.ones(program.order, bool), log2(np.abs(pair).max() or 1.0)
        wanted[first + idle] = False
        curved = at if isinstance(at, Linearization) and not program.cones.polyhedral else None
        vanishing = _Eigenvalue(self, at, *event, bits) if event else None
        extent = abs(epsilon) if abs(epsilon) > SAFETY * ROUNDOFF * program.unit else min(1.0, program.unit)

        def step(_: None) -> tuple[arb, Callable[[], None]]:
            x_z, s = sharp.pair
            x_z[program.squares] = self._weights.line(sharp.epsilon, bits) * s[program.squares] >> bits
            missing = (self._sides.line(sharp.epsilon, bits) + s) * wanted - self._coupling.times(x_z, wanted)
            overlap = self.product(s[first:], x_z[first:], bits) if curved else missing[:0]
            values = vanishing.sides(s[first:], -x_z[first:]) if vanishing else missing[:0]
            doubles, top = to_doubles(np.concatenate([missing, overlap, values]))
            sharp.residual = 2.0 ** (top - bits - size)
            side, both = doubles[: program.order], np.zeros(program.order - first)
            if curved:
                both = _both(curved, doubles[program.order :][: len(both)], vanishing, doubles[-1])
                side = side + curved.pushed(both)
            change = at.pair(at.solve(side))
            change[:, first:] += -both, both
            if vanishing:
                move = vanishing.move(doubles[-2], change)
                change += move * vanishing.tangent
                sharp.change = exact(move) * fmpq(2) ** (top - bits)
                sharp.epsilon += int((sharp.change * (1 << bits)).floor())
            sharp.pair += to_fixed(change * wanted, top)
            relative = log2(np.abs(change * wanted).max()) + top - bits - size - log2(_TWO_STEPS)
            excess = max(relative, log2(sharp.change) - log2(extent) + (digits + 1) * log2(10), -bits)
            return arb(2) ** excess, lambda: None

        if not newton(None, step, 1, contraction=CONTRACTION)[1].reached:
            raise NoConvergence("Newton's method does not converge in multiple precision")
        floor = fmpq(2) ** (DOUBLE - bits + abs(round(log2(program.unit))))
        sharp.change = max(abs(sharp.change), exact(extent) / 10 ** (digits + 2), floor)
        return sharp


def _both(at: Linearization, overlap: Array, vanishing: "_Eigenvalue | None", other: float) -> Array:
    """What must be added to both s and z to cancel their product, and the side that is zero at an event."""
    own = (at.frame.pairs == (vanishing.slot if vanishing else -1)).all(0)
    return at.frame.whole(np.where(own, -other, at.frame.parts(overlap) / np.where(own, 1, at.mean_a)))


class _Eigenvalue:
    """The eigenvalue that vanishes at an event, on the side that has it and on the other."""

    def __init__(
        self, sharpener: Sharpener, at: Basis | Linearization, slot: int, tangent: Array, bits: int
    ) -> None:
        self._sharpener, self._bits, self.slot, self.tangent = sharpener, bits, slot, tangent
        self._cones, self._on_s = at.program.cones, bool(at.signs[slot] > 0)
        self._at = at if isinstance(at, Linearization) and slot >= self._cones.rows else None
        chosen = 1.0 * (np.arange(len(at.signs)) == slot)
        self._vector = (
            self._at.frame.element(chosen) if self._at else np.eye(1, len(self._cones.metric), slot)[0]
        )
        self._long = to_fixed(self._vector, bits) if self._at else self._vector

    def sides(self, s: Array, z: Array) -> Array:
        """Its value in the one of s and z that has it, and in the other."""
        elements = (s, z) if self._on_s else (z, s)
        if self._at is None:
            return np.array([element[self.slot] for element in elements], object)
        at, bits = self._at, self._bits
        images = [self._sharpener.product(element, self._long, bits) for element in elements]
        weighted = self._long * self._cones.metric.astype(int).astype(object)
        values = np.array([np.dot(weighted, image) >> bits for image in images], object)
        excess, top = to_doubles(sum(images) - (self._long * values.sum() >> bits))
        own = (at.frame.pairs == self.slot).all(0)
        self._long = self._long - to_fixed(
            at.frame.whole(at.frame.parts(excess) / np.where(own, np.inf, at.mean_a)), top
        )
        return values

    def move(self, value: float, change: Array) -> float:
        """The change of ε that makes it zero after this change of the pair."""
        first, weighted = change.shape[1] - len(self._vector), self._vector * self._cones.metric
        rate, moved = (
            (1 if self._on_s else -1) * pair[int(self._on_s), first:] @ weighted
            for pair in (self.tangent, change)
        )
        return float(-(value + moved) / rate)
