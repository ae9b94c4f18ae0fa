"""Closing in on a singular point of any kind, in multiple precision.

The tracker goes on with shrinking distances until the poles of all its series agree to the digits that
are asked for. A near miss shows itself on the way, as ratios that do not settle, and is tracked through.
"""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from flint import arb, fmpq

from ...arithmetic import (
    DOUBLE,
    Array,
    Real,
    congruence,
    double,
    exact,
    like,
    log2,
    matmul,
    mid,
    power,
    roundoff,
    size,
)
from ...errors import NumericalError
from ...local.limits import limit_at
from ...local.linearization import Linearization, noise_gain
from ...local.poles import Pole, branch_point, nearest_pole, uniformized
from ...local.positivity import definite_reach
from ...local.series import Probe, Series
from ...system import System
from ...tolerances import TOL
from ..protocol import Piece, Track
from .stepping import ILL_CONDITIONED, Decision, Progress, Sighting, radius

_FIRST_ORDER, _ORDER = 11, 18
"""A first look from near an analytic point needs fewer terms than tracking does."""
_PATH = 1e-12
_RELATIVE = 1e-6
"""The truncation error of X and S relative to their own eigenvalues."""
_UNSEEN = 2.0**-DOUBLE
_ROOTS = (2, 3, 4, 5, 6)
"""The cycle numbers that are tried at a branch point."""
_MAX_POLE = 8
_COINCIDENT = 1.1
_FAR = 1.5
"""Series whose poles are within the first factor of the nearest agree with it; beyond the second they do
not concern it."""
_ENOUGH = 1 / 6
"""The error falls at least like this root's power of the distance."""
_SEPARATION = 1e-4
"""With rounded data, a point must be located to this fraction of the distance to it."""


@dataclass(frozen=True)
class Endgame:
    """The policy for `follow`. The path returns to double precision once it is benign and past `suspect`."""

    digits: int
    suspect: fmpq

    def __call__(
        self, at: Linearization, scale: Real, distance: Real, progress: Progress
    ) -> tuple[Series, Decision]:
        near = progress.sighting.near if progress.sighting else not progress.pieces
        past = (exact(at.node.epsilon) > self.suspect) == (scale > 0) and len(progress.pieces) > 1
        if past and not progress.sighting and max(at.condition, 1 / at.margin) < TOL.benign:
            return Series(at, scale, 1), Decision(finish=Track("passed", at.node))
        # The centre's Hessian squares the margins, and its solves with the kernel square them again.
        lost = noise_gain(at) ** (2 if at.node.structure.unique else 3)
        if not at.system.noise and roundoff(at.node.y) * lost > arb(10) ** -self.digits:
            raise NumericalError(ILL_CONDITIONED)
        series = Series(at, scale, _FIRST_ORDER if near else _ORDER)
        return series, self._decide(series, mid(distance / abs(scale)), progress.sighting)

    def _goal(self, system: System, distance: Real) -> Real:
        if system.noise:
            blur = TOL.clear * system.noise * min(max(1.0, 1 / distance), 1 / _SEPARATION)
            return min(blur, _SEPARATION * distance)
        return arb(10) ** -(self.digits + 1)

    def _decide(self, series: Series, t_end: Real, before: Sighting | None) -> Decision:
        node, unit = series.node, abs(series.scale)
        monitors = [
            w for w in (*series.resolvents(series.order), Probe(series).up_to(series.order)) if w.size
        ]
        poles = [nearest_pole(w) for w in monitors]
        first = min((pole.t for pole in poles if pole), default=None)
        valid = _valid(series)
        if first is None or first > _FAR * t_end:
            return _plain_step(series, monitors[-1], valid, t_end, None)
        agrees = [bool(pole and pole.t < _COINCIDENT * first) for pole in poles]
        agreeing = [(w, pole) for w, pole, same in zip(monitors, poles, agrees, strict=True) if pole and same]
        pole = _combined([pole for _, pole in agreeing])
        goal = self._goal(series.at.system, pole.t * unit) / unit
        if before and series.tail(pole.t) > _PATH:
            pole = _as_branch_point(agreeing, pole)
        sighting = Sighting(mid(node.epsilon + series.scale * pole.t))
        others = (
            uniformized(w, pole.t, pole.root) for w, same in zip(monitors, agrees, strict=True) if not same
        )
        if any(radius(w, 1.0) < _FAR for w in others):
            return _plain_step(series, monitors[-1], valid, t_end, sighting)
        distance, error = mid(pole.t * unit), pole.error
        leave = 10 * max(power(error / pole.t, 1 / 2), power(series.tail(pole.t), 1 / 3))
        if error <= goal and (ending := _finish(series, pole, error * unit, goal * unit)):
            return Decision(finish=ending)
        # Going nearer than the digits require would only cost precision.
        enough = power(goal / max(error, series.tail(pole.t), goal), _ENOUGH) / 100
        leave = max(leave, enough, distance**2 / TOL.clear)
        jump = mid(pole.t * (1 - leave))
        if leave < 1 / 3 and jump <= valid:
            if jump >= t_end:
                return Decision(finish=Track("end", node, [series.piece(t_end)]))
            return Decision(jump, sighting=replace(sighting, near=True))
        return _plain_step(series, monitors[-1], valid, t_end, sighting)


def _valid(series: Series) -> Real:
    """How far the series is accurate enough to store. A very short step is as good as ε's own rounding."""
    h = series.reach(_PATH)
    return series.reach(max(_PATH, min(_RELATIVE, _UNSEEN / (h * abs(series.scale)))))


def _combined(poles: list[Pole]) -> Pole:
    best = min(poles, key=lambda pole: pole.error)
    spread = max(max(pole.error, abs(mid(pole.t - best.t))) for pole in poles)
    return replace(best, error=mid(spread))


def _as_branch_point(agreeing: list[tuple[Array, Pole]], pole: Pole) -> Pole:
    """The pole under the cycle number that locates it best."""
    best = pole
    for root in _ROOTS:
        if best.error < pole.error / TOL.clear:
            break
        found = []
        for w, near in agreeing:
            refined = branch_point(w, near, root)
            if refined is None:
                break
            found.append(refined)
        if len(found) == len(agreeing) and _combined(found).error < best.error / 10:
            best = _combined(found)
    return best


def _plain_step(
    series: Series, probe: Array, valid: Real, t_end: Real, sighting: Sighting | None
) -> Decision:
    """The longest step on which X and S, measured against their own eigenvalues, stay definite."""
    whitened = [congruence(root, M) for root, M in zip(series.at.roots, series.margins(), strict=True)]
    last = (series.order - 1, series.order)
    exponent = min((log2(_RELATIVE) - log2(size(*(M[k] for M in whitened)))) / k for k in last)
    h = min(arb(valid), arb(2) ** min(exponent, 200.0), t_end)
    h = mid(min(h, arb(0.6 * min(radius(probe, h), 2.0**200))))
    powers = np.array([h**k for k in range(series.order + 1)], dtype=object)[:, None, None, None]
    safe = definite_reach([double(M * powers) for M in whitened], 1.0, [10 * _RELATIVE] * len(whitened)).safe
    if safe == 1 and h >= mid(t_end):
        return Decision(finish=Track("end", series.node, [series.piece(t_end)]))
    if not safe > 0:
        raise NumericalError("the step size collapsed")
    return Decision(mid(h * (1 if safe == 1 else 0.85 * safe)), sighting=sighting)


def _convergent(parts: list[Array], pole: Pole, tolerance: Real) -> tuple[list[Array], int, Real] | None:
    """The parts as series that converge at the singular point, with their order of pole and their error."""
    for order in range(_MAX_POLE * pole.root + 1):
        if order >= len(parts[0]) - 4:
            break
        series = [uniformized(a, pole.t, pole.root, order) if a.size else a for a in parts]
        tail = size(*(a[-2:] for a in series)) / max(1.0, size(*(a[0] for a in series)))
        if tail <= tolerance:
            # A pole no stronger than the error is an obstacle that has yet to be resolved.
            strong = not order or size(*(a.sum(0) for a in series)) > TOL.clear * tolerance
            return (series, order, tail) if strong else None
    return None


def _finish(series: Series, pole: Pole, error: Real, goal: Real) -> Track | None:
    """Extrapolate the solution to the point, if its series bear that out."""
    node, system = series.node, series.at.system
    distance = mid(pole.t * abs(series.scale))
    tolerance = max(
        min(_PATH, power(goal, 0.8)),
        TOL.clear * max(error / distance, node.error, system.noise * noise_gain(series.at)),
    )
    found = [_convergent(parts, pole, tolerance) for parts in (series.Y, series.W, [series.y])]
    if not (found[0] and found[1] and found[2]) or found[0][1]:
        return None
    (Y, _, tail_Y), (W, pole_W, tail_W), ((y,), pole_y, tail_y) = found[0], found[1], found[2]
    epsilon = mid(node.epsilon + series.scale * pole.t)
    Y_end, W_end = ([like(a.sum(0), y) for a in side] for side in (Y, W))
    end = replace(node, epsilon=epsilon, Y=Y_end, W=W_end, y=like(y.sum(0), y))
    speed = max(size(series.y[1], *(a[1] for a in (*series.Y, *series.W))) / abs(series.scale), 1.0)
    accuracy = max(tail_Y, tail_W, tail_y, node.error, system.noise) * max(1.0, size(*node.W, node.y))
    if system.noise:
        error = max(error, arb(4 * system.noise ** (1 / max(1, round(pole.order)))))
    error = max(10 * error, node.error * TOL.clear)
    accuracy = mid(accuracy + min(error, goal) * speed)
    if pole_W or pole_y:
        limit = replace(limit_at(series.at, node, error, node.error), epsilon=exact(epsilon), bounded=False)
    else:
        limit = limit_at(series.at, end, error, accuracy)
    terms = len(y)
    flip = np.array([[(-1) ** j * comb(k, j) for k in range(terms)] for j in range(terms)], dtype=object)

    def stored(a: Array) -> Array:
        return double(matmul(flip, a.reshape(terms, -1)) if a.size else a).reshape(a.shape)

    start, stop, scale = float(node.epsilon), float(epsilon), float(-series.scale * pole.t)
    Y, W = ([stored(a) for a in side] for side in (Y, W))
    piece = Piece(start, stop, stop, scale, Y, W, stored(y), pole.root, pole_W, pole_y)
    return Track("event", node, [piece], limit)
