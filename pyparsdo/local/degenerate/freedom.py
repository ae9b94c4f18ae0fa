"""The kernel of the Newton system, where the optimal solution is not unique or T is not trivial.

The solution that is tracked is the analytic centre of the optimal face. It is maximally complementary,
and it reaches the boundary of the face only where the face itself changes.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...errors import NoConvergence
from ...numerics.arithmetic import Array, Real, congruence, definite_solver, like, matmul, power, transpose
from ...numerics.newton import newton
from ...numerics.rank import gram_split
from ...sdp.node import Node
from ...sdp.system import Matrices, System
from ...settings import ROUGH
from ...settings.tracking import CENTRED, CENTRING_STEPS

_FULL_STEP = 0.25
"""The Newton decrement below which a full step stays inside the cone and converges quadratically."""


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
        self.inside, self._inverses, self._metric = directions, inverses, metric
        self.pinned = self.turning = directions[:, :0]

    @cached_property
    def _unpinned(self) -> Array:
        return np.hstack([self.inside, self.turning])

    @cached_property
    def _rows(self) -> Array:
        return self._metric(self._unpinned, self._inverses)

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
        start, decrements = like(np.zeros(len(self.inside)), self.inside), [math.inf]
        if not self.inside.size:
            return start

        def step(x: Array) -> tuple[Real, Callable[[], Array]]:
            H, solve = self._inverses, self._newton
            if x is not start:
                H = inverses_at(x)
                solve = definite_solver(matmul(self._metric(self.inside, H), self.inside))
            slope = apply(self.inside.T, gradient(H))
            z = solve(slope)
            decrement = power(np.dot(z, slope), 0.5)
            damping = 1.0 if decrement < _FULL_STEP else 1 / (1 + float(decrement))
            # Near the centre the decrement is squared in each step, so one that is not halved is rounding.
            at_floor = decrements[-1] / 2 < decrement < CENTRED
            decrements.append(decrement)
            return 0.0 if at_floor else decrement, lambda: like(x + apply(self.inside, z) * damping, x)

        x, run = newton(start, step, tolerance, limit=CENTRING_STEPS)
        if not run.reached:
            raise NoConvergence("the centre of the optimal face was not found")
        return x


class Freedom:
    """Both sides of the `kernel` at a node. V spans T, and H holds the inverses of `S_full` and `W_full`."""

    def __init__(
        self,
        system: System,
        node: Node,
        V: Matrices,
        kernel: tuple[Array, Array],
        H: tuple[Matrices, Matrices],
    ) -> None:
        coordinates, (dual, primal) = node.structure.coordinates, kernel
        self._coordinates, self._V = coordinates, V

        def primal_metric(directions: Array, H: Matrices) -> Array:
            pairs = zip(H, coordinates.scatter(directions.T), strict=True)
            return coordinates.gather([congruence(h, D) for h, D in pairs])

        self.dual = Side(dual, H[0], lambda directions, H: matmul(directions.T, system.schur(H, H)))
        self.primal = Side(primal, H[1], primal_metric)
        if node.structure.strictly_complementary:
            return
        if dual.size:
            self.dual.inside, self.dual.turning = _split(dual, flat(dual_on_T(system, node, dual)))
        if primal.size:
            rest, self.primal.pinned = _split(primal, self.within_T(primal))
            self.primal.inside, self.primal.turning = _split(rest, flat(self.primal_on_T(rest)))

    def primal_on_T(self, directions: Array) -> Matrices:
        """dW times the basis of T, for each direction dW."""
        return [matmul(D, V) for D, V in zip(self._coordinates.scatter(directions.T), self._V, strict=True)]

    def within_T(self, directions: Array) -> Array:
        """The entries of dW on T × T, as a column for each direction dW."""
        images = self.primal_on_T(directions)
        return flat([matmul(transpose(V), a) for V, a in zip(self._V, images, strict=True)])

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


def dual_on_T(system: System, node: Node, directions: Array) -> Matrices:
    """Aᵀ(dy) Y for each direction dy of the kernel, which vanishes on B."""
    return [matmul(A, Y) for A, Y in zip(system.adjoints(directions), node.Y, strict=True)]


def _split(directions: Array, image: Array) -> tuple[Array, Array]:
    """Combinations of the directions whose image vanishes, and the complementary ones."""
    null, rest = gram_split(matmul(image.T, image), ROUGH)
    return matmul(directions, null), matmul(directions, rest)
