"""The limit of a tracked solution at a singular point, and its ranks."""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..numerics.arithmetic import Real, compiled, double, eigenvalues, exact, like, matmul, spectrum
from ..sdp.node import Node
from ..sdp.system import Matrices, System
from ..sdp.track import Limit
from ..settings import SAFETY, SLACK
from ..settings.tracking import BENIGN, SPREAD
from .linearization import Linearization, dual_gram, filled_slack, filled_weights
from .newton import residual, residual_size
from .noise import shake, turn_of_T


def full_matrices(system: System, node: Node, V: Matrices) -> Matrices:
    """`W_full` and then `S_full` for each panel, at any node."""
    return [*filled_weights(node, V), *filled_slack(system.slack(node.y, node.epsilon), node.Y)]


def limit_at(at: Linearization, node: Node, error: Real, accuracy: Real, own: Real = None) -> Limit:
    """Describe `node`, which was extrapolated from `at` to a singular point with this accuracy.

    An eigenvalue counts as zero if it is within the accuracy, and has fallen to a fraction of itself.
    The accuracy then covers those that did. If `own` is the part of it that is not due to the data's noise,
    a solution with eigenvalues that are small, or small beside the accuracy, is judged by what the noise
    does to each of them.
    """
    system, panels, turn = at.system, len(at.system.panels), np.inf
    matrices = full_matrices(system, node, at.V)
    values = [double(v) if compiled(v) else v for v in map(eigenvalues, matrices)]
    before = [like(eigenvalues(M), v) for M, v in zip((*at.W_full, *at.S_full), values, strict=True)]
    pairs = list(zip(values, before, strict=True))
    fallen = [np.asarray(v < b / SLACK, dtype=bool) for v, b in pairs]
    margin = min(v[~z].min(initial=1.0) for v, z in zip(values, fallen, strict=True))
    graded = own is not None and system.noise and margin < max(1 / BENIGN, BENIGN * accuracy)
    zeros = [
        np.minimum(double(b) * float(shake(at).blur) + float(own), float(accuracy)) if graded else accuracy
        for b in before
    ]
    vanishes = [
        z & np.asarray(v <= SAFETY * zero, dtype=bool)
        for v, z, zero in zip(values, fallen, zeros, strict=True)
    ]
    margin = min(v[~z].min(initial=1.0) for v, z in zip(values, vanishes, strict=True))
    if graded:
        turn = max(own / margin, SLACK * turn_of_T(at, list(map(spectrum, matrices)), vanishes), system.noise)
    left = max((abs(x) for v, z in zip(values, vanishes, strict=True) for x in v[z]), default=0.0)
    rank_X, rank_S = node.structure.ranks(system)
    return Limit(
        epsilon=exact(node.epsilon),
        error=exact(error),
        X=node.X,
        y=node.y,
        rank_X=rank_X - system.per_cone([z.sum(1) for z in vanishes[:panels]]),
        rank_S=rank_S - system.per_cone([z.sum(1) for z in vanishes[panels:]]),
        accuracy=float(max(accuracy, left)),
        residual=float(residual_size(node, residual(system, node))),
        bits=system.bits,
        turn=float(turn),
        margin=max(float(margin), sys.float_info.min),
    )


def with_largest_ranks(
    system: System, node: Node, limit: Limit, *, regular: bool, transversal: bool, end: Node | None = None
) -> Limit:
    """The limit, with the ranks that the way in which it is reached shows to be the largest.

    If the point is `regular`, the Newton system gains no kernel there. Then a side that is unique stays so,
    unless the other loses rank. If it is `transversal`, the path is analytic and its eigenvalues vanish with
    a nonzero slope. Let those be of X, while b stands still. Then every optimal S at the point has the same
    product with X(ε) as the limit's S, which is of second order, and so it vanishes on T. Likewise for
    eigenvalues of S while C stands still. At such a point a side also stays unique if the map that pins it
    down is about as far from singular at the `end` of the path as at the node.
    """
    structure, (rank_X, rank_S) = node.structure, node.structure.ranks(system)
    if not (structure.strictly_complementary and limit.bounded):
        return limit
    keeps_X, keeps_S = bool((rank_X == limit.rank_X).all()), bool((rank_S == limit.rank_S).all())
    linear, moves_b = transversal and system.affine, system.data.moves_b

    def pinned(least: Callable[[System, Node], Real]) -> bool:
        return regular or bool(transversal and end and least(system, end) > least(system, node) / SPREAD)

    on_X = (linear and keeps_X and moves_b) or (keeps_S and not structure.free_W and pinned(_primal_pinning))
    on_S = (linear and keeps_S and not moves_b) or (
        keeps_X and not structure.free_y and pinned(_dual_pinning)
    )
    return replace(limit, maximal_X=on_X, maximal_S=on_S)


def _primal_pinning(system: System, node: Node) -> Real:
    G = node.structure.coordinates.constraint_map(system.here(node.epsilon), node.Y)
    return double(eigenvalues(matmul(G.T, G))).min(initial=1.0)


def _dual_pinning(system: System, node: Node) -> Real:
    return double(eigenvalues(dual_gram(system.here(node.epsilon), node.Y))).min(initial=1.0)


def lost_rank(system: System, node: Node, limit: Limit) -> int:
    """How many eigenvalues of X and S vanish between the node and the limit."""
    rank_X, rank_S = node.structure.ranks(system)
    return int((rank_X - limit.rank_X).sum() + (rank_S - limit.rank_S).sum())
