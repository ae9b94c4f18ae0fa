"""From an approximate certificate to a face that has been verified: exactly, or within the noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from ...errors import Unclear
from ...numerics.arithmetic import Array, Real, double, exact, is_wide, precision, solver, spectrum
from ...numerics.rank import rank
from ...numerics.rational import Weights, combine, congruent, largest, simplest, times, unit
from ...sdp.data import Data
from ...settings import RELIABLE, ROUGH, ROUNDOFF, SLACK
from ...settings.presolve import FACE_BITS, NEAR_FRACTION, PLAIN, RANK_CUTS, REGULAR
from ..flat import Layout
from ..span import Span, relations
from .alternative import Alternative
from .polish import polish

Tail = dict[int, dict[int, Real]]
Candidate = tuple[Array, Array, dict[int, Weights], float]
"""An approximate certificate, its null space as `_echelon` gives it, and the error of that."""


@dataclass(frozen=True)
class Exposed:
    """A face, and a basis T = I + shear in which it is that of the rows and columns `kept`.

    In that basis the flat matrix `certificate` is definite on the other rows and zero elsewhere.
    `noise` is the relative error of data in that basis.
    """

    kept: Array
    shear: dict[int, Weights]
    certificate: Array
    noise: float


def exposed_face(question: Data, found: Alternative, primal: bool) -> Exposed:
    """The face that the certificate of `found` exposes. Raises NumericalError if none can be verified.

    The certificate lies in the span of `question.A` for the primal, and in the kernel for the dual.
    Candidates are guessed freely, because only the verification is trusted.
    """
    layout = Layout(question.cones)
    tried = []
    for certificate, kept, tail, noise in _candidates(question, layout, found, primal):
        if kept.all() or (key := (kept.tolist(), tail, noise)) in tried:
            continue
        tried.append(key)
        if face := _verified(question, layout, (certificate, kept, tail, noise), primal):
            return face
    raise Unclear("no face could be verified")


def _candidates(question: Data, layout: Layout, found: Alternative, primal: bool) -> Iterator[Candidate]:
    precise = found.span if primal else found.kernel
    certificate = double(precise)
    coarse = [tolerance for tolerance in NEAR_FRACTION if tolerance > ROUNDOFF]
    for cut in RANK_CUTS:
        kept, tail = _echelon(layout, certificate, cut)
        for tolerance in coarse:
            fractions = _rational(tail, tolerance, simple=True)
            if not question.noise or all(x.q <= PLAIN for row in fractions.values() for x in row.values()):
                yield certificate, kept, fractions, question.noise
        if is_wide(precise):
            tail = _precise_tail(layout, precise, tail)
            for tolerance in NEAR_FRACTION[len(coarse) :]:
                yield certificate, kept, _rational(tail, tolerance, simple=True), question.noise
    if is_wide(precise) or layout.cones.max() == 1:
        return
    pair, error = polish(layout, layout.operator(question.A), found.kernel, found.span, question.noise)
    kept, tail = _echelon(layout, pair[primal], REGULAR / 2)
    if not question.noise:
        for tolerance in coarse:
            yield pair[primal], kept, _rational(tail, tolerance, simple=True), 0.0
    elif error <= ROUGH / SLACK:
        yield pair[primal], kept, _rational(tail, error, simple=False), error


def _echelon(layout: Layout, certificate: Array, cut: float) -> tuple[Array, Tail]:
    """The null space of the certificate, as the vectors with x[r] = Σ tail[r][k] x[k] for r not kept."""
    spectra = [spectrum(certificate[stack]) for stack in layout.stacks]
    threshold = cut * max(float(values.max()) for values, _ in spectra)
    kept, tail = np.ones(layout.n, bool), {}
    for values, vectors in spectra:
        n = values.shape[1]
        starts, ranks = layout.starts[layout.cones == n], rank(values, threshold)
        kept[(starts[ranks == n][:, None] + np.arange(n)).ravel()] = False
        for k in np.flatnonzero((ranks > 0) & (ranks < n)):
            rows = vectors[k][:, n - ranks[k] :].T
            pivots, free = np.split(scipy.linalg.qr(rows, mode="r", pivoting=True)[1], [ranks[k]])
            solved = -solver(rows[:, pivots])(rows[:, free])
            rest, others = (starts[k] + pivots).tolist(), (starts[k] + free).tolist()
            kept[rest] = False
            for r, row in zip(rest, solved.tolist(), strict=True):
                tail[r] = dict(zip(others, row, strict=True))
    return kept, tail


def _precise_tail(layout: Layout, certificate: Array, tail: Tail) -> Tail:
    """The same echelon form, to the accuracy of a certificate in multiple precision."""
    precise: Tail = {}
    for cone in np.unique(layout.cone_of[list(tail)]):
        rest = [r for r in tail if layout.cone_of[r] == cone]
        others = list(tail[rest[0]])
        corner, side = (
            certificate[layout.position(np.array(rest)[:, None], np.array(k))] for k in (rest, others)
        )
        with precision(FACE_BITS):
            solved = -solver(corner)(side)
        for r, row in zip(rest, solved, strict=True):
            precise[r] = dict(zip(others, map(exact, row), strict=True))
    return precise


def _rational(tail: Tail, tolerance: float, simple: bool) -> dict[int, Weights]:
    near = partial(simplest, tolerance=tolerance) if simple else exact
    rows = {r: {k: near(x) for k, x in row.items() if abs(float(x)) > tolerance} for r, row in tail.items()}
    return {r: row for r, row in rows.items() if row}


def _verified(question: Data, layout: Layout, candidate: Candidate, primal: bool) -> Exposed | None:
    """Prove that a certificate with exactly this null space exists.

    The linear conditions on it are reduced exactly to a well-conditioned basis. The projection of the
    guess on their solutions is then accurate in doubles, and has only to be definite by a margin.
    """
    guess, kept, tail, noise = candidate
    shear = tail if primal else _dual_shear(tail)
    growth = np.ones(layout.n)
    for row in shear.values():
        growth[list(row)] += [float(weight) ** 2 for weight in row.values()]
    noise *= float(growth.max())
    i, j = layout.indices
    corner = ~kept[i] & ~kept[j]
    guess = np.where(corner, guess, 0) / np.abs(guess[corner]).max()
    keeps = kept.tolist()
    rows = [congruent(a, shear) for a in question.A]
    corners = [{(r, c): v for (r, c), v in a.items() if not (keeps[r] or keeps[c])} for a in rows]
    if primal:
        others = [{(r, c): v for (r, c), v in a.items() if keeps[r] or keeps[c]} for a in rows]
        found = relations(Span(others, layout), noise)
        allowed = [combine(weights, corners) for weights in found.vanishing.values()]
        certificate = Span([times(unit(largest(a.values())), a) for a in allowed], layout).project(guess)
    else:
        found = relations(Span(corners, layout), noise)
        certificate = guess - found.span.project(guess)
    padded = certificate.copy()
    padded[layout.diagonal[kept]] = 1
    margin = SLACK * RELIABLE + SLACK * max(noise * found.magnification, ROUNDOFF) * layout.n
    return Exposed(kept, shear, certificate, noise) if layout.exceeds(padded, margin) else None


def _dual_shear(tail: dict[int, Weights]) -> dict[int, Weights]:
    """The basis whose columns off the face span the range of the certificate."""
    shear: dict[int, Weights] = {}
    for r, row in tail.items():
        for k, weight in row.items():
            shear.setdefault(k, {})[r] = -weight
    return shear
