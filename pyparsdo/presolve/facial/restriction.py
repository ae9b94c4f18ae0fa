"""Facial reduction: restrict a side that has no interior point to the face that holds its feasible set."""

from dataclasses import replace
from typing import Literal

import numpy as np
from flint import fmpq

from ...numerics.arithmetic import DOUBLE
from ...numerics.journal import attempting, using
from ...numerics.rational import (
    ONE,
    ZERO,
    Key,
    Weights,
    add,
    combine,
    congruent,
    largest,
    pruned,
    renumbered,
    times,
    unit,
)
from ...sdp.data import Data, Entries
from ...settings import SLACK
from ...settings.presolve import FACE_BITS
from ..chain import Chain, blocks_of
from ..constraints import drop_dependent
from ..flat import Sparse, least_squares
from ..lift.completion import DualFace, PrimalFace
from ..lift.stages import Shearing
from ..refusals import infeasible, single_point
from ..span import Relations, Span, relations
from .alternative import affordable, alternative
from .certificates import Exposed, exposed_face
from .interior import evident_interior, homogenized

Verdict = Literal["interior", "undecided"]


def examine(chain: Chain, primal: bool) -> Exposed | Verdict:
    """Prove that this side has an interior point for some ε, or find a face that holds it for all ε.

    Raises InputError on a certificate that the side is infeasible for all ε.
    """
    if evident_interior(chain.data, chain.span, primal):
        return "interior"
    question = homogenized(chain.data, primal)
    for bits in (DOUBLE, FACE_BITS) if affordable(question) and not question.noise else (DOUBLE,):
        found = alternative(question, bits)
        if found.definite == ("kernel" if primal else "span"):
            return "interior"
        if found.definite:
            raise infeasible(primal)
        with attempting("verifying a face"):
            face = exposed_face(question, found, primal)
            if not face.kept[-1]:
                raise infeasible(primal)
            return replace(face, kept=face.kept[:-1], certificate=face.certificate[:-1])
    return "undecided"


@using("restriction to a face")
def restrict(chain: Chain, face: Exposed, primal: bool) -> None:
    """Go on to the problem on the face, with independent constraints."""
    data, shear = chain.data, face.shear

    def moved(entries: Entries) -> Entries:
        tolerance = SLACK * face.noise * float(largest(entries.values())) if face.noise else 0.0
        return pruned(congruent(entries, shear), tolerance)

    A = tuple(map(moved, data.A))
    n = chain.layout.n
    stage = Shearing(chain.layout.cones, Sparse.of([shear.get(k, {}) for k in range(n)], n))
    sheared = replace(data, A=A, C=moved(data.C), C_bar=moved(data.C_bar), noise=max(face.noise, data.noise))
    chain.push(sheared, stage if shear else None)
    (_restrict_primal if primal else _restrict_dual)(chain, face)
    if data.noise:
        _account_for_shrinking(chain, sheared)


def _on_face(chain: Chain, face: Exposed) -> Data:
    data = chain.data
    place = np.where(face.kept, np.cumsum(face.kept) - 1, -1).tolist()
    cones = np.bincount(chain.layout.cone_of[face.kept])
    C, C_bar, *A = (renumbered(entries, place) for entries in (data.C, data.C_bar, *data.A))
    return replace(data, blocks=blocks_of(cones[cones > 0].tolist()), A=tuple(A), C=C, C_bar=C_bar)


def _restrict_primal(chain: Chain, face: Exposed) -> None:
    span, problem = chain.span, chain.rounded()
    chain.push(_on_face(chain, face))
    found = relations(chain.span, chain.data.noise)
    free = Sparse.of(list(found.vanishing.values()), len(span.rows))
    # The certificate is a combination of the relations, which keeps its kept block zero to rounding.
    outside = np.flatnonzero(np.bincount(span.A.columns, minlength=span.A.width))
    directions = free.dense
    images = directions @ span.A.submatrix(outside)
    certificate = least_squares(images.T, face.certificate[outside]) @ directions
    chain.stages.append(PrimalFace(problem, face.kept.astype(np.int64), free, certificate))
    drop_dependent(chain, found)


def _restrict_dual(chain: Chain, face: Exposed) -> None:
    """Solve the equations that say that S vanishes off the face, and substitute their solution for y."""
    data, problem, keeps = chain.data, chain.rounded(), face.kept.tolist()

    def off_face(entries: Entries) -> Entries:
        return {(i, j): value for (i, j), value in entries.items() if not (keeps[i] and keeps[j])}

    found = relations(Span([off_face(a) for a in data.A], chain.layout), data.noise)
    noise = data.noise * found.magnification
    (shift, constant), (shift_bar, slope) = (
        _eliminated(found, off_face(c), unit(largest(c.values())), noise) for c in (data.C, data.C_bar)
    )
    if slope:
        key = max(slope, key=lambda key: abs(slope[key]))
        epsilon = -constant.get(key, ZERO) / slope[key]
        size = float(largest(data.C.values()) + abs(epsilon) * largest(data.C_bar.values()))
        if not pruned(add(constant, epsilon, slope), SLACK * noise * size * chain.layout.n):
            raise single_point(False, epsilon)
    if constant or slope:
        raise infeasible(False)
    i, j = chain.layout.indices
    certificate = face.certificate[~face.kept[i] & ~face.kept[j]]
    eliminated = Sparse.of(found.independent, len(data.A))
    chain.push(_on_face(chain, face), DualFace(problem, face.kept.astype(np.int64), eliminated, certificate))
    combinations = list(found.vanishing.values())
    chain.recombine(combinations, (shift, shift_bar))
    growth = max((float(largest(weights.values())) for weights in combinations), default=1.0)
    chain.amend(noise * growth)


def _eliminated(found: Relations, target: Entries, scale: fmpq, noise: float) -> tuple[Weights, Entries]:
    """The combination of the constraints that is nearest to `target`, and what it leaves."""
    weights, rest = found.span.remainder(times(scale, target), noise)
    if rest:
        weights, rest = found.span.exact_remainder(times(scale, target))
    return times(1 / scale, combine(weights, found.independent)), times(1 / scale, rest)


def _account_for_shrinking(chain: Chain, before: Data) -> None:
    """Remove entries that are only noise, and raise the noise where a matrix has become much smaller."""
    data, growth = chain.data, 1.0

    def cleaned(entries: dict[Key, fmpq], size: fmpq) -> dict[Key, fmpq]:
        nonlocal growth
        entries = pruned(entries, SLACK * data.noise * float(size))
        if entries:
            growth = max(growth, float(size / largest(entries.values())))
        return entries

    A = tuple(cleaned(a, max(ONE, largest(a.values()))) for a in data.A)
    C = cleaned(data.C, largest(before.C.values()))
    C_bar = cleaned(data.C_bar, largest(before.C_bar.values()))
    sides = [
        cleaned({k: value for k, value in enumerate(new) if value}, largest(old))
        for new, old in ((data.b, before.b), (data.b_bar, before.b_bar))
    ]
    b, b_bar = (tuple(side.get(k, ZERO) for k in range(len(A))) for side in sides)
    chain.push(replace(data, A=A, b=b, b_bar=b_bar, C=C, C_bar=C_bar, noise=data.noise * growth))
