"""Sharpening a simple crossing by Newton's method on its deflated system.

At the point one more eigenvector v of W or of S has the eigenvalue zero. Adding v and ε as unknowns, and
that condition as equations, gives the isosingular system, which is regular. It is solved by block
elimination, with residuals in the precision that is asked for and solves in double precision.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import arb

from ...errors import Inconsistent, NoConvergence, Singular
from ...local.limits import full_matrices
from ...local.linearization import Linearization, Step
from ...local.newton import Residual, chord_step, moved, residual, residual_size, step_size
from ...numerics.arithmetic import (
    DOUBLE,
    Array,
    Real,
    cast,
    double,
    eigenvalues,
    exact,
    horner,
    like,
    matmul,
    mid,
    precision,
    roundoff,
    size,
    spectrum,
)
from ...numerics.newton import newton
from ...sdp.node import Node, work
from ...sdp.system import System
from ...sdp.track import Limit, Piece
from ...settings import ROUGH, ROUNDOFF, SLACK
from ...settings.tracking import SMALL_WORK, SPREAD, bits_for


class _Round(NamedTuple):
    """An iterate, with the residual and the largest correction that led to it, and the error of its ε."""

    node: Node
    v: Array
    missing: Residual
    accuracy: Real
    error: Real


def node_on(piece: Piece, model: Node, epsilon: float) -> Node:
    """The solution that one of this engine's analytic pieces holds at ε."""
    t = (epsilon - piece.centre) / piece.scale
    Y, W = ([horner(a, t) for a in side] for side in (piece.Y, piece.W))
    return replace(model, epsilon=epsilon, Y=Y, W=W, y=horner(piece.y, t))


def _velocity(piece: Piece) -> Step:
    sides = piece.Y, piece.W, [piece.y]
    Y, W, (y,) = ([np.tensordot(np.arange(len(a)), a, 1) / piece.scale for a in side] for side in sides)
    return Y, W, y


def sharpen_crossing(system: System, model: Node, piece: Piece, limit: Limit, digits: int | None) -> Limit:
    """Refine the crossing at the end of `piece` to an error of 10**-digits, or as far as doubles go.

    Raises NumericalError if the iteration does not contract, as where the deflated system is singular.
    """
    # The elimination breaks down at the point, so the Jacobian is factored beside it.
    near = piece.stop - np.sign(piece.scale) * min(ROUGH, abs(piece.scale) / 2)
    at, node = Linearization(system, node_on(piece, model, near)), node_on(piece, model, piece.stop)
    velocity, matrices = _velocity(piece), full_matrices(system, node, at.V)
    lowest = [eigenvalues(M)[:, 0] if M.size else np.array([np.inf]) for M in matrices]
    which = int(np.argmin([values.min() for values in lowest]))
    cone = int(lowest[which].argmin())
    values, vectors = spectrum(matrices[which][cone])
    v, resolvent = vectors[:, :1], (vectors[:, 1:] / values[1:]) @ vectors[:, 1:].T
    changes_of_S = zip(system.slack_rate(node.y, piece.stop), at.system.adjoint(velocity[2]), strict=True)
    rates = [*velocity[1], *(C - A for C, A in changes_of_S)]
    slope = (v.T @ rates[which][cone] @ v).item()
    if not abs(slope) > 0:
        raise Singular("the eigenvalue does not cross zero")
    bits = DOUBLE if digits is None else system.wider(bits_for(digits / 2)).bits
    with precision(bits):
        wide, goal = system.at(bits), 0.0 if digits is None else arb(10) ** -digits
        changes: list[Real] = []

        def corrected(node: Node, v: Array) -> _Round:
            step = chord_step(at, missing := residual(wide, node), bits)
            node = moved(node, step)
            image = _image(wide, node, which, cone, v)
            value = mid(np.dot(v[:, 0], image[:, 0]) / np.dot(v[:, 0], v[:, 0]))
            excess = image - v * value
            scale = size(excess) or 1.0
            v = like(v - (turn := like(resolvent @ double(excess / scale), v) * scale), v)
            changes.append(change := mid(-value / slope))
            node = moved(node, velocity, change, change)
            length = step_size(node, step)
            # The vector's error moved the eigenvalue by this, which a flat slope makes much of.
            bias = abs(mid(np.dot(turn[:, 0], excess[:, 0])))
            error = mid(2 * max(abs(change), max(length, bias) / abs(slope)))
            return _Round(node, v, missing, max(length, size(excess), abs(value)), error)

        # The blocks correct each other, so the error may take two rounds to fall.
        (node, _, missing, accuracy, error), _ = newton(
            corrected(node.at(bits), cast(v, bits)),
            lambda last: (0.0 if last.error <= goal else last.accuracy, lambda: corrected(last.node, last.v)),
            0.0,
            contraction=1 / SLACK,
            lag=2,
        )
        if not (error < math.inf if digits is None else error <= goal):
            raise NoConvergence("Newton's method does not converge on the deflated system")
        error = goal
        if digits is None:
            # The last corrections are made of rounding errors, and so measure them.
            unit = max(ROUNDOFF, 2 * SPREAD * system.noise)
            accuracy = max(accuracy, unit * node.magnitude)
            # They miss the rounding of the eigenvalue itself, which is a sum over a row of its matrix.
            bias = max(unit, ROUNDOFF * max(node.magnitude, size(*matrices)) * len(v) ** 0.5)
            error = SLACK * max(map(abs, changes[-2:])) + 2 * SPREAD * bias / abs(slope)
            error += unit * abs(node.epsilon)
        if not abs(exact(node.epsilon) - limit.epsilon) <= round(SLACK**2) * limit.error + exact(error):
            raise Inconsistent("the deflated system leads to another point")
        # A large problem's ranks are decided in double precision anyway.
        final = node if work(system, node) <= SMALL_WORK else node.at(DOUBLE)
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
