"""Units for the rows of X that the data alone do not tell: from the domain, and from a solution in it."""

import numpy as np
import scipy.sparse
from flint import fmpq
from scipy.sparse.linalg import lsqr

from ..numerics.arithmetic import Array, log2, size
from ..numerics.journal import using
from ..sdp.data import Data
from ..sdp.interior_point import Iterate, central_path
from ..sdp.system import System
from ..settings import ACCURATE, COARSE, ROUGH, SLACK
from ..settings.algorithm import OUTSIZE, UNEVEN
from .charts import centred_chart


def domain_exponents(data: Data, lo: fmpq | None, hi: fmpq | None) -> Array:
    """The diagonal congruence, in powers of two, that makes the domain's extent the unit of ε.

    It is zero unless a congruence can stand in for a change of that unit. Such a problem looks the same
    at every distance from one ε, so that only the domain tells which units suit its solution.
    """
    n, chart = sum(data.cones), centred_chart(data)
    # An infinite end does not tell a unit, but the domain reaches at least as far as the present one.
    reach = max(chart.unit if end is None else abs(end - chart.origin) for end in (lo, hi))
    if not reach or chart.vanishes or abs(bits := log2(reach / chart.unit)) < 2 * UNEVEN:
        return np.zeros(n, np.int64)
    centred = chart.data(data)
    # Each entry gives an equation in the exponents of its row, its column and its matrix; b is a column n.
    entries = [(k, i, j, 0) for k, matrix in enumerate(centred.A) for i, j in matrix]
    for moves, (C, b) in enumerate([(centred.C, centred.b), (centred.C_bar, centred.b_bar)]):
        entries += [(len(b), i, j, moves) for i, j in C] + [(k, n, n, moves) for k, x in enumerate(b) if x]
    k, i, j, moving = np.array(entries).T
    places = np.tile(np.arange(len(k)), 3), np.concatenate([i, j, n + 1 + k])
    design = scipy.sparse.csr_array((np.ones(3 * len(k)), places))
    fit = lsqr(design, -1.0 * moving, atol=ACCURATE, btol=ACCURATE, iter_lim=4 * design.shape[1])[0]
    if size(design @ fit + moving) > ROUGH:
        return np.zeros(n, np.int64)
    return np.asarray(np.round((fit[:n] - np.median(fit[:n])) * bits), dtype=np.int64)


@using("units")
def solution_exponents(system: System, epsilon: float) -> tuple[Array, Iterate | None]:
    """The congruence that gives X and S the same diagonal at ε, and a rough solution there.

    The congruence is zero if the present units will do. Only a row that X and S share tells its own unit,
    since on any other one of the two falls with μ.
    """
    # A rough iterate shows the size of the solution, and a finer one its smaller rows too.
    rough = fine = None
    for iterate in central_path(system, epsilon):
        distance = max(iterate.mu, iterate.infeasibility)
        if distance < COARSE**0.5:
            rough, fine = rough or iterate, iterate
        if distance < COARSE:
            break
    if rough is None or fine is None:
        return np.zeros(system.n, np.int64), None
    (rough_X, rough_S), (X, S) = (_diagonals(system, iterate) for iterate in (rough, fine))
    shared = SLACK * fine.mu < X * S
    exponents = np.log2(np.where(shared, X / S, rough_X / rough_S)) / 4
    if size(*rough.X, *rough.S) < OUTSIZE and not (shared.any() and np.ptp(exponents[shared]) > UNEVEN):
        exponents = 0 * exponents
    return np.asarray(np.round(exponents), dtype=np.int64), rough


def _diagonals(system: System, iterate: Iterate) -> list[Array]:
    return [np.concatenate([M.diagonal() for M in system.unstack(side)]) for side in (iterate.X, iterate.S)]
