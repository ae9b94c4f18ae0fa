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
    congruence,
    definite_solver,
    inverse,
    like,
    matmul,
    mid,
    power,
    size,
    spectrum,
    transpose,
)
from ..errors import NumericalError
from ..system import Matrices

if TYPE_CHECKING:
    from .linearization import Linearization

TRACE_WEIGHT = 1 / 16
"""The centre maximizes log det minus this multiple of the trace, so that an unbounded face has one too."""
_TOUCHES = 1e-9
"""The squared size above which a unit direction of the kernel is taken to change W on T."""
_FULL_STEP = 0.25
"""The Newton decrement below which a full step stays inside the cone and converges quadratically."""
_CENTRED = 0.02
"""The Newton decrement at which a solution is central enough: it is the exact centre for nearby weights."""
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
    def _dual_metric(self) -> tuple[Array, Callable[[Array], Array]]:
        rows = self._dual_rows(self.at.H)
        return rows, definite_solver(matmul(rows, self.dual))

    @cached_property
    def _primal_metric(self) -> tuple[Array, Callable[[Array], Array]]:
        rows = self._primal_rows(self._unpinned, self.at.W_inverse)
        return rows, definite_solver(matmul(rows, self._unpinned))

    @cached_property
    def _unpinned(self) -> Array:
        return np.hstack([self.inside, self.turning])

    @cached_property
    def _inside_solver(self) -> Callable[[Array], Array]:
        return definite_solver(matmul(self._primal_metric[0][: self.inside.shape[1]], self.inside))

    def dual_step(self, gradient: Array) -> Array:
        """The change of y within the face by which the barrier's gradient there grows by `gradient`."""
        return apply(self.dual, self._dual_metric[1](apply(self.dual.T, gradient)))

    def primal_step(self, gradient: Array) -> Array:
        """The same for the coordinates of W."""
        return apply(self.inside, self._inside_solver(apply(self.inside.T, gradient)))

    @cached_property
    def _pin(self) -> tuple[Array, Array]:
        """The pinned directions on T, and their pseudoinverse."""
        E = self._on_T(self.pinned)
        return E, definite_solver(matmul(E.T, E))(E.T)

    def steer(self, dy: Array, w: Array, on_T: Matrices | None) -> tuple[Array, Array]:
        """Add the element of the kernel that makes the step shortest, and equal to `on_T` on T."""
        if self.dual.size:
            rows, solve = self._dual_metric
            dy = dy - apply(self.dual, solve(apply(rows, dy)))
        if self.pinned.size:
            excess = self._on_T(w[:, None])[:, 0]
            if on_T is not None:
                excess = excess - np.concatenate([a.ravel() for a in on_T])
            w = w - apply(self.pinned, apply(self._pin[1], excess))
        if self._unpinned.size:
            rows, solve = self._primal_metric
            w = w - apply(self._unpinned, solve(apply(rows, w)))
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
            gradient = system.apply([I * TRACE_WEIGHT - h for I, h in zip(system.identity(), H, strict=True)])
            return gradient, self._dual_rows(H) if size(dy) else self._dual_metric[0]

        def primal(w: Array) -> tuple[Array, Array]:
            moved = [W + D for W, D in zip(at.W_full, coordinates.scatter(w), strict=True)]
            H = [inverse(W) if W.size else W for W in moved]
            gradient = coordinates.gather([h - np.eye(h.shape[-1]) * TRACE_WEIGHT for h in H])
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
    for _ in range(_CENTRING_STEPS):
        gradient, rows = derivatives(x)
        slope = apply(directions.T, gradient)
        z = definite_solver(matmul(rows, directions))(slope)
        decrement = power(mid(np.dot(z, slope)), 0.5)
        if decrement < _CENTRED:
            return x
        x = like(
            x + apply(directions, z) * (1.0 if decrement < _FULL_STEP else 1 / (1 + float(decrement))), x
        )
    raise NumericalError("the centre of the optimal face was not found")
