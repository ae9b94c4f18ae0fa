"""Choosing among optimal solutions that are not unique.

The solution that is tracked is the analytic centre of the optimal face. It is maximally complementary,
and it reaches the boundary of the face only where the face itself changes.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..arithmetic import (
    Array,
    Real,
    congruence,
    definite_solver,
    inverse,
    like,
    matmul,
    mid,
    power,
    roundoff,
    spectrum,
    transpose,
)
from ..errors import NumericalError
from ..system import Matrices

if TYPE_CHECKING:
    from .linearization import Linearization

_TRACE_WEIGHT = 1 / 16
"""The centre maximizes log det minus this multiple of the trace, so that an unbounded face has one too."""
_TOUCHES = 1e-9
"""The squared size above which a unit direction of the kernel is taken to change W on T."""
_FULL_STEP = 0.25
"""The Newton decrement below which a full step stays inside the cone and converges quadratically."""
_CENTRING_STEPS = 200


def flat(stacks: Matrices) -> Array:
    """Stacks of d matrices for each panel, as the d columns of one matrix."""
    return np.concatenate([a.reshape(len(a), a[:1].size) for a in stacks], axis=1).T


def apply(matrix: Array, x: Array) -> Array:
    """The product of a matrix and a vector, in either arithmetic."""
    return matmul(matrix, x[:, None])[:, 0]


class Freedom:
    """The kernel of the Newton system: `dual` (m, ·) moves y and `primal` (coordinates, ·) moves W.

    If T is not trivial the primal directions fall into three kinds: `pinned` ones change W on T, and are
    spent on keeping it zero; `turning` ones rotate B into T; and `inside` ones stay within the face.
    """

    def __init__(self, at: "Linearization", dual: Array, primal: Array) -> None:
        self.at, self.dual, self.inside = at, dual, primal
        self.pinned = self.turning = primal[:, :0]
        if primal.size and not at.node.structure.strictly_complementary:
            rest, self.pinned = _split(primal, self._on_T(primal))
            on_V = [matmul(D, V) for D, V in zip(at.coordinates.scatter(rest.T), at.V, strict=True)]
            self.inside, self.turning = _split(rest, flat(on_V))

    def _on_T(self, directions: Array) -> Array:
        D = self.at.coordinates.scatter(directions.T)
        return flat([congruence(V, d) for V, d in zip(self.at.V, D, strict=True)])

    def _dual_rows(self, H: Matrices) -> Array:
        return matmul(self.dual.T, self.at.system.schur(H, H))

    def _primal_rows(self, directions: Array, W_inverse: Matrices) -> Array:
        D = self.at.coordinates.scatter(directions.T)
        return self.at.coordinates.gather([congruence(w, d) for w, d in zip(W_inverse, D, strict=True)])

    @cached_property
    def _dual_projection(self) -> tuple[Array, Array]:
        at, rows = self.at, self._dual_rows(self.at.H)
        drift = at.system.apply([congruence(H, C) for H, C in zip(at.H, at.system.C_bar, strict=True)])
        solve = definite_solver(matmul(rows, self.dual))
        return solve(rows), solve(apply(self.dual.T, drift))

    @cached_property
    def _primal_projection(self) -> tuple[Array, Array]:
        directions = np.hstack([self.inside, self.turning])
        rows = self._primal_rows(directions, self.at.W_inverse)
        return directions, definite_solver(matmul(rows, directions))(rows)

    @cached_property
    def _pin(self) -> tuple[Array, Array]:
        """The pinned directions on T, and their pseudoinverse."""
        E = self._on_T(self.pinned)
        return E, definite_solver(matmul(E.T, E))(E.T)

    def steer(self, dy: Array, w: Array, moved: Real, on_T: Matrices | None) -> tuple[Array, Array]:
        """Add the element of the kernel that makes the step shortest, and equal to `on_T` on T."""
        if self.dual.size:
            rows, drift = self._dual_projection
            dy = dy - apply(self.dual, apply(rows, dy) - drift * moved)
        if self.pinned.size:
            excess = self._on_T(w[:, None])[:, 0]
            if on_T is not None:
                excess = excess - np.concatenate([a.ravel() for a in on_T])
            w = w - apply(self.pinned, apply(self._pin[1], excess))
        if self.inside.size or self.turning.size:
            directions, rows = self._primal_projection
            w = w - apply(directions, apply(rows, w))
        return dy, w

    def straighten(self) -> Array:
        """The Newton step along the turning directions.

        Turning B into T makes W indefinite at second order, which the Jacobian does not see. The optimal
        W maximizes a weighted trace on T, with weights that no pinned direction can change.
        """
        at = self.at
        weights = np.concatenate([matmul(transpose(V), V).ravel() for V in at.V])
        if self.pinned.size:
            weights = weights - apply(self._pin[0], apply(self._pin[1], weights))
        turned = [matmul(D, V) for D, V in zip(at.coordinates.scatter(self.turning.T), at.V, strict=True)]
        sizes = np.cumsum([len(V) * V.shape[2] ** 2 for V in at.V])[:-1]
        weighted = [
            matmul(matmul(w, a), part.reshape(len(V), V.shape[2], V.shape[2]))
            for w, a, V, part in zip(at.W_inverse, turned, at.V, np.split(weights, sizes), strict=True)
        ]
        solve = definite_solver(matmul(flat(turned).T, flat(weighted)) * 2)
        return apply(self.turning, solve(apply(self._on_T(self.turning).T, weights)))

    def to_centre(self) -> tuple[Array, Array]:
        """The changes of y and of W's coordinates that lead to the analytic centre of the optimal face."""
        at, system, coordinates = self.at, self.at.system, self.at.coordinates

        def dual(dy: Array) -> tuple[Array, Array]:
            H = [inverse(S - A) for S, A in zip(at.S_full, system.adjoint(dy), strict=True)]
            gradient = system.apply(
                [I * _TRACE_WEIGHT - h for I, h in zip(system.identity(), H, strict=True)]
            )
            return gradient, self._dual_rows(H)

        def primal(w: Array) -> tuple[Array, Array]:
            moved = [W + D for W, D in zip(at.W_full, coordinates.scatter(w), strict=True)]
            H = [inverse(W) if W.size else W for W in moved]
            gradient = coordinates.gather([h - np.eye(h.shape[-1]) * _TRACE_WEIGHT for h in H])
            return gradient, self._primal_rows(self.inside, H)

        return _maximize(self.dual, dual), _maximize(self.inside, primal)


def _split(directions: Array, image: Array) -> tuple[Array, Array]:
    """Combinations of the directions whose image vanishes, and the complementary ones."""
    if not directions.size:
        return directions, directions
    values, vectors = spectrum(matmul(image.T, image))
    vanishes = np.asarray(values < _TOUCHES, dtype=bool)
    return matmul(directions, vectors[:, vanishes]), matmul(directions, vectors[:, ~vanishes])


def _maximize(directions: Array, derivatives: Callable[[Array], tuple[Array, Array]]) -> Array:
    """Damped Newton's method for a self-concordant concave function on the span of the directions."""
    x = like(np.zeros(len(directions)), directions)
    if not directions.size:
        return x
    tolerance, before = power(roundoff(x), 0.2), np.inf
    for _ in range(_CENTRING_STEPS):
        gradient, rows = derivatives(x)
        slope = apply(directions.T, gradient)
        z = definite_solver(matmul(rows, directions))(slope)
        decrement = power(mid(np.dot(z, slope)), 0.5)
        x = like(
            x + apply(directions, z) * (1.0 if decrement < _FULL_STEP else 1 / (1 + float(decrement))), x
        )
        if decrement < tolerance or (before < _FULL_STEP and decrement > before / 2):
            return x
        before = decrement
    raise NumericalError("the centre of the optimal face was not found")
