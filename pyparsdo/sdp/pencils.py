"""Small auxiliary conic problems, solved by Clarabel."""

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from ..errors import NoConvergence
from ..numerics.arithmetic import Array
from ..numerics.effort import seconds_left, spend
from ..numerics.journal import using
from ..settings import RELIABLE, ROUGH

LARGEST_CONE = 24
"""Clarabel's work grows with the sixth power of a cone's size; beyond this, a solve takes seconds."""


@using("Clarabel")
def maximize_last(pencils: list[Array]) -> tuple[Array, list[Array]]:
    """Maximize the last entry of x subject to M[0] + Σ x_j M[j + 1] ⪰ 0 for each pencil M.

    Returns x and the multiplier of each pencil. Raises NumericalError unless the residuals and the gap are
    within `ROUGH`, for data of order one, whatever Clarabel calls its result.
    """
    triangles = [
        (i, j, np.where(i == j, 1, 2**0.5)) for M in pencils for i, j in [np.tril_indices(len(M[0]))]
    ]
    rows = np.hstack([M[:, i, j] * w for M, (i, j, w) in zip(pencils, triangles, strict=True)]).T
    cones = [
        clarabel.PSDTriangleConeT(len(M[0])) if M[0].size > 1 else clarabel.NonnegativeConeT(1)
        for M in pencils
    ]
    settings, cost = clarabel.DefaultSettings(), -np.eye(len(pencils[0]) - 1)[-1]
    settings.verbose, settings.time_limit = False, max(0.0, seconds_left())
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = RELIABLE
    quadratic = csc_matrix((len(cost), len(cost)))
    try:
        found = clarabel.DefaultSolver(
            quadratic, cost, csc_matrix(-rows[:, 1:]), rows[:, 0], cones, settings
        ).solve()
    except BaseException as error:
        # A panic in Rust is not an Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise NoConvergence("Clarabel failed on an auxiliary problem") from error
    spend()
    x, z = np.array(found.x), np.array(found.z)
    gap = abs(x[-1] - rows[:, 0] @ z) / max(1.0, abs(x[-1]))
    if not (np.array([found.r_prim, found.r_dual, gap]) <= ROUGH).all():
        raise NoConvergence(f"Clarabel did not solve an auxiliary problem ({found.status})")
    multipliers = [np.zeros(M.shape[1:]) for M in pencils]
    for Z, (i, j, w) in zip(multipliers, triangles, strict=True):
        Z[i, j] = Z[j, i] = z[: len(i)] / w
        z = z[len(i) :]
    return x, multipliers
