"""The audit as a whole."""

from collections.abc import Callable, Iterator

import numpy as np

from ..numerics.effort import Interrupted, deadline, until
from ..problem.modelling.formulation import Formulation
from ..result.conic_path import ConicPath
from ..result.partition import Result
from ..result.records import HOLES, Interval, Point
from .conic import RowReader
from .fresh import fresh_findings, hole_findings
from .intervals import is_narrow, kind_findings, rank_findings, spread, survey, witness_finding
from .readings import Reader, Reading, claimed_ranks
from .report import Audit, Finding
from .structure import possible_ranks, span, tiling_findings
from .thresholds import RESIDUAL, SEPARATED
from .witnesses import uncertified


def audit(
    result: Result, *, time_limit: float | None = None, progress: Callable[[float], None] | None = None
) -> Audit:
    """Check a partition against the data of its problem.

    The stored solution is checked at every point, across every interval and on every segment of the path:
    for feasibility, complementarity, value, slope and the claimed ranks. That no solution has larger ranks
    is shown by a certificate, or else tested by a fresh solve. This is evidence in double precision and not
    a proof: it does not confirm digits beyond about the eighth, nor that the value is infinite beyond the
    ends of the domain.

    The parts are checked from left to right, and what remains after `time_limit` seconds is one failure
    with the check "time limit". `progress` is called with the fraction of the parts that is done, and with 1
    at the end.
    """
    end, blocks, (lo, hi) = deadline(time_limit), result.problem._blocks, result.domain
    affine = result.problem._affine
    jumps = {end for *ends, _ in result._path.windows for end in ends if not affine}
    findings = list(tiling_findings(result.intervals, result.points, blocks, jumps))
    listed: list[Interval | Point] = [*result.intervals, *result.points]
    parts = [
        p
        for p in listed
        if (possible_ranks(p, blocks) or p.kind in HOLES) and lo <= span(p)[0] <= span(p)[1] <= hi
    ]
    parts.sort(key=span)
    everything: list[list[Reading]] = [[], []]
    found: list[Finding] = []
    source, path = result.problem.source, result._path
    rows = (
        RowReader(result, path, source.conic)
        if isinstance(source, Formulation) and isinstance(path, ConicPath)
        else None
    )
    reader, done = None, 0
    # A corrupt path may overflow; each comparison is written so that a NaN fails it.
    with np.errstate(all="ignore"), until(end):
        try:
            for part in parts:
                if rows and rows.holds(part):
                    readings = rows.check(part, found)
                else:
                    reader = reader or Reader(result)
                    readings = _check(reader, part, found)
                findings += _first_of_each(found)
                everything[bool(rows and rows.holds(part))] += readings
                found, done = [], done + 1
                if progress and done < len(parts):
                    progress(done / len(parts))
        except Interrupted:
            message = (
                f"{len(parts) - done} of {len(parts)} intervals and points were not checked in "
                f"{time_limit} s; give a larger time_limit"
            )
            findings += [*_first_of_each(found), Finding("time limit", span(parts[done])[0], hi, message)]
        # Each form has the values of its own minimization.
        bends = reader and reader.model.moves_b, result.problem._moves_constraints
        for readings, convex in zip(everything, bends, strict=True) if affine else ():
            findings += _first_of_each(list(_concavity(readings, convex=bool(convex))))
    if progress:
        progress(1.0)
    failures, unconfirmed = (tuple(f for f in findings if f.decisive == flag) for flag in (True, False))
    readers = [one for one in (reader, rows) if one]
    return Audit(failures, unconfirmed, sum(one.count for one in readers), sum(one.solves for one in readers))


def _check(reader: Reader, part: Interval | Point, findings: list[Finding]) -> list[Reading]:
    if isinstance(part, Interval) and part.kind in HOLES:
        findings += hole_findings(reader, part, sorted(set(spread(part, reader.model.moving)[1:-1])))
        return []
    readings = (
        _interval(reader, part, findings) if isinstance(part, Interval) else _point(reader, part, findings)
    )
    best, ranks = max(readings, key=lambda r: r.margin, default=None), claimed_ranks(part)
    if best is None:
        return readings
    doubted = any(finding.decisive for finding in findings) or False in (part.attained_X, part.attained_S)
    sides = "XS" if doubted else uncertified(reader, best, ranks)
    if hidden := bool(sides) and not doubted and not best.margin > SEPARATED:
        message = (
            "a larger rank is not ruled out: an eigenvalue is too small for a certificate or a fresh solve"
        )
        findings.append(Finding("rank", *span(part), message, decisive=False))
    # The first part is solved in any case, as a check that owes nothing to the stored path.
    if (sides and not hidden) or not reader.solves:
        findings += fresh_findings(reader, best, ranks, sides)
        reader.solves += 1
    return readings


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
    if readings := reader.read([eps], point, findings):
        crowded = any(is_narrow(reader, i.lo, i.hi) for i in result.intervals if i.lo <= eps <= i.hi)
        decisive = not (crowded or reader.model.fine)
        doubts = (witness_finding(reader, point, readings, side, decisive=decisive) for side in (0, 1))
        findings += filter(None, doubts)
    return readings


def _concavity(readings: list[Reading], *, convex: bool) -> Iterator[Finding]:
    """The minimum lies above its chords if the objective moves, and below them if b does."""
    ordered = sorted({reading.epsilon: reading for reading in readings}.values(), key=lambda r: r.epsilon)
    for left, middle, right in zip(ordered, ordered[1:], ordered[2:], strict=False):
        # Each share has its own difference: 1 less the other would lose a tiny share of a huge value.
        width = right.epsilon / 2 - left.epsilon / 2
        before, after = (
            (b.epsilon / 2 - a.epsilon / 2) / width for a, b in ((left, middle), (middle, right))
        )
        above = middle.value - after * left.value - before * right.value
        size = middle.size + after * left.size + before * right.size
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
