"""A model as rows in its own cones. Its standard form is built only if something asks for it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from flint import fmpq

from ...sdp.conic.data import Conic
from ...sdp.data import Data
from .recovery import Recovery


class Standard(NamedTuple):
    """The value is ±(that of `data`) + offset, with the minus if `maximize`."""

    data: Data
    maximize: bool
    offset: tuple[fmpq, fmpq]
    recovery: Recovery | None


@dataclass(frozen=True, eq=False)
class Formulation:
    """The value is ±(that of `conic`), with the minus if `maximize`.

    `recovery` reads the model's variables from 1, ε and the unknowns of `conic`. The `hermitian` blocks are
    [[P, -Q], [Q, P]] with Q skew, the real form of the Hermitian matrix P + iQ.
    """

    conic: Conic
    maximize: bool
    recovery: Recovery
    hermitian: tuple[int, ...]

    @cached_property
    def standard(self) -> Standard:
        """Raises InputError if the model is too large for it, or is shown to have no value."""
        from .casting import cast

        return cast(self)
