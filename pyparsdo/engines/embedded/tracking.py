"""The event search in double precision.

Each step is searched for an eigenvalue that crosses zero, one that only touches it, and a Jacobian that
turns singular. The first shows as a root of a matrix polynomial, the others as poles of a series.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...errors import IllConditioned, NoConvergence
from ...local.limits import limit_at, lost_rank
from ...local.linearization import Linearization
from ...local.newton import moved, residual, residual_size
from ...local.poles import Pole, nearest_pole
from ...local.positivity import Reach, definite_reach, definite_throughout
from ...local.series import Probe, Series
from ...numerics.arithmetic import DOUBLE, Array, exact, size, symmetric
from ...sdp.node import work
from ...sdp.system import System
from ...sdp.track import Track
from ...settings.tracking import TOL
from .stepping import Decision, Progress, Sighting, radius

_PAST_THE_END = 1.01
"""The search goes this far beyond the end, so that a singular point at the end is seen as one."""
_WITHIN_RADIUS = 0.6
"""The fraction of the probe's radius of convergence that a step may cover."""
_BEFORE_OBSTACLE = 0.85
"""The fraction of the way to a pole or to a small eigenvalue that a step may cover."""
_TRANSVERSAL = 1e-3
"""A root is a crossing if the stretch in which its eigenvalue is lost in rounding is below this fraction
of the distance to it."""
_ROUGH = 1e-8
"""The relative error at which a point is handed to multiple precision, which will check it anyway."""
_HAND_OVER = (1e-5, 1e-7)
"""The distance from a branch point at which multiple precision takes over a small and a large problem."""
_AT_THE_END = 8
"""A point within this multiple of its own blur from the end is taken to be the end."""
_NOISE_MARGIN = 30
"""An effect within this multiple of that of one random rounding is put down to rounding."""
_SHORTEST_STEP = 1e-11
_LARGE_CONE = 30
_REMAINDER = 0.02
"""In a large cone, the terms of a series below this fraction of the margin are bounded, not factored."""


class Search:
    """The policy for `follow`. With `linear`, the solution is known to be unique and invariant.

    It remembers the first series of a run, which serves again for the run in the other direction.
    """

    def __init__(self, *, linear: bool = False) -> None:
        self._order = 1 if linear else TOL.order
        self._opening: Series | None = None

    def __call__(
        self, at: Linearization, scale: float, distance: float, progress: Progress
    ) -> tuple[Series, Decision]:
        if self._opening and self._opening.at is at and self._opening.scale == -scale:
            series = self._opening.reversed()
        else:
            series = Series(at, scale, self._order)
        if not progress.pieces:
            self._opening = series
        return series, _decide(series, distance / abs(scale))


@dataclass(frozen=True)
class _Outlook:
    """What a series says about the step ahead, in its variable t."""

    valid: float
    reach: Reach
    probe: Array | None
    radius: float

    @property
    def clear(self) -> float:
        """Nothing is singular up to here."""
        return min(self.reach.safe, _WITHIN_RADIUS * self.radius)


def _look(series: Series, t_end: float) -> _Outlook:
    at, error = series.at, series.node.error
    tolerance = max(min(TOL.path, at.margin / TOL.clear**2), 10 * error)
    valid = min(series.reach(tolerance), _PAST_THE_END * t_end + _SHORTEST_STEP / abs(series.scale))
    reach = _positive_reach(series, valid, 10 * (error + series.tail(valid) + _defect(series, valid)))
    if series.order == 1:
        return _Outlook(valid, reach, None, float("inf"))
    probe = Probe(series)
    for order in TOL.probe_orders:
        terms = probe.up_to(order)
        rho = radius(terms, valid)
        if _WITHIN_RADIUS * rho > reach.safe:
            break
    return _Outlook(valid, reach, terms, rho)


def _defect(series: Series, t: float) -> float:
    """The residual at t, where a margin is so small that the series may be worse than its tail says."""
    if series.at.margin > 1 / TOL.benign:
        return 0.0
    predicted = series.evaluate(t)
    r, R, _ = residual(series.at.system, predicted)
    return float(residual_size(predicted, (r, R, [])))


def _positive_reach(series: Series, valid: float, fuzz: float) -> Reach:
    at = series.at
    floors = [fuzz * max(1.0, size(M)) for M in (*at.W_full, *at.S_full)]
    if at.system.sizes.max() >= _LARGE_CONE:
        remainders = series.remainders(valid)
        degree = 1 + int((remainders > _REMAINDER * at.margin).sum())
        if definite_throughout(series.margins(degree), valid, max(floors) + remainders[degree - 1]):
            return Reach(valid)
    return definite_reach(series.margins(), valid, floors)


def _decide(series: Series, t_end: float) -> Decision:
    outlook, unit = _look(series, t_end), abs(series.scale)
    if outlook.clear >= t_end:
        return Decision(finish=Track("end", series.node, [series.piece(t_end)]))
    # Rounding blurs a flat root, which is then best seen from a distance.
    caution = _WITHIN_RADIUS if series.at.system.noise else _BEFORE_OBSTACLE
    step = outlook.clear * (caution if outlook.reach.safe < outlook.valid else 1)
    pole, crossing = _nearest_event(series, outlook)
    if pole and (ending := _ending(series, outlook, pole, crossing, t_end)):
        return Decision(finish=ending)
    if pole and (crossing or pole.error < _TRANSVERSAL * pole.t):
        step = min(outlook.reach.safe, pole.t * _BEFORE_OBSTACLE, t_end / _PAST_THE_END)
    if not step * unit > _SHORTEST_STEP:
        raise NoConvergence("the step size collapsed")
    return Decision(step, sighting=Sighting(series.node.epsilon + series.scale * pole.t) if pole else None)


def _ending(series: Series, outlook: _Outlook, pole: Pole, crossing: bool, t_end: float) -> Track | None:
    """The event, if the series reaches it and locates it as well as is needed or possible."""
    node, system, unit = series.node, series.at.system, abs(series.scale)
    distance, fuzz = pole.t * unit, max(node.error, system.noise)
    affordable = work(system, node) <= TOL.wide_work
    checked_later = affordable and not system.noise
    blur, tolerance = (
        max(TOL.clear * fuzz / unit, checked_later * _ROUGH * pole.t),
        max(10 * TOL.path, 100 * fuzz),
    )
    split = _split_by_noise(system, pole) / unit
    if abs(pole.t - t_end) < _AT_THE_END * split:
        # The end is a point that was established from its other side, or the end of the domain.
        blur = max(blur, split / 4)
    short = series.truncated(pole.t) if series.tail(pole.t) > tolerance else series
    settled = crossing or pole.error < _TRANSVERSAL * pole.t
    reached = short.tail(pole.t) <= tolerance and (crossing or pole.error <= blur)
    if (
        not reached
        and not checked_later
        and settled
        and max(short.tail(pole.t), pole.error * unit) < TOL.noisiest
    ):
        reached = _within_noise(series, short, outlook, None if crossing else pole, pole.t, tolerance, blur)
    if reached:
        return _event(short, outlook, pole, pole.error * unit, crossing)
    degraded = checked_later and settled and node.error > min(10 * TOL.path, series.at.margin * _ROUGH)
    near = short.tail(pole.t) > tolerance and distance < _HAND_OVER[work(system, node) > TOL.small_work]
    if affordable and (near or degraded):
        raise IllConditioned("the solution is not analytic at a singular point ahead")
    return None


def _split_by_noise(system: System, pole: Pole) -> float:
    """Rounding splits a root of order p by the p-th root of the noise."""
    return float(4 * system.noise ** (1 / max(1, round(pole.order))))


def _within_noise(
    series: Series,
    short: Series,
    outlook: _Outlook,
    pole: Pole | None,
    t: float,
    tolerance: float,
    blur: float,
) -> bool:
    """Whether what keeps the series from an event is no more than a rounding error of the data could cause.

    A singular point magnifies such errors by an unknown power of the distance, so the effect is measured.
    """
    node, random = series.node, np.random.default_rng(2)
    noise = max(series.at.system.noise, 2.0**-DOUBLE)
    Y, W, (y,) = (
        [noise * size(a) * random.normal(size=a.shape) * (a != 0) for a in side]
        for side in (node.Y, node.W, [node.y])
    )
    shaken = moved(node, (Y, [symmetric(a) for a in W], y))
    other = Series(Linearization(series.at.system, shaken), series.scale, series.order)
    if short.tail(t) > max(tolerance, _NOISE_MARGIN * short.last_difference(other, t)):
        return False
    if pole is None or pole.error <= blur:
        return True
    probe = None if outlook.probe is None else Probe(other).up_to(len(outlook.probe) - 1)
    again = _first_pole(other, probe, outlook.valid)
    scatter = max(abs(again.t - pole.t), abs(again.error - pole.error)) if again else 0.0
    return bool(pole.error <= _NOISE_MARGIN * scatter)


def _nearest_event(series: Series, outlook: _Outlook) -> tuple[Pole | None, bool]:
    """The first singular point in sight, and whether it is a transversal crossing."""
    reach = outlook.reach
    jacobian = nearest_pole(outlook.probe) if outlook.probe is not None else None
    if reach.root is not None and reach.root - reach.safe < _TRANSVERSAL * reach.root:
        rate = max(1.0, size(*series.node.W, series.node.y))
        error = 4 * (series.node.error + series.tail(reach.root)) * rate / reach.slope
        crossing = Pole(reach.root, error, 1.0)
        # The Jacobian may turn singular at the crossing or after it, but not before.
        if outlook.radius * _WITHIN_RADIUS > reach.root:
            return crossing, True
        if (
            jacobian
            and jacobian.error < _TRANSVERSAL * jacobian.t
            and jacobian.t + jacobian.error > reach.root - error
        ):
            return crossing, True
        return jacobian, False
    if reach.safe >= outlook.valid and jacobian is None and series.node.structure.unique:
        return None, False
    return _first_pole(series, outlook.probe, outlook.valid), False


def _first_pole(series: Series, probe: Array | None, valid: float) -> Pole | None:
    """The nearest real pole of the inverse of W, of S or of the Jacobian, unless something else is nearer."""
    monitors = [*series.resolvents(TOL.order), *([] if probe is None else [probe])]
    found = [nearest_pole(w) for w in monitors]
    poles = [pole for pole in found if pole]
    if not poles:
        return None
    first = min(poles, key=lambda pole: pole.t)
    if any(
        pole is None and radius(w, valid) < _BEFORE_OBSTACLE * first.t
        for w, pole in zip(monitors, found, strict=True)
    ):
        return None
    same = [pole for pole in poles if pole.t - first.t <= pole.error + first.error]
    return min(same, key=lambda pole: pole.error)


def _event(series: Series, outlook: _Outlook, pole: Pole, error: float, crossing: bool) -> Track:
    at, node, system = series.at, series.node, series.at.system
    speed = size(series.y[1], *(W[1] for W in series.W), *series.C_bar) / abs(series.scale)
    rate = max(1.0, size(*node.W, node.y))
    accuracy = (series.tail(pole.t) + max(node.error, system.noise)) * rate + error * speed
    limit = limit_at(at, series.evaluate(pole.t), error, accuracy)
    regular = outlook.radius * _WITHIN_RADIUS > pole.t and node.structure.regular
    if crossing and regular and lost_rank(system, node, limit) == 1:
        return Track("event", node, [series.piece(pole.t)], limit, evidence="simple")
    blur = _split_by_noise(system, pole) + 4 * limit.accuracy / max(speed, 1.0)
    return Track("event", node, [series.piece(pole.t)], replace(limit, error=exact(error + blur)))
