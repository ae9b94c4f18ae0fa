"""The structured Newton system of the factored optimality conditions.

With X = Y W Yᵀ the conditions are A(Y W Yᵀ) = b and S Y = 0. Eliminating dY leaves the saddle system
[M G; Gᵀ 0] in dy and dW, of size m + r(r+1)/2, where M is a Schur complement and G is the constraint
map on ker S. Unlike F itself, these equations stay regular where one eigenvalue crosses zero.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..errors import NumericalError
from ..numerics.arithmetic import (
    DOUBLE,
    Array,
    Real,
    double,
    inverse,
    is_wide,
    like,
    matmul,
    roundoff,
    size,
    solver,
    spectrum,
    transpose,
    whitening,
    zeros,
)
from ..numerics.effort import spend
from ..sdp.node import Node, leading, used_columns, work
from ..sdp.system import Matrices, System
from ..settings import RELIABLE, ROUNDOFF, SAFETY, SLACK
from ..settings.tracking import BENIGN, SMALL_WORK
from .degenerate.freedom import Freedom

Step = tuple[Matrices, Matrices, Array]
"""A change (dY, dW, dy)."""


class Linearization:
    """The factored Newton system at a node, in the node's arithmetic.

    `S_full` and `W_full` are S and W with their known null spaces filled in, so that they are positive
    definite exactly when the node is optimal with the ranks of its structure. H is the inverse of `S_full`.
    """

    def __init__(self, system: System, node: Node) -> None:
        spend()
        system = system.here(node.epsilon)
        self.system, self.node, self.coordinates = system, node, node.structure.coordinates
        self.P = [matmul(Y, W) for Y, W in zip(node.Y, node.W, strict=True)]
        self.S = system.slack(node.y, node.epsilon)
        self.S_full = filled_slack(self.S, node.Y)
        self._S_roots = [_root(S) for S in self.S_full]
        self.H = [
            inverse(S) if R is None else R @ transpose(R)
            for S, R in zip(self.S_full, self._S_roots, strict=True)
        ]
        self.V = null_vectors(node)
        self.W_full = filled_weights(node, self.V)
        X = [matmul(P, transpose(Y)) for P, Y in zip(self.P, node.Y, strict=True)]
        m, G = system.m, self.coordinates.constraint_map(system, node.Y)
        saddle = zeros((m + G.shape[1],) * 2, G)
        saddle[:m, :m], saddle[:m, m:], saddle[m:, :m] = system.schur(self.H, X) * 2, G, G.T
        self.freedom: Freedom | None = None
        self.correction: Real = 0.0
        """How far Newton's method had to move the prediction that led to this node."""
        if node.structure.unique:
            self.saddle = solver(saddle)
            return
        # Any border that is transversal to the kernel makes the matrix regular and yields the exact kernel.
        border, free_y = _rough_kernel(system, node, G), node.structure.free_y
        self.saddle = solver(saddle + matmul(border, border.T))
        kernel = self.saddle(border)
        inverses = self.H, self.W_inverse if node.structure.free_W else []
        self.freedom = Freedom(system, node, self.V, (kernel[:m, :free_y], kernel[m:, free_y:]), inverses)

    def solve(self, r: Array, R: Matrices, *, on_T: Matrices | None = None, steer: bool = True) -> Step:
        """The step with A(dX) = r and S dY - Aᵀ(dy) Y = R, whose dY is orthogonal to Y.

        If the solution is not unique and `steer` is set, the step is the shortest in the barrier's norm
        among those that change W by `on_T` on the subspace T.
        """
        spend()
        step = self._eliminate(r, R, on_T, steer)
        if not self.loses_digits:
            return step
        dY, dW, dy = step
        system, packed, left, pushed = self.system, [], [], self.system.adjoint_packed(dy)
        parts = zip(system.panels, self.node.Y, self.P, self.S, R, dY, dW, pushed, strict=True)
        for panel, Y, P, S, wanted, turn, change, A in parts:
            packed.append(panel.outer(np.array([2 * turn, Y @ change]), np.array([P, Y])))
            left.append(wanted - S @ turn + panel.times(A[None], Y[None]))
        more_Y, more_W, more_y = self._eliminate(r - system.apply_packed(packed), left, None, steer)
        dY, dW = ([a + b for a, b in zip(*pair, strict=True)] for pair in ((dY, more_Y), (dW, more_W)))
        return dY, dW, dy + more_y

    @cached_property
    def loses_digits(self) -> bool:
        """Eliminating dY divides by S, which costs digits near a crossing. One refinement regains them."""
        return self.system.bits == DOUBLE and size(*self.H) * size(*self.S_full) > SAFETY * SLACK

    def _eliminate(self, r: Array, R: Matrices, on_T: Matrices | None, steer: bool) -> Step:
        system, Y, m = self.system, self.node.Y, self.system.m
        HR = [matmul(H, part) for H, part in zip(self.H, R, strict=True)]
        coupling = [p.outer(a[None], P[None]) for p, a, P in zip(system.panels, HR, self.P, strict=True)]
        on_face = self.coordinates.gather([matmul(transpose(y), a) for y, a in zip(Y, R, strict=True)])
        solution = self.saddle(np.concatenate([r - system.apply_packed(coupling) * 2, -on_face]))
        dy, w = solution[:m], solution[m:]
        if self.freedom and steer:
            dy, w = self.freedom.steer(dy, w, on_T)
        parts = zip(system.panels, HR, self.H, system.adjoint_packed(dy), Y, strict=True)
        dY = [a + matmul(H, panel.times(A[None], y[None])) for panel, a, H, A, y in parts]
        return dY, self.coordinates.scatter(w), dy

    @cached_property
    def W_inverse(self) -> Matrices:
        return [inverse(W) for W in self.W_full]

    @cached_property
    def roots(self) -> Matrices:
        """Whitenings of `W_full` and then of `S_full`. Raises NumericalError unless the node is optimal."""
        on_S = [whitening(S) if R is None else R for S, R in zip(self.S_full, self._S_roots, strict=True)]
        return [*(whitening(W) if W.size else W for W in self.W_full), *on_S]

    @cached_property
    def margin(self) -> Real:
        """About the least eigenvalue of X and S that the structure calls positive; 0 if one is not."""
        try:
            return 1 / size(*self.roots) ** 2
        except NumericalError:
            return 0.0

    @cached_property
    def response(self) -> Step:
        """The step for a fixed random right-hand side. It is large if the Jacobian is nearly singular."""
        random, y = np.random.default_rng(0), self.node.y
        R = [
            like(random.uniform(-1, 1, Y.shape) * mask[:, None, :], y)
            for Y, mask in zip(self.node.Y, self.coordinates.masks, strict=True)
        ]
        return self.solve(like(random.uniform(-1, 1, y.shape), y), R, steer=False)

    @property
    def condition(self) -> Real:
        """An estimate of the norm of the inverse Jacobian, apart from its kernel."""
        dY, dW, dy = self.response
        return max(1.0, size(dy, *dY, *dW))

    @property
    def sensitivity(self) -> Real:
        """The larger of the condition and the inverse of the margin: it blows up at any singular point."""
        return max(self.condition, 1 / self.margin)

    @property
    def benign(self) -> bool:
        """Whether double precision can take over. A large problem accepts a larger error from it.

        Doubles would magnify their rounding as this arithmetic does, and must stay clear of the margin.
        """
        most = BENIGN * (1 if work(self.system, self.node) <= SMALL_WORK else SLACK**2)
        gain = min(self.node.error / roundoff(self.node.y), SLACK * self.condition)
        return bool(self.sensitivity < most and SLACK * SAFETY * gain * ROUNDOFF < self.margin)


def node_of(start: Node | Linearization) -> Node:
    """The node, whether it is factored or not."""
    return start if isinstance(start, Node) else start.node


def noise_gain(at: Linearization) -> Real:
    """By how much an error of the data is magnified in the solution, or in the centre if it is not unique."""
    return at.condition if at.node.structure.unique else at.sensitivity


def _root(S: Array) -> Array | None:
    """The whitening of S if it is definite and in double precision, where that is the cheapest inverse."""
    try:
        return None if is_wide(S) else whitening(S)
    except NumericalError:
        return None


def filled_slack(S: Matrices, Y: Matrices) -> Matrices:
    """S plus a multiple of Y Yᵀ that is as large as S."""
    scale = max(1.0, size(*S))
    return [s + matmul(y * scale, transpose(y)) for s, y in zip(S, Y, strict=True)]


def filled_weights(node: Node, V: Matrices) -> Matrices:
    """W plus the identity on its padding and on T, whose basis is V."""
    padded = [W + pad for W, pad in zip(node.W, node.structure.coordinates.padding, strict=True)]
    return [W + matmul(v, transpose(v)) if v.size else W for W, v in zip(padded, V, strict=True)]


def null_vectors(node: Node) -> Matrices:
    """A padded basis of T in the coordinates of W: the eigenvectors of its least eigenvalues."""
    structure = node.structure
    return [
        leading(spectrum(W + pad * (size(W) + 1))[1], slack) if slack.any() else W[:, :, :0]
        for W, pad, slack in zip(node.W, structure.coordinates.padding, structure.slack, strict=True)
    ]


def dual_gram(system: System, Y: Matrices) -> Array:
    """The Gram matrix of dy ↦ Aᵀ(dy) Y. Its null vectors are the changes of y that keep S Y = 0."""
    return system.schur(system.identity(), [matmul(y, transpose(y)) for y in Y])


def dual_basis(node: Node, V: Matrices) -> Matrices:
    """U with Uᵀ V = I in the span of V, which is orthonormal only to double precision. U Vᵀ projects on T."""
    padding = [~used_columns(t)[:, :, None] * np.eye(t.max()) for t in node.structure.slack]
    return [matmul(v, inverse(matmul(transpose(v), v) + pad)) for v, pad in zip(V, padding, strict=True)]


def kernel_grams(system: System, node: Node, G: Array) -> Iterator[Array]:
    """Two Gram matrices, whose null vectors are the saddle system's in y and in W."""
    system = system.here(node.epsilon)
    if node.structure.strictly_complementary:
        yield dual_gram(system, node.Y)
    else:
        V = null_vectors(node)
        parts = zip(node.Y, dual_basis(node, V), V, strict=True)
        yield dual_gram(system, [Y - matmul(matmul(Y, u), transpose(v)) for Y, u, v in parts]) + matmul(
            G, G.T
        )
    yield matmul(G.T, G)


def _rough_kernel(system: System, node: Node, G: Array) -> Array:
    """The structure gives the dimension, so no rank is decided. Doubles serve if the rest is well apart."""
    m, counts = system.m, (node.structure.free_y, node.structure.free_W)
    border = zeros((m + G.shape[1], sum(counts)), G)
    places = (np.s_[:m, : counts[0]], np.s_[m:, counts[0] :])
    for side, gram in enumerate(kernel_grams(system.at(DOUBLE), node.at(DOUBLE), double(G))):
        if count := counts[side]:
            values, vectors = spectrum(gram)
            if system.bits != DOUBLE and values[count:].min(initial=1) < RELIABLE:
                vectors = spectrum(list(kernel_grams(system, node, G))[side])[1]
            border[places[side]] = like(vectors[:, :count], G)
    return border
