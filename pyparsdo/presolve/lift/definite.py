"""A definite member of a subspace, or else vectors that all its semidefinite members annihilate."""

import numpy as np

from ...errors import NoConvergence
from ...numerics.arithmetic import Array, exact
from ...numerics.journal import using
from ...numerics.rank import gram_split
from ...settings import COARSE, DOUBLE, ROUNDOFF
from ..chain import blocks_of
from ..facial.alternative import most_definite
from ..facial.polish import complementary
from ..flat import join
from .subspace import Gauge, Subspace, least_eigenvalue


@using("definite member by a solve")
def definite_or_kernel(space: Subspace, gauge: Gauge) -> Array | list[Array]:
    """A member whose least eigenvalue is near the best, or a basis of null vectors for each cone.

    The vectors span the range of a semidefinite matrix that is orthogonal to the subspace. If the last
    cone is among them, the others are not accurate. Raises NumericalError if neither can be established.
    """
    layout = space.layout
    member, certificate = _solve(space)
    if gauge.nonzero(least_eigenvalue(layout, member)):
        return member
    certificate = certificate / np.abs(certificate).max()
    if certificate[-1] < COARSE:
        # The solve leaves the ranges with half the digits.
        member = member / max(1.0, np.abs(member).max())
        start = (certificate, member) if space.spanned else (member, certificate)
        pair, _ = complementary(layout, lambda places: space.basis[:, places], start, ROUNDOFF, COARSE)
        certificate = pair[not space.spanned]
    if least_eigenvalue(layout, certificate) < -gauge.zero:
        raise NoConvergence("an auxiliary problem did not converge")
    return [gram_split(matrix, COARSE)[1] for matrix in layout.matrices(certificate)]


def _solve(space: Subspace) -> tuple[Array, Array]:
    """The most definite matrices in the subspace and orthogonal to it, by the problem of `alternative`."""
    layout, n = space.layout, space.layout.n
    i, j = layout.indices
    rows = [
        {(int(i[k]), int(j[k])): exact(a[k]) for k in np.flatnonzero((i <= j) & (np.abs(a) > ROUNDOFF))}
        for a in space.basis
    ]
    system, points = most_definite(blocks_of(layout.cones[layout.cones > 0].tolist()), rows, DOUBLE)
    best = (np.inf, layout.identity(), layout.identity())
    for point in points:
        *X, shift = system.unstack(point.X)
        spanned = -point.y[:-1] @ space.basis
        orthogonal = join(X) - shift.item() * layout.identity()
        member, other = (spanned, orthogonal) if space.spanned else (orthogonal, spanned)
        member, other = space.project(member), other - space.project(other)
        if point.mu + point.infeasibility < best[0]:
            best = (point.mu + point.infeasibility, member, other)
        margin = max(least_eigenvalue(layout, a) * np.abs(a).max() for a in (member, other))
        if margin > max(n * point.mu, COARSE):
            return member, other
        if point.mu < ROUNDOFF * (n + 1):
            break
    return best[1:]
