"""Following a curved solution in its own cones, up to where eigenvalues cross zero.

Each step is searched for an eigenvalue that vanishes, by Bernstein coefficients, and for a Jacobian that
turns singular, by the poles of a probe. What is not a crossing stalls the run, and is left to other means.
"""

from dataclasses import dataclass, field

import numpy as np

from ....errors import IllConditioned, NoConvergence, NumericalError, Unclear
from ....local.conic.linearization import settle
from ....local.conic.series import Expansion, Series
from ....local.poles import nearest_pole
from ....local.positivity import first_crossing, positive_reach
from ....numerics.arithmetic import Array, horner
from ....sdp.conic.algebra import Cones, Frame
from ....sdp.conic.pieces import Piece
from ....settings import COARSE, ROUGH, SAFETY, SLACK
from ....settings.conic import CURVED_STEPS, DISTANT, LOST
from ....settings.tracking import SPREAD, WITHIN_RADIUS
from ..stepping import radius

_PROBE_ORDERS = 8, 16
_LOOK_AHEAD = 1.25
"""A root is sought this far beyond where a series is accurate, so that no step ends just before one."""


@dataclass(frozen=True)
class Contact:
    """The limit y of a solution at ε, the `signs` of its eigenvalues, and the derivatives of y and of a.

    `error` bounds that of ε, and `accuracy` that of y, or divided by `zoom` that of an eigenvalue. If it
    is `regular`, so is the Jacobian there.
    """

    epsilon: float
    error: float
    y: Array
    signs: Array
    dy: Array
    da: Array
    accuracy: float
    zoom: Array
    regular: bool


@dataclass
class Run:
    """The pieces up to a `contact`, or up to the end, or up to `reached` if a `failure` came first."""

    reached: float
    pieces: list[Piece] = field(default_factory=list)
    contact: Contact | None = None
    failure: NumericalError | None = None

    def add(self, series: Series, stop: float | None = None) -> None:
        start, self.reached = series.at.epsilon, series.at.epsilon + series.scale if stop is None else stop
        # The terms that are below the error of the solution are not stored.
        terms = 1 + np.flatnonzero(np.abs(series.y).max(1) >= series.at.error / SLACK).max(initial=1)
        ends = min(start, self.reached), max(start, self.reached)
        self.pieces.append(Piece(*ends, start, series.scale, series.value(), (), series.y[:terms].copy()))


def margins(cones: Cones, a: Array) -> list[Array]:
    """Series (terms, count, n, n) that are definite exactly where the series a is inside the cones."""
    found = [a[:, : cones.rows]]
    if len(cones.spins):
        r, first, second = a[:, cones.border[0]], a[:, cones.corners], a[:, cones.corners + 1]
        starts = np.cumsum(cones.spins - 2) - (cones.spins - 2)
        determinant = np.zeros((2 * len(a) - 1, len(starts)))
        for k in range(len(a)):
            determinant[k : k + len(a)] += first[k] * second - np.add.reduceat(r[k] * r, starts, axis=1)
        found += [first + second, determinant / np.abs(first + second).max(0)]
    return [M[:, :, None, None] for M in found if M.size] + [a[:, panel.square] for panel in cones.panels]


def is_invariant(series: Series) -> bool:
    """Whether neither the eigenvectors of the cones nor the terms under the squares move."""
    at = series.at
    moving = np.hstack([at.size * series.u[1:3], series.y[1:3, at.program.squares]])
    turning = np.abs(moving).max(1, initial=0.0)
    speeds = (
        np.maximum.accumulate(np.abs(series.y[1:3]).max(1)) / at.size + abs(series.scale) / at.program.unit
    )
    return bool((turning <= SAFETY * at.error * speeds).all())


def follow(expansion: Expansion, direction: int, end: float, *, invariant: bool, opens: bool) -> Run:
    """Step towards the end. If it `opens`, one eigenvalue is zero at the start, and rising."""
    run = Run(expansion.at.epsilon)
    try:
        for _ in range(CURVED_STEPS):
            if np.isinf(end) and invariant and _goes_on_for_ever(run, expansion.series(), direction):
                return run
            step, finished = _step(run, expansion, direction, end, opens and not run.pieces)
            if finished:
                return run
            at = step.at
            if abs(at.epsilon) > DISTANT * at.program.unit and np.isinf(end):
                raise NoConvergence("the solution is not affine on the way to infinity")
            following = settle(at.at(at.epsilon + step.scale, step.y.sum(0)))
            if not np.abs(following.y + following.step - step.y.sum(0)).max() <= SAFETY * following.tolerance:
                raise IllConditioned("a series is less accurate than its terms suggest")
            run.add(step)
            expansion = Expansion(following, step.scale)
        raise NoConvergence(f"the tracker used its {CURVED_STEPS} steps")
    except NumericalError as error:
        run.failure = error
    return run


def _goes_on_for_ever(run: Run, series: Series, direction: int) -> bool:
    """Whether the tangent of an invariant solution, which stays optimal, never leaves the cones."""
    at, way = series.at, direction * np.sign(series.scale)
    fuzz = SAFETY * at.error / at.size * np.abs(series.y[1]).max()
    if Frame(at.program.cones, way * series.a[1]).values.min(initial=0) < -fuzz:
        return False
    y = np.array([series.y[0], np.where(np.abs(series.y[1]) > fuzz, series.y[1], 0)])
    a = np.array([series.a[0], np.where(np.abs(series.a[1]) > fuzz, series.a[1], 0)])
    value = Series(at, series.scale, y, a, series.u[:2]).value()[:2]
    lo, hi = sorted((at.epsilon, direction * np.inf))
    run.pieces.append(Piece(lo, hi, at.epsilon, series.scale, value, (), y))
    run.reached = direction * np.inf
    return True


def _step(run: Run, expansion: Expansion, direction: int, end: float, opens: bool) -> tuple[Series, bool]:
    """The series up to the next node, or else the last piece, which is then added to the run."""
    at, cones, tolerance = expansion.at, expansion.at.program.cones, expansion.at.tolerance
    way, unit = direction * np.sign(expansion.scale), abs(expansion.scale)
    # The search goes a little beyond the end, so that a crossing at the end is seen as one.
    left = abs(end - at.epsilon) / unit
    far = min(left * (1 + COARSE) + ROUGH * abs(at.epsilon) / unit, SLACK**2)
    falling = (-way * at.signs * at.frame.diagonal(expansion.series().y[1, at.program.first :]))[
        at.margins > tolerance
    ]
    expected = min(far, _LOOK_AHEAD / (falling / at.margins[at.margins > tolerance]).max(initial=1 / SAFETY))
    for horizon in (expected, far):
        series = expansion.series(horizon, tolerance)
        valid = min(series.reach(tolerance), far)
        floor, wide = SLACK * tolerance, min(_LOOK_AHEAD * valid, far)
        root = first_crossing(margins(cones, at.zoomed(series.up_to(way * wide).a)), floor, opens=opens)
        if (root is not None and root * wide <= valid) or len(series.y) > expansion.order or valid == far:
            break
    closes = root is not None and root * wide <= valid
    target = min(valid, left) if root is None else root * wide * (1 if closes else WITHIN_RADIUS)
    step = series.up_to(way * target)
    safe = target * positive_reach(margins(cones, at.zoomed(step.a)), floor, opens=opens, closes=closes)
    clear, singular = _regular_reach(expansion, way, target) if expansion.turns else (np.inf, False)
    if safe == target <= clear and (closes or target == left):
        regular = not (singular or len(at.pins))
        contact = _contact(step, regular) if closes or singular else None
        if contact and direction * (contact.epsilon - end) > SLACK * contact.error:
            step, contact = series.up_to(way * left), None
        elif not contact:
            _check_residual(step, end, step.y.sum(0))
        run.contact = contact
        run.add(step, contact.epsilon if contact else end)
        return step, True
    length = min(target, safe, clear, left) * (1 if safe == target else WITHIN_RADIUS)
    length = min(length, WITHIN_RADIUS * target) if closes or target == left else length
    if not length * unit > ROUGH / SLACK * max(abs(at.epsilon), COARSE * at.program.unit):
        raise NoConvergence("the step size collapsed")
    stop = at.epsilon + direction * length * unit
    return series.up_to((stop - at.epsilon) / expansion.scale), False


def _regular_reach(expansion: Expansion, way: float, target: float) -> tuple[float, bool]:
    """How far the Jacobian is regular, and whether it turns singular just at the target."""
    for order in _PROBE_ORDERS:
        probe = expansion.probe(order) * way ** np.arange(order + 1)[:, None]
        if (clear := WITHIN_RADIUS * radius(probe, target)) > target:
            return clear, False
    pole = nearest_pole(probe)
    if pole and pole.error < pole.t / SAFETY and pole.t + pole.error >= target * (1 - ROUGH):
        return target, bool(pole.t - pole.error <= target * (1 + COARSE))
    return clear, False


def _check_residual(step: Series, epsilon: float, y: Array) -> None:
    if not np.abs(step.at.at(epsilon, y).missing).max() <= SAFETY * step.at.tolerance:
        raise IllConditioned("a series is less accurate than its terms suggest")


def _contact(step: Series, regular: bool) -> Contact:
    """The limit at the end of the step, where it is placed by all the eigenvalues that vanish."""
    at, program, powers = step.at, step.at.program, np.arange(len(step.y))
    dy, da = powers @ step.y, powers @ step.a
    accuracy = step.tail(1.0) + SPREAD * at.error
    frame = Frame(program.cones, step.y.sum(0)[program.first :])
    rates, zoom = frame.diagonal(dy[program.first :]), at.zoomed(np.ones(len(frame.values)))
    # The root that was found first may be that of a slow eigenvalue, so the others may be off by their rates.
    blurs = SAFETY * accuracy * (1 / zoom + np.minimum(np.abs(rates) * SAFETY / at.size, 1))
    zero = np.abs(frame.values) <= blurs
    values, rates = frame.values[zero], rates[zero]
    if (np.abs(frame.values) <= SLACK * blurs)[~zero].any() or not accuracy < LOST * at.size:
        raise Unclear("an eigenvalue is neither clearly zero nor clearly positive at a point")
    speed = float(np.abs(rates).max(initial=0.0))
    if zero.any() and not speed > SAFETY * SLACK * accuracy:
        raise Unclear("an eigenvalue does not cross zero clearly")
    shift = -float(values @ rates / (rates @ rates)) if zero.any() else 0.0
    epsilon, y = at.epsilon + step.scale * (1 + shift), horner(step.y, 1 + shift)
    if not (regular and len(values) == 1):  # that is left to Newton's method
        _check_residual(step, epsilon, y)
    spread = np.abs(values + shift * rates).max(initial=0.0)
    error = abs(step.scale) * (accuracy + spread) / (speed or at.size) + abs(np.spacing(epsilon))
    signs = np.where(zero, 0, at.signs).astype(np.int8)
    return Contact(
        epsilon, float(error), y, signs, dy / step.scale, da / step.scale, accuracy + spread, zoom, regular
    )
