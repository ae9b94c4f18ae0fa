"""From one optimal solution to a maximally complementary one.

The limit of a tracked solution may lie on the boundary of the optimal set. X can gain rank on the
subspace T where both X and S vanish exactly if some feasible direction within ker S is definite there,
and likewise S. Facial reduction on T finds the largest subspace on which each can.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import IllConditioned, Inconsistent, Unclear
from ..local.degenerate.freedom import flat
from ..local.linearization import dual_gram
from ..numerics.arithmetic import (
    DOUBLE,
    Array,
    bits_of,
    congruence,
    double,
    eigenvalues,
    is_wide,
    like,
    matmul,
    number,
    precision,
    roundoff,
    size,
    spectrum,
    transpose,
)
from ..numerics.journal import attempting, using
from ..numerics.rank import decomposed, gram_split, least_directions
from ..numerics.rank import rank as count_above
from ..presolve.facial.polish import polish
from ..presolve.flat import Layout, Sparse, join
from ..sdp.coordinates import Coordinates
from ..sdp.node import leading, used_columns
from ..sdp.pencils import maximize_last
from ..sdp.system import Matrices, System
from ..sdp.track import Limit
from ..settings import COARSE, ROUGH, ROUNDOFF, SAFETY, SLACK
from ..settings.algorithm import DEFINITE, FINEST, WITNESS
from ..settings.tracking import CONSISTENT, NOISE_MARGIN


@dataclass(frozen=True)
class Face:
    """A maximally complementary solution in double precision, with its ranks in each cone.

    Going on from the limit through this solution, the optimal set ends at `far_X` and `far_y`.
    """

    X: Matrices
    y: Array
    rank_X: Array
    rank_S: Array
    far_X: Matrices
    far_y: Array
    may_grow: tuple[bool, bool] = True, True
    """False for X, or for S, if its rank is known to be the largest."""
    blur: float = 0.0
    """That of the limit from which it was found."""


@dataclass(frozen=True)
class _Frame:
    """Padded bases of B and T; the columns of T that are `kept` are those on which growth is sought."""

    system: System
    B: Matrices
    in_B: Matrices
    T: Matrices
    in_T: Matrices
    kept: Matrices
    tolerance: float

    def part(self, masks: Matrices) -> Matrices:
        return [T * mask[:, None, :].astype(float) for T, mask in zip(self.T, masks, strict=True)]

    @property
    def dropped(self) -> Matrices:
        return [used & ~kept for used, kept in zip(self.in_T, self.kept, strict=True)]

    def with_B(self, masks: Matrices) -> Matrices:
        return [np.concatenate(pair, axis=2) for pair in zip(self.part(masks), self.B, strict=True)]


Directions = tuple[Matrices, Callable[[Array], Matrices]]
"""The parts on T (d, count, t, t) of a basis of feasible directions, and the map to a whole direction."""


@using("optimal face")
def optimal_face(system: System, limit: Limit, *, grow_X: bool = True, grow_S: bool = True) -> Face:
    """A maximally complementary solution at the limit's ε. Raises NumericalError if the ranks are unclear."""
    X, y, epsilon = [double(x) for x in limit.X], double(limit.y), float(limit.epsilon)
    grow_X, grow_S = grow_X and not limit.maximal_X, grow_S and not limit.maximal_S
    face = Face(X, y, limit.rank_X, limit.rank_S, X, y, (grow_X, grow_S), limit.blur)
    if not (grow_X or grow_S) or (limit.rank_X + limit.rank_S == system.sizes).all():
        return face
    with precision(limit.bits):
        bits = bits_of(limit.y)
        frame = _frame(system.at(bits).here(number(limit.epsilon, bits)), limit)
        frame, dX = _grow(frame, _primal_directions) if grow_X else (_emptied(frame), None)
        gained_X = system.per_cone([kept.sum(1) for kept in frame.kept])
        frame, dy = (
            _grow(replace(frame, kept=frame.dropped), _dual_directions) if grow_S else (_emptied(frame), None)
        )
    system, rough = system.at(DOUBLE).here(epsilon), system.noise or limit.bits == DOUBLE
    least = limit.accuracy if limit.turn == np.inf else 0.0
    if dX is not None:
        rank = limit.rank_X + gained_X
        step, far = _steps_inside(X, dX, system.stack(rank))
        inside, far_X = ([x + t * d for x, d in zip(X, dX, strict=True)] for t in (step, far))
        face = replace(face, X=inside, far_X=far_X, rank_X=rank)
        if rough:
            _check_witness(inside, system.stack(rank), least)
    if dy is not None:
        rank = limit.rank_S + system.per_cone([kept.sum(1) for kept in frame.kept])
        step, far = _steps_inside(system.slack(y, epsilon), system.adjoint(-dy[0]), system.stack(rank))
        face = replace(face, y=y + step * dy[0], far_y=y + far * dy[0], rank_S=rank)
        if rough:
            _check_witness(system.slack(face.y, epsilon), system.stack(rank), least)
    if dX is not None or dy is not None:
        _check_optimal(system, face, epsilon, frame.tolerance, min(limit.accuracy, limit.turn))
    return face


def _ranked_spectra(M: Matrices, ranks: Matrices) -> tuple[list[tuple[Array, Array]], Matrices, float]:
    """The eigenpairs of -M, the masks of those within the ranks, and M's least eigenvalue among these."""
    spectra: list[tuple[Array, Array]] = [spectrum(-a) for a in M]
    used = [np.arange(a.shape[1]) < rank[:, None] for a, rank in zip(M, ranks, strict=True)]
    margin = min((-s[0][mask]).min(initial=np.inf) for s, mask in zip(spectra, used, strict=True))
    return spectra, used, margin


def _check_witness(M: Matrices, ranks: Matrices, accuracy: float) -> None:
    """A direction that is only nearly feasible gains an eigenvalue that is no larger than its own defect."""
    spectra, used, margin = _ranked_spectra(M, ranks)
    defect = max(np.abs(s[0][~mask]).max(initial=0.0) for s, mask in zip(spectra, used, strict=True))
    if not margin > max(accuracy, WITNESS * defect):
        raise Unclear("the optimal face at a singular point is too thin to decide its ranks")


def _check_optimal(system: System, face: Face, epsilon: float, tolerance: float, accuracy: float) -> None:
    """The witness must keep A(X) = b and XS = 0, each equation measured against its own terms.

    An entry of a semidefinite matrix is bounded by the roots of its diagonal, which makes the measure
    free of units. In poor units, a direction can look feasible and yet break a small equation entirely.
    """
    S = system.slack(face.y, epsilon)
    roots_X, roots_S = ([np.sqrt(np.abs(np.einsum("kii->ki", M))) for M in side] for side in (face.X, S))
    bulk = np.zeros(system.m)
    for panel, root in zip(system.panels, roots_X, strict=True):
        terms = np.abs(panel.A.values) * panel.pack(root[:, :, None] * root[:, None]).ravel()[panel.A.columns]
        bulk += np.bincount(panel.A.rows, terms, system.m)
    equations = [(system.apply(face.X) - system.rhs(epsilon), bulk)]
    for X, s, u, v in zip(face.X, S, roots_X, roots_S, strict=True):
        equations.append((X @ s / max(1.0, size(X), size(s)), u[:, :, None] * v[:, None]))
    floor, tolerance = WITNESS * max(accuracy, CONSISTENT), min(tolerance, SLACK * ROUGH)
    if not all((np.abs(left) <= max(tolerance, floor) * terms + floor).all() for left, terms in equations):
        raise Inconsistent("no feasible solution bears out the ranks at a singular point")


def _emptied(frame: _Frame) -> _Frame:
    return replace(frame, kept=[np.zeros_like(kept) for kept in frame.kept])


def _frame(system: System, limit: Limit) -> _Frame:
    S = system.slack(limit.y, number(limit.epsilon, system.bits))
    ranks, slacks = system.stack(limit.rank_X), system.stack(system.sizes - limit.rank_X - limit.rank_S)
    B, T, margin = [], [], 1.0
    for X, s, rank, slack in zip(limit.X, S, ranks, slacks, strict=True):
        values, vectors = spectrum(X + s)
        T.append(leading(vectors, slack))
        margin = min(margin, double(values)[np.arange(values.shape[1]) >= slack[:, None]].min(initial=1.0))
        values, vectors = spectrum(-X)
        used = used_columns(rank)
        # In multiple precision an eigenvector is rough, but its image lies in the range exactly.
        B.append(
            matmul(X, leading(vectors, rank)) / np.where(used, -values[:, : used.shape[1]], 1)[:, None, :]
        )
    # The square of the accuracy must still be a double.
    accuracy = max(limit.accuracy, sys.float_info.min**0.5 * SAFETY if is_wide(limit.y) else ROUNDOFF)
    error = min(accuracy / margin, limit.turn)
    if not 0 < error < COARSE:
        raise IllConditioned("the subspaces at a singular point are not accurate enough to decide its ranks")
    in_B, in_T = ([used_columns(counts) for counts in side] for side in (ranks, slacks))
    # An angle that was measured needs less of a margin than one that was estimated.
    if (tolerance := min(SAFETY * accuracy / margin, NOISE_MARGIN * limit.turn, error**0.5 / SLACK)) > ROUGH:
        # The square of such a tolerance is above the rounding of doubles, so they decide as well.
        system = system.at(DOUBLE).here(float(limit.epsilon))
        B, T = list(map(double, B)), list(map(double, T))
    return _Frame(system, B, in_B, T, in_T, in_T, tolerance)


def _null_space(gram: Array, image: Callable[[Array], Array], tolerance: float) -> Array:
    if is_wide(gram):
        return gram_split(gram, max(tolerance**2, SLACK**2 * SAFETY * roundoff(gram)), relative=True)[0]
    vectors, singular = least_directions(gram, image, tolerance**2)
    return vectors[:, int(count_above(singular, max(FINEST, tolerance))) :]


def _primal_directions(frame: _Frame) -> Directions:
    K = frame.with_B(frame.kept)
    coordinates = Coordinates([np.hstack(pair) for pair in zip(frame.kept, frame.in_B, strict=True)])
    G = coordinates.constraint_map(frame.system, K)
    null = _near_identity(frame, coordinates, G) if not is_wide(G) and G.shape[1] > 2 * len(G) > 0 else None
    if null is None:
        null = _null_space(matmul(G.T, G), lambda v: G @ v, frame.tolerance)
    D = coordinates.scatter(null.T)

    def whole(z: Array) -> Matrices:
        return [
            congruence(transpose(double(k)), np.tensordot(z, double(d), 1)) for k, d in zip(K, D, strict=True)
        ]

    return [d[..., : T.shape[2], : T.shape[2]] for d, T in zip(D, frame.T, strict=True)], whole


def _near_identity(frame: _Frame, coordinates: Coordinates, G: Array) -> Array | None:
    """The null vector of G that is nearest to the identity on T, as a column, if it is definite there.

    It then serves for all the others, which are many where the constraints are few.
    """
    masks = [np.hstack([kept, 0 * in_B]) for kept, in_B in zip(frame.kept, frame.in_B, strict=True)]
    on_T = coordinates.gather([1.0 * mask[:, :, None] * mask[:, None] for mask in masks]) > 0
    w = coordinates.gather([mask[:, None] * np.eye(mask.shape[1]) for mask in masks])
    zero = max(FINEST, frame.tolerance) * max(1.0, size(G))
    free = decomposed(G[:, ~on_T], zero, full=bool((~on_T).sum() < len(G)))
    rows = decomposed(free.cokernel.T @ G[:, on_T], zero, full=False).right
    w[on_T] -= rows @ w[on_T] @ rows
    w[~on_T] = -(G @ w @ free.left / free.values) @ free.right
    for D, mask in zip(coordinates.scatter(w), masks, strict=True):
        part = D * mask[:, :, None] * mask[:, None] + (1 - mask[:, None]) * np.eye(mask.shape[1])
        if not eigenvalues(part).min(initial=1.0) > SLACK * COARSE * max(1.0, size(w)):
            return None
    return np.asarray(w[:, None] / size(w))


def _dual_directions(frame: _Frame) -> Directions:
    system, fixed = frame.system, frame.with_B(frame.dropped)

    def times(directions: Array, bases: Matrices) -> Matrices:
        return [matmul(A, Z) for A, Z in zip(system.adjoints(-directions), bases, strict=True)]

    N = _null_space(dual_gram(system, fixed), lambda v: flat(times(v, fixed)), frame.tolerance)
    T = frame.part(frame.kept)
    return [matmul(transpose(t), a) for t, a in zip(T, times(N, T), strict=True)], lambda z: [double(N) @ z]


def _grow(frame: _Frame, directions: Callable[[_Frame], Directions]) -> tuple[_Frame, Matrices | None]:
    """Shrink the kept part of T until a direction is definite on it. Returns that direction, if any."""
    while any(kept.any() for kept in frame.kept):
        on_T, whole = directions(frame)
        if not len(on_T[0]) or not size(*on_T) > max(frame.tolerance, 0 if is_wide(on_T[0]) else FINEST):
            break
        scale = size(*on_T)
        spans = decomposed(
            double(flat(on_T) / scale), max(FINEST, float(frame.tolerance / scale)), full=False
        )
        combinations = spans.right / spans.values[:, None]
        cones = [(p, int(k)) for p, kept in enumerate(frame.kept) for k in np.flatnonzero(kept.any(1))]
        spanning = [np.tensordot(combinations, double(d / scale), 1) for d in on_T]
        basis = [spanning[p][:, k][:, frame.kept[p][k]][:, :, frame.kept[p][k]] for p, k in cones]
        z, exposing = _definite_element(basis)
        if exposing is None:
            return frame, whole(z @ combinations)
        frame = _without(frame, cones, exposing)
    return _emptied(frame), None


def _definite_element(basis: list[Array]) -> tuple[Array, list[Array] | None]:
    """A definite combination of an orthonormal basis, or else matrices that show where none is positive."""
    traces = sum(np.trace(M, axis1=1, axis2=2) for M in basis)
    assert isinstance(traces, np.ndarray)
    nearest = [np.tensordot(traces, M, 1) for M in basis]  # the projection of the identity
    if min(np.linalg.eigvalsh(M)[0] for M in nearest) > DEFINITE:
        return traces, None
    rest = [np.eye(len(M)) - M for M in nearest]
    if min(np.linalg.eigvalsh(M)[0] for M in rest) > -FINEST:
        return traces, rest
    pencils = [np.concatenate([M[:1] * 0, M, -np.eye(M.shape[1])[None]]) for M in basis]
    x, multipliers = maximize_last([*pencils, np.concatenate([[1.0], -traces, [0.0]])[:, None, None]])
    if x[-1] > ROUGH:
        return x[:-1], None
    return x[:-1], _exposing(basis, multipliers[:-1], [np.tensordot(x[:-1], M, 1) for M in basis])


def _exposing(basis: list[Array], normal: list[Array], element: list[Array]) -> list[Array]:
    """The difference of complementary matrices off and in the span, whose rough ranges are polished."""
    Z, M, layout = join(normal), join(element), Layout([len(a) for a in normal])
    if min(size(Z), size(M)) > DEFINITE:
        rows = flat(basis).T
        i, j = np.nonzero(rows)
        with attempting("exposing matrix"):
            (Z, M), _ = polish(layout, Sparse(i, j, rows[i, j], len(rows), layout.size), Z, M, 0.0)
    return layout.matrices(Z - M)


def _without(frame: _Frame, cones: list[tuple[int, int]], exposing: list[Array]) -> _Frame:
    """Drop from the kept part of T the subspace on which the exposing matrices are positive."""
    T, kept, turned = [a.copy() for a in frame.T], [a.copy() for a in frame.kept], False
    for (p, k), matrix in zip(cones, exposing, strict=True):
        values, vectors = np.linalg.eigh(matrix)
        columns, exposed = np.flatnonzero(kept[p][k]), values > DEFINITE
        if exposed.any() and not exposed.all():
            T[p][k][:, columns], turned = matmul(T[p][k][:, columns], like(vectors, T[p])), True
        kept[p][k, columns[exposed]] = False
    if all((a == b).all() for a, b in zip(kept, frame.kept, strict=True)):
        raise Unclear("the optimal face at a singular point is too thin to decide its ranks")
    return replace(frame, T=T, kept=kept, tolerance=COARSE if turned else frame.tolerance)


def _steps_inside(M: Matrices, direction: Matrices, ranks: Matrices) -> tuple[float, float]:
    """The step that gives M these ranks with the widest margin, and the longest that stays in the cone."""

    def leading_part(step: float) -> tuple[float, Matrices]:
        spectra, used, margin = _ranked_spectra(
            [a + step * d for a, d in zip(M, direction, strict=True)], ranks
        )
        # A negative eigenvalue sorts after the zeros, outside the leading part.
        lowest = min(-s[0].max() for s in spectra)
        inside = -lowest < min(margin, COARSE * margin + CONSISTENT)
        roots = [
            s[1] * (mask / np.sqrt(np.maximum(-s[0], FINEST**2)))[:, None, :]
            for s, mask in zip(spectra, used, strict=True)
        ]
        return margin if inside else -np.inf, roots

    step = max(1.0, size(*M)) / size(*direction)
    best = leading_part(step)
    for _ in range(DOUBLE):
        shorter = leading_part(step / 2)
        if best[0] > 0 and best[0] >= shorter[0]:
            break
        step, best = step / 2, shorter
    lowest = min(np.linalg.eigvalsh(congruence(R, d)).min() for R, d in zip(best[1], direction, strict=True))
    return step, step - 1 / lowest if lowest < -FINEST else step
