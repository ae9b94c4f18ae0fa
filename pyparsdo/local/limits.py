"""The limit of a tracked solution at a singular point, and its ranks."""

import numpy as np

from ..numerics.arithmetic import Array, Real, exact, spectrum
from ..sdp.node import Node
from ..sdp.system import Matrices, System
from ..sdp.track import Limit
from ..settings.tracking import TOL
from .linearization import Linearization, filled_slack, filled_weights
from .newton import residual, residual_size

_FALLEN = 0.1


def full_matrices(system: System, node: Node, V: Matrices) -> Matrices:
    """`W_full` and then `S_full` for each panel, at any node."""
    return [*filled_weights(node, V), *filled_slack(system.slack(node.y, node.epsilon), node.Y)]


def _eigenvalues(matrices: Matrices) -> list[Array]:
    return [
        spectrum(M)[0] if M.dtype == object and M.size else np.linalg.eigvalsh(M.astype(float))
        for M in matrices
    ]


def limit_at(at: Linearization, node: Node, error: Real, accuracy: Real) -> Limit:
    """Describe `node`, which was extrapolated from `at` to a singular point with this accuracy.

    An eigenvalue counts as zero if it is within the accuracy, and has fallen to a fraction of itself.
    """
    system, panels = at.system, len(at.system.panels)
    values = _eigenvalues(full_matrices(system, node, at.V))
    before = _eigenvalues([*at.W_full, *at.S_full])
    vanishes = [
        np.asarray((v <= TOL.clear * accuracy) & (v < b * _FALLEN), dtype=bool)
        for v, b in zip(values, before, strict=True)
    ]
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
    )


def lost_rank(system: System, node: Node, limit: Limit) -> int:
    """How many eigenvalues of X and S vanish between the node and the limit."""
    rank_X, rank_S = node.structure.ranks(system)
    return int((rank_X - limit.rank_X).sum() + (rank_S - limit.rank_S).sum())
