"""Algorithm 1: tile a chart with invariancy intervals, nonlinearity intervals and singular points.

There is no mesh. Each stretch grows from a seed in both directions, and whatever it leaves of its gap is
a new gap, so an interval is found however narrow it is. Work beyond double precision is rationed: a hard
place is left as a gap until all that is cheaper is done, and is then taken up with a larger allowance.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

from ..errors import NoConvergence, NumericalError, TooLarge
from ..numerics.effort import Deferred, Stop, spend
from ..numerics.journal import gave_way
from ..settings.algorithm import FAILURES_AT_A_PLACE, MAX_STRETCHES, ONE_PLACE
from .classification import classify_points, find_dimensions
from .tiling import FRACTIONS, Edge, Gap, Job, Opening, Stretch, Tiling

_FIRST_ALLOWANCE, _GROWTH = 5e6, 4
"""The allowance of the first round, which is about half a second's work, and its growth in each round."""


def algorithm_1(job: Job, tilings: list[Tiling]) -> Stop:
    """Fill in the tilings. If the job is cut short, what is established stands, and the result says why."""
    waiting = [(tiling, Gap(tiling.lo, tiling.hi)) for tiling in tilings]
    with Stop() as stop:
        for allowance in (_FIRST_ALLOWANCE * _GROWTH**k for k in count()):
            if not (waiting := _round(replace(job, allowance=allowance), waiting)):
                break
    for tiling in tilings:
        classify_points(tiling)  # Algorithm 4
    with stop:
        for tiling in () if stop.status else tilings:
            find_dimensions(job, tiling)
    return stop


def _round(job: Job, gaps: list[tuple[Tiling, Gap]]) -> list[tuple[Tiling, Gap]]:
    """Cover the gaps, the widest first, and return those that need a larger allowance."""
    waiting = []
    while gaps:
        tiling, gap = gaps.pop(max(range(len(gaps)), key=lambda k: _share(*gaps[k])))
        try:
            gaps += [(tiling, rest) for rest in _rest(tiling, gap, _stretch(job, tiling, gap))]
        except Deferred:
            waiting.append((tiling, gap))
        except NumericalError as error:
            gave_way("cover a gap", error)
            tiling.unresolved.append(replace(gap, reason=str(error)))
        job.progress()
    return waiting


def _grow(job: Job, tiling: Tiling, stretch: Stretch, start: object, sides: dict[int, Edge]) -> Stretch:
    """Extend the stretch towards these edges, up to its ends."""
    try:
        for direction, towards in sides.items():
            job.form.extend(job, tiling, stretch, start, direction, towards)  # Algorithms 2 and 3
    finally:
        _admit(job, tiling, stretch)
    return stretch


def _admit(job: Job, tiling: Tiling, stretch: Stretch) -> None:
    """A stretch counts only once its ranks have been shown to be maximal, after each time that it grows."""
    tiling.withdraw(stretch)
    try:
        job.form.check_maximal(tiling, stretch)
        tiling.admit(stretch)
    except NumericalError as error:
        gave_way("maximality on T", error)
        stretch.lo.deferred = stretch.hi.deferred = None
        tiling.unresolved.append(Gap(stretch.lo, stretch.hi, reason=f"the ranks may grow in here: {error}"))


def _cheapness(stretch: Stretch) -> int:
    """A line is the cheapest to follow. A centre is the dearest, and needless once its end is known."""
    return stretch.invariant * (1 if stretch.structure.unique else -1)


def _share(tiling: Tiling, gap: Gap) -> float:
    return float((gap.hi.position - gap.lo.position) / (tiling.hi.position - tiling.lo.position))


def _stretch(job: Job, tiling: Tiling, gap: Gap) -> Stretch:
    """Cover a part of the gap: from its cheaper side if a stretch can go on there, or else from a seed."""
    spend()
    sides = [(1, gap.lo, gap.hi), (-1, gap.hi, gap.lo)]
    ready = [
        (edge.behind, side, edge.deferred, towards)
        for side, edge, towards in sides
        if edge.behind and edge.deferred and edge.allowance < job.allowance
    ]
    if ready:
        stretch, side, track, towards = max(ready, key=lambda entry: _cheapness(entry[0]))
        return _grow(job, tiling, stretch, track, {side: towards})
    if (gap.lo.deferred or gap.hi.deferred) and _share(tiling, gap) < ONE_PLACE:
        raise Deferred
    failure: Exception | None = None
    for find in _seeds(job, tiling, gap):
        try:
            opening = find()
        except (Deferred, NumericalError) as error:
            failure = failure if isinstance(failure, Deferred) else error
            continue
        if opening is None:
            continue
        stretch = _grow(job, tiling, *opening, {-1: gap.lo, 1: gap.hi})
        if stretch.pieces or not (stretch.lo.deferred and stretch.hi.deferred):
            return stretch
        # The seed lies at a hard place, which is better approached from afar.
        tiling.withdraw(stretch)
        failure = Deferred()
    raise failure or NoConvergence(gap.reason)


def _rest(tiling: Tiling, gap: Gap, stretch: Stretch) -> Iterator[Gap]:
    """The parts of the gap that the stretch left. Failures add up only while they hem in one place."""
    covered = min(stretch.hi.position, gap.hi.position) - max(stretch.lo.position, gap.lo.position)
    advanced = float(covered / (tiling.hi.position - tiling.lo.position)) > ONE_PLACE
    for lo, hi, new in ((stretch.hi, gap.hi, stretch.hi), (gap.lo, stretch.lo, stretch.lo)):
        if lo is hi or new.kind == "end" or lo.position >= hi.position:
            continue
        rest = Gap(lo, hi)
        if "cut" in (lo.kind, hi.kind) and not (advanced and _share(tiling, rest) > ONE_PLACE):
            rest = replace(rest, failures=gap.failures, reason=gap.reason)
        if new.kind == "cut" and not new.deferred:
            rest = replace(rest, failures=rest.failures + 1, reason=new.reason)
        yield rest


def _seeds(job: Job, tiling: Tiling, gap: Gap) -> Iterator[Callable[[], Opening | None]]:
    """The ways to a solution inside the gap, the cheapest first."""
    if len(tiling.stretches) >= MAX_STRETCHES:
        raise TooLarge(f"the partition has more than {MAX_STRETCHES} intervals")
    if gap.failures >= FAILURES_AT_A_PLACE:
        return
    width = gap.hi.position - gap.lo.position
    for edge, direction in ((gap.lo, 1), (gap.hi, -1)):
        yield partial(job.form.beside, job, tiling, edge, direction * float(width))
    for k in range(FAILURES_AT_A_PLACE):
        place = gap.lo.position + FRACTIONS[(gap.failures + k) % FAILURES_AT_A_PLACE] * width
        yield partial(job.form.seed, job, tiling, place, float(width))
