"""Algorithm 1: tile a chart with invariancy intervals, nonlinearity intervals and singular points.

There is no mesh. Each stretch grows from a seed in both directions, and whatever it leaves of its gap is
a new gap, so an interval is found however narrow it is.
"""

import time
from dataclasses import replace

from ..arithmetic import FAILURES, exact, precision
from ..errors import NumericalError
from ..local.linearization import Linearization
from .classification import find_face, stays_maximal
from .invariancy import is_invariant
from .seeds import seed_at
from .singular_points import extend
from .switching import switch_branch
from .tiling import FRACTIONS, Edge, Gap, Interrupted, Job, Stretch, Tiling

_FAILURES = 3
_NARROW = 1e-9
"""A gap below this width is seeded in multiple precision."""
_MAX_STRETCHES = 100_000


def sweep(job: Job, tiling: Tiling) -> None:
    """Fill in the tiling. Raises Interrupted, leaving what is established, if the job is cut short."""
    gaps = [Gap(tiling.lo, tiling.hi)]
    while gaps:
        gap = gaps.pop()
        try:
            seed, invariant = _seed(job, tiling, gap)
        except FAILURES as error:
            tiling.unresolved.append(replace(gap, reason=str(error)))
            continue
        stretch = _grow(job, tiling, gap, seed, invariant)
        if not stays_maximal(tiling.system, stretch):
            tiling.stretches.remove(stretch)
            tiling.unresolved.append(
                Gap(stretch.lo, stretch.hi, reason="the ranks grow at a place that was not located")
            )
        for lo, hi in ((stretch.hi, gap.hi), (gap.lo, stretch.lo)):
            if lo is not hi and lo.position < hi.position:
                gaps.append(_rest(gap, lo, hi))
        job.progress()


def _grow(job: Job, tiling: Tiling, gap: Gap, seed: Linearization, invariant: bool) -> Stretch:
    """Algorithms 2 and 3 in both directions, and the ranks at the points that they find."""
    start = Edge("cut", exact(seed.node.epsilon))
    stretch = Stretch(start, start, seed.node.structure, invariant)
    tiling.stretches.append(stretch)
    for side, towards in (("lo", gap.lo), ("hi", gap.hi)):
        edge, track = extend(job, tiling, stretch, seed, towards)
        setattr(stretch, side, edge)
        if track.outcome == "interrupted":
            raise Interrupted(track.reason or "the run was interrupted")
        find_face(tiling.system, edge)
    return stretch


def _rest(gap: Gap, lo: Edge, hi: Edge) -> Gap:
    """A part of the gap that the new stretch left."""
    cuts = [edge for edge in (lo, hi) if edge.kind == "cut"]
    fresh = [edge for edge in cuts if edge is not gap.lo and edge is not gap.hi]
    if fresh:
        return Gap(lo, hi, gap.failures + 1, fresh[0].reason)
    return Gap(lo, hi, gap.failures, gap.reason) if cuts else Gap(lo, hi)


def _seed(job: Job, tiling: Tiling, gap: Gap) -> tuple[Linearization, bool]:
    """A solution inside the gap, and whether it lies on an invariancy interval."""
    if time.monotonic() > job.deadline:
        raise Interrupted("the time limit was reached")
    if gap.failures >= _FAILURES:
        raise NumericalError(gap.reason)
    if len(tiling.stretches) >= _MAX_STRETCHES:
        raise NumericalError(f"the partition has more than {_MAX_STRETCHES} intervals")
    system, width = tiling.system, gap.hi.position - gap.lo.position
    seed = switch_branch(system, gap.lo, float(width)) or switch_branch(system, gap.hi, -float(width))
    failure: Exception = NumericalError()
    for fraction in FRACTIONS[gap.failures :] + FRACTIONS[: gap.failures]:
        try:
            start, tiling.first_iterate = tiling.first_iterate, None
            place = gap.lo.position + fraction * width
            seed = seed or seed_at(system, place, job.deadline, start, narrow=float(width) < _NARROW)
            with precision(seed.system.bits):
                return seed, is_invariant(seed)
        except FAILURES as error:
            seed, failure = None, error
    raise failure
