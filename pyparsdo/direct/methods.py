"""Two interior-point methods that propose candidates for an instance, and what each costs."""

from collections.abc import Iterator
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ..numerics.arithmetic import Array, double
from ..numerics.process import in_precision
from ..sdp import pencils
from ..sdp.interior_point import central_path
from ..sdp.system import System
from ..settings import ACCURATE, SLACK
from .instance import Candidate, Instance

_STEPS = (0.99, 0.8)
"""The share of the way to the boundary that its steps take, in a first solve and in a second."""
_CONE_OVERHEAD = 1e6
"""The fixed cost of one large cone in one step of the Schur method, in multiplications."""


def clarabel_work(instance: Instance) -> float:
    """Multiplications in a step: it factors a dense matrix with a row for each entry of a matrix cone."""
    n = instance.layout.cones[~instance.arrows].astype(float)
    return float(((n * (n + 1) / 2) ** 3).sum())


def schur_work(instance: Instance) -> float:
    """Multiplications in a step, which treats every cone as a dense matrix."""
    n = instance.layout.cones.astype(float)
    return float(instance.m**3 + 30 * (n**3).sum() + _CONE_OVERHEAD * len(np.unique(n)))


def by_schur(instance: Instance, bits: int) -> Iterator[Candidate]:
    """The iterates of the Schur-complement method, in `bits` bits, rounded to doubles."""
    system = System(instance.exact_data(), bits)
    for point in in_precision(bits, central_path(system, 0)):
        X, S = (system.unstack([double(a) for a in side]) for side in (point.X, point.S))
        yield Candidate(np.concatenate(X, axis=None), double(point.y), np.concatenate(S, axis=None))


def by_clarabel(instance: Instance) -> Iterator[Candidate]:
    """Clarabel's solution of the dual, max bᵀy subject to Aᵀy + S = C, with arrows as second-order cones.

    The cone a d ≥ |x|² loses digits where a and d differ in size, so a second solve evens them out.
    """
    tilts = np.ones(len(instance.layout.cones))
    for step in _STEPS if instance.arrows.any() else _STEPS[:1]:
        found = _clarabel(instance, tilts, step)
        yield found
        X, S = map(instance.layout.matrices, (found.X, found.S))
        for k in np.flatnonzero(instance.arrows):
            # On the boundary of both cones, d/a equals this ratio in X.
            tilts[k] = np.sqrt((S[k][1, 1] + X[k][0, 0]) / (S[k][0, 0] + np.trace(X[k][1:, 1:])))
        if not np.all(np.isfinite(tilts) & (tilts > 0)):
            return


def _clarabel(instance: Instance, tilts: Array, step: float) -> Candidate:
    pack, unpack, cones = _packing(instance, tilts)
    # This accuracy is more than it can often give.
    found = pencils.by_clarabel(
        -instance.b, pack @ instance.A.T, pack @ instance.C, cones, SLACK * ACCURATE, step
    )
    X = pack.T @ np.array(found.z)
    for x, arrow in zip(instance.layout.matrices(X), instance.arrows, strict=True):
        if arrow:
            # Only the trace of the rest of X counts. This completion is semidefinite.
            rest = np.outer(x[0, 1:], x[0, 1:] / x[0, 0]) if x[0, 0] > 0 else 0 * x[1:, 1:]
            x[1:, 1:] = rest + np.eye(len(rest)) * max(0, x[1, 1] - np.trace(rest) / len(rest))
    return Candidate(X, np.array(found.x), unpack.T @ np.array(found.s))


def _packing(instance: Instance, tilts: Array) -> tuple[sparse.csr_array, sparse.csr_array, list[object]]:
    """The map from a flat S to Clarabel's cones, the transpose of its inverse, and those cones."""
    scalars = instance.layout.offsets[instance.layout.cones == 1]
    count, ones = len(scalars), np.ones(len(scalars))
    cones: list[object] = [clarabel.NonnegativeConeT(count)] if count else []
    terms: list[tuple[Array, ...]] = [(np.arange(count), scalars, ones, ones)]
    parts: list[tuple[Any, ...]]
    for k in np.flatnonzero(instance.layout.cones > 1):
        n, start = int(instance.layout.cones[k]), instance.layout.offsets[k]
        if instance.arrows[k]:
            # (a + d, a - d, 2x)/2 lies in the second-order cone just if a d ≥ |x|².
            tail, t = np.arange(1, n), tilts[k]
            parts = [(row, 0, t / 2, 1 / t) for row in (0, 1)]
            parts += [(row, tail * (n + 1), s / (2 * t * (n - 1)), s * t) for row, s in ((0, 1), (1, -1))]
            parts += [(tail + 1, places, 0.5, 1.0) for places in (tail, tail * n)]
            cone, rows = clarabel.SecondOrderConeT(n + 1), n + 1
        else:
            i, j = np.tril_indices(n)
            weights = np.where(i == j, 0.5, np.sqrt(0.5))
            parts = [(np.arange(len(i)), places, weights, weights) for places in (i * n + j, j * n + i)]
            cone, rows = clarabel.PSDTriangleConeT(n), len(i)
        for row, places, there, back in parts:
            terms.append(tuple(map(np.ravel, np.broadcast_arrays(row + count, places + start, there, back))))
        cones.append(cone)
        count += rows
    row, places, there, back = map(np.concatenate, zip(*terms, strict=True))
    shape = count, len(instance.C)
    pack, unpack = (sparse.csr_array((values, (row, places)), shape) for values in (there, back))
    return pack, unpack, cones
