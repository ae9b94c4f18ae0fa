"""Algebraic numbers are recognized from their digits, and other numbers are not."""

import pytest
from flint import arb, fmpq, fmpz_poly

from pyparsdo.errors import IllConditioned
from pyparsdo.exact.numbers import Approximation, minimal_polynomial
from pyparsdo.numerics.arithmetic import exact, precision
from pyparsdo.settings.exact import LEVELS, POINT_DEGREE


def source(number):
    def digits(count):
        with precision(4 * count + 64):
            x = exact(number())
        return Approximation(x, abs(x) / 10**count)

    return digits


def recognized(number, extra=0):
    found = (minimal_polynomial(source(number), digits, extra) for digits in LEVELS)
    return next((polynomial.coeffs() for polynomial in found if polynomial is not None), None)


@pytest.mark.parametrize(
    ("number", "polynomial"),
    [
        (lambda: arb(-7) / 3, [7, 3]),
        (lambda: 1 / arb(3).sqrt(), [-1, 0, 3]),
        (lambda: arb(2).sqrt() + arb(3).sqrt(), [1, 0, -10, 0, 1]),
        (lambda: arb(2).sqrt() / 10**20, [-1, 0, 5 * 10**39]),
        (lambda: arb(2).sqrt() * 10**12, [-2 * 10**24, 0, 1]),
        (lambda: arb(5).root(POINT_DEGREE), [-5, *[0] * (POINT_DEGREE - 1), 1]),
    ],
)
def test_a_number_gets_its_minimal_polynomial(number, polynomial):
    assert recognized(number) == polynomial


@pytest.mark.parametrize("number", [arb.pi, lambda: arb(5).root(POINT_DEGREE + 1)])
def test_a_number_beyond_the_search_gets_none(number):
    assert recognized(number) is None


def test_a_relation_must_hold_at_twice_the_digits_that_found_it():
    assert recognized(lambda: 1 / arb(2) + arb.pi() / 10**45) is None


def test_long_data_ask_for_more_digits_still():
    assert recognized(lambda: 1 / arb(2) + arb.pi() / 10**100, extra=50) is None


def test_digits_that_cannot_be_had_confirm_nothing():
    with pytest.raises(IllConditioned):
        minimal_polynomial(lambda _: Approximation(fmpq(1, 2), fmpq(1, 10**30)), 30, 0)


def test_the_last_digit_of_a_decimal_may_be_off_by_one():
    assert Approximation.from_digits("1.415").holds_root(fmpz_poly([-2, 0, 1]))
    assert not Approximation.from_digits("1.416").holds_root(fmpz_poly([-2, 0, 1]))
