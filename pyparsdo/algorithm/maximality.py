"""Evidence that neither X nor S can grow on T anywhere on a stretch.

The feasible directions of either side, restricted to T, form a space L(ε). The side cannot grow while L
meets the semidefinite cone only in 0, which is so if a definite matrix is orthogonal to L. In a basis of T
in which that matrix is I, it stays so until L has moved by about 1. The steps here move it by half of that,
so they shrink to nothing before an ε at which L touches the cone, and cannot pass it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Literal

import numpy as np

from ..errors import IllConditioned, Unclear
from ..local.degenerate.dual_rank import nullity
from ..local.degenerate.freedom import flat
from ..local.linearization import dual_gram, null_vectors
from ..numerics.arithmetic import Array, eigenvalues, horner, size, transpose, whitening
from ..numerics.effort import spend
from ..numerics.journal import using
from ..numerics.rank import decomposed, least_directions
from ..sdp.node import Node, Structure
from ..sdp.system import Matrices, System
from ..sdp.track import Piece
from ..settings import ACCURATE, COARSE, ROUGH, SAFETY, SLACK
from ..settings.algorithm import FINEST, MOVEMENT
from ..settings.tracking import MAX_STEPS
from .tiling import FRACTIONS, Edge, Stretch

_Side = Literal["X", "S"]


@using("maximality on T")
def check_maximal(system: System, stretch: Stretch) -> None:
    """Raise NumericalError unless the ranks are shown to be maximal all along a stretch.

    They are if T = 0, or if the subspaces and A are fixed. Otherwise this relies on the tracker's probe,
    which ends a stretch where the feasible directions become more, and keeps each piece short enough for
    them to be analytic well beyond it. What lies within `COARSE` of a singular end counts as part of it.
    """
    structure = stretch.structure
    if (stretch.invariant and not system.moves_A) or structure.strictly_complementary:
        return
    pieces = sorted(stretch.pieces, key=lambda piece: piece.start + piece.stop)
    lo, hi = _interior(stretch)
    spans = [(piece, *ends) for piece in pieces if (ends := _span(piece, lo, hi))]
    if not spans:
        return
    counts = {"X": structure.free_W, "S": _dual_nullity(system, structure, [piece for piece, *_ in spans])}
    if sum(int(t.sum()) for t in structure.slack) < 2:
        return  # L is 0 or all of a line, and so cannot move
    longest, first, last = max(spans, key=lambda span: abs(span[0].stop - span[0].start))
    sides: tuple[_Side, ...] = ("X", "S")
    for side in sides:
        space = _Space(system, structure, side, counts[side])
        if space.count and (
            dimension := space.at(longest, first + float(FRACTIONS[0]) * (last - first)).rank
        ):
            for span in spans:
                _march(space, dimension, *span)


def _interior(stretch: Stretch) -> tuple[float, float]:
    width = float(stretch.hi.position - stretch.lo.position)

    def inset(edge: Edge) -> float:
        regular = edge.kind == "end" and not edge.limits
        return 0.0 if regular else min(COARSE, COARSE**0.5 * width)

    return float(stretch.lo.position) + inset(stretch.lo), float(stretch.hi.position) - inset(stretch.hi)


def _variable(piece: Piece, epsilon: float) -> float:
    t = (epsilon - piece.centre) / piece.scale
    return t if piece.root == 1 else float(abs(t) ** (1 / piece.root))


def _span(piece: Piece, lo: float, hi: float) -> tuple[float, float] | None:
    """The part of the piece within [lo, hi], in its own variable."""
    lo, hi = max(lo, min(piece.start, piece.stop)), min(hi, max(piece.start, piece.stop))
    return (_variable(piece, lo), _variable(piece, hi)) if lo < hi else None


def _node(structure: Structure, piece: Piece, t: float) -> Node:
    """The solution up to a factor on W and y, which the subspaces do not feel."""
    Y, W = ([horner(a, t) for a in side] for side in (piece.Y, piece.W))
    return Node(piece.centre + piece.scale * t**piece.root, Y, W, horner(piece.y, t), structure)


def _basis_of_B(node: Node, V: Matrices) -> Matrices:
    return [Y - Y @ v @ transpose(v) for Y, v in zip(node.Y, V, strict=True)]


def _dual_nullity(system: System, structure: Structure, pieces: list[Piece]) -> int:
    """The number of directions of y that keep S X = 0.

    A piece that starts with more of them has a probe that is blind to these. That is as it should be on
    the way to an end, but anywhere else the tracker may have stepped over a point.
    """
    counts = []
    for piece in pieces:
        node = _node(structure, piece, _variable(piece, piece.start))
        values = eigenvalues(dual_gram(system.here(node.epsilon), _basis_of_B(node, null_vectors(node))))
        counts.append(nullity(values, max(ACCURATE, system.noise)))
    least = min(counts)
    if sum(count == least for count, _ in groupby(counts)) > 1:
        raise Unclear("the directions in which S can move were lost sight of")
    return least


@dataclass(frozen=True)
class _Directions:
    """An orthonormal basis of one side's feasible directions, and its parts (d, t, t) on the basis V of T."""

    basis: Array
    V: Matrices
    on_T: Array
    error: float

    @property
    def rank(self) -> int:
        """The dimension of L."""
        if not SAFETY**2 * self.error < 1:
            raise IllConditioned("the feasible directions on T are not accurate enough")
        return len(decomposed(self.on_T.reshape(len(self.on_T), -1), self.error**0.5, full=False).values)


@dataclass(frozen=True)
class _Space:
    """The `count` feasible directions of X, or of S, along a stretch."""

    system: System
    structure: Structure
    side: _Side
    count: int

    def at(self, piece: Piece, t: float, near: _Directions | None = None) -> _Directions:
        """The directions at t. Their bases are the projections of those of `near`, and so analytic in t."""
        coordinates, node = self.structure.coordinates, _node(self.structure, piece, t)
        system, V = self.system.here(node.epsilon), null_vectors(node)
        if self.side == "X":
            G = coordinates.constraint_map(system, node.Y)
            vectors, singular = least_directions(G.T @ G, lambda w: G @ w, SLACK * ROUGH, self.count + 1)
        else:
            B = _basis_of_B(node, V)
            vectors, singular = least_directions(
                dual_gram(system, B),
                lambda dy: flat([A @ b for A, b in zip(system.adjoints(dy), B, strict=True)]),
                SLACK * ROUGH,
                self.count + 1,
            )
        basis, gap = vectors[:, -self.count :], max(singular[: -self.count].min(initial=1.0), ACCURATE)
        if near:
            basis = basis @ (basis.T @ near.basis)
            V = [v @ (transpose(v) @ old) for v, old in zip(V, near.V, strict=True)]
        if self.side == "X":
            moves, T = coordinates.scatter(basis.T), V
        else:
            moves, T = system.adjoints(basis), [Y @ v for Y, v in zip(node.Y, V, strict=True)]
        on_T = self._one_block([transpose(a) @ move @ a for a, move in zip(T, moves, strict=True)])
        # A null vector is off by the error of its matrix over the next singular value.
        return _Directions(basis, V, on_T, max(ACCURATE, system.noise) / _separation(node) / gap)

    def _one_block(self, parts: Matrices) -> Array:
        total = sum(int(t.sum()) for t in self.structure.slack)
        whole, start = np.zeros((self.count, total, total)), 0
        for part, slack in zip(parts, self.structure.slack, strict=True):
            for cone in np.flatnonzero(slack):
                stop = start + slack[cone]
                whole[:, start:stop, start:stop] = part[:, cone, : slack[cone], : slack[cone]]
                start = stop
        return whole


def _separation(node: Node) -> float:
    """The least relative eigenvalue of W on B, in the cones where it has to tell B from T."""

    def least() -> Iterator[float]:
        for W, used, slack in zip(node.W, node.structure.nullity, node.structure.slack, strict=True):
            for cone in np.flatnonzero((slack > 0) & (slack < used)):
                yield np.linalg.eigvalsh(W[cone, : used[cone], : used[cone]])[slack[cone]] / size(W[cone])

    return max(min(least(), default=1.0), ACCURATE)


def _march(space: _Space, dimension: int, piece: Piece, first: float, last: float) -> None:
    """Cover a part of a piece with steps on each of which one certificate holds."""
    done, step, here = 0.0, 1.0, space.at(piece, first)
    for _ in range(MAX_STEPS):
        spend()
        certificate, step = _Certificate(here, dimension), min(2 * step, 1 - done)
        while not all(
            certificate.movement(space.at(piece, first + (done + s) * (last - first), here)) < MOVEMENT
            for s in (step, step / 2)
        ):
            step /= 2
            if step < FINEST:
                raise Unclear("the feasible directions on T come too near the semidefinite cone")
        if step >= 1 - done:
            return
        done += step
        here = space.at(piece, first + done * (last - first))
    raise Unclear("the feasible directions on T stay too near the semidefinite cone")


class _Certificate:
    """A basis R of T in which L is nearly orthogonal to I, and an orthonormal basis of L there.

    It comes from maximizing log det (I + Z) over L, which is bounded exactly if L misses the cone. Each
    step changes the basis, and so this is not an iteration of `numerics.newton` on fixed equations.
    """

    def __init__(self, directions: _Directions, dimension: int) -> None:
        on_T = directions.on_T
        self._R = identity = np.eye(on_T.shape[1])
        spanning = np.linalg.svd(on_T.reshape(len(on_T), -1), full_matrices=False)[0][:, :dimension].T
        self._identity, self._mixture = identity.ravel(), spanning
        for _ in range(MAX_STEPS):
            spend()
            left, singular, self._rows = np.linalg.svd(self._scaled(on_T), full_matrices=False)
            if not singular[-1] > directions.error * size(self._R) ** 2 * size(self._mixture):
                break
            self._mixture = (left / singular).T @ self._mixture
            traces = self._rows @ self._identity
            if (decrement := np.linalg.norm(traces)) < MOVEMENT / SLACK:
                return
            step = (traces @ self._rows).reshape(identity.shape) / (1 + decrement)
            self._R = self._R @ whitening(identity + step)
        raise Unclear("no definite matrix is clearly orthogonal to the feasible directions on T")

    def _scaled(self, on_T: Array) -> Array:
        scaled: Array = self._mixture @ (self._R.T @ on_T @ self._R).reshape(len(on_T), -1)
        return scaled

    def movement(self, directions: _Directions) -> float:
        """Below 1, the projection of I on these directions is shorter than 1, so the rest is definite."""
        rows = self._scaled(directions.on_T)
        error = directions.error * size(self._R) ** 2 * size(self._mixture)
        return float(np.linalg.norm(rows @ self._identity) + np.linalg.norm(rows - self._rows, 2) + error)
