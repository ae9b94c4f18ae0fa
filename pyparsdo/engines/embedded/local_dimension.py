"""The local dimension of the complex solution set of F(·, ε) = 0, by slicing.

The Jacobian's corank only bounds it. The dimension is at least k exactly if a generic affine space of
codimension k that passes near the point meets the set near the point, however near it passes.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.linalg

from ...errors import TooLarge, Unclear
from ...numerics.arithmetic import Array, double, whitening
from ...numerics.newton import newton
from ...numerics.rank import decomposed
from ...sdp.coordinates import Coordinates
from ...sdp.system import Matrices, System
from ...sdp.track import Limit
from ...settings import ACCURATE, RELIABLE, SAFETY, SLACK
from ...settings.tracking import ON_SLICE, RADII, SLICE_STEPS, SLICED_UNKNOWNS, SLICES
from ..protocol import Component


class _Reduced:
    """XS + SX as a quadratic function of the t(n) unknowns that the linear equations leave free."""

    def __init__(self, system: System, limit: Limit) -> None:
        self.system, self.y = system, double(limit.y)
        self.X = [double(X) for X in limit.X]
        self.S = system.slack(self.y, float(limit.epsilon))
        self.coordinates = Coordinates([np.ones((p.count, p.n), dtype=bool) for p in system.panels])
        A = self.coordinates.constraint_map(system, system.identity())
        basis = decomposed(A, 0.0).kernel
        self.dy = np.zeros((len(basis) + system.m, system.m))
        self.dy[len(basis) :] = whitening(A @ A.T).T
        self.dX = self.coordinates.scatter(np.vstack([basis, np.zeros_like(A)]))
        self.dS = system.adjoints(-self.dy.T)

    def point(self, x: Array) -> tuple[Matrices, Matrices]:
        X = [X + np.tensordot(x, d, 1) for X, d in zip(self.X, self.dX, strict=True)]
        return X, [S + np.tensordot(x, d, 1) for S, d in zip(self.S, self.dS, strict=True)]

    def linearize(self, x: Array) -> tuple[Array, Array]:
        X, S = self.point(x)
        value = self.coordinates.gather([a @ b for a, b in zip(X, S, strict=True)])
        parts = zip(self.dX, S, X, self.dS, strict=True)
        return value, self.coordinates.gather([dX @ s + a @ dS for dX, s, a, dS in parts]).T

    def component(self, dimension: int, x: Array) -> Component:
        return Component(dimension, self.point(x)[0], self.y + x @ self.dy)


def component(system: System, limit: Limit) -> Component:
    """See `Engine.component`. Raises NumericalError if the test cannot be made."""
    if not limit.bounded:
        return Component(None)
    if (system.sizes * (system.sizes + 1) // 2).sum() > SLICED_UNKNOWNS:
        raise TooLarge("the slicing test is dense in the entries of X")
    F, random = _Reduced(system.here(float(limit.epsilon)), limit), np.random.default_rng(0)
    zero = max(RELIABLE, SAFETY * limit.accuracy)
    _, values, _, kernel, cokernel = decomposed(F.linearize(np.zeros(len(F.dy)))[1], zero, relative=True)
    corank, norm = len(kernel), values.max(initial=1.0)
    # Along the kernel F is its curvature alone. If that leaves the Jacobian's range, the root is double.
    if not corank or (corank == 1 and (cokernel[:, 0] @ F.linearize(kernel[0])[0]) ** 2 > zero * norm):
        return Component(0)
    if (limit.rank_X + limit.rank_S == system.sizes).all():
        # At a strictly complementary solution the kernel is tangent to a linear space of solutions.
        return F.component(corank, _complex(random, corank) @ kernel * RADII[0])
    tolerance = max(ACCURATE, SLACK * limit.accuracy) * norm
    # Beyond the least nonzero singular value, the slice may meet components that miss the point.
    scale = min(1.0, SLACK * values.min(initial=1.0))
    if (scale * RADII[-1]) ** 2 < SAFETY * tolerance:
        raise Unclear("the point is too rough for the nearest slice")
    for dimension in range(corank, 0, -1):
        for _ in range(SLICES):
            x = _on_slices(F, kernel, dimension, scale, tolerance, random)
            if x is not None:
                return F.component(dimension, x)
    return Component(0)


def _complex(random: np.random.Generator, *shape: int) -> Array:
    return np.asarray((random.normal(size=shape) + 1j * random.normal(size=shape)) / np.sqrt(2 * shape[-1]))


def _on_slices(
    F: _Reduced, kernel: Array, dimension: int, scale: float, tolerance: float, random: np.random.Generator
) -> Array | None:
    """A solution on a random slice of this codimension, if there is one at every radius."""
    normals = _complex(random, dimension, len(kernel)) @ kernel
    direction = _complex(random, len(kernel)) @ kernel

    def step(state: tuple[Array, float]) -> tuple[float, Callable[[], tuple[Array, float]]]:
        x, before = state
        value, jacobian = F.linearize(x)
        value, matrix = (
            np.concatenate([value, normals @ (x - radius * direction)]),
            np.vstack([jacobian, normals]),
        )
        residual = np.abs(value).max()
        # The residual may rise on the way. One that stands still is the least that the slice allows.
        error = math.inf if residual > max(tolerance, SAFETY * abs(residual - before)) else residual
        return error, lambda: (x - scipy.linalg.lstsq(matrix, value, lapack_driver="gelsy")[0], residual)

    x, last, first = direction, 1.0, None
    for radius in np.array(RADII) * scale:
        (x, _), run = newton((x * radius / last, math.inf), step, tolerance, limit=SLICE_STEPS)
        if not (run.reached and np.linalg.norm(x) < ON_SLICE * radius):
            return None
        first, last = x if first is None else first, radius
    return first
