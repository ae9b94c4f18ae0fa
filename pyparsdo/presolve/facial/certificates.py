"""From an approximate certificate to a face that has been verified: exactly, or within the noise."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from ...numerics.arithmetic import Array, Real, double, exact, is_wide, precision, solver
from ...numerics.rational import Weights, combine, congruent, largest, simplest, times, unit
from ...sdp.data import Data, Entries
from ...settings import ROUNDOFF, SLACK
from ..flat import Layout
from ..span import Span, relations
from .alternative import WIDE, Alternative
from .polish import polish

Tail = dict[int, dict[int, Real]]

_RANK_CUTS = (1e-4, 1e-2, 1e-7, 1e-10)
"""The fractions of a certificate's largest eigenvalue below which the others are tried as zeros."""
_TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-10, 1e-13)
"""The distances within which the entries of a face's basis are tried as simple fractions."""
_FINE_TOLERANCES = (1e-18, 1e-26, 1e-34)
"""The same distances for a certificate in multiple precision."""
_PLAIN = 32
"""The largest denominator of a face that is accepted for rounded data without Newton's method. A face
that is off by the square root of the noise can pass the verification, so it must be no coincidence."""
_BLURRED = 1e-8
"""A face that the noise moves by more than this is not established."""
_DEFINITE = 1e-9
"""The least relative eigenvalue of a certificate, well above the error of a projection in doubles."""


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


def exposed_face(question: Data, found: Alternative, primal: bool) -> Exposed | None:
    """The face that the certificate of `found` exposes, or None if none can be verified.

    The certificate lies in the span of `question.A` for the primal, and in the kernel for the dual.
    Candidates are guessed freely, because only the verification is trusted.
    """
    layout = Layout(question.cones)
    tried = []
    for certificate, kept, tail, noise in _candidates(question, layout, found, primal):
        if kept.all() or (key := (kept.tolist(), tail, noise)) in tried:
            continue
        tried.append(key)
        if face := _verified(question, layout, certificate, kept, tail, noise, primal):
            return face
    return None


def _candidates(
    question: Data, layout: Layout, found: Alternative, primal: bool
) -> Iterator[tuple[Array, Array, dict[int, Weights], float]]:
    precise = found.span if primal else found.kernel
    certificate = double(precise)
    for cut in _RANK_CUTS:
        kept, tail = _echelon(layout, certificate, cut)
        for tolerance in _TOLERANCES:
            fractions = _rational(tail, tolerance, simple=True)
            if not question.noise or all(x.q <= _PLAIN for row in fractions.values() for x in row.values()):
                yield certificate, kept, fractions, question.noise
        if is_wide(precise):
            tail = _precise_tail(layout, precise, tail)
            for tolerance in _FINE_TOLERANCES:
                yield certificate, kept, _rational(tail, tolerance, simple=True), question.noise
    if is_wide(precise):
        return
    if polished := polish(layout, layout.operator(question.A), found.kernel, found.span, question.noise):
        certificate, error = polished.span if primal else polished.kernel, polished.error
        kept, tail = _echelon(layout, certificate, polished.cut)
        if not question.noise:
            for tolerance in _TOLERANCES:
                yield certificate, kept, _rational(tail, tolerance, simple=True), 0.0
        elif error <= _BLURRED:
            yield certificate, kept, _rational(tail, error, simple=False), error


def _echelon(layout: Layout, certificate: Array, cut: float) -> tuple[Array, Tail]:
    """The null space of the certificate, as the vectors with x[r] = Σ tail[r][k] x[k] for r not kept."""
    spectra = [np.linalg.eigh(certificate[stack]) for stack in layout.stacks]
    threshold = cut * max(float(values.max()) for values, _ in spectra)
    kept, tail = np.ones(layout.n, bool), {}
    for values, vectors in spectra:
        n = values.shape[1]
        starts, ranks = layout.starts[layout.cones == n], (values > threshold).sum(1)
        kept[(starts[ranks == n][:, None] + np.arange(n)).ravel()] = False
        for k in np.flatnonzero((ranks > 0) & (ranks < n)):
            rank, rows = ranks[k], vectors[k][:, n - ranks[k] :].T
            order = scipy.linalg.qr(rows, mode="r", pivoting=True)[1]
            solved = -np.linalg.solve(rows[:, order[:rank]], rows[:, order[rank:]])
            rest, others = (starts[k] + order[:rank]).tolist(), (starts[k] + order[rank:]).tolist()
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
        with precision(WIDE):
            solved = -solver(corner)(side)
        for r, row in zip(rest, solved, strict=True):
            precise[r] = dict(zip(others, map(exact, row), strict=True))
    return precise


def _rational(tail: Tail, tolerance: float, simple: bool) -> dict[int, Weights]:
    rows = {
        r: {
            k: simplest(x, tolerance) if simple else exact(x)
            for k, x in row.items()
            if abs(float(x)) > tolerance
        }
        for r, row in tail.items()
    }
    return {r: row for r, row in rows.items() if row}


def _verified(
    question: Data,
    layout: Layout,
    guess: Array,
    kept: Array,
    tail: dict[int, Weights],
    noise: float,
    primal: bool,
) -> Exposed | None:
    """Prove that a certificate with exactly this null space exists.

    The linear conditions on it are reduced exactly to a well-conditioned basis. The projection of the
    guess on their solutions is then accurate in doubles, and has only to be definite by a margin.
    """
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
        allowed = [_normalized(combine(weights, corners)) for weights in found.vanishing.values()]
        certificate = Span(allowed, layout).project(guess)
    else:
        found = relations(Span(corners, layout), noise)
        certificate = guess - found.span.project(guess)
    padded = certificate.copy()
    padded[layout.diagonal[kept]] = 1
    margin = _DEFINITE + SLACK * max(noise * found.magnification, ROUNDOFF) * layout.n
    return Exposed(kept, shear, certificate, noise) if layout.exceeds(padded, margin) else None


def _dual_shear(tail: dict[int, Weights]) -> dict[int, Weights]:
    """The basis whose columns off the face span the range of the certificate."""
    shear: dict[int, Weights] = {}
    for r, row in tail.items():
        for k, weight in row.items():
            shear.setdefault(k, {})[r] = -weight
    return shear


def _normalized(entries: Entries) -> Entries:
    return times(unit(largest(entries.values())), entries)
