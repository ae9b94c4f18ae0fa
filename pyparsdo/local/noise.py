"""What one rounding of the data does to a solution.

The noise over the margin bounds that, but a solution whose eigenvalues fall off geometrically usually feels
far less. So beyond double precision, where such solutions are followed, the effect is measured.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..numerics.arithmetic import DOUBLE, Real, congruence, double, like, matmul, size, transpose
from ..sdp.system import Matrices
from ..settings import SAFETY
from .linearization import Linearization


class Shake(NamedTuple):
    """The response to a random change of each nonzero datum, by the noise times the largest of its matrix.

    `changes` are those of W and then of S, and `turn` is the angle by which ker S moves. `blur` is the
    largest of that and of the changes relative to their own eigenvalues.
    """

    changes: Matrices
    blur: Real
    turn: Real


_MEASURED: WeakKeyDictionary[Linearization, Shake] = WeakKeyDictionary()


def shake(at: Linearization) -> Shake:
    """The response at an optimal node."""
    if at not in _MEASURED:
        _MEASURED[at] = _measured(at) if at.system.noise else Shake([], 0.0, 0.0)
    return _MEASURED[at]


def _measured(at: Linearization) -> Shake:
    errors, node, noise = at.system.errors, at.node.at(DOUBLE), at.system.noise
    r = like(noise * (errors.rhs(node.epsilon) - errors.here(node.epsilon).apply(node.X)), at.node.y)
    moved = [like(noise * S, r) for S in errors.slack(node.y, node.epsilon)]
    dY, dW, dy = at.solve(r, [-matmul(S, Y) for S, Y in zip(moved, at.node.Y, strict=True)])
    changes = [*dW, *(S - A for S, A in zip(moved, at.system.adjoint(dy), strict=True))]
    return Shake(changes, size(*map(congruence, at.roots, changes), *dY), size(*dY))


def is_hidden(at: Linearization, factor: float) -> bool:
    """Whether this multiple of the data's noise could make an eigenvalue vanish, or the Jacobian singular."""
    noise = at.system.noise
    if not (SAFETY * noise > at.margin or SAFETY**2 * noise * at.condition > 1):
        return False
    return at.system.bits == DOUBLE or not factor * shake(at).blur < 1


def turn_of_T(at: Linearization, spectra: list[tuple[np.ndarray, np.ndarray]], vanishes: Matrices) -> float:
    """The angle by which the eigenvectors of W and S that vanish at a point ahead move towards the others."""
    angle = float(shake(at).turn)
    for (values, vectors), zero, change in zip(spectra, vanishes, shake(at).changes, strict=False):
        coupling = transpose(double(vectors)) @ double(change) @ double(vectors)
        others = np.where(zero, np.inf, double(values))
        angle = max(angle, size(coupling * zero[:, None, :] / others[:, :, None]))
    return angle
