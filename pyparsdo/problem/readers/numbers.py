"""Numbers as users spell them, turned into rationals."""

import math
import re
import reprlib
import sys
from decimal import Decimal
from numbers import Rational

import numpy as np
from flint import fmpq, fmpz

from ...errors import InputError
from ...settings import ROUNDOFF
from ...settings.result import EXACT_BITS, EXACT_INTEGERS

MAX_CHARACTERS = 100_000
MAX_EXPONENT = 400
"""Limits on a number spelled as text, which keep "1e999999999" from filling the memory."""

_LARGEST = fmpq(int(sys.float_info.max))
_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?", re.ASCII)
_FRACTION = re.compile(r"([+-]?\d+)\s*/\s*(\d+)", re.ASCII)


def is_exact(value: float) -> bool:
    """Whether a finite double, such as 3.0 or 0.25, is too simple to be the result of rounding."""
    if value.is_integer() and abs(value) < EXACT_INTEGERS:
        return True
    return math.ldexp(math.frexp(value)[0], EXACT_BITS).is_integer()


class NumberReader:
    """Turns numbers into the rationals that they equal, and remembers whether any looked rounded."""

    def __init__(self) -> None:
        self.rounded = False

    @property
    def noise(self) -> float:
        """The relative error that the numbers read so far may carry."""
        return ROUNDOFF if self.rounded else 0.0

    def __call__(self, value: object, where: str) -> fmpq:
        """Read one real number; `where` names it in the message if it is refused."""
        if isinstance(value, float | np.floating):
            return self._double(float(value), where)
        if isinstance(value, bool | np.bool_):
            raise InputError(f"{where} holds {value}, which is not a number; write 0 or 1.")
        if isinstance(value, int | fmpz | fmpq):
            number = fmpq(value)
        elif isinstance(value, str | Decimal):
            number = _from_text(str(value), where)
        elif isinstance(value, Rational):
            number = fmpq(int(value.numerator), int(value.denominator))
        elif isinstance(value, complex | np.complexfloating):
            if value.imag:
                raise InputError(
                    f"{where} holds the complex number {value}. The standard form is real; "
                    "state a Hermitian problem in CVXPY and use Problem.from_cvxpy."
                )
            return self._double(float(value.real), where)
        else:
            raise InputError(f"{where} holds {reprlib.repr(value)} where a number is expected.")
        if abs(number) > _LARGEST:
            raise InputError(f"{where} holds a number beyond the limit of 1.8e308; rescale the problem.")
        return number

    def _double(self, value: float, where: str) -> fmpq:
        if not math.isfinite(value):
            raise InputError(f"{where} holds {value}; every number must be finite.")
        self.rounded = self.rounded or not is_exact(value)
        return fmpq(*value.as_integer_ratio())


def _from_text(text: str, where: str) -> fmpq:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{where} holds a number beyond the limit of {MAX_CHARACTERS:,} characters.")
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    if match := _FRACTION.fullmatch(text):
        numerator, denominator = (fmpz(part.lstrip("+")) for part in match.groups())
        if not denominator:
            raise InputError(f"{where} holds {reprlib.repr(text)}, which divides by zero.")
        return fmpq(numerator, denominator)
    if match := _DECIMAL.fullmatch(text):
        sign, whole, fraction, exponent = match.groups("")
        power = fmpz(exponent.lstrip("+") or "0")
        if abs(power) > MAX_EXPONENT:
            raise InputError(
                f"{where} holds {reprlib.repr(text)}, whose exponent is beyond the limit of "
                f"±{MAX_EXPONENT}; rescale the problem."
            )
        size = fmpz(whole + fraction) * fmpq(10) ** (int(power) - len(fraction))
        return -size if sign == "-" else size
    raise InputError(
        f'{where} holds {reprlib.repr(text)}, which is not a finite number such as "3", "0.1" or "1/3".'
    )
