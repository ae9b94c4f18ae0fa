"""The event search in double precision.

Each step is searched for an eigenvalue that crosses zero, one that only touches it, and a Jacobian that
turns singular. The first shows as a root of a matrix polynomial, the others as poles of a series.
"""

from dataclasses import dataclass, replace

from flint import fmpq

from ...arithmetic import Array, exact, size
from ...errors import NumericalError
from ...local.limits import limit_at, lost_rank
from ...local.linearization import Linearization
from ...local.poles import Pole, nearest_pole
from ...local.positivity import Reach, definite_reach
from ...local.series import Series
from ...node import Node
from ...system import System
from ...tolerances import TOL, work
from ..protocol import Track
from .stepping import Decision, Progress, Sighting, follow, radius

_PAST_THE_END = 1.01
"""The search goes this far beyond the end, so that a singular point at the end is seen as one."""
_WITHIN_RADIUS = 0.6
"""The fraction of the probe's radius of convergence that a step may cover."""
_BEFORE_OBSTACLE = 0.85
"""The fraction of the way to a pole or to a small eigenvalue that a step may cover."""
_TRANSVERSAL = 1e-3
"""A root is a crossing if the stretch in which its eigenvalue is lost in rounding is below this fraction
of the distance to it."""
_ROUGH = 1e-5
"""The relative error at which a point is handed to multiple precision, which will check it anyway."""
_HAND_OVER = 1e-3
"""The distance from a branch point at which multiple precision takes over."""
_SHORTEST_STEP = 1e-11


def track(system: System, start: Node, end: fmpq, deadline: float, *, linear: bool = False) -> Track:
    """See `Engine.track`. With `linear`, the solution is known to lie on an invariancy interval."""

    def policy(
        at: Linearization, scale: float, distance: float, progress: Progress
    ) -> tuple[Series, Decision]:
        series = Series(at, scale, 1 if linear else TOL.order)
        return series, _decide(series, distance / abs(scale))

    return follow(system, start, end, policy, TOL.max_steps, deadline)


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
    probe = series.probe(TOL.probe_order) if series.order > 1 else None
    margins, fuzz = series.margins(), 10 * (error + series.tail(valid))
    reach = definite_reach(margins, valid, [fuzz * max(1.0, size(M[0])) for M in margins])
    return _Outlook(valid, reach, probe, radius(probe, valid) if probe is not None else float("inf"))


def _decide(series: Series, t_end: float) -> Decision:
    at, node, unit = series.at, series.node, abs(series.scale)
    outlook = _look(series, t_end)
    if outlook.clear >= t_end:
        return Decision(finish=Track("end", node, [series.piece(t_end)]))
    step = outlook.clear * (_BEFORE_OBSTACLE if outlook.reach.safe < outlook.valid else 1)
    pole, crossing = _nearest_event(series, outlook)
    if pole is None:
        if not step * unit > _SHORTEST_STEP:
            raise NumericalError("the step size collapsed")
        return Decision(step)
    sighting = Sighting(node.epsilon + series.scale * pole.t, pole.t * unit)
    error = pole.error * unit
    fuzz = max(node.error, at.system.noise)
    located = crossing or error <= TOL.clear * fuzz * max(1.0, min(1 / sighting.distance, 1 / _HAND_OVER))
    checked_later = work(at.system, node) <= TOL.wide_work
    rough = _ROUGH * sighting.distance if checked_later and not at.system.noise else 0.0
    located = located or error <= rough
    analytic = series.tail(pole.t) <= max(10 * TOL.path, 100 * fuzz)
    if located and analytic:
        return Decision(finish=_event(series, outlook, pole, error, crossing))
    if checked_later and not analytic and sighting.distance < _HAND_OVER:
        raise NumericalError("the solution is not analytic at a singular point ahead")
    if crossing or pole.error < _TRANSVERSAL * pole.t:
        step = min(outlook.reach.safe, pole.t * _BEFORE_OBSTACLE)
    if not step * unit > _SHORTEST_STEP:
        raise NumericalError("the step size collapsed")
    return Decision(min(step, t_end / _PAST_THE_END), sighting=sighting)


def _nearest_event(series: Series, outlook: _Outlook) -> tuple[Pole | None, bool]:
    """The first singular point in sight, and whether it is a transversal crossing."""
    reach = outlook.reach
    jacobian = nearest_pole(outlook.probe) if outlook.probe is not None else None
    if reach.root is not None and reach.root - reach.safe < _TRANSVERSAL * reach.root:
        rate = max(1.0, size(*series.node.W, series.node.y))
        error = 4 * (series.node.error + series.tail(reach.root)) * rate / reach.slope
        crossing = Pole(reach.root, error, 1.0)
        # The Jacobian may turn singular at the crossing, but must not do so before it.
        at_once = jacobian and abs(jacobian.t - reach.root) < jacobian.error + _TRANSVERSAL * reach.root
        if outlook.radius * _WITHIN_RADIUS > reach.root or (jacobian and jacobian.t > reach.root) or at_once:
            together = jacobian is None or jacobian.error < _TRANSVERSAL * jacobian.t
            if together or outlook.radius * _WITHIN_RADIUS > reach.root:
                return crossing, True
        return jacobian, False
    if reach.safe >= outlook.valid and jacobian is None:
        return None, False
    resolvents = series.resolvents(TOL.order)
    monitors = [(nearest_pole(w), radius(w, outlook.valid)) for w in resolvents] + [
        (jacobian, outlook.radius)
    ]
    poles = [pole for pole, _ in monitors if pole]
    if not poles:
        return None, False
    first = min(poles, key=lambda pole: pole.t)
    if any(pole is None and rho < first.t for pole, rho in monitors):
        return None, False
    same = [pole for pole in poles if pole.t - first.t <= pole.error + first.error]
    return min(same, key=lambda pole: pole.error), False


def _event(series: Series, outlook: _Outlook, pole: Pole, error: float, crossing: bool) -> Track:
    at, node, system = series.at, series.node, series.at.system
    speed = size(series.y[1], *(W[1] for W in series.W), *series.C_bar) / abs(series.scale)
    rate = max(1.0, size(*node.W, node.y))
    accuracy = (series.tail(pole.t) + max(node.error, system.noise)) * rate + error * speed
    limit = limit_at(at, series.evaluate(pole.t), error, accuracy)
    regular = outlook.radius * _WITHIN_RADIUS > pole.t and node.structure.regular
    if crossing and regular and lost_rank(system, node, limit) == 1:
        return Track("event", node, [series.piece(pole.t)], limit, evidence="simple")
    # Rounding splits a root of order p by the p-th root of the noise, and a cluster by what is left over.
    blur = system.noise ** (1 / max(1, round(pole.order))) + limit.accuracy / max(speed, 1.0)
    return Track("event", node, [series.piece(pole.t)], replace(limit, error=exact(error + 4 * blur)))
