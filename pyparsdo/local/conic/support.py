"""From a basic solution of linear rows to a maximally complementary one.

On the rows where both s and z vanish, giving the amounts u to the sides that the basis leaves zero changes
the other sides by M u. That keeps the solution optimal exactly if u ≥ 0, M u ≥ 0 and uᵀM u = 0. Between the
rows where u is an s and those where it is a z, M is skew, and within either set it is semidefinite. So each
side grows by itself, in a polyhedral cone, and what is sought is a vector of the largest support in it.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ...errors import Inconsistent, NoConvergence, Unclear
from ...numerics.arithmetic import Array
from ...numerics.effort import spend
from ...numerics.journal import using
from ...sdp.conic.basis import Basis
from ...settings import RELIABLE, ROUGH, SLACK

_BATCH = 32


class Support(NamedTuple):
    """The `signs` of a maximally complementary solution, which has these `amounts` in these `rows`."""

    signs: Array
    rows: Array
    amounts: Array
    unique_s: bool
    unique_z: bool


def _responses(basis: Basis, rows: Array, amounts: Array) -> Array:
    """How the side that the basis leaves free changes in each row, for each vector of amounts."""
    moved, given = basis.entering(rows, amounts)
    return np.asarray(basis.measured(-moved, given).cleared()[:, basis.program.first :] * basis.signs)


@using("largest support")
def largest_support(basis: Basis, margins: Array) -> Support:
    """A maximally complementary solution, from the basic one whose free sides are `margins`."""
    rows = np.flatnonzero(margins == 0)
    signs, amounts = np.where(margins > 0, basis.signs, 0).astype(np.int8), np.zeros(len(rows))
    if not len(rows):
        return Support(signs, rows, amounts, True, True)
    sides = np.array([basis.signs[rows] < 0, basis.signs[rows] > 0])
    known, M = _tableau(basis, rows, sides)
    directions, positive = np.zeros((2, len(rows))), np.zeros((2, len(rows)), bool)
    for k, own in enumerate(sides):
        # The rows of M that are known by symmetry, and those of the other side in the columns that are known.
        others = np.flatnonzero(~own & (M[own[known]].any(0) | np.isin(np.arange(len(rows)), known)))
        G = np.zeros((len(others), len(rows)))
        G[:, known] = M[:, others].T
        G[np.isin(others, known)] = -M[np.isin(known, others)]
        directions[k, own], positive[k, others] = _widest(M[own[known]][:, own], G[:, own])
    responses = _responses(basis, rows, directions)
    for direction, grown, response in zip(directions, positive, responses, strict=True):
        if not direction.any():
            continue
        if ((response[rows] > 0) != grown).any() or (response[rows] < 0).any():
            raise Inconsistent("a direction of the optimal set does not have the support that was found")
        rate = (-response[margins > 0] / margins[margins > 0]).max(initial=0.0)
        amounts += direction * (1 / (2 * rate) if rate else margins.max(initial=0.0) or 1.0)
        signs[rows] += basis.signs[rows] * (grown.astype(np.int8) - (direction > 0))
    return Support(signs, rows[amounts > 0], amounts[amounts > 0], *(not d.any() for d in directions))


def _tableau(basis: Basis, rows: Array, sides: Array) -> tuple[Array, Array]:
    """Columns of M, as rows, and their numbers. With its symmetry they give all of M that is not zero."""
    known = np.arange(len(rows))
    if len(rows) > _BATCH / SLACK:
        random = np.random.default_rng(0).uniform(1, 2, len(rows))
        touched = _responses(basis, rows, sides * random)[:, rows] != 0
        across = min(touched & ~sides, key=np.count_nonzero)
        known = np.flatnonzero((touched & sides).any(0) | across)
    batches = (known[start : start + _BATCH] for start in range(0, len(known), _BATCH))
    columns = [_responses(basis, rows[batch], np.eye(len(batch)))[:, rows] for batch in batches]
    return known, np.vstack([np.zeros((0, len(rows))), *columns])


def _widest(E: Array, G: Array) -> tuple[Array, Array]:
    """A u ≥ 0 with E u = 0 and G u ≥ 0 for which both supports are the largest, and that of G u."""
    count, E = E.shape[1], E[E.any(1)]
    table = np.block([[E, np.zeros((len(E), len(G)))], [G, -np.eye(len(G))]])
    alive = np.concatenate([np.ones(count, bool), G.any(1)])
    # An equation whose terms have one sign makes them all zero. That takes no tolerance, and is often all.
    while (
        forced := table[(table[:, alive] >= 0).all(1) | (table[:, alive] <= 0).all(1)].any(0) & alive
    ).any():
        alive &= ~forced
    units = np.ones(len(alive))
    for _ in range(3):
        table /= np.where(table.any(1), np.abs(table).max(1, initial=0.0), 1.0)[:, None]
        sizes = np.where(table.any(0), np.abs(table).max(0, initial=0.0), 1.0)
        table, units = table / sizes, units / sizes
    v = alive * 1.0
    while (part := table[table[:, alive].any(1)][:, alive]).size:
        spend()
        try:
            v[alive] = 1 + nnls(part, -part.sum(1), maxiter=round(SLACK * sum(part.shape)))[0]
        except RuntimeError:
            raise NoConvergence("the largest support was not found") from None
        miss = part @ v[alive]
        if np.abs(miss).max() <= RELIABLE / SLACK * v[alive].sum():
            break
        # What is missed combines the equations to one with no negative term.
        certificate = miss @ part / np.abs(miss).max()
        if not (np.abs(miss).max() > ROUGH * v[alive].max() and certificate.max() > ROUGH):
            raise Unclear("a row is neither clearly zero nor clearly positive on the optimal set")
        alive[alive] = certificate < certificate.max() / SLACK**2
        v = alive * 1.0
    return (v * units)[:count], alive[count:]
