"""Restarting beyond a point at which one eigenvalue vanishes, without a new interior-point solve.

The eigenvector that lost its eigenvalue either changes sides between B and N, or, as in a pivot of the
simplex method, the solution crosses the optimal set and another eigenvector changes sides.
"""

from dataclasses import replace

import numpy as np

from ..local.linearization import Linearization, filled_slack
from ..numerics.arithmetic import spectrum, transpose
from ..numerics.journal import attempting
from ..sdp.node import Node, Structure, leading, work
from ..sdp.system import System
from ..settings import ROUGH, SLACK
from ..settings.tracking import SMALL_WORK
from .seeds import seed_from
from .tiling import Edge

_LONGEST = 2e-2
_SHRINK = (1, 1 / 30, 1 / 1000)
"""The next singular point may be nearer than the restart, so shorter distances are tried too."""


def switch_branch(system: System, edge: Edge, width: float, allowance: float) -> Linearization | None:
    """A solution in the gap of this signed width that starts at the edge, or None if the guess fails."""
    side = -1 if width > 0 else 1
    face, limit, behind = edge.face, edge.limits.get(side), edge.behind
    if not (face and limit and behind and behind.structure.regular):
        return None
    # The way out of a singular Jacobian takes many steps, which only a large problem's seed outweighs.
    if (limit.rank_X + limit.rank_S).sum() != system.n - 1 or not (edge.simple or work(system) > SMALL_WORK):
        return None
    X, y, epsilon = face.far_X, face.far_y, float(edge.position)
    lost_S = (behind.structure.ranks(system)[1] > limit.rank_S).any()
    pivots = (face.rank_X + face.rank_S).sum() == system.n
    # One matrix has, or after a pivot regains, its full rank; the other one's new direction starts at zero.
    by_X = bool(lost_S) == bool(pivots)
    spectra = [spectrum(-M if by_X else M) for M in (X if by_X else system.slack(y, epsilon))]
    rank_X = int(limit.rank_X.sum())
    nullity = _smallest([values for values, _ in spectra], rank_X if by_X else rank_X + 1)
    Y = [leading(vectors, counts) for (_, vectors), counts in zip(spectra, nullity, strict=True)]
    W = [transpose(basis) @ x @ basis for basis, x in zip(Y, X, strict=True)]
    node = Node(epsilon, Y, W, y, Structure(nullity, [0 * counts for counts in nullity]))
    first = min(_LONGEST, abs(width) / np.pi, float(behind.hi.position - behind.lo.position) / np.pi**2)
    for distance in (first * shrink for shrink in _SHRINK if first * shrink > ROUGH / SLACK):
        with attempting("branch switching"):
            guess = replace(node, epsilon=epsilon - side * distance)
            return seed_from(system, _nudged(system, guess, distance) if by_X else guess, allowance)
    return None


def _smallest(values: list[np.ndarray], count: int) -> list[np.ndarray]:
    """How many of the `count` least values lie in each cone."""
    ordered = np.sort(np.concatenate([v.ravel() for v in values]))
    return [(v <= (ordered[count - 1] if count else -np.inf)).sum(1) for v in values]


def _nudged(system: System, node: Node, distance: float) -> Node:
    """Move y so that the new eigenvalue of S is not zero, since Newton's method divides by it."""
    spectra = [spectrum(S) for S in filled_slack(system.slack(node.y, node.epsilon), node.Y)]
    lowest = min(values.min() for values, _ in spectra)
    if abs(lowest) > distance / SLACK**2:
        return node
    vectors = [v[:, :, :1] * (values[:, :1, None] == lowest) for values, v in spectra]
    gradient = system.here(node.epsilon).apply([v @ transpose(v) for v in vectors])
    return replace(node, y=node.y - gradient * distance / max(float(gradient @ gradient), distance))
