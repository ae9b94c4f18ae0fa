"""The optimality system of any cones near a solution, with Newton's method on it.

Which eigenvalues of w belong to s is held fixed, so s and z are analytic in w even where an eigenvalue
crosses zero. Where the solution is not unique, `pins` hold as many unknowns as the optimal set has
dimensions, and the solution is moved to the analytic centre of that set.
"""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from ...errors import IllConditioned, Indefinite, NoConvergence, Unclear
from ...numerics.arithmetic import Array
from ...numerics.journal import using
from ...numerics.newton import newton
from ...numerics.sparse import Factor, assembled, entries, kernel, leading_columns
from ...sdp.conic.algebra import Frame
from ...sdp.conic.basis import jacobian
from ...sdp.conic.program import Program
from ...settings import ACCURATE, COARSE, ROUGH, ROUNDOFF, SAFETY, SLACK
from ...settings.conic import DAMPING, LOST
from ...settings.tracking import CONTRACTION, FACTORIZATIONS, GRACE, PATH
from .starts import damping

_NO_PINS = np.zeros(0, int)
_CENTRING_STEPS = _DAMPED_STEPS = 40


class Linearization:
    """The Jacobian at y, where the eigenvalues of w with the `signs` 1 belong to s, and the others to z.

    It is written in a = s + z = u ∘ w, where u has those signs as its eigenvalues, so that u ∘ u = 1.
    """

    def __init__(
        self,
        program: Program,
        epsilon: float,
        y: Array,
        signs: Array,
        pins: Array = _NO_PINS,
        damped: float = 0.0,
    ) -> None:
        self.program, self.epsilon, self.y, self.signs, self.pins = program, epsilon, y, signs, pins
        self.frame, self._damped = Frame(program.cones, y[program.first :]), damped
        self.margins = signs * self.frame.values
        self.size = float(np.abs(y).max()) or 1.0
        self.side, other = signs[self.frame.pairs]
        self.across = self.side != other
        self.mean_w, self.mean_a = (
            self.frame.values[self.frame.pairs].mean(0),
            self.margins[self.frame.pairs].mean(0),
        )
        self.turning = np.where(self.across, 1 / np.where(self.across, self.mean_a, 1), 0)
        """The change of u for a change of w, in each part."""
        self.gain = np.where(self.across, self.mean_w * self.turning, self.side)
        """The change of a."""
        self.solution = program.pair(epsilon, y, signs, self.frame)
        """(x, -z) and (0, s)."""
        self.missing = (
            program.sides[0]
            + epsilon * program.sides[1]
            - program.coupling @ self.solution[0]
            + self.solution[1]
        )

    @cached_property
    def factor(self) -> Factor:
        """Of K, with one more unknown for each column of the frame on which s changes unlike the rest."""
        program, cones, order = self.program, self.program.cones, self.program.order
        share = (1 + self.gain) / 2
        base = np.concatenate([share[: cones.head], np.zeros(len(cones.metric) - cones.head)])
        for panel in cones.panels:
            base[panel.square] = (self.signs[panel.slots].sum(1) > 0)[:, None, None]
        first_rows = cones.rows + cones.pattern[1][cones.pattern[2][:-1]]
        excess = share[cones.head :] - base[first_rows]
        chosen = np.flatnonzero(excess)
        added = damping(program, self._damped)
        added[self.pins] = damping(program, 1.0)[self.pins]
        parts = jacobian(program, program.rates(self.epsilon, base), added)
        if len(chosen):
            rows, numbers, values = self.frame.columns(chosen)
            rows, moved, own = rows + program.first, values * excess[chosen][numbers], np.arange(len(chosen))
            i, j, pushed = entries(
                program.coupling @ sparse.csc_array((moved, (rows, numbers)), (order, len(own)))
            )
            parts += [
                (i, order + j, -pushed),
                (rows, order + numbers, -moved),
                (order + own, order + own, -np.ones(len(own))),
            ]
            parts.append((order + numbers, rows, values * program.metric[rows]))
        return Factor(assembled(order + len(chosen), *parts))

    def solve(self, sides: Array) -> Array:
        padded = np.zeros((*sides.shape[:-1], self.factor.order))
        padded[..., : self.program.order] = sides
        return self.factor.solve(padded)[..., : self.program.order]

    def pushed(self, both: Array) -> Array:
        """The right-hand side for adding this element to both s and z."""
        side = np.zeros(self.program.order)
        side[self.program.first :] = both
        return np.asarray(side + self.program.coupling @ side)

    def change_of_a(self, dy: Array) -> Array:
        return self.frame.whole(self.gain * self.frame.parts(dy[..., self.program.first :]))

    def pair(self, dy: Array) -> Array:
        """The changes of (x, -z) and of (0, s)."""
        result = self.program.rates(self.epsilon, np.zeros(len(self.program.cones.metric))) * dy
        dw, da = dy[self.program.first :], self.change_of_a(dy)
        result[:, self.program.first :] = (dw - da) / 2, (dw + da) / 2
        return np.asarray(result)

    @cached_property
    def step(self) -> Array:
        """Newton's."""
        return self.solve(self.missing)

    @cached_property
    def _errors(self) -> Array:
        program = self.program
        terms = program.terms(
            np.abs(program.sides[0]) + np.abs(self.epsilon * program.sides[1]), self.solution
        )
        terms[program.first + program.cones.rows :] += self.size
        return np.asarray(np.abs(self.solve(program.shakes * terms)).max(0))

    @cached_property
    def error(self) -> float:
        """How far rounding leaves y from a solution, after the `step`."""
        return float(self._errors.max() + ROUNDOFF * self.size)

    @property
    def tolerance(self) -> float:
        """The error that a series from here is allowed."""
        return max(ACCURATE * self.size, SLACK * self.error)

    @cached_property
    def zoom(self) -> Array:
        """By how much each entry of y is held more tightly: a row near zero is, if its error allows."""
        rows, zoom = (
            slice(self.program.first, self.program.first + self.program.cones.rows),
            np.ones(len(self.y)),
        )
        share = np.maximum(
            SLACK * self._errors[rows] / self.tolerance, SAFETY * np.abs(self.y[rows]) / self.size
        )
        zoom[rows] = 1 / np.clip(share, 1 / SLACK**2, 1)
        return zoom

    def zoomed(self, values: Array) -> Array:
        """Eigenvalues, or the coordinates of an element, in those units. Both start with the rows."""
        return np.asarray(values * self.zoom[self.program.first :][: values.shape[-1]])

    def along(self, amounts: Array) -> Array:
        """The direction of the optimal set that has these amounts, up to their signs, at the pins."""
        sides = np.zeros((*amounts.shape[:-1], self.program.order))
        sides[..., self.pins] = amounts
        return self.solve(sides)

    @cached_property
    def kernel(self) -> Array:
        """Rows that span the directions of the optimal set."""
        return self.along(np.eye(len(self.pins)))

    @cached_property
    def freedom(self) -> Array:
        """The parts of what each of them does to a."""
        return self.frame.renewed(self.gain * self.frame.parts(self.kernel[:, self.program.first :]))

    @cached_property
    def in_play(self) -> Array:
        """For each eigenvalue, whether its cone changes within the optimal set."""
        owner = self.program.cones.owner
        moved = np.abs(self.freedom).max(0) > SAFETY * self.error / self.size
        return np.isin(owner, owner[self.frame.pairs[0, moved]])

    @cached_property
    def barrier(self) -> "Barrier":
        return Barrier(self.frame, self.margins, self.freedom, self.in_play)

    def at(self, epsilon: float, y: Array, pins: Array | None = None) -> "Linearization":
        return Linearization(self.program, epsilon, y, self.signs, self.pins if pins is None else pins)


class Barrier:
    """-log det a in the cones that are in play, along directions with the parts `freedom` in its frame."""

    def __init__(self, frame: Frame, values: Array, freedom: Array, in_play: Array) -> None:
        if not (values[in_play] > 0).all():
            raise Indefinite("the solution has left the cone")
        inverses, self._used = in_play / np.where(in_play, values, 1), in_play[frame.pairs[0]]
        self.inverse = inverses[frame.pairs[0]] * (frame.pairs[0] == frame.pairs[1])
        """The parts of a⁻¹."""
        self._freedom, self._metric = freedom.T[self._used], frame.weights(np.ones(len(self._used)))
        curvature = frame.weights(inverses[frame.pairs].prod(0))[self._used]
        scaled = self._freedom * np.sqrt(np.abs(curvature))[:, None]
        less = scaled[curvature < 0]
        self._root, info = lapack.dpotrf(
            scaled.T @ scaled - 2 * less.T @ less if len(less) else scaled.T @ scaled
        )
        self._frame = frame
        if info:
            raise Unclear("the optimal set has no clear centre")

    def towards(self, gradient: Array) -> tuple[Array, float]:
        """The amounts of each direction that cancel a gradient with these parts, and their length."""
        pull = (self._frame.renewed(gradient) * self._metric)[self._used] @ self._freedom
        amounts = lapack.dpotrs(self._root, pull)[0]
        return amounts, float(np.sqrt(abs(amounts @ pull)))


def _pins(program: Program, primal: Array, dual: Array) -> Array:
    n = program.n
    return np.concatenate([leading_columns(primal[:, :n]), n + leading_columns(dual[:, n : program.order])])


def _centred(at: Linearization) -> Array:
    """The step along the optimal set to its analytic centre."""
    a, directions = at.frame.element(at.margins), cache(lambda: at.frame.whole(at.freedom))

    def step(amounts: Array) -> tuple[float, Callable[[], Array]]:
        frame = Frame(at.program.cones, a + amounts @ directions()) if amounts.any() else None
        barrier = Barrier(frame, frame.values, frame.parts(directions()), at.in_play) if frame else at.barrier
        change, length = barrier.towards(barrier.inverse)
        last[:] = amounts + change / (1 + length * (length > CONTRACTION))
        return length, last.copy

    last = np.zeros(len(at.pins))
    if not newton(last.copy(), step, ROUGH / SLACK, limit=_CENTRING_STEPS)[1].reached:
        raise Unclear("the optimal set has no centre")
    return at.along(last)


@using("Newton's method in cones")
def settle(start: Linearization) -> Linearization:
    """The solution near a guess, at the centre of the optimal set. Its `step` is still to be added."""

    def step(at: Linearization) -> tuple[float, Callable[[], Linearization]]:
        change, pins = at.step, at.pins
        if len(pins) and np.abs(change).max() < at.margins[at.in_play].min(initial=np.inf) / SLACK:
            change = at.step = change + _centred(at)
        # Pins are good for as long as the optimal set moves them about as much as anything else.
        if drifted := len(pins) and np.abs(at.kernel).max() > SLACK**2:
            pins = _pins(at.program, at.kernel[pins < at.program.n], at.kernel[pins >= at.program.n])
        size = float(np.abs(change).max()) / max(PATH * at.size, SLACK * at.error)
        return max(size, 2.0 * bool(drifted)), lambda: at.at(at.epsilon, at.y + change, pins)

    at, convergence = newton(start, step, 1.0, contraction=1.0, lag=GRACE + 1, limit=FACTORIZATIONS)
    if not convergence.reached:
        raise NoConvergence("Newton's method does not converge")
    if not at.error < LOST * at.size:
        raise IllConditioned("the Jacobian is nearly singular")
    if not np.abs(at.missing).max() <= SAFETY * max(ACCURATE * at.size, at.error):
        raise Unclear("the problem is nearly degenerate, but not quite")
    return at


@using("Newton's method in cones")
def polished(program: Program, epsilon: float, y: Array) -> Linearization:
    """A solution near a rough one, by Newton's method with damping. Each eigenvalue goes by its sign."""

    def signed(y: Array, damped: float) -> Linearization:
        signs = np.where(Frame(program.cones, y[program.first :]).values > 0, 1, -1).astype(np.int8)
        return Linearization(program, epsilon, y, signs, damped=min(max(damped, DAMPING), COARSE))

    def step(at: Linearization) -> tuple[float, Callable[[], Linearization]]:
        size = float(np.abs(at.missing).max()) / at.size
        return size, lambda: signed(at.y + at.step, SLACK * size)

    at, convergence = newton(
        signed(y, ROUGH), step, ACCURATE / SLACK**2, contraction=1.0, lag=FACTORIZATIONS, limit=_DAMPED_STEPS
    )
    if not convergence.errors[-1] <= ACCURATE / SLACK:
        raise NoConvergence("Newton's method does not converge")
    return at


def pinned(at: Linearization, expected: tuple[int, int]) -> Linearization:
    """The same solution, with pins where it is not unique. About so many are `expected` for s and for z."""
    program = at.program
    damped = Linearization(program, at.epsilon, at.y, at.signs, damped=DAMPING).factor
    parts = slice(program.n), slice(program.n, program.order)
    primal, dual = (kernel(damped, part, first=count) for part, count in zip(parts, expected, strict=True))
    return at.at(at.epsilon, at.y, _pins(program, primal, dual))
