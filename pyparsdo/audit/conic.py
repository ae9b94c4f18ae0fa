"""The checks of a part that was followed in the model's own cones, which need no standard form."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ..errors import InputError, NumericalError
from ..numerics.effort import spend
from ..presolve.conic.lifting import Rows
from ..result.conic_path import ConicPath
from ..result.partition import Result
from ..result.records import Interval, Point
from ..sdp.conic.data import Conic
from .balance import Floats
from .conic_rows import RowModel
from .readings import Reading, claimed_ranks
from .report import Check, Finding
from .structure import span
from .thresholds import CLEAR, NARROW, RESIDUAL, ROUNDOFF, SLOPE, SOLVED, SUBSTANTIAL

_FRACTIONS = 1e-3, 0.47, 1 - 1e-3
"""Where each piece is read. Between its ends a straight one cannot leave the cones."""
_CURVED_FRACTIONS = 1e-3, 0.03, 0.13, 0.29, 0.47, 0.69, 0.86, 0.96, 1 - 1e-3


class RowReader:
    """Checks the parts of a result that lie outside the windows of its path."""

    def __init__(self, result: Result, path: ConicPath, conic: Conic) -> None:
        self.result, self.count, self.solves = result, 0, 0
        self._path, self._model, self._sense = path, RowModel(conic, path.lift), -1 if path.maximize else 1
        self._starts, self._los = [piece.start for piece, _ in path.pieces], [i.lo for i in result.intervals]

    def holds(self, part: Interval | Point) -> bool:
        lo, hi = span(part)
        return not any(window.lo <= hi and lo <= window.hi for window in self._path.windows)

    def check(self, part: Interval | Point, findings: list[Finding]) -> list[Reading]:
        """The readings of the part. What is wrong with it is added to `findings`."""
        places = [part.epsilon] if isinstance(part, Point) else list(self._places(part))
        slopes = np.array([self.result.slope(places, "left"), self.result.slope(places, "right")]).T.tolist()
        read = (
            self._read(eps, value, pair, part, findings)
            for eps, value, pair in zip(places, self.result.value(places).tolist(), slopes, strict=True)
        )
        found = [entry for entry in read if entry]
        if not found:
            findings += [Finding("solution", *span(part), "no double lies inside", decisive=False)] * (
                not places
            )
            return []
        best, V = max(found, key=lambda entry: entry[0].margin)
        around = self.result.intervals[max(bisect_left(self._los, best.epsilon) - 1, 0) :][
            : 1 + isinstance(part, Point)
        ]
        wide = all(i.hi - i.lo > NARROW * abs(best.epsilon) for i in around)
        if best.margin <= best.floor:
            message = "an eigenvalue that is claimed positive is not above the solution's error"
            findings.append(Finding("rank", *span(part), message, wide and best.margin <= ROUNDOFF))
        if isinstance(part, Interval):
            findings += self._kind(part, best, V, found, wide=wide)
        if findings or not self.solves or not self._is_maximal(part, around):
            self.solves += 1
            findings += self._fresh(part, best, V)
        return [reading for reading, _ in found]

    def _places(self, interval: Interval) -> Iterator[float]:
        lo, hi = span(interval)
        first = bisect_right(self._starts, lo)
        borders = [lo, *self._starts[first : bisect_left(self._starts, hi)], hi]
        for a, b in pairwise(borders):
            # An infinite piece is read out to a thousand times as far from zero as its finite end.
            near, far = (a, b) if math.isfinite(a) else (b, a)
            for share in (
                _FRACTIONS if self._path.pieces[max(first - 1, 0)].piece.knots else _CURVED_FRACTIONS
            ):
                away = math.copysign(abs(near) or 1.0, far) * share / (1 - share)
                if lo < (eps := near + ((far - near) * share if math.isfinite(far) else away)) < hi:
                    yield eps

    def _sides(self, part: Interval | Point) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The claimed ranks of the rows, and of their multipliers."""
        X, S = claimed_ranks(part)
        return (S, X) if self._model.layout.dual else (X, S)

    def _read(
        self, eps: float, value: float, slopes: list[float], part: Interval | Point, findings: list[Finding]
    ) -> tuple[Reading, Rows] | None:
        spend()
        model, conic = self._model, self._model.conic
        try:
            V = self._path.solution(eps)[0]
        except (InputError, NumericalError) as refusal:
            findings.append(Finding("solution", eps, eps, str(refusal)))
            return None
        self.count += 1
        x, s, z = sizes = model.sizes(eps, V)
        primal, dual = model.residuals(eps, V, sizes)
        errors: list[tuple[Check, str, float]] = [
            ("feasibility", "the residual of the constraints", primal),
            ("feasibility", "the residual of the dual constraints", dual),
            ("complementarity", "the product XS", model.overlap(V.s / s, V.z / z)),
        ]
        margins = []
        for multipliers, rows, ranks in zip(
            (False, True), (V.s / s, V.z / z), self._sides(part), strict=True
        ):
            positive, zero = model.split(rows, ranks, multipliers=multipliers)
            errors.append(
                ("feasibility", "a negative eigenvalue", -min(zero.min(initial=0), positive.min(initial=0)))
            )
            errors.append(("rank", "an eigenvalue beyond the claimed rank", zero.max(initial=0)))
            margins.append(float(positive.min(initial=1)))
        findings += [
            Finding(check, eps, eps, f"{what} is {amount:.1e} of its scale")
            for check, what, amount in errors
            if not amount <= RESIDUAL
        ]
        constant, rate = conic.offset
        size = (
            float(np.abs(conic.q).T @ [1, abs(eps)] @ x)
            + (abs(constant) + abs(rate * eps)) * CLEAR * ROUNDOFF / RESIDUAL
        )
        objective = float((conic.q[0] + eps * conic.q[1]) @ V.x) + constant + rate * eps
        for given in (value, *([part.value] if isinstance(part, Point) else [])):
            if not abs(self._sense * given - objective) <= RESIDUAL * size:
                findings.append(
                    Finding(
                        "value",
                        eps,
                        eps,
                        f"it is given as {given}, but the solution attains {self._sense * objective}",
                    )
                )
        findings += self._slopes(eps, V, (x, z), slopes, part)
        error = max(ROUNDOFF, *(amount for *_, amount in errors))
        return Reading(eps, (margins[0], margins[1]), error, self._sense * value, size), V

    def _slopes(
        self, eps: float, V: Rows, sizes: tuple[Floats, Floats], stored: list[float], part: Interval | Point
    ) -> Iterator[Finding]:
        """Any optimal solution gives a supporting line of the value, so its slope lies between the two."""
        conic, moving = self._model.conic, self._model.conic.b[1] * self._model.layout.metric
        supporting = conic.q[1] @ V.x - moving @ V.z + conic.offset[1]
        tolerance = SLOPE * (
            np.abs(conic.q[1]) @ sizes[0] + np.abs(moving) @ sizes[1]
        ) + CLEAR * ROUNDOFF * abs(conic.offset[1])
        claimed = (part.slope_left, part.slope_right) if isinstance(part, Point) else stored
        for direction, given, own in zip((-1, 1) if moving.any() else (1, -1), claimed, stored, strict=True):
            if given is not None and not (
                abs(given - own) <= tolerance and direction * (self._sense * given - supporting) >= -tolerance
            ):
                yield Finding(
                    "slope",
                    eps,
                    eps,
                    f"it is given as {given}, but the solution has {self._sense * supporting}",
                )

    def _kind(
        self, interval: Interval, best: Reading, V: Rows, found: list[tuple[Reading, Rows]], *, wide: bool
    ) -> Iterator[Finding]:
        """Only on an invariancy interval is the solution at one ε complementary to that at every other."""
        ends = [found[0], found[-1], (best, V)]
        sizes = [self._model.sizes(reading.epsilon, rows) for reading, rows in ends]
        s, z = (np.max([size[k] for size in sizes], axis=0) for k in (1, 2))
        z = (s * z).max() / s
        movement = max(self._model.overlap(a.s / s, b.z / z) for _, a in ends for _, b in ends)
        noise = max(reading.floor for reading, _ in ends)
        if interval.kind == "invariancy" and movement > RESIDUAL + noise:
            yield Finding("kind", *span(interval), "the subspaces move on an invariancy interval")
        if interval.kind == "nonlinearity" and movement <= noise:
            message = "the subspaces are not seen to move on a nonlinearity interval"
            yield Finding("kind", *span(interval), message, wide and best.margin > SOLVED)

    def _is_maximal(self, part: Interval | Point, around: list[Interval]) -> bool:
        """Whether T = 0, or goes wholly to X on one side of a point and to S on the other."""
        X, S = claimed_ranks(part)
        if sum(X) + sum(S) == self._model.layout.orders.sum():
            return True
        if isinstance(part, Interval) or len(around) < 2 or not all(i.strictly_complementary for i in around):
            return False
        return any(claimed_ranks(a)[0] == X and claimed_ranks(b)[1] == S for a, b in (around, around[::-1]))

    def _fresh(self, part: Interval | Point, best: Reading, V: Rows) -> Iterator[Finding]:
        """The values agree, and an interior-point method finds no solution of larger rank."""
        model, eps = self._model, best.epsilon
        _, s, z = sizes = model.sizes(eps, V)
        fresh, conic = model.solve(eps, sizes), model.conic
        value = float((conic.q[0] + eps * conic.q[1]) @ fresh.x) + conic.offset @ [1, eps]
        gap = abs(float(fresh.s * model.layout.metric @ fresh.z))
        if not max(*model.residuals(eps, fresh, sizes), gap / best.size) <= SOLVED:
            yield Finding("fresh solve", eps, eps, "the solver did not converge", decisive=False)
        elif not abs(value - best.value) <= gap + SOLVED * max(best.size, (s * z)[0]):
            yield Finding(
                "fresh solve",
                eps,
                eps,
                f"the value is {self._sense * value:.9g}, not {self._sense * best.value:.9g}",
            )
        else:
            for multipliers, rows, ranks in zip(
                (False, True), (fresh.s / s, fresh.z / z), self._sides(part), strict=True
            ):
                positive, zero = model.split(rows, ranks, multipliers=multipliers)
                if zero.max(initial=0) > SUBSTANTIAL * positive.max(initial=1):
                    yield Finding(
                        "fresh solve", eps, eps, "an optimal solution has a larger rank than is claimed"
                    )
