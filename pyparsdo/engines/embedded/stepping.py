"""The predictor-corrector loop, which is the same in double and in multiple precision."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Protocol

import numpy as np
from flint import fmpq

from ...errors import Hidden, IllConditioned, Inconsistent, NoConvergence, NumericalError
from ...local.linearization import Linearization, node_of, noise_gain
from ...local.newton import narrowed, residual, residual_size, settle
from ...local.noise import is_hidden
from ...local.series import Series
from ...numerics.arithmetic import DOUBLE, Array, Real, exact, log2, mid, number, precision, size
from ...numerics.effort import Deferred, Interrupted, renew, spend
from ...numerics.journal import gave_way, using
from ...sdp.node import Node, work
from ...sdp.system import System
from ...sdp.track import Piece, Track
from ...settings import ACCURATE, COMPILED, SAFETY, SLACK
from ...settings.algorithm import ONE_PLACE
from ...settings.tracking import HALVINGS, PATH, SMALL_WORK, USABLE

PROBE_ORDERS = 9, 18
"""The terms of the probe for a first look, and for a closer one."""


@dataclass(frozen=True)
class Sighting:
    """A singular point that a series predicts."""

    epsilon: Real
    root: int = 1
    error: Real = None
    near: bool = False
    """Whether the next node is likely to settle it."""
    order: int | None = None
    """The terms that this should take."""
    sharp: bool = False
    """Whether it is located well enough to deserve a closer look from there."""


@dataclass
class Decision:
    """What to do with a series: use it up to t, and go on from there in `bits` unless a track finishes it."""

    series: Series
    t: Real = 0.0
    finish: Track | None = None
    sighting: Sighting | None = None
    bits: int = DOUBLE


@dataclass
class Progress:
    """The state of one run of the tracker."""

    node: Node
    bits: int
    pieces: list[Piece] = field(default_factory=list)
    sighting: Sighting | None = None


class Policy(Protocol):
    """How to search the way ahead. The journal knows it as `method`, and a run has at most `steps`."""

    method: ClassVar[str]
    steps: ClassVar[int]

    def bits(self, at: Linearization, progress: Progress) -> int:
        """The precision that a decision at this node needs."""

    def decide(self, at: Linearization, scale: Real, t_end: Real, progress: Progress) -> Decision:
        """The decision for a series of this signed scale, with the end at `t_end`."""


def follow(system: System, start: Node | Linearization, end: fmpq, policy: Policy) -> Track:
    """Step from `start` towards `end` until the policy finishes, or no step can be made.

    The first node is corrected in the arithmetic of `system`, and the others in what the policy asks for.
    """
    progress = Progress(node_of(start), system.bits)
    try:
        with using(policy.method):
            ending = _run(system, start, end, policy, progress)
    except NumericalError as error:
        gave_way(policy.method, error)
        # A stalled node keeps its precision, since double precision may not tell it from a singular point.
        reason = f"{error} in {progress.bits}-bit arithmetic"
        return Track("stalled", progress.node, progress.pieces, reason=reason, status=type(error))
    except Deferred:
        return Track("deferred", progress.node, progress.pieces)
    except (Interrupted, KeyboardInterrupt) as error:
        ending = Track("interrupted", progress.node, reason=str(error) or "the run was interrupted")
    return replace(ending, node=narrowed(ending.node), pieces=[*progress.pieces, *ending.pieces])


def _run(system: System, start: Node | Linearization, end: fmpq, policy: Policy, progress: Progress) -> Track:
    if progress.node.bits > system.bits == DOUBLE:
        raise IllConditioned("the solution is too ill-conditioned")
    at = _settled(system, start) if isinstance(start, Node) else start
    scale = min(1 / SLACK, at.margin) * (1 if end > exact(at.node.epsilon) else -1)
    renewed = at.node.epsilon
    for _ in range(policy.steps):
        spend()
        if abs(float(at.node.epsilon) - float(renewed)) > ONE_PLACE:
            renewed = at.node.epsilon
            renew()
        progress.node = at.node
        while (bits := policy.bits(at, progress)) > at.system.bits:
            progress.bits = bits
            progress.node = (at := _settled(system.at(bits), at.node)).node
        with precision(bits := at.system.bits):
            scale = number(scale, bits)
            t_end = mid(abs(mid(number(end, bits) - at.node.epsilon)) / abs(scale))
            decision = policy.decide(at, scale, t_end, progress)
            if not at.node.structure.strictly_complementary:
                _check_rank(decision.series, decision.t)
            if decision.finish or decision.t >= t_end:
                return decision.finish or Track("end", at.node, [decision.series.piece(t_end)])
            progress.bits = decision.bits
            at, t = _advance(system.at(decision.bits), decision.series, decision.t)
            progress.pieces, progress.node = [*progress.pieces, decision.series.piece(t)], at.node
            progress.sighting, scale = decision.sighting, mid(scale * t)
            if decision.sighting and (left := abs(mid(decision.sighting.epsilon - at.node.epsilon))) > 0:
                scale = mid(scale * min(1.0, left / abs(scale)))
    raise NoConvergence(f"the tracker used its {policy.steps} steps")


def _settled(system: System, node: Node) -> Linearization:
    with precision(system.bits):
        return settle(system, node if system.bits == DOUBLE else node.at(system.bits))


def _check_rank(series: Series, t: Real) -> None:
    """That W vanishes on T is one condition more than the series can enforce, so it is tested."""
    at = series.at
    tolerance = max(ACCURATE, at.node.error, at.system.noise * noise_gain(at))
    predicted = series.evaluate(mid(min(t / 2, series.reach(tolerance))))
    if residual_size(predicted, residual(at.system, predicted)) > SAFETY * tolerance:
        raise Inconsistent("the rank of X does not stay constant")


def _advance(system: System, series: Series, t: Real) -> tuple[Linearization, Real]:
    """Correct the prediction at t, or failing that at a fraction of t."""
    failure: NumericalError = NoConvergence("the step size collapsed")
    cheap = system.bits == DOUBLE and work(system, series.node) <= SMALL_WORK
    usable = SLACK * PATH if cheap else USABLE
    for _ in range(HALVINGS):
        predicted = series.evaluate(t)
        if not abs(mid(predicted.epsilon - series.node.epsilon)) > 0:
            break
        if system.bits == DOUBLE:
            # The node must lie at the ε that its double denotes.
            t = (predicted.epsilon - series.node.epsilon) / series.scale
        try:
            at = _settled(system, predicted)
            with precision(system.bits):
                if system.bits != DOUBLE and is_hidden(at, SLACK):
                    raise Hidden("the rounding of the data hides the structure")
            # Rounding in the series can exceed its tail; then the corrector has much to do.
            predicted_well = at.correction <= SLACK**2 * usable
            if predicted_well and at.node.error <= min(usable, at.margin / SAFETY):
                return at, t
            failure = IllConditioned("the solution is too ill-conditioned")
            # A shorter step would end where the solution is about as sensitive.
            futile = predicted_well and at.sensitivity < SLACK * series.at.sensitivity
            if futile or (cheap and at.node.error < USABLE) or system.bits == COMPILED[0]:
                break
        except NumericalError as error:
            failure = error
        gave_way("full step", failure)
        t = mid(t / 2)
    raise failure


def radius(series: Array, h: Real, noise: Real = 0.0) -> float:
    """The radius of convergence that the last terms suggest; infinite if they are negligible up to h."""
    last = len(series) - 1
    if not series.size:
        return np.inf
    logs = {k: log2(size(series[k])) for k in (0, last - 5, last - 4, last - 1, last)}
    if max(logs[k] + k * log2(h) for k in (last - 1, last)) < logs[0] + log2(max(USABLE, noise)):
        return np.inf
    # Of two neighbouring orders, a symmetry may cancel one.
    k = max((last - 1, last), key=lambda k: logs[k] + k * log2(h))
    return float(2.0 ** min((logs[k - 4] - logs[k]) / 4, 200.0)) or float(h)
