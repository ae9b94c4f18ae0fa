"""The thresholds that decide what the tracker believes. All refer to the equilibrated problem."""

import math

from . import ACCURATE, SAFETY, SLACK

USABLE = SAFETY**-3
"""The largest error of a solution that double precision may go on from."""
CONSISTENT = USABLE / SAFETY
"""The largest residual, in double precision, of a degenerate structure that is taken to exist."""
BENIGN = SAFETY * SLACK**2
"""The condition number below which multiple precision hands a path back to double precision."""
EXACT_DIGITS = 40
"""With exact data, a degenerate structure must hold to this many digits, whatever the user asks for."""
SMALL_WORK = 2e5
"""Problems up to this `work` have even their simple points sharpened in multiple precision."""
WIDE_WORK = 1.5e8
"""Beyond this `work`, nothing is factored in multiple precision."""
SLICED_UNKNOWNS = 120
"""The entries of X up to which a local dimension is computed."""
MAX_STEPS = 3000
"""Steps in one call of the tracker."""


class TOL:
    """The same thresholds by their former names."""

    order, probe_orders, max_steps, max_wide_steps = 28, (9, 18), MAX_STEPS, 600
    path, clear, accurate, noisiest = ACCURATE, SAFETY, 1e-11, 3e-8
    usable, consistent, benign = USABLE, CONSISTENT, BENIGN
    exact_digits, small_work, wide_work = EXACT_DIGITS, SMALL_WORK, WIDE_WORK


def bits_for(digits: int) -> int:
    """A precision that leaves `digits` digits after the cancellation near a singular point."""
    return 64 * math.ceil((2 * digits * math.log2(10) + 48) / 64)
