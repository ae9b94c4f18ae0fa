"""A run on data that are polynomials, piece by piece: Algorithm 1 on all charts, and their joints."""

import math
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, cast

import numpy as np
from flint import fmpq

from ..algorithm.forms.polynomial import Polynomial
from ..algorithm.polynomial_layout import Charted, Local, charted, polynomial_charts
from ..algorithm.sweep import algorithm_1
from ..algorithm.tiling import Edge, Job, Tiling
from ..errors import InputError, NumericalError
from ..numerics.arithmetic import exact, size
from ..numerics.effort import Stop, until
from ..numerics.journal import gave_way, using
from ..numerics.process import exclusively
from ..presolve.flat import join
from ..problem.definition import Domain, Problem
from ..problem.patches import Joint, Patch, floats
from ..result.partition import in_user_sense
from ..result.path import Path
from ..result.records import HOLES, Interval, Point, Status
from ..sdp.memory import check_memory
from ..settings import DOUBLE, RELIABLE
from .assembly import Findings, Listing, decimal_digits
from .given_ranks import Ranks, record_fields
from .polynomial_assembly import Alone, PolynomialAssembly
from .runs import Run
from .single_places import solved_alone

_NO_FIT = "the data are not smooth here, and no polynomial fits them"


class _Section(NamedTuple):
    """A part of the domain, with its tiling or the reason why it has none."""

    ends: Domain
    patch: Patch
    tiling: Charted | None = None
    reason: str = ""
    status: Status = "numerical"

    @property
    def joint(self) -> Joint:
        return self.patch.joint if self.ends[0] == self.patch.lo else "smooth"


class PolynomialRun(Run):
    """Everything goes through the standard form."""

    def _found(self) -> Findings:
        check_memory(data := self.problem._sample.data)
        with exclusively(data.extent):
            sections = [section for patch in self.problem._patches for section in self._sections(patch)]
            tilings: list[Tiling] = [section.tiling for section in sections if section.tiling]
            job = self._job(Polynomial(), self._engine, tilings)
            with until(self.deadline), using("Algorithm 1"):
                stop = algorithm_1(job, tilings)
            with until(math.inf), using("assembly"):
                parts = [self._assembled(job, stop, section) for section in sections]
            intervals, points, path = _joined(sections, parts, self.digits)
        finite = [k for k, interval in enumerate(intervals) if interval.kind not in HOLES]
        if not finite:
            raise InputError(
                f"the problem is {' or '.join(sorted({i.kind for i in intervals}))} on the whole domain. "
                "Choose another domain, or check the signs of the constraints and of the objective."
            )
        return Findings(
            intervals[finite[0] : finite[-1] + 1], in_user_sense(self.problem, path, points), path
        )

    @property
    def _dual(self) -> bool:
        return bool(self.problem.recovery and self.problem.recovery.dual)

    def _sections(self, patch: Patch) -> list[_Section]:
        los, his = (
            [end for end in ends if end is not None]
            for ends in zip(self.domain, (patch.lo, patch.hi), strict=True)
        )
        lo, hi = max(los, default=None), min(his, default=None)
        if lo is not None and hi is not None and lo >= hi:
            return []
        if patch.standard is None:
            return [_Section((lo, hi), patch, None, _NO_FIT)]
        given, sections = Local(patch.standard.data, patch.origin, patch.unit), []
        with until(math.inf):
            charts = polynomial_charts(given, lo, hi)
        for chart, a, b in charts:
            tiling, reason = None, ""
            try:
                with until(self.deadline), Stop() as stop, using("presolve"):
                    tiling = charted(given, chart, a, b, self._dual)
            except NumericalError as error:
                gave_way("presolve", error)
                reason = str(error)
            except InputError as refusal:
                if len(self.problem._patches) == 1:
                    raise
                reason = str(refusal)
            for note in tiling.prepared.notes if tiling else ():
                self._note(note)
            sections.append(
                _Section((a, b), patch, tiling, reason or stop.reason, stop.status or "numerical")
            )
        return sections

    def _assembled(self, job: Job, stop: Stop, section: _Section) -> Findings:
        if section.tiling is None:
            lo, hi = floats(section.ends)
            nothing = Interval(kind="unresolved", lo=lo, hi=hi, reason=section.reason, status=section.status)
            return Findings([nothing], [], replace(Path.empty(), windows=[(lo, hi, Path.empty())]))
        alone = partial(self._alone, section.patch)
        assembly = PolynomialAssembly(job, section.tiling.prepared, stop, patch=section.patch, alone=alone)
        return assembly.findings(section.tiling)

    def _alone(self, patch: Patch, epsilon: fmpq, error: fmpq) -> Alone:
        with until(self.deadline), Stop() as stop:
            return solved_alone(self._affine, patch, self._dual, epsilon, error)
        place = float(epsilon)
        return Alone(
            Interval(kind="unresolved", lo=place, hi=place, reason=stop.reason, status=stop.status),
            Path.empty(),
        )

    def _affine(self, problem: Problem, domain: Domain) -> Findings:
        run = Run(problem, domain, "embedded", self.digits, self.deadline, self.last, lambda _: None)
        return run._semidefinite(domain)


def _joined(sections: list[_Section], parts: list[Findings], digits: int) -> Findings:
    windows = [cast(Path, part.path).windows for part in parts]
    single, whole = [w for own in windows for w in own[:-1]], [own[-1] for own in windows]
    listing, points = Listing(), []
    for k, (section, part) in enumerate(zip(sections, parts, strict=True)):
        if k:
            place, sides = part.intervals[0].lo, (listing.intervals[-1], part.intervals[0])
            # A hole does not take its end from a neighbour with a value there.
            own = section.joint == "jump" or (
                section.joint != "jump after" and sides[0].block_ranks_X is None
            )
            if own:
                single.append((place, place, whole[k][2]))
            edges = [
                getattr(s.tiling, end)
                for s, end in zip(sections[k - 1 : k + 1], ("hi", "lo"), strict=True)
                if s.tiling
            ]
            plain = section.joint == "smooth" and not any(edge.limits for edge in edges)
            if not plain and all(side.block_ranks_X is not None for side in sides):
                paths = (
                    next(w for w in (*single, whole[k - 1]) if w[1] == place)[2],
                    whole[k - 1][2],
                    whole[k][2],
                )
                if point := _at_joint(section, edges[own], sides, paths, digits):
                    points.append(point)
                    listing.splits |= point.kind == "transition"
                else:
                    listing.add_unresolved(
                        place, place, "the ranks where two pieces of the data meet are not established"
                    )
        for position, interval in enumerate(part.intervals):
            listing.splits |= position > 0
            listing.add(interval)
        points += part.points
    return Findings(listing.intervals, points, replace(Path.empty(), windows=[*single, *whole]))


def _agree(before: Path, after: Path, place: float, invariant: bool) -> bool:
    """Whether a jump of the data leaves the value, and fixed subspaces, as they were."""
    try:
        (X, _, S, *_), (other_X, _, other_S, *_) = before.solution(place), after.solution(place)
    except InputError:
        return False
    left, right = (float(path.value(np.array([place]))[0]) for path in (before, after))
    zero = RELIABLE * max(size(*X), size(*other_X)) * max(size(*S), size(*other_S))
    overlap = max(abs(np.vdot(join(a), join(b))) for a, b in ((X, other_S), (other_X, S)))
    return abs(left - right) <= max(zero, RELIABLE * abs(left)) and not (invariant and overlap > zero)


def _at_joint(
    section: _Section,
    edge: Edge,
    sides: tuple[Interval, Interval],
    paths: tuple[Path, Path, Path],
    digits: int,
) -> Point | None:
    """The point at a kink or a jump of the data. `paths` hold the solution at it, before it and after it."""
    place, (own, before, after) = sides[1].lo, paths
    if edge.limits and edge.face is None and (own is before or own is after):
        return None
    try:
        *_, rank_X, rank_S, attained = own.solution(place)
    except InputError:
        return None
    same = {(side.rank_X, side.rank_S) for side in sides} == {(sum(rank_X), sum(rank_S))}
    at, error = np.array([place]), max(section.patch.error, math.ulp(place))
    smooth = same and sides[0].kind == sides[1].kind
    if smooth and section.joint in ("jump", "jump after"):
        smooth = _agree(before, after, place, sides[0].kind == "invariancy")
    kind: Literal["transition", "singular"] = "singular" if smooth else "transition"
    return Point(
        kind=kind,
        epsilon=place,
        digits=decimal_digits(cast(fmpq, section.ends[0]), exact(error), digits),
        value=float(own.value(at)[0]),
        slope_left=float(before.slope(at, -1)[0]),
        slope_right=float(after.slope(at, 1)[0]),
        local_dimension=None,
        error=error,
        residual=max((limit.residual for limit in edge.limits.values()), default=0.0),
        precision=DOUBLE,
        **record_fields(Ranks(rank_X, rank_S, attained)),
    )
