"""The curve of an algebraic function is recognized from its values."""

from itertools import islice

import pytest
from flint import arb, fmpq

from pyparsdo.exact.curves import meeting, simple_fractions, value_polynomial
from pyparsdo.exact.numbers import Approximation
from pyparsdo.numerics.arithmetic import exact, precision


def curve(function, *windows, digits=60):
    def value(epsilon, count):
        with precision(4 * count + 64):
            return Approximation(exact(function(arb(epsilon))), fmpq(1, 10**count))

    return value_polynomial(value, windows, digits, 0)


@pytest.mark.parametrize(
    ("function", "polynomial"),
    [
        (lambda x: 0 * x, [[0], [1]]),
        (lambda x: (8 + 2 * x * x).sqrt(), [[-8, 0, -2], [0, 0, 0], [1, 0, 0]]),
        (lambda x: -1 / (3 + x), [[1, 0], [3, 1]]),
        # These are rational at the simplest places, 0 and ±1.
        (lambda x: (1 + x - x**3).sqrt(), [[-1, -1, 0, 1], [0, 0, 0, 0], [1, 0, 0, 0]]),
        (lambda x: x**5 - x, [[0, 1, 0, 0, 0, -1], [1, 0, 0, 0, 0, 0]]),
    ],
)
def test_a_function_gets_its_irreducible_polynomial(function, polynomial):
    assert curve(function, (-1.3, 1.3)) == polynomial


@pytest.mark.parametrize("function", [arb.exp, lambda x: x**13, lambda x: x + (1 + x * x).root(13) / 10**90])
def test_a_function_beyond_the_search_gets_none(function):
    assert curve(function, (-1.0, 2.0)) is None


def test_a_value_that_changes_its_curve_at_a_singular_point_gets_none():
    assert curve(abs, (-0.01, 0.0), (0.0, 5.0)) is None


def test_simple_fractions_come_simplest_first():
    found = list(islice(simple_fractions(fmpq(0), fmpq(1)), 4))
    assert found == [fmpq(1, 2), fmpq(1, 3), fmpq(1, 4), fmpq(2, 3)]


def test_two_curves_meet_at_a_root_of_their_resultant():
    parabola, level = [[0, 0, -3], [1, 0, 0]], [[-1], [1]]
    assert meeting(parabola, level, Approximation.from_digits("0.577350269190")).coeffs() == [-1, 0, 3]
    assert meeting(parabola, level, Approximation.from_digits("0.577350269290")) is None
    assert meeting(parabola, parabola, Approximation.from_digits("0.577350269190")) is None


def test_digits_that_leave_two_meetings_open_choose_neither():
    parabola, level = [[-10100, 20100, -10000], [1, 0, 0]], [[0], [1]]
    assert meeting(parabola, level, Approximation.from_digits("1.0")) is None
    assert meeting(parabola, level, Approximation.from_digits("1.010")).coeffs() == [-101, 100]
