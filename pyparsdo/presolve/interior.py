"""Whether the primal or the dual has an interior point for some ε: cheap proofs, and the exact question."""

from dataclasses import replace

import numpy as np

from ..arithmetic import Array, double
from ..data import Data
from .chain import Chain, recombined, zeros
from .constraints import drop_dependent, shrink_objective
from .rational import NOISE_MARGIN, ONE, Weights, largest, times, unit
from .scaling import equilibrate
from .span import Span, relations

_MARGIN = 1e-7
"""The least eigenvalue, relative to the terms it was made of, for which a projection counts as definite."""
_MULTIPLES = (1.0, 1 / 16, 16.0, 1 / 256)
"""The multiples of the identity that are projected, relative to the size of the least-norm solution."""


def _reaches_interior(span: Span, point: Array, direction: Array, noise: float, source: float) -> bool:
    """Whether point + t · direction is definite for a trial t. `source` is the size of its error's source."""
    size = float(np.abs(point).max()) or 1.0
    margin = _MARGIN + NOISE_MARGIN * noise * span.layout.n
    return any(
        span.layout.exceeds(point + direction * (t * size), margin * (source + size * (1 + t)))
        for t in _MULTIPLES
    )


def evident_primal_interior(span: Span, b: Array, noise: float, source: float = 0.0) -> bool:
    """Whether a multiple of the identity, projected on the solutions of <A_i, X> = b_i, is definite."""
    identity = span.layout.identity()
    return _reaches_interior(span, span.least_norm(b), identity - span.project(identity), noise, source)


def evident_dual_interior(span: Span, C: Array, noise: float, source: float = 0.0) -> bool:
    """Whether C, or a multiple of the identity projected on the matrices C - Σ y_i A_i, is definite."""
    size = max(source, float(np.abs(C).max()))
    if span.layout.exceeds(C, size * (_MARGIN + NOISE_MARGIN * noise * span.layout.n)):
        return True
    return _reaches_interior(span, C - span.project(C), span.project(span.layout.identity()), noise, size)


def evidently_bounded(span: Span, noise: float) -> bool:
    """Whether the projection of the identity on the span is definite: then every C has a dual interior."""
    layout = span.layout
    return layout.exceeds(span.project(layout.identity()), _MARGIN + NOISE_MARGIN * noise * layout.n)


def evident_interior(chain: Chain, primal: bool) -> bool:
    """Whether a projection proves that this side has an interior point at ε = 0."""
    data, span = chain.data, chain.span
    if primal:
        return evident_primal_interior(span, double(data.b), data.noise)
    if evidently_bounded(span, data.noise):
        return True
    return evident_dual_interior(span, chain.layout.flatten(data.C), data.noise)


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
        if data.noise:
            free = _without_cancelled_b(free, data)
        return replace(free, C={}, C_bar={})
    if primal:
        return replace(data, C={}, C_bar={})
    A = (*data.A, times(-ONE, data.C_bar)) if data.C_bar else data.A
    return replace(data, A=A, b=zeros(len(A)), b_bar=zeros(len(A)), C_bar={})


def _without_cancelled_b(free: Data, data: Data) -> Data:
    """Account for the cancellation in b that eliminating ε caused."""
    before, after = float(largest(data.b)), float(largest(free.b))
    if after <= NOISE_MARGIN * data.noise * before:
        return replace(free, b=zeros(len(free.b)))
    return replace(free, noise=data.noise * max(1.0, before / after))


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
            drop_dependent(chain, relations(chain.span, chain.data.noise))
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
    return Data((*data.blocks, -1), rows, zeros(len(rows)), zeros(len(rows)), {}, {}, free.noise)
