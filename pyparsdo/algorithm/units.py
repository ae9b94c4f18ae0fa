"""Units for the rows of X that the data alone do not tell: from the domain, and from a solution in it."""

import numpy as np
import scipy.sparse
from flint import fmpq
from scipy.sparse.linalg import lsqr

from ..numerics.arithmetic import Array, log2, size
from ..sdp.data import Data
from ..sdp.interior_point import Iterate, central_path
from ..sdp.system import System
from .charts import centred_chart

_ROUGH, _FINE = 1e-2, 1e-4
"""At the first μ the central path shows the size of the solution, and at the second its smaller rows too."""

_OUTSIZE = 200.0
"""An entry of X or S beyond this, for data of order one, calls for other units."""

_SHARED = 8
"""X and S share a row if the product of their diagonal entries exceeds this multiple of μ."""

_UNEVEN = 2.5
"""The bits by which the best units of two shared rows may differ."""

_SYMMETRIC = 1e-6
"""The residual of a fit to whole numbers that is taken to be exact."""


def domain_exponents(data: Data, lo: fmpq | None, hi: fmpq | None) -> Array:
    """The diagonal congruence, in powers of two, that makes the domain's extent the unit of ε.

    It is zero unless a congruence can stand in for a change of that unit. Such a problem looks the same
    at every distance from one ε, so that only the domain tells which units suit its solution.
    """
    n, chart = sum(data.cones), centred_chart(data)
    reach = max((abs(end - chart.origin) for end in (lo, hi) if end is not None), default=0)
    if not reach or chart.vanishes or abs(bits := log2(reach / chart.unit)) < 2 * _UNEVEN:
        return np.zeros(n, np.int64)
    centred = chart.data(data)
    # Each entry gives an equation in the exponents of its row, its column and its matrix; b is a column n.
    entries = [(k, i, j, 0) for k, matrix in enumerate(centred.A) for i, j in matrix]
    for moves, (C, b) in enumerate([(centred.C, centred.b), (centred.C_bar, centred.b_bar)]):
        entries += [(len(b), i, j, moves) for i, j in C] + [(k, n, n, moves) for k, x in enumerate(b) if x]
    k, i, j, moving = np.array(entries).T
    places = np.tile(np.arange(len(k)), 3), np.concatenate([i, j, n + 1 + k])
    design = scipy.sparse.csr_array((np.ones(3 * len(k)), places))
    fit = lsqr(design, -1.0 * moving, atol=_SYMMETRIC**2, btol=_SYMMETRIC**2, iter_lim=4 * design.shape[1])[0]
    if size(design @ fit + moving) > _SYMMETRIC:
        return np.zeros(n, np.int64)
    return np.asarray(np.round((fit[:n] - np.median(fit[:n])) * bits), dtype=np.int64)


def solution_exponents(system: System, epsilon: float) -> tuple[Array, Iterate | None]:
    """The congruence that gives X and S the same diagonal at ε, and a rough solution there.

    The congruence is zero if the present units will do. Only a row that X and S share tells its own unit,
    since on any other one of the two falls with μ.
    """
    rough = fine = None
    for iterate in central_path(system, epsilon):
        distance = max(iterate.mu, iterate.infeasibility)
        if distance < _ROUGH:
            rough, fine = rough or iterate, iterate
        if distance < _FINE:
            break
    if rough is None or fine is None:
        return np.zeros(system.n, np.int64), None
    (rough_X, rough_S), (X, S) = (_diagonals(system, iterate) for iterate in (rough, fine))
    shared = _SHARED * fine.mu < X * S
    exponents = np.log2(np.where(shared, X / S, rough_X / rough_S)) / 4
    if size(*rough.X, *rough.S) < _OUTSIZE and not (shared.any() and np.ptp(exponents[shared]) > _UNEVEN):
        exponents = 0 * exponents
    return np.asarray(np.round(exponents), dtype=np.int64), rough


def _diagonals(system: System, iterate: Iterate) -> list[Array]:
    return [np.concatenate([M.diagonal() for M in system.unstack(side)]) for side in (iterate.X, iterate.S)]
