"""The local dimension of the complex solution set of F(·, ε) = 0, by slicing.

The Jacobian's corank only bounds it. The dimension is at least k exactly if a generic affine space of
codimension k that passes near the point meets the set near the point, however near it passes.
"""

import numpy as np
import scipy.linalg

from ...numerics.arithmetic import Array, double
from ...sdp.coordinates import Coordinates
from ...sdp.system import Matrices, System
from ...sdp.track import Limit
from ...settings.tracking import TOL
from ..protocol import Component

MAX_UNKNOWNS = 120
"""The test is dense in the entries of X, and is not run on more of them than this."""
_RADII = (0.1, 0.025, 0.006)
"""The distances of the slices. An isolated root of multiplicity k leaves a residual of about radius**k."""
_NEAR = 12
"""A point of the slice counts if it is within this multiple of the radius."""
_SOLVED = 1e-13
_SINGULAR = 1e-10
"""Singular values of the Jacobian below this, or within the point's accuracy, are zero."""
_STARTS = 4
_ITERATIONS = 60


class _Reduced:
    """XS + SX as a quadratic function of the t(n) unknowns that the linear equations leave free."""

    def __init__(self, system: System, limit: Limit) -> None:
        self.system, self.y = system, double(limit.y)
        self.X = [double(X) for X in limit.X]
        self.S = system.slack(self.y, float(limit.epsilon))
        self.coordinates = Coordinates([np.ones((p.count, p.n), dtype=bool) for p in system.panels])
        A = self.coordinates.constraint_map(system, system.identity())
        basis = np.linalg.svd(A)[2][system.m :] if system.m else np.eye(A.shape[1])
        self.dy = np.zeros((len(basis) + system.m, system.m))
        self.dy[len(basis) :] = np.linalg.inv(np.linalg.cholesky(A @ A.T))
        self.dX = self.coordinates.scatter(np.vstack([basis, np.zeros_like(A)]))
        self.dS = [
            -panel.unpack((panel.A.T @ self.dy.T).T.reshape(len(self.dy), panel.count, -1))
            for panel in system.panels
        ]

    def point(self, x: Array) -> tuple[Matrices, Matrices]:
        X = [X + np.tensordot(x, d, 1) for X, d in zip(self.X, self.dX, strict=True)]
        return X, [S + np.tensordot(x, d, 1) for S, d in zip(self.S, self.dS, strict=True)]

    def linearize(self, x: Array) -> tuple[Array, Array]:
        X, S = self.point(x)
        value = self.coordinates.gather([a @ b for a, b in zip(X, S, strict=True)])
        parts = zip(self.dX, S, X, self.dS, strict=True)
        return value, self.coordinates.gather([dX @ s + a @ dS for dX, s, a, dS in parts]).T

    def curvature(self, v: Array) -> Array:
        parts = zip(self.dX, self.dS, strict=True)
        return self.coordinates.gather([np.tensordot(v, dX, 1) @ np.tensordot(v, dS, 1) for dX, dS in parts])

    def component(self, dimension: int, x: Array) -> Component:
        return Component(dimension, self.point(x)[0], self.y + x @ self.dy)


def component(system: System, limit: Limit) -> Component:
    """See `Engine.component`."""
    if (system.sizes * (system.sizes + 1) // 2).sum() > MAX_UNKNOWNS or not limit.bounded:
        return Component(None)
    F, random = _Reduced(system, limit), np.random.default_rng(0)
    left, values, right = np.linalg.svd(F.linearize(np.zeros(len(F.dy)))[1])
    zero = max(_SINGULAR, TOL.clear * limit.accuracy) * max(1.0, values[0])
    kernel = right[values < zero]
    corank = len(kernel)
    if corank == 0 or (corank == 1 and abs(left[:, -1] @ F.curvature(kernel[0])) > np.sqrt(zero)):
        return Component(0)
    if (limit.rank_X + limit.rank_S == system.sizes).all():
        # At a strictly complementary solution the kernel is tangent to a linear space of solutions.
        return F.component(corank, _complex(random, corank) @ kernel * _RADII[0])
    tolerance = max(_SOLVED, 10 * limit.accuracy) * max(1.0, values[0])
    # Beyond the least nonzero singular value, the slice may meet components that miss the point.
    scale = min(1.0, 10 * values[values >= zero].min(initial=1.0))
    if (scale * _RADII[-1]) ** 2 < TOL.clear * tolerance:
        return Component(None)
    for dimension in range(corank, 0, -1):
        for _ in range(_STARTS):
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
    normals, direction = (
        _complex(random, dimension, len(kernel)) @ kernel,
        _complex(random, len(kernel)) @ kernel,
    )
    x, before, first = direction, 1.0, None
    for radius in np.array(_RADII) * scale:
        x, residual_before = x * radius / before, np.inf
        for _ in range(_ITERATIONS):
            value, jacobian = F.linearize(x)
            value = np.concatenate([value, normals @ (x - radius * direction)])
            residual = np.abs(value).max()
            if residual < tolerance or abs(residual - residual_before) < 1e-3 * residual:
                break
            x = x - scipy.linalg.lstsq(np.vstack([jacobian, normals]), value, lapack_driver="gelsy")[0]
            residual_before = residual
        if not (residual < tolerance and np.linalg.norm(x) < _NEAR * radius):
            return None
        first, before = x if first is None else first, radius
    return first
