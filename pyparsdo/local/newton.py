"""Newton's method on the factored optimality conditions."""

import math
from collections.abc import Callable
from dataclasses import replace

from ..errors import Indefinite, NoConvergence
from ..numerics.arithmetic import (
    DOUBLE,
    Array,
    Real,
    cast,
    compiled,
    congruence,
    double,
    inverse,
    like,
    matmul,
    mid,
    roundoff,
    size,
    symmetric,
    transpose,
    whitening,
)
from ..numerics.newton import newton
from ..sdp.node import Node
from ..sdp.system import Matrices, System
from ..settings import ROUNDOFF, SAFETY, SLACK
from ..settings.tracking import CONTRACTION, FACTORIZATIONS, GRACE, NOISE_MARGIN, ROUNDING, USABLE
from .coefficients import Coefficients
from .degenerate.centring import to_centre
from .degenerate.turning import turns
from .linearization import Linearization, Step, null_vectors

Residual = tuple[Array, Matrices, Matrices]
"""What is missing from A(X) = b, from S Y = 0 and from W = 0 on T."""


def residual(system: System, node: Node) -> Residual:
    """The right-hand side of the Newton system."""
    system = system.here(node.epsilon)
    parts = zip(system.panels, node.Y, node.W, strict=True)
    packed = [panel.outer(matmul(Y, W)[None], Y[None]) for panel, Y, W in parts]
    R = [-matmul(S, Y) for S, Y in zip(system.slack(node.y, node.epsilon), node.Y, strict=True)]
    on_T = [-congruence(V, W) for V, W in zip(null_vectors(node), node.W, strict=True)]
    return system.rhs(node.epsilon) - system.apply_packed(packed), R, on_T


def residual_size(node: Node, missing: Residual) -> Real:
    """The size of a residual relative to the solution."""
    r, R, on_T = missing
    return max(size(r, *on_T) / max(1.0, size(*node.W)), size(*R) / max(1.0, size(node.y)))


def step_size(node: Node, step: Step) -> Real:
    """The size of a step relative to the solution."""
    dY, dW, dy = step
    return max(size(*dY), size(*dW) / max(1.0, size(*node.W)), size(dy) / max(1.0, size(node.y)))


def moved(node: Node, step: Step, length: Real = 1, epsilon: Real = 0) -> Node:
    """The node plus `length` times the step, with ε changed by `epsilon`."""
    dY, dW, dy = step
    sides = zip(node.Y, dY, strict=True), zip(node.W, dW, strict=True), [(node.y, dy)]
    Y, W, (y,) = (
        [like(a + (like(d, a) if compiled(a) else d) * length, a) for a, d in side] for side in sides
    )
    return replace(node, epsilon=mid(node.epsilon + epsilon), Y=Y, W=W, y=y)


def normalized(node: Node) -> Node:
    """The same X, with the columns of Y orthonormal to double precision."""
    Y, W = [], []
    for basis, weights, pad in zip(node.Y, node.W, node.structure.coordinates.padding, strict=True):
        if basis.size:
            R = like(whitening(transpose(double(basis)) @ double(basis) + pad), basis)
            basis, weights = matmul(basis, R), congruence(transpose(inverse(R)), weights)
        Y.append(basis)
        W.append(symmetric(weights))
    return replace(node, Y=Y, W=W)


def correct(system: System, node: Node) -> Linearization:
    """Run Newton's method to the limit of the node's arithmetic, and linearize at the result.

    The result's `node.error` says how far it got; it is for the caller to judge that, and the margin. The
    steps are those of `_iterate`. This loop only factors afresh until the first of them is as small as
    rounding leaves it, so that the factorization also serves for Taylor series.
    """
    node, before, unit = normalized(node), math.inf, roundoff(node.y)
    correction = 0.0
    for count in range(FACTORIZATIONS):
        at = Linearization(system, node)
        node, first = _iterate(system, at, node)
        at.correction = correction = max(first, correction)
        if not first < SLACK:
            break
        stagnant, tiny = first > before / 2, first < unit**ROUNDING
        if stagnant and tiny:
            # A step that turns T has a rounding error of its own, which the residual does not show.
            node = replace(node, error=max(node.error, first))
        if first <= max(NOISE_MARGIN * SAFETY * unit, node.error / CONTRACTION if stagnant or tiny else 0):
            at.node = node
            return at
        if first > before and count > GRACE:
            break
        before = first
    raise NoConvergence("Newton's method does not converge")


def polish(system: System, at: Linearization, node: Node) -> Node:
    """Refine a multiple-precision node with its own residuals and the double-precision solves of `at`."""
    return _iterate(system, at, node)[0]


def chord_step(at: Linearization, missing: Residual, bits: int) -> Step:
    """The Newton step for a residual of `bits` bits, from a factorization that may have fewer."""
    r, R, on_T = missing
    if bits == at.system.bits:
        return at.solve(r, R, on_T=on_T)
    scale = size(r, *R, *on_T) or 1.0
    R, on_T, (r,) = ([like(a / scale, at.node.y) for a in side] for side in (R, on_T, [r]))
    dY, dW, dy = at.solve(r, R, on_T=on_T)
    dY, dW = ([cast(a, bits) * scale for a in side] for side in (dY, dW))
    return dY, dW, cast(dy, bits) * scale


def _iterate(system: System, at: Linearization, node: Node) -> tuple[Node, Real]:
    """Reuse one factorization while it contracts. Returns the node and the size of the first step."""
    floor, first = roundoff(node.y) / CONTRACTION, 0.0
    if at.freedom and not node.structure.strictly_complementary and at.system.bits == system.bits:
        for turn in reversed(turns(Coefficients(at, 0), at.freedom)):
            node, first = moved(node, turn.newton_step), max(first, step_size(node, turn.newton_step))
    missing: Residual

    def step(node: Node) -> tuple[Real, Callable[[], Node]]:
        nonlocal missing
        change = chord_step(at, missing := residual(system, node), system.bits)
        length = step_size(node, change)
        # A step that is far larger than the solution has diverged.
        return length if length < SLACK else math.inf, lambda: moved(node, change)

    node, (lengths, _) = newton(node, step, floor, contraction=CONTRACTION)
    return replace(node, error=max(lengths[-1], residual_size(node, missing), floor)), max(first, lengths[0])


def settle(system: System, node: Node) -> Linearization:
    """Correct the node and move it to the centre of its optimal face. Raises unless it is optimal."""
    at = correct(system, node)
    if at.margin > 0 and at.node.error < USABLE and (step := to_centre(at)):
        correction = at.correction
        at = correct(system, moved(at.node, step))
        at.correction = correction
    if not at.margin > 0:
        raise Indefinite("the solution has left the cone")
    return at


def narrowed(node: Node) -> Node:
    """The node in double precision."""
    return replace(node.at(DOUBLE), error=max(float(node.error), ROUNDOFF))
