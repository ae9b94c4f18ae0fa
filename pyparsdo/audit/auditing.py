"""The audit as a whole."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..records import Interval, Point
from .clock import Clock, OutOfTimeError
from .fresh import fresh_findings
from .intervals import is_narrow, kind_findings, rank_findings, survey
from .readings import Reader, Reading, claimed_ranks
from .report import Audit, Finding
from .thresholds import RESIDUAL
from .tiling import possible_ranks, span, tiling_findings

if TYPE_CHECKING:
    from ..result import Partition


def audit(
    result: "Partition", *, time_limit: float | None = None, progress: Callable[[float], None] | None = None
) -> Audit:
    """Check a partition against the data of its problem.

    The stored solution is checked at every point, across every interval and on every segment of the path:
    for feasibility, complementarity, value, slope and the claimed ranks. Each interval and each transition
    is also solved afresh. This is evidence in double precision and not a proof: it does not confirm digits
    beyond about the eighth, nor that the value is infinite beyond the ends of the domain.
    """
    blocks, (lo, hi) = result.problem.data.blocks, result.domain
    findings = list(tiling_findings(result.intervals, result.points, blocks))
    parts: list[Interval | Point] = [*result.intervals, *result.points]
    everything: list[Reading] = []
    solves = 0
    # A corrupt path may overflow; each comparison is written so that a NaN fails it.
    with np.errstate(all="ignore"):
        reader = Reader(result, Clock(time_limit))
        for done, part in enumerate(parts):
            if progress:
                progress(done / len(parts))
            if not (possible_ranks(part, blocks) and lo <= span(part)[0] <= span(part)[1] <= hi):
                continue
            found: list[Finding] = []
            try:
                readings = (
                    _interval(reader, part, found)
                    if isinstance(part, Interval)
                    else _point(reader, part, found)
                )
                if readings:
                    best = max(readings, key=lambda reading: reading.margin)
                    found += fresh_findings(reader, best, claimed_ranks(part))
                    solves += 1
            except OutOfTimeError:
                readings = []
                found.append(Finding("time limit", *span(part), "this part was not checked in time"))
            findings += _first_of_each(found)
            everything += readings
        findings += _first_of_each(list(_concavity(everything, convex=reader.model.moves_b)))
    if not all(result._path.lift.attained):
        findings = [_unattained(f) if f.check in ("complementarity", "rank") else f for f in findings]
    failures, unconfirmed = (tuple(f for f in findings if f.decisive == flag) for flag in (True, False))
    return Audit(failures, unconfirmed, reader.count, solves)


def _unattained(finding: Finding) -> Finding:
    """The result itself says that one side may have no optimal solution, so none can be required of it."""
    return replace(finding, message=f"{finding.message}; the optimum may not be attained", decisive=False)


def _interval(reader: Reader, interval: Interval, findings: list[Finding]) -> list[Reading]:
    readings = survey(reader, interval, findings)
    if readings:
        findings += rank_findings(reader, interval, readings)
        findings += kind_findings(reader, interval, readings)
    elif not findings:
        findings.append(Finding("solution", *span(interval), "no double lies inside", decisive=False))
    return readings


def _point(reader: Reader, point: Point, findings: list[Finding]) -> list[Reading]:
    eps, result = point.epsilon, reader.result
    if sum(other.epsilon == eps for other in result.points) > 1:
        findings.append(Finding("solution", eps, eps, "two points round to this double", decisive=False))
        return []
    reading = reader.read(eps, point, findings)
    if reading and reading.margin <= reading.floor:
        crowded = any(is_narrow(reader, i.lo, i.hi) for i in result.intervals if i.lo <= eps <= i.hi)
        message = "an eigenvalue that is claimed positive is not above the solution's error"
        findings.append(Finding("rank", eps, eps, message, not (crowded or reader.model.fine)))
    return [reading] if reading else []


def _concavity(readings: list[Reading], *, convex: bool) -> Iterator[Finding]:
    """The minimum lies above its chords if the objective moves, and below them if b does."""
    ordered = sorted({reading.epsilon: reading for reading in readings}.values(), key=lambda r: r.epsilon)
    for left, middle, right in zip(ordered, ordered[1:], ordered[2:], strict=False):
        share = (middle.epsilon - left.epsilon) / (right.epsilon - left.epsilon)
        above = middle.value - (1 - share) * left.value - share * right.value
        size = middle.size + (1 - share) * left.size + share * right.size
        if not (above if convex else -above) <= RESIDUAL * size:
            yield Finding(
                "concavity", left.epsilon, right.epsilon, f"the value bends the wrong way by {abs(above):.1e}"
            )


def _first_of_each(findings: list[Finding]) -> list[Finding]:
    """One finding for each check: a fault shows at many samples of the same part."""
    first: dict[tuple[str, bool], Finding] = {}
    for finding in findings:
        first.setdefault((finding.check, finding.decisive), finding)
    return list(first.values())
