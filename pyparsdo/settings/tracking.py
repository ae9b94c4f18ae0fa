"""The tolerances that decide what the solver believes. All refer to the equilibrated problem."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerances:
    """Every threshold that more than one algorithm relies on."""

    order: int = 28
    """The order of the Taylor predictor in double precision."""
    probe_orders: tuple[int, int] = (9, 18)
    """The order of the series that watches the Jacobian, and its order once that shows a pole."""
    path: float = 1e-13
    """The truncation error of the stored path."""
    accurate: float = 1e-11
    """The error beyond which a small problem goes on in multiple precision."""
    usable: float = 1e-9
    """The largest error of a solution that double precision may go on from."""
    consistent: float = 1e-12
    """The largest residual, in double precision, of a degenerate structure that is taken to exist."""
    noisiest: float = 3e-8
    """The largest error of a singular point that is put down to the rounding of the data."""
    clear: float = 1e3
    """A quantity is nonzero if it exceeds its own error by this factor, and zero if it does not."""
    benign: float = 1e5
    """The condition number below which multiple precision hands a path back to double precision."""
    exact_digits: int = 40
    """With exact data, a degenerate structure must hold to this many digits, whatever the user asks for."""
    small_work: float = 2e5
    """Problems up to this `work` have even their simple points sharpened in multiple precision."""
    wide_work: float = 1.5e8
    """Beyond this `work`, nothing is factored in multiple precision."""
    max_steps: int = 3000
    """Steps in one call of the tracker."""
    max_wide_steps: int = 600
    """The same in multiple precision."""


TOL = Tolerances()


def bits_for(digits: int) -> int:
    """A precision that leaves `digits` digits after the cancellation near a singular point."""
    return 64 * math.ceil((2 * digits * math.log2(10) + 48) / 64)
