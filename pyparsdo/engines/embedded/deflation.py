"""Sharpening a simple crossing by Newton's method on its deflated system.

At the point one more eigenvector v of W or of S has the eigenvalue zero. Adding v and ε as unknowns, and
that condition as equations, gives the isosingular system, which is regular. It is solved by block
elimination, with residuals in the precision that is asked for and solves in double precision.
"""

from dataclasses import replace

import numpy as np
from flint import arb

from ...errors import Inconsistent, NoConvergence
from ...local.limits import full_matrices
from ...local.linearization import Linearization, Step
from ...local.newton import chord_step, moved, residual, residual_size, step_size
from ...numerics.arithmetic import (
    DOUBLE,
    Array,
    cast,
    double,
    exact,
    horner,
    like,
    matmul,
    mid,
    precision,
    roundoff,
    size,
)
from ...sdp.node import Node, work
from ...sdp.system import System
from ...sdp.track import Limit, Piece
from ...settings.tracking import TOL

_OFFSET = 1e-7
"""The distance from the point at which the Jacobian is factored; the elimination breaks down at it."""
_CONTRACTION = 0.1
_NOISE_MARGIN = 8
_GUARD_BITS = 48


def node_on(piece: Piece, model: Node, epsilon: float) -> Node:
    """The solution that one of this engine's analytic pieces holds at ε."""
    t = (epsilon - piece.centre) / piece.scale
    Y, W = ([horner(a, t) for a in side] for side in (piece.Y, piece.W))
    return replace(model, epsilon=epsilon, Y=Y, W=W, y=horner(piece.y, t))


def _velocity(piece: Piece) -> Step:
    def at_stop(a: Array) -> Array:
        return np.tensordot(np.arange(len(a)), a, 1) / piece.scale

    return [at_stop(a) for a in piece.Y], [at_stop(a) for a in piece.W], at_stop(piece.y)


def sharpen_crossing(system: System, model: Node, piece: Piece, limit: Limit, digits: int | None) -> Limit:
    """Refine the crossing at the end of `piece` to an error of 10**-digits, or as far as doubles go.

    Raises NumericalError if the iteration does not contract, as where the deflated system is singular.
    """
    near = piece.stop - np.sign(piece.scale) * min(_OFFSET, abs(piece.scale) / 2)
    at, node = Linearization(system, node_on(piece, model, near)), node_on(piece, model, piece.stop)
    velocity, matrices = _velocity(piece), full_matrices(system, node, at.V)
    lowest = [np.linalg.eigvalsh(M)[:, 0] if M.size else np.array([np.inf]) for M in matrices]
    which = int(np.argmin([values.min() for values in lowest]))
    cone = int(lowest[which].argmin())
    values, vectors = np.linalg.eigh(matrices[which][cone])
    v, resolvent = vectors[:, :1], (vectors[:, 1:] / values[1:]) @ vectors[:, 1:].T
    panels = len(system.panels)
    if which < panels:
        rate = velocity[1][which][cone]
    else:
        rate = (system.C_bar[which - panels] - system.adjoint(velocity[2])[which - panels])[cone]
    slope = (v.T @ rate @ v).item()
    bits = DOUBLE if digits is None else 64 * -(-int(digits * np.log2(10) + _GUARD_BITS) // 64)
    with precision(bits):
        wide, node, v = system.at(bits), node.at(bits), cast(v, bits)
        goal = 0.0 if digits is None else arb(10) ** -digits
        history, changes = [np.inf, np.inf], []
        while True:
            missing = residual(wide, node)
            step = chord_step(at, missing, bits)
            node = moved(node, step)
            image = _image(wide, node, which, cone, v)
            value = mid(np.dot(v[:, 0], image[:, 0]) / np.dot(v[:, 0], v[:, 0]))
            excess = image - v * value
            scale = size(excess) or 1.0
            v = like(v - like(resolvent @ double(excess / scale), v) * scale, v)
            change = mid(-value / slope)
            node = moved(node, velocity, change, change)
            accuracy = max(step_size(node, step), size(excess), abs(value))
            error = mid(2 * max(abs(change), step_size(node, step) / abs(slope)))
            changes.append(abs(change))
            # The blocks correct each other, so the error may take two rounds to fall.
            if error <= goal or not accuracy < _CONTRACTION * history[-2]:
                break
            history.append(accuracy)
        if digits is None:
            # The last corrections are made of rounding errors, and so measure them.
            unit = max(2.0**-DOUBLE, _NOISE_MARGIN * system.noise)
            accuracy = max(accuracy, unit * max(1.0, size(*node.W, node.y)))
            error = 10 * max(changes[-2:]) + unit * (8 / abs(slope) + abs(node.epsilon))
        elif not error <= goal:
            raise NoConvergence("Newton's method does not converge on the deflated system")
        else:
            error = goal
        if not abs(exact(node.epsilon) - limit.epsilon) <= 100 * limit.error + exact(error):
            raise Inconsistent("the deflated system leads to another point")
        # A large problem's ranks are decided in double precision anyway.
        final = node if work(system, node) <= TOL.small_work else node.at(DOUBLE)
        return replace(
            limit,
            epsilon=exact(node.epsilon),
            error=exact(error),
            X=final.X,
            y=final.y,
            accuracy=float(max(accuracy, roundoff(final.y))),
            residual=float(residual_size(node, missing)),
            bits=bits,
        )


def _image(system: System, node: Node, which: int, cone: int, v: Array) -> Array:
    """M v, for the matrix M of `full_matrices` that loses rank, without forming the others."""
    panels = len(system.panels)
    if which < panels:
        return matmul(node.W[which][cone] + node.structure.coordinates.padding[which][cone], v)
    S, Y = system.slack(node.y, node.epsilon)[which - panels][cone], node.Y[which - panels][cone]
    fill = max(1.0, float(size(S)))
    return matmul(S, v) + matmul(Y, matmul(Y.T, v)) * fill
