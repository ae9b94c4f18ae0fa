"""Two-sided bounds on the value of a problem without a parameter."""

from collections.abc import Iterator

from flint import fmpq

from ..numerics.arithmetic import DOUBLE, exact, roundoff, size
from ..numerics.process import in_precision
from ..sdp.interior_point import Iterate, central_path
from ..sdp.system import System, inner
from ..settings import RELIABLE, ROUGH, SLACK
from ..settings.presolve import STALLED, VALUE_BITS
from .chain import Chain
from .facial.alternative import affordable


def value_bounds(chain: Chain) -> Iterator[tuple[fmpq, fmpq]]:
    """Yield ever closer bounds on the value of the chain's first problem.

    Both sides of its current problem must have interior points. An iterate is feasible for data that
    differ by its residuals, so the bounds are its two objective values, widened by the effect of those
    residuals and of the noise on the value.
    """
    data, start = chain.data, None
    narrowest = float("inf")
    for bits in (DOUBLE, VALUE_BITS) if affordable(data) else (DOUBLE,):
        system, waited = System(data, bits), 0
        measured = ((point, _bounds(system, point)) for point in central_path(system, 0, start))
        for point, bounds in in_precision(bits, measured):
            if bounds is None:
                continue
            lower, upper, blur = bounds
            width = float(upper - lower) / max(1.0, abs(float(lower)))
            if bits == DOUBLE and width > ROUGH:
                start = point
            waited += 1
            if width < narrowest:
                narrowest, waited = width, 0
                yield chain.scale * (lower - blur) + chain.offset, chain.scale * (upper + blur) + chain.offset
            elif bits == VALUE_BITS and width > RELIABLE / SLACK:
                waited = 0
            if upper - lower < blur:
                return
            if waited >= STALLED or width < (RELIABLE / SLACK) ** (1 if bits == DOUBLE else 2):
                break


def _bounds(system: System, point: Iterate) -> tuple[fmpq, fmpq, fmpq] | None:
    """The bounds that a nearly feasible iterate gives, and the amount by which noise widens them."""
    largest = 1 + size(point.y, *point.X, *point.S)
    if not point.infeasibility < ROUGH:
        return None
    mass = 1 + abs(point.y).sum() + sum(abs(x).sum() for x in point.X)
    error = exact(SLACK * mass * (point.infeasibility + roundoff(point.y) * largest))
    lower, upper = sorted([exact(inner([system.b], [point.y])), exact(inner(system.C, point.X))])
    return lower - error, upper + error, exact(SLACK * system.noise * float(mass * largest))
