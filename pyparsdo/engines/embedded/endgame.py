"""Closing in on a singular point of any kind, in multiple precision.

The tracker goes on with shrinking distances until the poles of all its series agree to the digits that
are asked for. A near miss shows itself on the way, as ratios that do not settle, and is tracked through.
"""

from dataclasses import dataclass, replace
from itertools import takewhile
from math import ceil, comb
from typing import ClassVar

import numpy as np
from flint import arb, fmpq

from ...errors import Hidden, IllConditioned, NoConvergence
from ...local.limits import full_matrices, limit_at, lost_rank, with_largest_ranks
from ...local.linearization import Linearization, noise_gain
from ...local.matrix_polynomials import Polynomial
from ...local.noise import is_hidden, shake
from ...local.poles import Pole, branch_point, nearest_pole, split_by_noise, uniformized
from ...local.positivity import definite_reach
from ...local.probe import Probe
from ...local.series import Series
from ...numerics.arithmetic import (
    Array,
    Real,
    congruence,
    double,
    eigenvalues,
    exact,
    like,
    log2,
    matmul,
    mid,
    power,
    powers,
    roundoff,
    size,
)
from ...sdp.track import Piece, Track
from ...settings import COARSE, RELIABLE, ROUGH, ROUNDOFF, SAFETY, SLACK
from ...settings.tracking import (
    BEFORE_OBSTACLE,
    COINCIDENT,
    CONTRACTION,
    DOUBLINGS,
    FAR,
    MAX_POLE,
    MAX_ROOT,
    MAX_WIDE_STEPS,
    NOISIEST,
    PATH,
    SPREAD,
    USABLE,
    WITHIN_RADIUS,
    bits_for,
)
from .stepping import PROBE_ORDERS, Decision, Progress, Sighting, radius

_FIRST_ORDER, _ORDER, _LAST_ORDER = 11, 18, 24
"""A look from near an analytic point needs fewer terms than tracking does, but more may save a step."""
_STRIDE_ORDER = 30
"""With no singular point in sight, a step is as long as its series is accurate."""
_UNUSED = 3
"""The error of a pole is that of ratios which lie so many terms before the last."""
_THOROUGH = 3
"""While a singular point is far or may be a near miss, every so many steps try to settle it."""


@dataclass(frozen=True)
class Endgame:
    """The policy for `follow`. The path returns to double precision once it is benign and past `suspect`.

    Each node has the precision that it needs, and at `least` that many bits. The first is `near` the point,
    or else anywhere that doubles cannot go on from.
    """

    digits: int
    suspect: fmpq
    near: bool
    least: int = 0

    method: ClassVar[str] = "endgame"
    steps: ClassVar[int] = MAX_WIDE_STEPS

    def bits(self, at: Linearization, progress: Progress) -> int:
        return self._bits(at, self._is_near(progress))

    def _is_near(self, progress: Progress) -> bool:
        return progress.sighting.near if progress.sighting else self.near and not progress.pieces

    def _goal(self, at: Linearization) -> Real:
        """The error to aim at. With rounded data, it must not add to what they do to the least eigenvalue."""
        noise = at.system.noise
        return min(arb(noise), mid(USABLE * at.margin)) if noise else arb(10) ** -(self.digits + 1)

    def _bits(self, at: Linearization, closing: bool, nearer: float = 0.0) -> int:
        """The precision to go on from a node, or to settle a point from one 2**nearer times as sensitive."""
        # The Newton system holds the inverse of S, and that of W if X is not unique, and may square them.
        gain = log2(at.sensitivity if at.node.structure.free_W else max(at.condition, size(*at.H)))
        needed = gain + max(gain, -log2(at.margin)) + 2 * nearer - log2(ROUGH if closing else COARSE)
        if closing and not at.system.noise:
            # The centre's Hessian squares the margins, and its solves with the kernel square them again.
            lost = 2 * (log2(at.condition) + nearer)
            lost = lost if at.node.structure.unique else max(lost, 3 * (nearer - log2(at.margin)))
            needed = max(needed, lost - log2(self._goal(at)))
        if not needed <= bits_for(self.digits) << DOUBLINGS:
            raise IllConditioned("the solution is too ill-conditioned")
        return at.system.wider(max(needed, self.least)).bits

    def decide(self, at: Linearization, scale: Real, t_end: Real, progress: Progress) -> Decision:
        before, near = progress.sighting, self._is_near(progress)
        past = (exact(at.node.epsilon) > self.suspect) == (scale > 0) and len(progress.pieces) > 1
        if past and not progress.sighting and at.benign:
            return Decision(Series(at, scale, 1), finish=Track("passed", at.node))
        order = _FIRST_ORDER if near else _ORDER if before or not progress.pieces else _STRIDE_ORDER
        series = Series(at, scale, (before and before.order) or order)
        thorough = near or bool(before and before.root > 1) or len(progress.pieces) % _THOROUGH == 0
        decision = self._decide(series, t_end, before, thorough or bool(before and before.sharp))
        if decision.finish or decision.t >= t_end:
            return decision
        if not (decision.sighting and decision.sighting.near):
            return replace(decision, bits=self._bits(at, False))
        distance = abs(mid((decision.sighting.epsilon - at.node.epsilon) / scale))
        return replace(decision, bits=self._bits(at, True, max(0.0, -log2(mid(1 - decision.t / distance)))))

    def _decide(self, series: Series, t_end: Real, before: Sighting | None, thorough: bool) -> Decision:
        """Finish at the nearest singular point, or else jump close to it, or else take a plain step."""
        at, noise = series.at, series.at.system.noise
        order = series.order if thorough and series.order <= _LAST_ORDER else PROBE_ORDERS[thorough]
        monitors = [w for w in (*series.resolvents(order), Probe(series).up_to(order)) if w.size]
        pole, others = _nearest(monitors, branches=series.reach(PATH) if thorough and before else np.inf)
        if pole is None and is_hidden(at, SLACK**2):
            raise Hidden("the rounding of the data hides the structure")
        if pole is None or pole.t > FAR * t_end:
            return Decision(series, _plain_step(series, monitors[-1], t_end))
        place, error = mid(series.node.epsilon + series.scale * pole.t), mid(pole.doubt * abs(series.scale))
        sighting = Sighting(place, pole.root, error if thorough else None, sharp=SAFETY * pole.doubt < pole.t)
        if thorough and _is_isolated(series.at, pole, others):
            goal, precise = self._goal(at), at.system.bits >= self._bits(at, True)
            blur = _blur(series, pole, goal, before)
            if (
                precise
                and _is_located(series, pole, blur)
                and (ending := _finish(series, pole, max(goal, blur)))
            ):
                return Decision(series, pole.t, _judged(series, pole, ending, monitors, others))
            if (jump := _jump(series, pole, goal)) is not None:
                terms = _terms(series, pole, goal, mid(1 - jump / pole.t))
                return Decision(series, min(jump, t_end), sighting=replace(sighting, near=True, order=terms))
            # No jump gets nearer, so the next node must settle it, unless it is a near miss.
            if (noise or not precise) and _is_located(series, pole, NOISIEST):
                sighting = replace(sighting, near=True, order=None if precise else series.order)
        return Decision(series, _plain_step(series, monitors[-1], t_end), sighting=sighting)


def _judged(series: Series, pole: Pole, ending: Track, monitors: list[Array], others: list[Array]) -> Track:
    """The event, with what the poles tell of it. The probe is the last monitor, and `others` have no pole."""
    assert ending.limit
    at = series.at
    *falling, singular = (all(w is not other for other in others) for w in monitors)
    poles = [nearest_pole(w) for w, falls in zip(monitors, falling, strict=False) if falls]
    transversal = pole.root == 1 and all(one and round(one.order) == 1 for one in poles)
    end = series.evaluate(pole.t) if transversal and singular else None
    limit = with_largest_ranks(
        at.system, at.node, ending.limit, regular=not singular, transversal=transversal, end=end
    )
    crossing = transversal and limit.bounded and lost_rank(at.system, at.node, limit) == 1
    simple = crossing and not singular and at.node.structure.regular
    return replace(ending, limit=limit, evidence="simple" if simple else "multiple")


def _felt(at: Linearization, gain: Real) -> Real:
    """The relative effect of the noise: the noise times this gain, or what is measured if that is less."""
    return min(at.system.noise * gain, SLACK * shake(at).blur)


def _is_isolated(at: Linearization, pole: Pole, others: list[Array]) -> bool:
    """Nothing else is singular up to the pole: the series that lack it converge beyond it, up to noise."""
    fuzz = min(COARSE, SAFETY * _felt(at, noise_gain(at)))
    return not any(radius(uniformized(w, pole.t, pole.root), 1.0, fuzz) < FAR for w in others)


def _blur(series: Series, pole: Pole, goal: Real, before: Sighting | None) -> Real:
    """The error to be content with: the goal, or with rounded data their own once it no longer falls.

    That is the noise times its gain. Near a simple pole the gain is the sensitivity times the distance.
    """
    at, unit = series.at, abs(series.scale)
    stagnant = before and before.error is not None and pole.doubt * unit > CONTRACTION * before.error
    if at.system.noise and ((stagnant and _is_cluster(series, pole)) or pole.doubt * unit <= goal):
        return min(NOISIEST, SAFETY * max(at.system.noise, _felt(at, at.sensitivity) * pole.t * unit))
    return goal


def _is_cluster(series: Series, pole: Pole) -> bool:
    """Whether rounding can have split one pole into what the ratios show: they feel the square of a split."""
    at = series.at
    split = power(SAFETY * shake(at).blur, 1 / max(1, round(pole.order)))
    return bool(
        pole.error <= pole.t * max((series.order * split) ** 2, SAFETY * at.node.error * at.sensitivity)
    )


def _is_located(series: Series, pole: Pole, blur: Real) -> bool:
    """The error is within the blur, and so far below the distance that the pole is one point from here."""
    return bool(pole.doubt * abs(series.scale) <= blur and pole.doubt <= COARSE * pole.t)


def _rate(series: Series, pole: Pole, goal: Real) -> tuple[float, float]:
    """The bits that each term gains on the pole's place from here, and those that the goal takes."""
    gained = -log2(max(pole.doubt / pole.t, roundoff(series.y))) / (series.order - _UNUSED)
    return gained, log2(SAFETY * pole.t * abs(series.scale) / goal)


def _terms(series: Series, pole: Pole, goal: Real, left: Real) -> int:
    """The order that reaches the goal from this fraction of the distance, if a moderate one does."""
    gained, wanted = _rate(series, pole, goal)
    order = _UNUSED + ceil(wanted / (gained - log2(left) / pole.root))
    return order if _FIRST_ORDER < order <= _LAST_ORDER else _FIRST_ORDER


def _jump(series: Series, pole: Pole, goal: Real) -> Real | None:
    """A t just short of the pole, if the series holds there and it saves more than a step.

    An error e of the ratios may hide a pair of roots √e apart, and a tail e moves a triple root by ∛e: the
    jump stays clear of both. Nor does it go nearer than the goal needs, which would only cost precision or
    run into noise: each term gains the bits of the distance, over the cycle number.
    """
    unit, tail = abs(series.scale), series.tail(pole.t)
    hidden = SLACK * max(power(pole.doubt / pole.t, 1 / 2), power(tail, 1 / 3))
    gained, wanted = _rate(series, pole, goal)
    enough = arb(2) ** (min(gained - wanted / (_FIRST_ORDER - _UNUSED), -log2(SLACK)) * pole.root)
    split = split_by_noise(float(_felt(series.at, series.at.sensitivity)), pole.order)
    left = max(hidden, enough, (pole.t * unit) ** 2 / SAFETY, min(1 / SLACK, split / COARSE))
    t = mid(pole.t * (1 - left))
    return t if left < 1 / 3 and t <= _valid(series) else None


def _nearest(monitors: list[Array], *, branches: float) -> tuple[Pole | None, list[Array]]:
    """The nearest pole, and the series that do not have it. Beyond `branches` it may be a branch point."""
    poles = [nearest_pole(w) for w in monitors]
    first = min((pole.t for pole in poles if pole), default=None)
    if first is None:
        return None, monitors
    agreeing = [(w, p) for w, p in zip(monitors, poles, strict=True) if p and p.t < COINCIDENT * first]
    pole = _combined([p for _, p in agreeing])
    others = [w for w in monitors if all(w is not same for same, _ in agreeing)]
    return _as_branch_point(agreeing, pole) if pole.t > branches else pole, others


def _valid(series: Series) -> Real:
    """How far the series is accurate enough to store. On a short step, ε's own rounding is felt first."""
    length = series.reach(PATH) * abs(series.scale)
    return series.reach(max(PATH, min(RELIABLE, ROUNDOFF / length)))


def _combined(poles: list[Pole]) -> Pole:
    best = min(poles, key=lambda pole: pole.error)
    spread = max(abs(mid(pole.t - best.t)) for pole in poles)
    return replace(best, error=max(pole.error for pole in poles), spread=spread)


def _as_branch_point(agreeing: list[tuple[Array, Pole]], pole: Pole) -> Pole:
    """The pole under the cycle number that locates it best."""
    best = pole
    for root in range(2, MAX_ROOT + 1):
        if best.doubt < pole.doubt / SAFETY:
            break
        found = list(filter(None, takewhile(bool, (branch_point(w, near, root) for w, near in agreeing))))
        if len(found) == len(agreeing) and _combined(found).doubt < best.doubt / SLACK:
            best = _combined(found)
    return best


def _plain_step(series: Series, probe: Array, t_end: Real) -> Real:
    """The longest step on which X and S, measured against their own eigenvalues, stay definite.

    No term may grow so large that a search in doubles misses a root, and the last two bound the truncation.
    """
    whitened = [congruence(root, M) for root, M in zip(series.at.roots, series.margins(), strict=True)]
    bounds = [SAFETY] * (series.order - 2) + [SAFETY**-2] * 2
    exponents = [(log2(b) - log2(size(*(M[k] for M in whitened)))) / k for k, b in enumerate(bounds, 1)]
    h = min(arb(_valid(series)), arb(2) ** min(*exponents, 200.0), t_end)
    h = mid(min(h, arb(WITHIN_RADIUS * min(radius(probe, h), 2.0**200))))
    scales = powers(h, series.order + 1, probe)[:, None, None, None]
    floors = [SLACK * bounds[-1]] * len(whitened)
    safe = definite_reach([Polynomial(double(M * scales)) for M in whitened], 1.0, floors).safe
    if not safe > 0:
        raise NoConvergence("the step size collapsed")
    return h if safe == 1 else mid(h * (BEFORE_OBSTACLE * safe))


def _convergent(parts: list[Array], pole: Pole, tolerance: Real) -> tuple[list[Array], int, Real] | None:
    """The parts as series that converge at the singular point, with their order of pole and their error."""
    for order in range(min(MAX_POLE * pole.root + 1, len(parts[0]) - 4)):
        series = [uniformized(a, pole.t, pole.root, order) if a.size else a for a in parts]
        tail = size(*(a[-2:] for a in series)) / max(1.0, size(*(a[0] for a in series)))
        if tail <= tolerance:
            # A pole no stronger than the error is an obstacle that has yet to be resolved.
            strong = not order or size(*(a.sum(0) for a in series)) > SAFETY * tolerance
            return (series, order, tail) if strong else None
    return None


def _optimal_at(series: Series, t: Real) -> bool:
    matrices = full_matrices(series.at.system, series.evaluate(t), series.at.V)
    return all((eigenvalues(M) > 0).all() for M in matrices if M.size)


def _finish(series: Series, pole: Pole, goal: Real) -> Track | None:
    """Extrapolate the solution to the point, if its series bear that out."""
    node, system = series.node, series.at.system
    # An error that is read off the last terms is no bound without a factor of safety.
    distance, error = mid(pole.t * abs(series.scale)), mid(SLACK * pole.doubt * abs(series.scale))
    noise = min(_felt(series.at, noise_gain(series.at)), goal / distance)
    tolerance = max(min(PATH, power(goal, 0.8)), SAFETY * max(error / distance, node.error, noise))
    of_Y, of_W, of_y = (_convergent(parts, pole, tolerance) for parts in (series.Y, series.W, [series.y]))
    if not (of_Y and of_W and of_y) or of_Y[1]:
        return None
    (Y, _, tail_Y), (W, pole_W, tail_W), ((y,), pole_y, tail_y) = of_Y, of_W, of_y
    epsilon = mid(node.epsilon + series.scale * pole.t)
    Y_end, W_end = ([like(a.sum(0), y) for a in side] for side in (Y, W))
    end = replace(node, epsilon=epsilon, Y=Y_end, W=W_end, y=like(y.sum(0), y))
    speed = max(size(series.y[1], *(a[1] for a in (*series.Y, *series.W))) / abs(series.scale), 1.0)
    own = max(tail_Y, tail_W, tail_y, node.error) * node.magnitude
    accuracy, own = max(own, system.noise * node.magnitude), mid(own + error * speed)
    if system.noise:
        # The end of E, where the solution blows up, is as sensitive to the data as a double root.
        order = 2 if pole_W or pole_y else pole.order
        felt = _felt(series.at, series.at.sensitivity)
        split = min(
            split_by_noise(system.noise, order), split_by_noise(float(SAFETY * felt), order) * distance
        )
        error = max(error, arb(split), mid(SLACK**2 * felt * distance))
    error = max(error, node.error * SAFETY, arb(SAFETY * system.noise))
    accuracy = mid(accuracy + min(error, goal) * speed)
    # The precision was chosen for the goal, so ratios that agree far beyond it may share a rounding error.
    error = error if system.noise else max(error, goal)
    if pole_W or pole_y:
        limit = replace(limit_at(series.at, node, error, node.error), epsilon=exact(epsilon), bounded=False)
    else:
        limit = limit_at(series.at, end, error, accuracy, own)
        if pole.root == 1 and node.structure.regular and _optimal_at(series, 2 * pole.t):
            # The ratios settle like the power of the distance over that of the next singularity.
            beyond = power(pole.t / (pole.doubt + pole.t * node.error), 1 / series.order) / SPREAD
            limit = replace(limit, continues=float(distance * min(beyond, series.reach(PATH) / pole.t)))
    terms = len(y)
    flip = np.array([[(-1) ** j * comb(k, j) for k in range(terms)] for j in range(terms)])

    def stored(a: Array) -> Array:
        return double(matmul(like(flip, a), a.reshape(terms, -1)) if a.size else a).reshape(a.shape)

    start, stop, scale = float(node.epsilon), float(epsilon), float(-series.scale * pole.t)
    Y, W = ([stored(a) for a in side] for side in (Y, W))
    piece = Piece(start, stop, stop, scale, Y, W, stored(y), pole.root, pole_W, pole_y)
    return Track("event", node, [piece], limit)
