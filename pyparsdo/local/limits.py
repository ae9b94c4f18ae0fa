"""The limit of a tracked solution at a singular point, and its ranks."""

import numpy as np

from ..numerics.arithmetic import Real, eigenvalues, exact
from ..sdp.node import Node
from ..sdp.system import Matrices, System
from ..sdp.track import Limit
from ..settings import SAFETY, SLACK
from .linearization import Linearization, filled_slack, filled_weights
from .newton import residual, residual_size


def full_matrices(system: System, node: Node, V: Matrices) -> Matrices:
    """`W_full` and then `S_full` for each panel, at any node."""
    return [*filled_weights(node, V), *filled_slack(system.slack(node.y, node.epsilon), node.Y)]


def limit_at(at: Linearization, node: Node, error: Real, accuracy: Real) -> Limit:
    """Describe `node`, which was extrapolated from `at` to a singular point with this accuracy.

    An eigenvalue counts as zero if it is within the accuracy, and has fallen to a fraction of itself.
    The accuracy then covers those that did, so they are picked out here, where `rank` would only count.
    """
    system, panels = at.system, len(at.system.panels)
    values = [eigenvalues(M) for M in full_matrices(system, node, at.V)]
    vanishes = [
        np.asarray((v <= SAFETY * accuracy) & (v < eigenvalues(before) / SLACK), dtype=bool)
        for v, before in zip(values, (*at.W_full, *at.S_full), strict=True)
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
