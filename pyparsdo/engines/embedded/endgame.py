"""Closing in on a singular point of any kind, in multiple precision.

The tracker goes on with shrinking distances until the poles of all its series agree to the digits that
are asked for. A near miss shows itself on the way, as ratios that do not settle, and is tracked through.
"""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from flint import arb, fmpq

from ...errors import IllConditioned, NoConvergence
from ...local.limits import full_matrices, limit_at
from ...local.linearization import Linearization, noise_gain
from ...local.poles import Pole, branch_point, nearest_pole, uniformized
from ...local.positivity import definite_reach
from ...local.series import Probe, Series
from ...numerics.arithmetic import (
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
    spectrum,
)
from ...sdp.track import Piece, Track
from ...settings.tracking import TOL
from .stepping import ILL_CONDITIONED, Decision, Progress, Sighting, radius

_FIRST_ORDER, _ORDER = 11, 18
"""A first look from near an analytic point needs fewer terms than tracking does."""
_PATH, _SHORT_PATH = 1e-12, 1e-10
"""The truncation error of the stored path, and the most that it rises to on very short steps."""
_THOROUGH = 3
"""While a singular point is far or may be a near miss, every so many steps try to settle it."""
_NOISY_APPROACH = 0.1
_RELATIVE = 1e-6
"""The truncation error of X and S relative to their own eigenvalues."""
_GROWTH = 1e3
"""The largest term of that series, so that a search in double precision sees a root near the start."""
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
        before = progress.sighting
        near = before.near if before else not progress.pieces
        past = (exact(at.node.epsilon) > self.suspect) == (scale > 0) and len(progress.pieces) > 1
        if past and not progress.sighting and max(at.condition, 1 / at.margin) < TOL.benign:
            return Series(at, scale, 1), Decision(finish=Track("passed", at.node))
        # The centre's Hessian squares the margins, and its solves with the kernel square them again.
        lost = noise_gain(at) ** (2 if at.node.structure.unique else 3)
        if not at.system.noise and roundoff(at.node.y) * lost > arb(10) ** -self.digits:
            raise IllConditioned(ILL_CONDITIONED)
        series = Series(at, scale, _FIRST_ORDER if near else _ORDER)
        thorough = near or bool(before and before.root > 1) or len(progress.pieces) % _THOROUGH == 1
        return series, self._decide(series, mid(distance / abs(scale)), before, thorough)

    def _decide(self, series: Series, t_end: Real, before: Sighting | None, thorough: bool) -> Decision:
        node, unit, noise = series.node, abs(series.scale), series.at.system.noise
        order = series.order if thorough else TOL.probe_orders[0]
        monitors = [w for w in (*series.resolvents(order), Probe(series).up_to(order)) if w.size]
        probe = monitors[-1]
        pole, others = _nearest(monitors, branches=series.reach(_PATH) if thorough and before else np.inf)
        valid = _valid(series)
        if pole is None or pole.t > _FAR * t_end:
            return _plain_step(series, probe, valid, t_end, None)
        distance, error = mid(pole.t * unit), mid(pole.error * unit)
        sighting = Sighting(mid(node.epsilon + series.scale * pole.t), pole.root, error if thorough else None)
        fuzz = min(_SEPARATION, TOL.clear * noise * noise_gain(series.at))
        if not thorough or any(radius(uniformized(w, pole.t, pole.root), 1.0, fuzz) < _FAR for w in others):
            return _plain_step(series, probe, valid, t_end, sighting)
        goal = arb(noise) if noise else arb(10) ** -(self.digits + 1)
        # With rounded data, an error that no longer falls is that of the data.
        at_floor = noise and (error <= goal or (before and before.error and error > before.error / 4))
        blur = _blur(series.at, distance) if at_floor else goal
        if error <= min(blur, _SEPARATION * distance) and (ending := _finish(series, pole, max(goal, blur))):
            return Decision(finish=ending)
        leave = 10 * max(power(error / distance, 1 / 2), power(series.tail(pole.t), 1 / 3))
        # Going nearer than the digits require would only cost precision, or run into the data's noise.
        enough = power(goal / max(error, series.tail(pole.t), goal), _ENOUGH) / 100
        leave = max(leave, enough, distance**2 / TOL.clear, _NOISY_APPROACH if noise else 0.0)
        jump = mid(pole.t * (1 - leave))
        if leave < 1 / 3 and jump <= valid:
            if jump >= t_end:
                return Decision(finish=Track("end", node, [series.piece(t_end)]))
            return Decision(jump, sighting=replace(sighting, near=True))
        return _plain_step(series, probe, valid, t_end, replace(sighting, near=bool(noise)))


def _blur(at: Linearization, distance: Real) -> Real:
    """How far the rounding of the data can scatter a point that is seen from this distance."""
    gain = max(at.condition, 1 / at.margin) * distance
    return min(TOL.noisiest, TOL.clear * at.system.noise * max(1.0, gain))


def _nearest(monitors: list[Array], *, branches: float) -> tuple[Pole | None, list[Array]]:
    """The nearest pole, and the series that do not have it. Beyond `branches` it may be a branch point."""
    poles = [nearest_pole(w) for w in monitors]
    first = min((pole.t for pole in poles if pole), default=None)
    if first is None:
        return None, monitors
    agreeing = [
        (w, pole) for w, pole in zip(monitors, poles, strict=True) if pole and pole.t < _COINCIDENT * first
    ]
    pole = _combined([pole for _, pole in agreeing])
    others = [w for w in monitors if all(w is not same for same, _ in agreeing)]
    return _as_branch_point(agreeing, pole) if pole.t > branches else pole, others


def _valid(series: Series) -> Real:
    """How far the series is accurate enough to store. On a short step, ε's own rounding is felt first."""
    length = series.reach(_PATH) * abs(series.scale)
    return series.reach(max(_PATH, min(_SHORT_PATH, _UNSEEN / length)))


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
    bounds = [_GROWTH] * (series.order - 2) + [_RELATIVE] * 2
    exponent = min(
        (log2(bound) - log2(size(*(M[k] for M in whitened)))) / k for k, bound in enumerate(bounds, 1)
    )
    h = min(arb(valid), arb(2) ** min(exponent, 200.0), t_end)
    h = mid(min(h, arb(0.6 * min(radius(probe, h), 2.0**200))))
    powers = np.array([h**k for k in range(series.order + 1)], dtype=object)[:, None, None, None]
    safe = definite_reach([double(M * powers) for M in whitened], 1.0, [10 * _RELATIVE] * len(whitened)).safe
    if safe == 1 and h >= mid(t_end):
        return Decision(finish=Track("end", series.node, [series.piece(t_end)]))
    if not safe > 0:
        raise NoConvergence("the step size collapsed")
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


def _optimal_at(series: Series, t: Real) -> bool:
    matrices = full_matrices(series.at.system, series.evaluate(t), series.at.V)
    return all((spectrum(M)[0] > 0).all() for M in matrices if M.size)


def _finish(series: Series, pole: Pole, goal: Real) -> Track | None:
    """Extrapolate the solution to the point, if its series bear that out."""
    node, system = series.node, series.at.system
    # An error that is read off the last terms is no bound without a factor of safety.
    distance, error = mid(pole.t * abs(series.scale)), mid(10 * pole.error * abs(series.scale))
    tolerance = max(
        min(_PATH, power(goal, 0.8)),
        TOL.clear
        * max(error / distance, node.error, min(system.noise * noise_gain(series.at), goal / distance)),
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
        # The end of E, where the solution blows up, is as sensitive to the data as a double root.
        order = 2 if pole_W or pole_y else max(1, round(pole.order))
        error = max(error, arb(4 * system.noise ** (1 / order)))
    error = max(error, node.error * TOL.clear, arb(TOL.clear * system.noise))
    accuracy = mid(accuracy + min(error, goal) * speed)
    if pole_W or pole_y:
        limit = replace(limit_at(series.at, node, error, node.error), epsilon=exact(epsilon), bounded=False)
    else:
        limit = limit_at(series.at, end, error, accuracy)
        if pole.root == 1 and node.structure.regular and _optimal_at(series, 2 * pole.t):
            # The ratios settle like the power of the distance over that of the next singularity.
            beyond = power(pole.t / (pole.error + pole.t * node.error), 1 / series.order) / 4
            limit = replace(limit, continues=float(distance * min(beyond, series.reach(_PATH) / pole.t)))
    terms = len(y)
    flip = np.array([[(-1) ** j * comb(k, j) for k in range(terms)] for j in range(terms)], dtype=object)

    def stored(a: Array) -> Array:
        return double(matmul(flip, a.reshape(terms, -1)) if a.size else a).reshape(a.shape)

    start, stop, scale = float(node.epsilon), float(epsilon), float(-series.scale * pole.t)
    Y, W = ([stored(a) for a in side] for side in (Y, W))
    piece = Piece(start, stop, stop, scale, Y, W, stored(y), pole.root, pole_W, pole_y)
    return Track("event", node, [piece], limit)
