"""A definite member of a subspace, or else vectors that all its semidefinite members annihilate."""

import numpy as np
import scipy.linalg

from ...errors import NoConvergence, TooLarge
from ...numerics.arithmetic import Array, exact
from ...numerics.rational import ONE
from ...sdp.data import Data
from ...sdp.interior_point import Iterate, central_path
from ...sdp.system import System
from ...settings import ROUNDOFF
from ..chain import blocks_of, zeros
from ..flat import join
from .subspace import Gauge, Subspace, least_eigenvalue

_LARGEST = 2000
"""The most entries of a matrix for which a kernel is refined by Newton's method, which is dense in them."""
_NEWTON_STEPS = 4
_CUT = 1e-4
"""The fraction of a certificate's size below which an eigenvalue is not relied on."""


def definite_or_kernel(space: Subspace, gauge: Gauge) -> Array | list[Array]:
    """A member whose least eigenvalue is near the best, or a basis of null vectors for each cone.

    The vectors span the range of a semidefinite matrix that is orthogonal to the subspace. If the last
    cone is among them, the others are not accurate. Raises NumericalError if neither can be established.
    """
    layout = space.layout
    member, certificate = _solve(space)
    if gauge.nonzero(np.array([least_eigenvalue(layout, member)]))[0]:
        return member
    certificate = certificate / np.abs(certificate).max()
    if certificate[-1] < _CUT:
        member, certificate = _complementary(space, member / max(1.0, np.abs(member).max()), certificate)
    if least_eigenvalue(layout, certificate) < -gauge.zero:
        raise NoConvergence("an auxiliary problem did not converge")
    spectra = map(np.linalg.eigh, layout.matrices(certificate))
    return [vectors[:, values >= _CUT] for values, vectors in spectra]


def _solve(space: Subspace) -> tuple[Array, Array]:
    """The most definite matrices in the subspace and orthogonal to it, by the problem of `alternative`."""
    layout, n, m = space.layout, space.layout.n, len(space.basis)
    i, j = layout.indices
    rows = []
    for row in space.basis:
        used = np.flatnonzero((i <= j) & (np.abs(row) > ROUNDOFF))
        entries = {(int(i[k]), int(j[k])): exact(float(row[k])) for k in used}
        rows.append(entries | {(n, n): exact(-float(row[layout.diagonal].sum()))})
    rows.append({(k, k): ONE for k in range(n + 1)})
    blocks = blocks_of([*layout.cones[layout.cones > 0].tolist(), 1])
    system = System(Data(blocks, tuple(rows), (*zeros(m), ONE * (n + 1)), zeros(m + 1), {(n, n): ONE}, {}))
    y = np.append(np.zeros(m), -1.0)
    best = (np.inf, layout.identity(), layout.identity())
    for point in central_path(system, 0, Iterate(system.identity(), y, system.slack(y, 0), 1.0, 0.0)):
        *X, shift = system.unstack(point.X)
        spanned = -point.y[:-1] @ space.basis
        orthogonal = join(X) - shift.item() * layout.identity()
        member, other = (spanned, orthogonal) if space.spanned else (orthogonal, spanned)
        member, other = space.project(member), other - space.project(other)
        if point.mu + point.infeasibility < best[0]:
            best = (point.mu + point.infeasibility, member, other)
        margin = max(least_eigenvalue(layout, a) * np.abs(a).max() for a in (member, other))
        if margin > max(n * point.mu, _CUT):
            return member, other
        if point.mu < ROUNDOFF * (n + 1):
            break
    return best[1:]


def _complementary(space: Subspace, member: Array, certificate: Array) -> tuple[Array, Array]:
    """Newton's method on member · certificate = 0; the solve leaves their ranges with half the digits."""
    layout = space.layout
    if layout.size > _LARGEST:
        raise TooLarge("an auxiliary problem is too large")
    i, j = layout.indices
    changes = (np.eye(layout.size) + np.eye(layout.size)[layout.position(j, i)]) / 2
    inside = space.project(changes)
    for _ in range(_NEWTON_STEPS):
        pairs = list(zip(layout.matrices(member), layout.matrices(certificate), strict=True))
        right = scipy.linalg.block_diag(*(np.kron(np.eye(len(Z)), Z) for _, Z in pairs))
        left = scipy.linalg.block_diag(*(np.kron(M, np.eye(len(M))) for M, _ in pairs))
        jacobian = right @ inside + left @ (changes - inside)
        step = changes @ np.linalg.lstsq(jacobian, -left @ certificate, rcond=_CUT)[0]
        member, certificate = member + inside @ step, certificate + step - inside @ step
    return member, certificate
