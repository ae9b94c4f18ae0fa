"""Algorithm 1: tile a chart with invariancy intervals, nonlinearity intervals and singular points.

There is no mesh. Each stretch grows from a seed in both directions, and whatever it leaves of its gap is
a new gap, so an interval is found however narrow it is. Work beyond double precision is rationed: a hard
place is left as a gap until all that is cheaper is done, and is then taken up with a larger allowance.
"""

from collections.abc import Iterator
from dataclasses import replace

from ..local.linearization import Linearization
from ..numerics.arithmetic import FAILURES, exact, precision
from ..numerics.effort import Deferred, Interrupted, spend
from ..sdp.track import Track
from .classification import find_face, stays_maximal
from .invariancy import is_invariant
from .seeds import seed_at
from .singular_points import extend
from .switching import switch_branch
from .tiling import FRACTIONS, Edge, Gap, Job, Stretch, Tiling

_FAILURES = 3
_NARROW = 1e-9
"""A gap below this width is seeded in multiple precision."""
_MAX_STRETCHES = 100_000
_FIRST_ALLOWANCE, _GROWTH = 5e6, 4
"""The allowance of the first round, which is about half a second's work, and its growth in each round."""
_ONE_PLACE = 1 / 256
"""A gap below this fraction of its chart is taken to lie around a single hard place."""


def sweep(job: Job, tilings: list[Tiling]) -> None:
    """Fill in the tilings. Raises Interrupted, leaving what is established, if the job is cut short."""
    waiting = [(t, Gap(t.lo, t.hi)) for t in sorted(tilings, key=lambda t: abs(t.chart.tail))]
    job = replace(job, allowance=_FIRST_ALLOWANCE)
    while waiting:
        gaps, waiting = waiting, []
        while gaps:
            tiling, gap = gaps.pop(max(range(len(gaps)), key=lambda k: _share(*gaps[k])))
            try:
                gaps += [(tiling, rest) for rest in _rest(tiling, gap, _stretch(job, tiling, gap))]
            except Deferred:
                waiting.append((tiling, gap))
            except NoSeed as error:
                tiling.unresolved.append(replace(gap, reason=str(error)))
            job.progress()
        job = replace(job, allowance=_GROWTH * job.allowance)


class NoSeed(Exception):
    """Nothing more can be established in a gap."""


def _share(tiling: Tiling, gap: Gap) -> float:
    return float((gap.hi.position - gap.lo.position) / (tiling.hi.position - tiling.lo.position))


def _stretch(job: Job, tiling: Tiling, gap: Gap) -> Stretch:
    """Cover a part of the gap: from its cheaper side if a stretch can go on there, or else from a seed."""
    spend()
    sides = [("hi", gap.lo, gap.hi), ("lo", gap.hi, gap.lo)]
    ready = [
        (edge.behind, side, edge.deferred, towards)
        for side, edge, towards in sides
        if edge.behind and edge.deferred and edge.allowance < job.allowance
    ]
    if ready:
        stretch, side, track, towards = max(ready, key=lambda entry: entry[0].invariant)
        return _grow(job, tiling, stretch, track, {side: towards})
    if (gap.lo.deferred or gap.hi.deferred) and _share(tiling, gap) < _ONE_PLACE:
        raise Deferred
    seed, invariant = _seed(job, tiling, gap)
    start = Edge("cut", exact(seed.node.epsilon))
    tiling.stretches.append(Stretch(start, start, seed.node.structure, invariant))
    return _grow(job, tiling, tiling.stretches[-1], seed, {"lo": gap.lo, "hi": gap.hi})


def _grow(
    job: Job, tiling: Tiling, stretch: Stretch, start: Linearization | Track, sides: dict[str, Edge]
) -> Stretch:
    """Algorithms 2 and 3 towards these edges, and the ranks at the points that they find."""
    try:
        for side, towards in sides.items():
            edge, track = extend(job, tiling, stretch, start, towards)
            setattr(stretch, side, edge)
            if track.outcome == "interrupted":
                raise Interrupted(track.reason or "the run was interrupted")
            find_face(tiling.system, edge)
    finally:
        # The stretch is withdrawn during the test, so that an interruption does not pass for a success.
        tiling.stretches.remove(stretch)
        if stays_maximal(tiling.system, stretch):
            tiling.stretches.append(stretch)
        else:
            stretch.lo.deferred = stretch.hi.deferred = None
            reason = "the ranks may grow at a place that was not located"
            tiling.unresolved.append(Gap(stretch.lo, stretch.hi, reason=reason))
    return stretch


def _rest(tiling: Tiling, gap: Gap, stretch: Stretch) -> Iterator[Gap]:
    """The parts of the gap that the stretch left. Failures add up only while they hem in one place."""
    covered = min(stretch.hi.position, gap.hi.position) - max(stretch.lo.position, gap.lo.position)
    advanced = float(covered / (tiling.hi.position - tiling.lo.position)) > _ONE_PLACE
    for lo, hi, new in ((stretch.hi, gap.hi, stretch.hi), (gap.lo, stretch.lo, stretch.lo)):
        if lo is hi or lo.position >= hi.position:
            continue
        rest = Gap(lo, hi)
        if "cut" in (lo.kind, hi.kind) and not (advanced and _share(tiling, rest) > _ONE_PLACE):
            rest = replace(rest, failures=gap.failures, reason=gap.reason)
        if new.kind == "cut" and not new.deferred:
            rest = replace(rest, failures=rest.failures + 1, reason=new.reason)
        yield rest


def _seed(job: Job, tiling: Tiling, gap: Gap) -> tuple[Linearization, bool]:
    """A solution inside the gap, and whether it lies on an invariancy interval."""
    if gap.failures >= _FAILURES:
        raise NoSeed(gap.reason)
    if len(tiling.stretches) >= _MAX_STRETCHES:
        raise NoSeed(f"the partition has more than {_MAX_STRETCHES} intervals")
    system, width = tiling.system, gap.hi.position - gap.lo.position
    seed = switch_branch(system, gap.lo, float(width)) or switch_branch(system, gap.hi, -float(width))
    failure: Exception = NoSeed()
    for fraction in FRACTIONS[gap.failures :] + FRACTIONS[: gap.failures]:
        try:
            start, tiling.first_iterate = tiling.first_iterate, None
            place = gap.lo.position + fraction * width
            seed = seed or seed_at(system, place, job.allowance, start, narrow=float(width) < _NARROW)
            with precision(seed.system.bits):
                return seed, is_invariant(seed)
        except Deferred as error:
            failure = error
        except FAILURES as error:
            seed, failure = None, failure if isinstance(failure, Deferred) else NoSeed(str(error))
    raise failure
