"""The one loop of Newton's method. The caller supplies the step, and judges where the loop stopped."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from .arithmetic import Real
from .effort import spend

State = TypeVar("State")


class Convergence(NamedTuple):
    """The error that was measured at each iterate, and whether the last is within the tolerance."""

    errors: list[Real]
    reached: bool


def newton(
    start: State,
    step: Callable[[State], tuple[Real, Callable[[], State]]],
    tolerance: Real,
    *,
    contraction: float = math.inf,
    lag: int = 1,
    limit: float = math.inf,
) -> tuple[State, Convergence]:
    """Iterate from `start`, and return the last iterate whose error was measured.

    `step` gives the error of an iterate and a function that makes the next. The loop ends at an error
    within `tolerance`, at one that is not below `contraction` times that of `lag` iterates before, as
    NaN is not, or after `limit` steps.
    """
    state = start
    errors: list[Real] = []
    while True:
        spend()
        error, advance = step(state)
        bound = contraction * errors[-lag] if len(errors) >= lag and contraction < math.inf else math.inf
        errors.append(error)
        if error <= tolerance or not error < bound or len(errors) > limit:
            return state, Convergence(errors, bool(error <= tolerance))
        state = advance()
