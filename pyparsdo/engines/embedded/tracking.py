"""The event search in double precision.

Each step is searched for an eigenvalue that crosses zero, one that only touches it, and a Jacobian that
turns singular. The first shows as a root of a matrix polynomial, the others as poles of a series.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...errors import IllConditioned, NoConvergence
from ...local.limits import limit_at, lost_rank, with_largest_ranks
from ...local.linearization import Linearization
from ...local.newton import moved, residual, residual_size
from ...local.poles import Pole, nearest_pole, split_by_noise
from ...local.positivity import Reach, definite_reach
from ...local.probe import Probe
from ...local.series import Series
from ...numerics.arithmetic import Array, exact, size, symmetric
from ...numerics.journal import using
from ...sdp.node import work
from ...sdp.track import Track
from ...settings import ACCURATE, DOUBLE, RELIABLE, ROUNDOFF, SAFETY, SLACK
from ...settings.tracking import (
    BEFORE_OBSTACLE,
    BENIGN,
    HAND_OVER,
    MAX_STEPS,
    NOISE_MARGIN,
    NOISIEST,
    PATH,
    SMALL_WORK,
    SPREAD,
    WITHIN_RADIUS,
)
from .stepping import PROBE_ORDERS, Decision, Progress, Sighting, radius

_ORDER = 28
_PAST_THE_END = 1 + SLACK**-2
"""The search goes this far beyond the end, so that a singular point at the end is seen as one."""
_SHORTEST_STEP = RELIABLE / SLACK


class Search:
    """The policy for `follow`. With `linear`, the solution is known to be unique and invariant.

    It remembers the first series of a run, which serves again for the run in the other direction.
    """

    method: ClassVar[str] = "tracking"
    steps: ClassVar[int] = MAX_STEPS

    def __init__(self, *, linear: bool = False) -> None:
        self._order = 1 if linear else _ORDER
        self._opening: Series | None = None

    def bits(self, at: Linearization, progress: Progress) -> int:
        return DOUBLE

    def decide(self, at: Linearization, scale: float, t_end: float, progress: Progress) -> Decision:
        if self._opening and self._opening.at is at and self._opening.scale == -scale:
            series = self._opening.reversed()
        else:
            series = Series(at, scale, self._order)
        if not progress.pieces:
            self._opening = series
        return _decide(series, t_end)


@dataclass(frozen=True)
class _Outlook:
    """What a series says about the step ahead, in its variable t."""

    valid: float
    reach: Reach
    probe: Array
    radius: float

    @property
    def clear(self) -> float:
        """Nothing is singular up to here."""
        return min(self.reach.safe, WITHIN_RADIUS * self.radius)


def _look(series: Series, t_end: float) -> _Outlook:
    at, error = series.at, series.node.error
    tolerance = max(min(ACCURATE, at.margin / SAFETY**2), SLACK * error)
    valid = min(series.reach(tolerance), _PAST_THE_END * t_end + _SHORTEST_STEP / abs(series.scale))
    defect = _defect(series, valid) if at.margin <= 1 / BENIGN else 0.0
    fuzz = SLACK * (error + series.tail(valid) + defect)
    floors = [fuzz * max(1.0, size(M)) for M in (*at.W_full, *at.S_full)]
    reach = definite_reach(series.polynomials(), valid, floors)
    if series.order == 1:
        return _Outlook(valid, reach, np.zeros((0, 0)), np.inf)
    probe = Probe(series)
    for order in PROBE_ORDERS:
        terms = probe.up_to(order)
        rho = radius(terms, valid)
        if WITHIN_RADIUS * rho > reach.safe:
            break
    return _Outlook(valid, reach, terms, rho)


def _defect(series: Series, t: float) -> float:
    """The residual at t. Near a small eigenvalue, rounding makes a series worse than its tail says."""
    predicted = series.evaluate(t)
    r, R, _ = residual(series.at.system, predicted)
    return float(residual_size(predicted, (r, R, [])))


def _decide(series: Series, t_end: float) -> Decision:
    outlook, unit = _look(series, t_end), abs(series.scale)
    # Rounding in the series moves a root further than its floor says, so one just past the end is looked at.
    root = outlook.reach.root
    if outlook.clear >= t_end and not (root and root - SLACK * (root - outlook.reach.safe) < t_end):
        return Decision(series, t_end)
    # Rounding blurs a flat root, which is then best seen from a distance.
    caution = WITHIN_RADIUS if series.at.system.noise else BEFORE_OBSTACLE
    step = outlook.clear * (caution if outlook.reach.safe < outlook.valid else 1)
    pole, crossing = _nearest_event(series, outlook)
    if pole and (ending := _ending(series, outlook, pole, crossing, t_end)):
        return Decision(series, pole.t, ending)
    if pole and (crossing or _is_sharp(pole)):
        step = min(outlook.reach.safe, pole.t * BEFORE_OBSTACLE, t_end / _PAST_THE_END)
    if not step * unit > _SHORTEST_STEP:
        raise NoConvergence("the step size collapsed")
    sighting = Sighting(series.node.epsilon + series.scale * pole.t) if pole else None
    return Decision(series, step, sighting=sighting)


def _is_sharp(pole: Pole) -> bool:
    return bool(SAFETY * pole.error < pole.t)


def _ending(series: Series, outlook: _Outlook, pole: Pole, crossing: bool, t_end: float) -> Track | None:
    """The event, if the series reaches it and locates it as well as is needed or possible."""
    node, system, unit = series.node, series.at.system, abs(series.scale)
    distance, fuzz = pole.t * unit, max(node.error, system.noise)
    checked_later = not system.noise
    # Multiple precision needs only half the digits of a point that it will check anyway.
    blur = np.inf if crossing else max(SAFETY * fuzz / unit, checked_later * ROUNDOFF**0.5 * pole.t)
    tolerance, split = max(PATH, SLACK**2 * fuzz), split_by_noise(system.noise, pole.order) / unit
    if abs(pole.t - t_end) < 2 * SPREAD * split:
        # The end is a point that was established from its other side, or the end of the domain.
        blur = max(blur, split / SPREAD)
    short = series.truncated(pole.t) if series.tail(pole.t) > tolerance else series
    settled, tail = crossing or _is_sharp(pole), short.tail(pole.t)
    reached = tail <= tolerance and pole.error <= blur
    if not (reached or checked_later) and settled and max(tail, pole.error * unit) < NOISIEST:
        reached = _within_noise(series, short, outlook, pole, tolerance, blur)
    if reached:
        return _event(short, outlook, pole, pole.error * unit, crossing)
    degraded = checked_later and settled and node.error > min(PATH, series.at.margin * ROUNDOFF**0.5)
    near = tail > tolerance and distance < HAND_OVER[work(system, node) > SMALL_WORK]
    if near or degraded:
        raise IllConditioned("the solution is not analytic at a singular point ahead")
    return None


@using("noise test")
def _within_noise(
    series: Series, short: Series, outlook: _Outlook, pole: Pole, tolerance: float, blur: float
) -> bool:
    """Whether what keeps the series from an event is no more than a rounding error of the data could cause.

    A singular point magnifies such errors by an unknown power of the distance, so the effect is measured.
    """
    node, random = series.node, np.random.default_rng(2)
    noise = max(series.at.system.noise, ROUNDOFF)
    Y, W, (y,) = (
        [noise * size(a) * random.normal(size=a.shape) * (a != 0) for a in side]
        for side in (node.Y, node.W, [node.y])
    )
    shaken = moved(node, (Y, [symmetric(a) for a in W], y))
    other = Series(Linearization(series.at.system, shaken), series.scale, series.order)
    if short.tail(pole.t) > max(tolerance, NOISE_MARGIN * short.last_difference(other, pole.t)):
        return False
    if pole.error <= blur:
        return True
    probe = Probe(other).up_to(len(outlook.probe) - 1) if outlook.probe.size else outlook.probe
    again = _first_pole(other, probe, outlook.valid)
    scatter = max(abs(again.t - pole.t), abs(again.error - pole.error)) if again else 0.0
    return bool(pole.error <= NOISE_MARGIN * scatter)


def _nearest_event(series: Series, outlook: _Outlook) -> tuple[Pole | None, bool]:
    """The first singular point in sight, and whether it is a transversal crossing."""
    reach, jacobian = outlook.reach, nearest_pole(outlook.probe)
    # A root is a crossing if its eigenvalue is lost in rounding only on a small part of the way to it.
    if reach.root is not None and SAFETY * (reach.root - reach.safe) < reach.root:
        # An eigenvalue is a sum over a row, with a rounding error in each term.
        fuzz = max(series.node.error + series.tail(reach.root), ROUNDOFF * series.at.system.sizes.max())
        error = SPREAD * max(fuzz, _defect(series, reach.root)) * series.node.magnitude / reach.slope
        # The Jacobian may turn singular at the crossing or after it, but not before.
        later = jacobian and _is_sharp(jacobian) and jacobian.t + jacobian.error > reach.root - error
        if later or outlook.radius * WITHIN_RADIUS > reach.root:
            return Pole(reach.root, error, 1.0), True
        return jacobian, False
    if reach.safe >= outlook.valid and jacobian is None and series.node.structure.unique:
        return None, False
    return _first_pole(series, outlook.probe, outlook.valid), False


def _first_pole(series: Series, probe: Array, valid: float) -> Pole | None:
    """The nearest real pole of the inverse of W, of S or of the Jacobian, unless something else is nearer."""
    monitors = [*series.resolvents(_ORDER), probe]
    found = [nearest_pole(w) for w in monitors]
    if not (poles := [pole for pole in found if pole]):
        return None
    first = min(poles, key=lambda pole: pole.t)
    unsettled = (w for w, pole in zip(monitors, found, strict=True) if pole is None)
    if any(radius(w, valid) < BEFORE_OBSTACLE * first.t for w in unsettled):
        return None
    same = [pole for pole in poles if pole.t - first.t <= pole.error + first.error]
    return min(same, key=lambda pole: pole.error)


def _event(series: Series, outlook: _Outlook, pole: Pole, error: float, crossing: bool) -> Track:
    at, node, system = series.at, series.node, series.at.system
    speed = size(series.y[1], *(W[1] for W in series.W), *(C[0] for C in series.motion.C)) / abs(series.scale)
    accuracy = (series.tail(pole.t) + max(node.error, system.noise)) * node.magnitude + error * speed
    limit = limit_at(at, series.evaluate(pole.t), error, accuracy)
    simple = crossing and lost_rank(system, node, limit) == 1
    regular = outlook.radius * WITHIN_RADIUS > pole.t
    limit = with_largest_ranks(system, node, limit, regular=regular, transversal=simple)
    if simple and regular and node.structure.regular:
        return Track("event", node, [series.piece(pole.t)], limit, evidence="simple")
    blur = split_by_noise(system.noise, pole.order) + SPREAD * limit.accuracy / max(speed, 1.0)
    # The pole is that of the node in doubles, whose error is much beside a tiny eigenvalue.
    blur += SPREAD * node.error * node.magnitude / at.margin * pole.t * abs(series.scale)
    return Track("event", node, [series.piece(pole.t)], replace(limit, error=exact(error + blur)))
