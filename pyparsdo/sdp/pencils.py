"""Calling Clarabel, and the small auxiliary conic problems that it solves."""

from typing import Any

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


def by_clarabel(
    cost: Array,
    A: Any,
    b: Array,
    cones: list[object],
    accuracy: float,
    step: float = 0.99,
    P: Any = None,
    **options: object,
) -> Any:
    """Clarabel's last iterate for min xᵀPx / 2 + cost · x subject to b - A x in the cones.

    The caller measures it. `options` are further settings, by Clarabel's names. Raises NoConvergence if
    Clarabel breaks down.
    """
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.time_limit, settings.max_step_fraction = False, max(0.0, seconds_left()), step
    settings.chordal_decomposition_enable = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = accuracy
    settings.tol_infeas_abs = settings.tol_infeas_rel = accuracy
    for name, value in options.items():
        setattr(settings, name, value)
    P = csc_matrix((len(cost),) * 2) if P is None else P
    try:
        found = clarabel.DefaultSolver(P, cost, csc_matrix(A), b, cones, settings).solve()
    except BaseException as error:
        # A panic in Rust is not an Exception, and its class cannot be imported.
        if type(error).__name__ != "PanicException":
            raise
        raise NoConvergence("Clarabel broke down") from error
    spend()
    return found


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
    found = by_clarabel(-np.eye(len(pencils[0]) - 1)[-1], -rows[:, 1:], rows[:, 0], cones, RELIABLE)
    x, z = np.array(found.x), np.array(found.z)
    gap = abs(x[-1] - rows[:, 0] @ z) / max(1.0, abs(x[-1]))
    if not (np.array([found.r_prim, found.r_dual, gap]) <= ROUGH).all():
        raise NoConvergence(f"Clarabel did not solve an auxiliary problem ({found.status})")
    multipliers = [np.zeros(M.shape[1:]) for M in pencils]
    for Z, (i, j, w) in zip(multipliers, triangles, strict=True):
        Z[i, j] = Z[j, i] = z[: len(i)] / w
        z = z[len(i) :]
    return x, multipliers
