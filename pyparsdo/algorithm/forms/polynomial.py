"""The standard form with polynomial data, where E may have holes and Algorithm 2 does not apply."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast, get_args

import numpy as np
from flint import fmpq

from ...errors import NumericalError
from ...local.linearization import Linearization
from ...numerics.arithmetic import Array, exact, horner, size, spectrum, transpose
from ...numerics.effort import spend
from ...numerics.journal import attempting, using
from ...sdp.interior_point import Iterate, central_path
from ...sdp.system import Matrices, System
from ...sdp.track import Piece, Track
from ...settings import ACCURATE, COARSE, RELIABLE, ROUGH, SAFETY, SLACK
from ..holes import certificate_problem, proves
from ..maximality import check_maximal
from ..polynomial_layout import Charted
from ..seeds import seed_at
from ..singular_points import singular_point
from ..tiling import Edge, Hole, Job, Opening, Sides, Stretch, Tiling
from .semidefinite import Semidefinite


class Polynomial:
    """A `Form` whose tilings are `Charted`."""

    def beside(self, job: Job, tiling: Tiling, edge: Edge, width: float) -> Opening | None:
        return _standard(tiling).beside(job, tiling, edge, width)

    def seed(self, job: Job, tiling: Tiling, place: fmpq, width: float) -> Opening:
        """A rough solve only says which to seek first: a solution, or a certificate that there is none."""
        rough = tiling.first_iterate = tiling.first_iterate or _rough(tiling.system, float(place))
        if not rough and (found := _hole(job, cast(Charted, tiling), place, width)):
            return found
        try:
            return _standard(tiling).seed(job, tiling, place, width)
        except NumericalError:
            if rough and (found := _hole(job, cast(Charted, tiling), place, width)):
                return found
            raise

    def extend(
        self,
        job: Job,
        tiling: Tiling,
        stretch: Stretch,
        start: Linearization | Track,
        direction: int,
        towards: Edge,
    ) -> None:
        if not stretch.hole:
            _standard(tiling).extend(job, tiling, stretch, start, direction, towards)
            return
        # The limits of a certificate are no solutions of the problem, so its edges do not keep them.
        tiling, stand_in = cast(Charted, tiling), Edge(towards.kind, towards.position, towards.error)
        own, stand_in.given = replace(tiling, system=tiling.certificates[stretch.hole]), towards.given
        edge, track = singular_point(job, own, stretch, start, exact(start.node.epsilon), stand_in)
        limits, edge.limits, edge.simple = edge.limits.values(), {}, False
        if edge is stand_in:
            edge, towards.position, towards.error = towards, edge.position, edge.error
        edge.in_hole |= any(
            limit.bounded
            and proves(tiling.system.data, stretch.hole, tiling.dual, limit.rank_X, limit.rank_S)
            for limit in limits
        )
        stretch.end(direction, edge)
        if track.outcome == "interrupted":
            spend()
            raise KeyboardInterrupt

    def check_maximal(self, tiling: Tiling, stretch: Stretch) -> None:
        if not stretch.hole:
            stretch.invariant = stretch.invariant and not _seen_to_turn(tiling.system, stretch)
            check_maximal(tiling.system, stretch)

    def local_dimension(self, job: Job, tiling: Tiling, edge: Edge, sides: Sides) -> int | None:
        """It refers to the blocks as they were given, and so is not sought where they were split."""
        prepared = cast(Charted, tiling).prepared
        whole = prepared.balanced is prepared.reduced
        return _standard(tiling).local_dimension(job, tiling, edge, sides) if whole else None


def _standard(tiling: Tiling) -> Semidefinite:
    return Semidefinite(cast(Charted, tiling).prepared)


@using("rough solve")
def _rough(system: System, epsilon: float) -> Iterate | None:
    near = (it for it in central_path(system, epsilon) if max(it.mu, it.infeasibility) < COARSE**0.5)
    return next(near, None)


def _hole(job: Job, tiling: Charted, place: fmpq, width: float) -> Opening | None:
    data = tiling.system.data
    for hole in get_args(Hole):
        if hole not in tiling.certificates:
            tiling.certificates[hole] = System(certificate_problem(data, hole, tiling.dual))
        system = tiling.certificates[hole]
        with attempting("certificate of a hole"):
            seed = seed_at(system, place, job.allowance, narrow=width < SLACK * RELIABLE)
            start, structure = Edge("cut", exact(seed.node.epsilon)), seed.node.structure
            if proves(data, hole, tiling.dual, *(ranks := structure.ranks(system))):
                return Stretch(start, start, structure, ranks, False, hole=hole), seed
    return None


def _middle(system: System, piece: Piece) -> Iterator[Matrices]:
    """X, up to a factor, and S in the middle of a piece."""
    epsilon = (piece.start + piece.stop) / 2
    t = (epsilon - piece.centre) / piece.scale
    t = t if piece.root == 1 else abs(t) ** (1 / piece.root)
    yield [(Y := horner(a, t)) @ horner(W, t) @ transpose(Y) for a, W in zip(piece.Y, piece.W, strict=True)]
    yield system.slack(horner(piece.y, t) / t**piece.pole_y, epsilon)


def _seen_to_turn(system: System, stretch: Stretch) -> bool:
    """Whether the null space of X or of S on the longest piece clearly fails on another.

    Polynomial data can move too slowly to be seen at a seed, and yet quickly elsewhere.
    """
    pieces = [piece for piece in stretch.pieces if abs(piece.stop - piece.start) > ROUGH]
    if len(pieces) < 2:
        return False
    pieces.sort(key=lambda piece: -abs(piece.stop - piece.start))
    sides = zip(*(_middle(system, piece) for piece in pieces), strict=True)
    for matrices, ranks in zip(sides, stretch.ranks, strict=True):
        (nulls, margin, _), *_ = spectra = [_null_spaces(M, system.stack(ranks)) for M in matrices]
        error = SAFETY * max(ACCURATE, system.noise, *(defect for *_, defect in spectra))
        movement = max(size(*map(np.matmul, M, nulls)) / max(1.0, size(*M)) for M in matrices)
        if movement > ROUGH and movement * margin > error:
            return True
    return False


def _null_spaces(matrices: Matrices, ranks: Matrices) -> tuple[list[Array], float, float]:
    """Their bases, the least relative eigenvalue within the ranks, and the largest beyond them."""
    nulls, margin, defect, unit = [], 1.0, 0.0, max(1.0, size(*matrices))
    for M, rank in zip(matrices, ranks, strict=True):
        values, vectors = spectrum(-M / unit)
        kept = np.arange(M.shape[1]) < rank[:, None]
        nulls.append(vectors * ~kept[:, None])
        margin, defect = min(margin, (-values[kept]).min(initial=1.0)), max(defect, size(values[~kept]))
    return nulls, margin, defect
