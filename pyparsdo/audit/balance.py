"""Units in which the entries of a problem are of comparable size, whatever units it came in."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ..numerics.effort import timed

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

_ROUNDS = 8
_OUTLIER = 4.0
"""An entry this many binary orders below the fit has half the weight."""
_RIDGE = 1e-9
"""Picks one of the scalings that give the same entries."""
_HINT = 1e-5
"""The weight of a hint: far below that of the data, and far above the ridge."""

Listed = tuple[Indices, Indices, Indices, Floats]
"""The matrix, row, column and value of each nonzero entry."""


def variable_scales(n: int, listed: Listed, hints: NDArray[np.bool_]) -> Floats:
    """Powers of two d such that d[i] d[j] |entry| is as even as can be within each owner's matrix.

    The fit is in the logarithms, so a change of units shifts it exactly. Entries far below the fit lose
    their weight: a weak coupling or a rounding error says nothing of the units. The entries that are
    `hints` decide only what the others leave open.
    """
    owner, i, j, entries = listed
    columns = np.concatenate([i, j, n + owner])
    rows = np.tile(np.arange(len(entries)), 3)
    unknowns = n + int(owner.max(initial=0)) + 1
    design = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(entries), unknowns))
    logs, weights = np.log2(np.abs(entries)), np.ones(len(entries))
    for _ in timed(range(_ROUNDS)):
        weighted = design.T @ sparse.diags_array(np.where(hints, _HINT, weights))
        fit = spsolve((weighted @ design + _RIDGE * sparse.eye_array(unknowns)).tocsc(), -(weighted @ logs))
        weights = 1 / (1 + (np.minimum(logs + design @ fit, 0) / _OUTLIER) ** 4)
    scales: Floats = np.exp2(np.round(fit[:n]))
    return scales
