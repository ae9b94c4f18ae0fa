"""The predictor-corrector loop, which is the same in double and in multiple precision."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from flint import fmpq

from ...errors import IllConditioned, Inconsistent, NoConvergence, Unclear
from ...local.linearization import Linearization, node_of, noise_gain
from ...local.newton import narrowed, residual, residual_size, settle
from ...local.series import Series
from ...numerics.arithmetic import DOUBLE, FAILURES, Array, Real, log2, mid, number, size
from ...numerics.effort import Deferred, Interrupted, spend
from ...sdp.node import Node, work
from ...sdp.system import System
from ...sdp.track import Piece, Track
from ...settings.tracking import TOL

ILL_CONDITIONED = "the solution is too ill-conditioned"
_FIRST_SCALE = 0.1
_HALVINGS = 8
_PREDICTION = 100
"""The error of a stored piece at its far end, as a multiple of the error allowed in a node."""
_NEGLIGIBLE = 1e-9
"""A series whose last terms stay below this fraction of its first has no pole within the step."""


@dataclass(frozen=True)
class Sighting:
    """A singular point that a series predicts."""

    epsilon: Real
    root: int = 1
    error: Real = None
    near: bool = False
    """Whether the next node is likely to settle it."""


@dataclass
class Decision:
    """What to do with a series: step to t, or finish with this track, whose pieces start at the series."""

    t: Real = 0.0
    finish: Track | None = None
    sighting: Sighting | None = None


@dataclass
class Progress:
    """The state of one run of the tracker."""

    node: Node
    pieces: list[Piece] = field(default_factory=list)
    sighting: Sighting | None = None

    def track(self, ending: Track) -> Track:
        return replace(ending, node=narrowed(ending.node), pieces=[*self.pieces, *ending.pieces])


Policy = Callable[[Linearization, Real, Real, Progress], tuple[Series, Decision]]
"""Maps a linearization, a signed scale and the distance to the end to a series and a decision."""


def follow(system: System, start: Node | Linearization, end: fmpq, policy: Policy, steps: int) -> Track:
    """Step from `start` towards `end` until the policy finishes, or no step can be made."""
    progress = Progress(node_of(start))
    if progress.node.bits > system.bits == DOUBLE:
        reason = "the solution is too ill-conditioned for double precision"
        return Track("stalled", progress.node, reason=reason)
    target = number(end, system.bits)
    try:
        at = settle(system, start) if isinstance(start, Node) else start
        scale = number(_FIRST_SCALE if target > at.node.epsilon else -_FIRST_SCALE, system.bits)
        scale = mid(scale * min(1.0, 10 * at.margin))
        for _ in range(steps):
            progress.node = at.node
            spend()
            series, decision = policy(at, scale, abs(mid(target - at.node.epsilon)), progress)
            if not at.node.structure.strictly_complementary:
                _check_rank(series, decision)
            if decision.finish:
                return progress.track(decision.finish)
            at, t = _advance(system, series, decision.t)
            progress.pieces, progress.node = [*progress.pieces, series.piece(t)], at.node
            progress.sighting, scale = decision.sighting, mid(scale * t)
            if decision.sighting:
                left = abs(mid(decision.sighting.epsilon - at.node.epsilon))
                scale = mid(scale * min(1.0, left / abs(scale)))
        reason = f"the tracker used its {steps} steps"
    except FAILURES as error:
        reason = f"{error} in {system.bits}-bit arithmetic"
    except Deferred:
        return Track("deferred", progress.node, progress.pieces)
    except Interrupted as error:
        return progress.track(Track("interrupted", progress.node, reason=str(error)))
    except KeyboardInterrupt:
        return progress.track(Track("interrupted", progress.node, reason="the run was interrupted"))
    # A stalled node keeps its precision, since double precision may not tell it from a singular point.
    return Track("stalled", progress.node, progress.pieces, reason=reason)


def _check_rank(series: Series, decision: Decision) -> None:
    """That W vanishes on T is one condition more than the series can enforce, so it is tested."""
    at = series.at
    tolerance = max(TOL.path, at.node.error, at.system.noise * noise_gain(at))
    ahead = (
        [abs((piece.stop - piece.start) / series.scale) for piece in decision.finish.pieces]
        if decision.finish
        else []
    )
    predicted = series.evaluate(mid(min(max([decision.t, *ahead]) / 2, series.reach(tolerance))))
    if residual_size(predicted, residual(at.system, predicted)) > TOL.clear * tolerance:
        raise Inconsistent("the rank of X does not stay constant")


def _advance(system: System, series: Series, t: Real) -> tuple[Linearization, Real]:
    """Correct the prediction at t, or failing that at a fraction of t."""
    failure: Exception = NoConvergence("the step size collapsed")
    cheap = system.bits == DOUBLE and work(system, series.node) <= TOL.small_work
    usable = TOL.accurate if cheap else TOL.usable
    for _ in range(_HALVINGS):
        predicted = series.evaluate(t)
        if not abs(mid(predicted.epsilon - series.node.epsilon)) > 0:
            break
        if system.bits == DOUBLE:
            # The node must lie at the ε that its double denotes.
            t = (predicted.epsilon - series.node.epsilon) / series.scale
        try:
            at = settle(system, predicted)
            if system.bits != DOUBLE and system.noise * TOL.clear > min(at.margin, TOL.clear / at.condition):
                raise Unclear("the rounding of the data hides the structure")
            # Rounding in the series can exceed its tail; then the corrector has much to do.
            faithful = system.bits != DOUBLE or at.correction <= _PREDICTION * usable
            if faithful and at.node.error <= min(usable, at.margin / TOL.clear):
                return at, t
            failure = IllConditioned(ILL_CONDITIONED)
            if cheap and at.node.error < TOL.usable:
                break
        except FAILURES as error:
            failure = error
        t = mid(t / 2)
    raise failure


def radius(series: Array, h: Real, noise: Real = 0.0) -> float:
    """The radius of convergence that the last terms suggest; infinite if they are negligible up to h."""
    last = len(series) - 1
    if not series.size:
        return np.inf
    logs = {k: log2(size(series[k])) for k in (0, last - 5, last - 4, last - 1, last)}
    if max(logs[k] + k * log2(h) for k in (last - 1, last)) < logs[0] + log2(max(_NEGLIGIBLE, noise)):
        return np.inf
    # Of two neighbouring orders, a symmetry may cancel one.
    k = max((last - 1, last), key=lambda k: logs[k] + k * log2(h))
    return float(2.0 ** min((logs[k - 4] - logs[k]) / 4, 200.0)) or float(h)
