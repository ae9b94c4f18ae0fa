import pytest
from flint import fmpq

from pyparsdo.api.assembly import decimal_digits

TINY = fmpq(1, 10**60)


@pytest.mark.parametrize(
    ("x", "error", "digits", "text"),
    [
        (fmpq(-1, 2), TINY, 4, "-0.5000"),
        (fmpq(2, 3), TINY, 5, "0.66667"),
        (fmpq(2, 3), fmpq(1, 2000), 12, "0.667"),
        (fmpq(1, 3000), TINY, 3, "0.000333"),
        (1 - TINY, TINY, 4, "1.000"),
        (TINY, TINY, 4, "0.0000"),
        (fmpq(123456789), TINY, 3, "1.23e+8"),
    ],
)
def test_only_verified_digits_are_shown(x, error, digits, text):
    assert decimal_digits(x, error, digits) == text
