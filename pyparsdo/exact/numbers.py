"""Recognizing a real algebraic number from its digits, by lattice reduction."""

import math
from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from flint import fmpq, fmpq_poly, fmpz_mat, fmpz_poly

from ..errors import IllConditioned
from ..numerics.arithmetic import log2
from ..numerics.effort import timed
from ..sdp.data import Data
from ..settings import SAFETY
from ..settings.exact import EXPLAINED, MAX_EXTRA_DIGITS, POINT_DEGREE


class Approximation(NamedTuple):
    """A real number lies within `error` of `centre`."""

    centre: fmpq
    error: fmpq

    @classmethod
    def from_digits(cls, digits: str) -> "Approximation":
        """A decimal whose last digit may be off by one."""
        number = Decimal(digits)
        return cls(fmpq(*number.as_integer_ratio()), fmpq(10) ** int(number.as_tuple().exponent))

    def meets(self, other: "Approximation") -> bool:
        """Whether both can be the same number."""
        return bool(abs(self.centre - other.centre) <= self.error + other.error)

    def holds_root(self, polynomial: fmpz_poly | fmpq_poly) -> bool:
        """Whether a change of sign shows a root of the nonzero polynomial within the error."""
        p = fmpq_poly(polynomial)
        return bool(p != 0 and p(self.centre - self.error) * p(self.centre + self.error) <= 0)


Source = Callable[[int], Approximation]
"""A number to any count of digits. Raises NumericalError if they cannot be had."""


def relation(x: Approximation, max_degree: int) -> fmpz_poly | None:
    """An irreducible polynomial with a root in x whose coefficients are too short to be chance, or None."""
    powers = [fmpq(1)]
    for degree in timed(range(1, max_degree + 1)):
        powers.append(powers[-1] * x.centre)
        bits = math.floor(-log2(degree * x.error) - (degree - 1) * max(0.0, log2(x.centre)))
        if bits <= degree:
            break
        rows = [
            [*(int(i == k) for i in range(degree + 1)), (power * 2**bits).round()]
            for k, power in enumerate(powers)
        ]
        shortest = fmpz_poly(fmpz_mat(rows).lll().tolist()[0][:-1])
        if (degree + 1) * shortest.height_bits() <= EXPLAINED * bits:
            for factor, _ in shortest.factor()[1]:
                if x.holds_root(factor):
                    return factor if factor[factor.degree()] > 0 else -factor
    return None


def extra_digits(data: Data) -> int:
    """How many digits a number of this problem may share with a simpler one, beyond what chance allows.

    A chain of n entries of h digits is a continued fraction, which can follow its limit for 2nh digits.
    """
    matrices = [entries.values() for entries in (*data.A, data.C, data.C_bar)]
    bits = max((x.height_bits() for part in (*matrices, data.b, data.b_bar) for x in part), default=0)
    return min(MAX_EXTRA_DIGITS, math.ceil(2 * sum(data.cones) * bits / math.log2(10)))


def minimal_polynomial(source: Source, digits: int, extra: int) -> fmpz_poly | None:
    """The relation that `digits` digits show, if it still holds at twice as many and `extra` more."""
    coarse = source(digits)
    if (found := relation(coarse, POINT_DEGREE)) is None:
        return None
    fine = source(2 * digits + extra)
    if fine.error * 10 ** (digits + extra) > round(SAFETY) * coarse.error:
        raise IllConditioned("the digits that would confirm a polynomial could not be computed")
    return found if fine.holds_root(found) else None
