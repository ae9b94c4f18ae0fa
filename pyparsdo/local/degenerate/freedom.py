"""The kernel of the Newton system, where the optimal solution is not unique or T is not trivial.

The solution that is tracked is the analytic centre of the optimal face. It is maximally complementary,
and it reaches the boundary of the face only where the face itself changes.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...errors import NoConvergence
from ...numerics.arithmetic import (
    Array,
    Real,
    congruence,
    definite_solver,
    inverse,
    is_wide,
    like,
    matmul,
    mid,
    power,
    roundoff,
    spectrum,
    transpose,
)
from ...numerics.effort import spend
from ...sdp.system import Matrices

if TYPE_CHECKING:
    from ..linearization import Linearization

TRACE_WEIGHT = 1 / 16
"""The centre maximizes log det minus this multiple of the trace, so that an unbounded face has one too."""
_TOUCHES = 1e-7
"""The squared size above which a unit direction of the kernel is taken to act on T."""
_FULL_STEP = 0.25
"""The Newton decrement below which a full step stays inside the cone and converges quadratically."""
_CENTRED = 0.02
"""The Newton decrement at which a solution is central enough: it is the exact centre for nearby weights."""
_CENTRING_STEPS = 200


def flat(stacks: Matrices) -> Array:
    """Stacks of d matrices for each panel, as the d columns of one matrix."""
    return np.concatenate([a.reshape(len(a), math.prod(a.shape[1:])) for a in stacks], axis=1).T


def apply(matrix: Array, x: Array) -> Array:
    """The product of a matrix and a vector, in either arithmetic."""
    return matmul(matrix, x[:, None])[:, 0]


class Side:
    """The directions of the kernel that move y, or those that move the coordinates of W.

    Those `inside` stay within the optimal face. If T is not trivial there may be others: `turning` ones
    rotate T, and `pinned` ones change W on T, and are spent on keeping it zero there. `metric` maps
    directions, and the inverse of `S_full` or `W_full`, to their rows of the barrier's Hessian.
    """

    def __init__(
        self, directions: Array, inverses: Matrices, metric: Callable[[Array, Matrices], Array]
    ) -> None:
        self.inside, self._inverses, self.metric = directions, inverses, metric
        self.pinned = self.turning = directions[:, :0]

    @cached_property
    def _unpinned(self) -> Array:
        return np.hstack([self.inside, self.turning])

    @cached_property
    def _rows(self) -> Array:
        return self.metric(self._unpinned, self._inverses)

    @cached_property
    def _projection(self) -> Callable[[Array], Array]:
        return definite_solver(matmul(self._rows, self._unpinned))

    @cached_property
    def _newton(self) -> Callable[[Array], Array]:
        return definite_solver(matmul(self._rows[: self.inside.shape[1]], self.inside))

    def shortest(self, x: Array) -> Array:
        """x plus the directions that make it shortest in the barrier's norm."""
        return x - apply(self._unpinned, self._projection(apply(self._rows, x))) if self._unpinned.size else x

    def step(self, gradient: Array) -> Array:
        """The Newton step within the face, for this gradient of the barrier."""
        return apply(self.inside, self._newton(apply(self.inside.T, gradient)))

    def to_centre(
        self, inverses_at: Callable[[Array], Matrices], gradient: Callable[[Matrices], Array], tolerance: Real
    ) -> Array:
        """Damped Newton's method on the barrier, which is self-concordant."""
        x = like(np.zeros(len(self.inside)), self.inside)
        if not self.inside.size:
            return x
        H, solve, before = self._inverses, self._newton, math.inf
        for _ in range(_CENTRING_STEPS):
            spend()
            slope = apply(self.inside.T, gradient(H))
            z = solve(slope)
            decrement = power(mid(np.dot(z, slope)), 0.5)
            if decrement < tolerance or before / 2 < decrement < _CENTRED:
                return x
            before = decrement
            x = like(
                x + apply(self.inside, z) * (1.0 if decrement < _FULL_STEP else 1 / (1 + float(decrement))), x
            )
            H = inverses_at(x)
            solve = definite_solver(matmul(self.metric(self.inside, H), self.inside))
        raise NoConvergence("the centre of the optimal face was not found")


class Freedom:
    """Both sides of the kernel at a node."""

    def __init__(self, at: "Linearization", dual: Array, primal: Array) -> None:
        self.at, system, coordinates = at, at.system, at.coordinates

        def primal_metric(directions: Array, H: Matrices) -> Array:
            return coordinates.gather(
                [congruence(h, D) for h, D in zip(H, coordinates.scatter(directions.T), strict=True)]
            )

        self.dual = Side(dual, at.H, lambda directions, H: matmul(directions.T, system.schur(H, H)))
        self.primal = Side(primal, at.W_inverse if primal.size else [], primal_metric)
        if at.node.structure.strictly_complementary:
            return
        if dual.size:
            self.dual.inside, self.dual.turning = _split(dual, flat(self.dual_on_T(dual)))
        if primal.size:
            rest, self.primal.pinned = _split(primal, self.within_T(primal))
            self.primal.inside, self.primal.turning = _split(rest, flat(self.primal_on_T(rest)))

    def dual_on_T(self, directions: Array) -> Matrices:
        """Aᵀ(dy) Y for each direction dy of the kernel, which vanishes on B."""
        count = directions.shape[1]
        return [
            matmul(panel.unpack((panel.A.T @ directions).T.reshape(count, panel.count, panel.support)), Y)
            for panel, Y in zip(self.at.system.panels, self.at.node.Y, strict=True)
        ]

    def primal_on_T(self, directions: Array) -> Matrices:
        """dW times the basis of T, for each direction dW."""
        return [
            matmul(D, V) for D, V in zip(self.at.coordinates.scatter(directions.T), self.at.V, strict=True)
        ]

    def within_T(self, directions: Array) -> Array:
        """The entries of dW on T × T, as a column for each direction dW."""
        return flat(
            [matmul(transpose(V), a) for V, a in zip(self.at.V, self.primal_on_T(directions), strict=True)]
        )

    @cached_property
    def pin(self) -> Array:
        """The pseudoinverse of `within_T` on the pinned directions."""
        E = self.within_T(self.primal.pinned)
        return definite_solver(matmul(E.T, E))(E.T)

    def steer(self, dy: Array, w: Array, on_T: Matrices | None) -> tuple[Array, Array]:
        """Add the element of the kernel that makes the step shortest, and equal to `on_T` on T."""
        if self.primal.pinned.size:
            excess = self.within_T(w[:, None])[:, 0]
            if on_T is not None:
                excess = excess - np.concatenate([a.ravel() for a in on_T])
            w = w - apply(self.primal.pinned, apply(self.pin, excess))
        return self.dual.shortest(dy), self.primal.shortest(w)

    def to_centre(self) -> tuple[Array, Array]:
        """The changes of y and of W's coordinates that lead to the analytic centre of the optimal face."""
        at, system, coordinates = self.at, self.at.system, self.at.coordinates

        def weighted(H: Matrices) -> Matrices:
            return [h - np.eye(h.shape[-1]) * TRACE_WEIGHT for h in H]

        # What is left of the gradient stays constant along a series. It is up to the decrement over the
        # margin, and takes over where small eigenvectors turn or the face blows up.
        tolerance = (
            power(roundoff(at.node.y), 1 / 2) if is_wide(at.node.y) else _CENTRED * min(1.0, at.margin)
        )
        dy = self.dual.to_centre(
            lambda dy: [inverse(S - A) for S, A in zip(at.S_full, system.adjoint(dy), strict=True)],
            lambda H: -system.apply(weighted(H)),
            tolerance,
        )
        w = self.primal.to_centre(
            lambda w: [inverse(W + D) for W, D in zip(at.W_full, coordinates.scatter(w), strict=True)],
            lambda H: coordinates.gather(weighted(H)),
            tolerance,
        )
        return dy, w


def _split(directions: Array, image: Array) -> tuple[Array, Array]:
    """Combinations of the directions whose image vanishes, and the complementary ones."""
    if not directions.size:
        return directions, directions
    values, vectors = spectrum(matmul(image.T, image))
    vanishes = np.asarray(values < _TOUCHES, dtype=bool)
    return matmul(directions, vectors[:, vanishes]), matmul(directions, vectors[:, ~vanishes])
