"""Whether the primal or the dual has an interior point for some ε: cheap proofs, and the exact question."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...numerics.arithmetic import Array, double
from ...numerics.journal import using
from ...numerics.rational import ONE, ZERO, Weights, largest, times, unit
from ...sdp.data import Data
from ...settings import ROUGH, SLACK
from ..chain import Chain, recombined
from ..constraints import drop_dependent, shrink_objective
from ..scaling import equilibrate
from ..span import Span

_MULTIPLES = (1.0, 1 / 16, 16.0, 1 / 256)
"""The multiples of the identity that are projected, relative to the size of the least-norm solution."""
_ROUNDS = 30
"""The most alternating projections that are tried; together they cost a few interior-point iterations."""
_FLOOR = 1 / 16
"""The fraction of a matrix's typical eigenvalue up to which an alternating projection lifts the others."""


def _reaches_interior(
    span: Span, point: Array, along: Callable[[Array], Array], noise: float, source: float
) -> bool:
    """Whether a definite matrix is found among point + along(·), for an orthogonal projection `along`.

    `source` is the size of the terms that `point` was computed from.
    """
    layout, size = span.layout, float(np.abs(point).max()) or 1.0
    margin = ROUGH + SLACK * noise * layout.n
    direction = along(layout.identity())
    for t in _MULTIPLES:
        if layout.exceeds(point + direction * (t * size), margin * (source + size * (1 + t))):
            return True
    trial = point + direction * size
    floor = _FLOOR * float(np.linalg.norm(trial)) / np.sqrt(layout.n)
    for _ in range(_ROUNDS):
        # Reflecting in the floor, instead of stopping at it, converges in far fewer rounds.
        trial = point + along(trial + 2 * layout.shortfall(trial, floor))
        if layout.exceeds(trial, margin * (source + size + float(np.abs(trial).max()))):
            return True
    return False


def evidently_bounded(span: Span, noise: float) -> bool:
    """Whether the projection of the identity on the span is definite: then every C has a dual interior."""
    layout = span.layout
    return layout.exceeds(span.project(layout.identity()), ROUGH + SLACK * noise * layout.n)


@using("interior by projection")
def evident_interior(data: Data, span: Span, primal: bool) -> bool:
    """Whether projections on `span`, that of the A_i, prove that this side has an interior at ε = 0."""
    if primal:
        point = span.least_norm(double(data.b))
        return _reaches_interior(span, point, lambda M: M - span.project(M), data.noise, 0)
    if evidently_bounded(span, data.noise):
        return True
    C = span.layout.flatten(data.C)
    size = float(np.abs(C).max())
    if span.layout.exceeds(C, size * (ROUGH + SLACK * data.noise * span.layout.n)):
        return True
    return _reaches_interior(span, C - span.project(C), span.project, data.noise, size)


def pivot_row(data: Data) -> int:
    """The constraint that ε moves most."""
    return max(range(len(data.b_bar)), key=lambda k: abs(data.b_bar[k]))


def with_free_parameter(data: Data, primal: bool) -> Data:
    """A problem without ε whose feasible set, on this side, is the union of the feasible sets over all ε.

    On the primal side the constraints are the combinations that ε does not move. On the dual side
    -C_bar is one more constraint matrix, the last, whose multiplier is ε.
    """
    if primal and data.moves_b:
        pivot = pivot_row(data)
        ratios = [value / data.b_bar[pivot] for value in data.b_bar]
        rows: list[Weights] = [{k: ONE, pivot: -r} if r else {k: ONE} for k, r in enumerate(ratios)]
        free = recombined(data, rows[:pivot] + rows[pivot + 1 :])
        noise = data.noise
        if noise:
            left = [largest(free.b) / (largest(data.b) or ONE), *(largest(a.values()) for a in free.A)]
            noise /= float(min([ONE, *filter(None, left)]))
        return replace(free, C={}, C_bar={}, noise=noise)
    if primal:
        return replace(data, C={}, C_bar={})
    A = (*data.A, times(-ONE, data.C_bar)) if data.C_bar else data.A
    return replace(data, A=A, b=(ZERO,) * len(A), b_bar=(ZERO,) * len(A), C_bar={})


def homogenized(data: Data, primal: bool) -> Data:
    """Well-conditioned matrices A, with one more scalar cone τ, that pose the question of an interior.

    The primal has an interior point for some ε exactly if their kernel holds a definite matrix, and the
    dual exactly if their span does. A semidefinite matrix on the opposite side exposes a face that holds
    every feasible point, and if its entry τ is positive it proves that there is none.
    """
    chain = Chain(with_free_parameter(data, primal))
    if data.moves_b if primal else data.C_bar:
        equilibrate(chain)
        if chain.span.suspects:
            drop_dependent(chain)
    if not primal and chain.data.C:
        shrink_objective(chain)
    free, tau = chain.data, (chain.layout.n, chain.layout.n)
    if primal:
        scale = unit(largest(free.b))
        rows = tuple(
            {**a, tau: -scale * value} if value else a for a, value in zip(free.A, free.b, strict=True)
        )
    else:
        rows = (*free.A, {**times(unit(largest(free.C.values())), free.C), tau: ONE})
    return Data((*data.blocks, -1), rows, (ZERO,) * len(rows), (ZERO,) * len(rows), {}, {}, free.noise)
