"""Algorithm 2: invariancy intervals, from the auxiliary problems.

The auxiliary problem pushes ε as far as it can while the optimal partition stays fixed. Its equalities
are eliminated first, which gives it an interior: what is left is ε and the directions in which the
optimal solution is not unique. With no such direction it is an eigenvalue problem; with some it goes to
Clarabel. The engine then sharpens the end.
"""

from dataclasses import replace

import numpy as np
from flint import fmpq

from ..errors import Unclear
from ..local.limits import full_matrices, limit_at, lost_rank, with_largest_ranks
from ..local.linearization import Linearization, Step, null_vectors
from ..local.newton import correct, moved, narrowed, step_size
from ..local.noise import shake
from ..local.series import Series
from ..numerics.arithmetic import (
    DOUBLE,
    Array,
    Real,
    cast,
    congruence,
    double,
    eigenvalues,
    exact,
    inverse,
    like,
    matmul,
    mid,
    number,
    power,
    precision,
    roundoff,
    size,
    spectrum,
    transpose,
)
from ..numerics.journal import attempting, using
from ..sdp.node import Node
from ..sdp.pencils import LARGEST_CONE, maximize_last
from ..sdp.system import Matrices, System
from ..sdp.track import Limit, Piece, Track
from ..settings import COARSE, ROUGH, ROUNDOFF, SAFETY, SLACK, rung
from ..settings.algorithm import EXACT_RESIDUAL
from .seeds import clearly_optimal, exact_bits, exactly, neighbour

_INSIDE = 0.97
"""The fraction of the way to the end at which the engine takes over."""


@using("invariancy test")
def is_invariant(at: Linearization) -> bool:
    """Whether the auxiliary problems' equalities can be solved for another ε, that is, ker S stands still."""
    system, node = at.system, at.node
    kinds = zip(system.panels, node.structure.nullity, node.structure.slack, strict=True)
    # Unless the data are affine, B can turn within a fixed ker S.
    if all(
        ((r == 0) | ((r == panel.n) & (system.affine | (t == 0) | (t == r)))).all() for panel, r, t in kinds
    ):
        return True
    rate = _turning_rate(at)
    if system.noise:
        return _still_within_noise(at, rate)
    # The solution's error is magnified by the Jacobian, and in the tangent once more by a small margin.
    doubt = SAFETY * node.error * at.condition * max(1.0, 1 / at.margin)
    if system.bits >= (bits := exact_bits(system)):
        return _still_in_multiple_precision(at, rate, doubt)
    if rate > max(ROUGH, doubt):
        return False
    there = neighbour(system, at)
    with precision(bits):
        first, second = exactly(at), exactly(there)
        if not max(first.error, second.error) < ROUNDOFF:
            raise Unclear("the solution cannot be refined far enough to see whether it stands still")
        S = system.at(bits).slack(second.y, second.epsilon)
        left = size(*(matmul(s, Y) for s, Y in zip(S, first.Y, strict=True)))
        if not system.affine:
            parts = zip(first.Y, first.structure.coordinates.padding, null_vectors(first), strict=True)
            T = (matmul(Y, matmul(inverse(matmul(transpose(Y), Y) + pad), V)) for Y, pad, V in parts)
            left = max(left, size(*map(matmul, second.X, T)) / second.magnitude)
        return bool(left <= max(EXACT_RESIDUAL / SLACK**2, SAFETY * max(first.error, second.error)))


def _turning_rate(at: Linearization) -> Real:
    """How fast ker S turns, relative to the speed of the solution."""
    series = Series(at, 1, 1)
    tangent, of_T = series.coefficient(1), [] if at.system.affine else [V[1] for V in series.V]
    return mid(size(*tangent[0], *of_T) / max(1.0, step_size(at.node, tangent)))


def _still_in_multiple_precision(at: Linearization, rate: Real, doubt: Real) -> bool:
    """A rate that rounding could explain is computed again with twice the bits."""
    negligible, bits = power(roundoff(at.node.y), 0.6), rung(2 * at.system.bits)
    if negligible < rate <= doubt:
        with precision(bits):
            rate = _turning_rate(correct(at.system.at(bits), at.node.at(bits)))
    return bool(rate <= negligible)


def _still_within_noise(at: Linearization, rate: Real) -> bool:
    """A small margin magnifies the noise in the rate of rotation, so doubts are settled further inside."""
    node = at.node
    fuzz, gain = max(node.error, at.system.noise), max(1.0, size(*at.H))
    if rate <= SAFETY * fuzz or rate > SAFETY / SLACK * fuzz * gain * max(gain, at.condition):
        return bool(rate <= SAFETY * fuzz)
    if not at.system.affine:
        # No line leads further inside. The whole stretch is looked at once it has been tracked.
        if rate > COARSE:
            raise Unclear("the subspaces turn by neither clearly more nor clearly less than their error")
        return True
    tangent = Series(at, 1, 1).coefficient(1)
    slopes = np.concatenate([eigenvalues(M).ravel() for M in _on_margins(at, tangent, 1.0)])
    ahead, behind = 1 / max(1.0, -slopes.min()), 1 / max(1.0, slopes.max())
    middle, inner = (ahead - behind) / 2, at
    with attempting("line further inside"):  # a solution that is no line may have left it by then
        inner = clearly_optimal(at.system, moved(node, tangent, middle, middle))
    if inner.margin > 2 * at.margin:
        return is_invariant(inner)
    # All the turning across the interval must be within the uncertainty of the subspace itself.
    turning = size(*tangent[0]) * (ahead + behind) / SAFETY
    by_noise = at.system.noise * gain
    if at.system.bits != DOUBLE:
        by_noise = min(by_noise, SLACK * shake(at).turn)
    if not max(node.error, by_noise) < turning <= node.error * gain:
        return bool(turning <= max(node.error * gain, by_noise))
    if at.system.bits != DOUBLE:
        raise Unclear("the subspaces turn by neither clearly more nor clearly less than their error")
    with precision((wide := at.system.wider(DOUBLE)).bits):
        return is_invariant(clearly_optimal(wide, node.at(wide.bits)))


def solvable(at: Linearization) -> bool:
    """Whether the auxiliary problem is convex, and fit for double precision and for Clarabel."""
    system = at.system
    return (
        system.affine and system.bits == DOUBLE and (not _freedom(at) or system.sizes.max() <= LARGEST_CONE)
    )


def invariancy_end(at: Linearization, end: fmpq) -> Track:
    """The invariancy interval from `at` towards `end`. Raises NumericalError if Clarabel fails."""
    system, node = at.system, at.node
    span = float(end - exact(node.epsilon))
    line = Series(at, span, 1)
    # One side stands still. What the tangent gives it is rounding, which a small margin magnifies.
    moves_b = system.data.moves_b
    along: Step = [0 * Y for Y in node.Y], [W[1] * moves_b for W in line.W], line.y[1] * (not moves_b)
    free = _freedom(at)
    pencil = _on_margins(at, along, span)
    fastest = -min(float(eigenvalues(M).min(initial=0.0)) for M in pencil)
    reach = 1 / fastest if fastest * 2 > 1 else 2.0
    magnitude = max(1.0, size(*node.W, node.y), reach * size(along[2], *along[1]))
    accuracy = 4 * max(node.error, system.noise) * magnitude
    error = accuracy * reach * abs(span) / at.margin
    if free and not reach > 1 + COARSE + error / abs(span):
        reach, along = _auxiliary(at, along, pencil, free)
        error = ROUGH * abs(span)
    if reach > 1 + COARSE + error / abs(span):
        return Track("end", node, [_line(node, along, span, 1.0)])
    last = moved(node, along, reach, reach * span)
    if not free:
        error = _crossing_error(at, last, along, span, accuracy)
    limit = limit_at(at, last, error, max(accuracy, error) if not free else ROUGH)
    if node.structure.regular and lost_rank(system, node, limit) == 1:
        limit = with_largest_ranks(system, node, limit, regular=True, transversal=True)
        return Track("event", node, [_line(node, along, span, reach)], limit, evidence="simple")
    inside = _INSIDE * min(1.0, reach) if free else 0.0
    near = moved(node, along, inside, inside * span)
    pieces = [_line(node, along, span, inside)] if free else []
    return Track("event", near, [*pieces, _line(near, along, span, reach - inside)], limit, evidence="rough")


def line_to(system: System, node: Node, limit: Limit) -> Track | None:
    """The rest of an invariancy interval of exact data, if it reaches the point with this limit from beyond.

    It does exactly if the side that stands still is complementary to the limit. The line between the two
    solutions is then optimal, and the partition is constant inside it, so nothing has to be tracked.
    """
    if system.noise or not (system.affine and limit.bounded and limit.accuracy < EXACT_RESIDUAL / SAFETY):
        return None
    moves_b, rough = system.data.moves_b, narrowed(node)

    def left(system: System, node: Node) -> Real:
        X = [like(x, node.y) for x in limit.X] if moves_b else node.X
        epsilon, y = (node.epsilon, node.y) if moves_b else (limit.epsilon, like(limit.y, node.y))
        return size(*map(matmul, system.slack(y, number(epsilon, system.bits)), X))

    if left(system, rough) > ROUGH:
        return None
    with precision(node.bits):
        at = correct(system.at(node.bits), node)
    with precision(bits := exact_bits(system)):
        node = exactly(at)
        if not max(node.error, left(system.at(bits), node)) < EXACT_RESIDUAL / SLACK**2:
            return None
        (rank_X, rank_S), accuracy = node.structure.ranks(system), max(limit.accuracy, float(node.error))
        X, y = [cast(x, bits) for x in limit.X], cast(limit.y, bits)
        own = replace(limit, X=X, y=y, bits=bits, accuracy=accuracy, continues=0.0, certified=False)
        own = replace(own, y=node.y, rank_S=rank_S) if moves_b else replace(own, X=node.X, rank_X=rank_X)
    ends = [congruence(np.linalg.pinv(transpose(Y)), double(x)) for Y, x in zip(rough.Y, own.X, strict=True)]
    along = (
        [0 * Y for Y in rough.Y],
        [a - W for a, W in zip(ends, rough.W, strict=True)],
        double(own.y) - rough.y,
    )
    return Track("event", rough, [_line(rough, along, float(limit.epsilon) - rough.epsilon, 1.0)], own)


def _crossing_error(at: Linearization, last: Node, along: Step, span: float, accuracy: float) -> float:
    """The error of the end: that of the vanishing eigenvalue, over its slope."""
    slopes = []
    for M, D in zip(full_matrices(at.system, last, at.V), _changes(at, along, span), strict=True):
        if M.size:
            values, vectors = spectrum(M)
            cone = values[:, 0].argmin()
            slopes.append((values[cone, 0], abs(vectors[cone, :, 0] @ D[cone] @ vectors[cone, :, 0] / span)))
    value, slope = min(slopes)
    return float((accuracy + abs(value)) / max(slope, accuracy) + abs(last.epsilon) * ROUNDOFF)


def _freedom(at: Linearization) -> list[Step]:
    """The directions of the optimal set on the side that moves with ε."""
    node, freedom = at.node, at.freedom
    if freedom is None:
        return []
    still, fixed = [0 * Y for Y in node.Y], [0 * W for W in node.W]
    if at.system.data.moves_b:
        return [(still, at.coordinates.scatter(w / size(w)), 0 * node.y) for w in freedom.primal.inside.T]
    return [(still, fixed, dy / size(dy)) for dy in freedom.dual.inside.T]


def _changes(at: Linearization, step: Step, span: float) -> Matrices:
    """What a step does to W and then to S."""
    return [
        *step[1],
        *(span * C - A for C, A in zip(at.system.C_bar, at.system.adjoint(step[2]), strict=True)),
    ]


def _on_margins(at: Linearization, step: Step, span: float) -> Matrices:
    """The same, relative to W and S themselves."""
    return [congruence(R, D) for R, D in zip(at.roots, _changes(at, step, span), strict=True)]


def _auxiliary(at: Linearization, along: Step, pencil: Matrices, free: list[Step]) -> tuple[float, Step]:
    """The largest multiple of `along` that the free directions can make up for, and the step that does."""
    columns = [*(_on_margins(at, step, 0.0) for step in free), pencil]
    norms = np.array([size(*column) or 1.0 for column in columns])
    panels = len(at.system.panels)
    pencils: list[Array] = [np.concatenate([[2.0], np.zeros(len(free)), [-1 / norms[-1]]])[:, None, None]]
    for p in range(panels) if at.system.data.moves_b else range(panels, 2 * panels):
        for k, matrix in enumerate(pencil[p] if pencil[p].size else ()):
            terms = np.array([column[p][k] / norm for column, norm in zip(columns, norms, strict=True)])
            if terms.any():
                pencils.append(np.concatenate([np.eye(len(matrix))[None], terms]))
    x = maximize_last(pencils)[0] / norms
    total = replace(at.node, Y=along[0], W=along[1], y=along[2])
    for step, amount in zip(free, x, strict=False):
        total = moved(total, step, amount / x[-1])
    return float(x[-1]), (total.Y, total.W, total.y)


def _line(node: Node, along: Step, span: float, length: float) -> Piece:
    W = [np.array([W, length * dW]) for W, dW in zip(node.W, along[1], strict=True)]
    start, scale = node.epsilon, length * span
    return Piece(
        start,
        start + scale,
        start,
        scale,
        [Y[None] for Y in node.Y],
        W,
        np.array([node.y, length * along[2]]),
    )
