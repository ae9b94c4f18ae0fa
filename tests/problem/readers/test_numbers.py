from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq

from pyparsdo import InputError
from pyparsdo.problem.readers.numbers import NumberReader


def test_text_is_read_as_the_standard_library_reads_it():
    rng = np.random.default_rng(0)
    for _ in range(300):
        sign, whole, fraction = rng.choice(["", "+", "-"]), rng.integers(10**6), rng.integers(1, 10**6)
        body = rng.choice([f"{whole}", f"{whole}.", f".{fraction:08}", f"00{whole}.{fraction}"])
        for text in (
            f"{sign}{body}",
            f" {sign}{body}E{rng.integers(-99, 99):+} ",
            f"{sign}{whole}/{fraction}",
        ):
            assert NumberReader()(text, "x") == fmpq(*Fraction(text).as_integer_ratio())


def test_a_double_is_held_exactly():
    rng = np.random.default_rng(1)
    for value in [5e-324, 1.7e308, *(rng.normal(size=100) * 10.0 ** rng.integers(-300, 300, 100))]:
        assert float(NumberReader()(value, "x")) == value


@pytest.mark.parametrize(
    ("value", "noise"),
    [(1.0, 0), (-0.25, 0), (123456789.0, 0), (2.0**-70, 0), ("0.1", 0), (0.1, 2**-53), (1e23, 2**-53)],
)
def test_only_a_double_that_looks_rounded_is_noise(value, noise):
    number = NumberReader()
    number(value, "x")
    assert number.noise == noise


@pytest.mark.parametrize(
    "value",
    [
        "1e999999999",
        "1e-999999999",
        Decimal("1e999999999"),
        10**309,
        "1/0",
        "nan",
        "1,5",
        "",
        ".",
        True,
        None,
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_usable_number_is_refused(value):
    with pytest.raises(InputError, match="b holds"):
        NumberReader()(value, "b")
