"""How far matrix polynomials stay positive definite.

A polynomial is a convex combination of its Bernstein coefficients, so it is definite on an interval if
they all are. That excludes a crossing, a touch and a double crossing alike, with no sampling.
"""

from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import brentq

from ..numerics.arithmetic import Array, definite, eigenvalues, horner, transpose, whitening
from ..numerics.effort import spend
from ..sdp.system import Matrices
from ..settings import ROUNDOFF, SLACK
from .matrix_polynomials import Polynomial

_LARGE_CONE, _LOW_DEGREES = 30, (2, 6)
_ROOT_STEPS = 60
_SAMPLES = 8
"""Places in a failed interval at which to look for a negative eigenvalue, to bracket a root."""
_FINEST = 2.0**-6
"""The shortest subinterval that is tried, as a fraction of the whole."""


@dataclass(frozen=True)
class Reach:
    """Every eigenvalue exceeds the floor on [0, safe]. One crosses zero at `root`, with this `slope`."""

    safe: float
    root: float | None = None
    slope: float = 0.0


@cache
def _binomials(degree: int) -> tuple[Array, Array]:
    table = np.array([[comb(i, j) for j in range(degree + 1)] for i in range(degree + 1)], dtype=float)
    return table, table / table[-1]


def _shift(degree: int, a: float, b: float) -> Array:
    """The matrix from the coefficients of a polynomial to those in the variable that is 0 at a and 1 at b."""
    k = np.arange(degree + 1)
    return np.asarray(_binomials(degree)[0] * a ** np.maximum(k[:, None] - k, 0) * (b - a) ** k).T


def _bernstein(degree: int, a: float, b: float) -> Array:
    """The matrix from the coefficients of a polynomial to its Bernstein coefficients on [a, b]."""
    return np.asarray(_binomials(degree)[1] @ _shift(degree, a, b))


def _definite(matrices: Array, floor: float | Array) -> bool:
    """Whether every eigenvalue exceeds the floor. Overwrites the matrices."""
    spend()
    diagonal = np.einsum("...ii->...i", matrices)
    diagonal -= floor
    return bool((diagonal > 0).all()) and (matrices.shape[-1] == 1 or definite(matrices))


def _definite_on(M: Polynomial, a: float, b: float, floor: float) -> bool:
    """A large cone first tries lower bounds of a low degree, which have fewer coefficients to factor.

    On [0, 1], a power u**k beyond the degree d differs from u**d by at most (k - d) u**d (1 - u). That is
    the last inner Bernstein polynomial of the degree d + 1, so the bound is exact at both ends.
    """
    shift = _shift(M.terms - 1, a, b)
    degrees = [d for d in _LOW_DEGREES if 2 * d < M.terms] if M.order >= _LARGE_CONE else []
    if degrees and not (_definite(M.at(b), floor) and _definite(M.at(a), floor)):
        return False
    for d in degrees:
        low = np.vstack([shift[:d], shift[d:].sum(0), np.zeros(M.terms)])
        floors = np.full((d, *M.row_sums.shape[1:]), floor)
        floors[-1] += np.tensordot(np.arange(M.terms - d) @ shift[d:], M.row_sums, 1) / (d + 1)
        if _definite(M.combined(_binomials(d + 1)[1][1:-1] @ low), floors):
            return True
    return _definite(M.combined(_binomials(M.terms - 1)[1] @ shift), floor)


def _lowest(M: Polynomial, t: float) -> tuple[float, Array]:
    """The least eigenvalue at t, and the polynomial vᵀ M v for its eigenvector v."""
    at = M.at(t)
    cone = int(np.linalg.eigvalsh(at)[:, 0].argmin()) if len(at) > 1 else 0
    values, v, *_ = lapack.dsyevr(at[cone], range="I", il=1, iu=1)
    return float(values[0]), M.along(cone, v[:, 0])


def _root_before(M: Polynomial, inside: float, t: float, floor: float) -> float:
    """A root between a definite and an indefinite place.

    The eigenvector at t has a root before t, where the least eigenvalue is still not positive. These roots
    fall to that of the eigenvalue as fast as Newton's method would.
    """
    for _ in range(_ROOT_STEPS):
        along = _lowest(M, t)[1][:, None]
        if not horner(along, t)[0] < 0 < horner(along, inside)[0]:
            break
        t, last = (
            brentq(lambda s, p: horner(p, s)[0], inside, t, (along,), floor * t / SLACK**2, disp=False),
            t,
        )
        if last - t <= floor * t / SLACK:
            break
    return float(t)


def _first_root(M: Polynomial, h: float, floor: float) -> float | None:
    if M.terms == 2:
        constant, rate = M.combined(np.eye(2))
        root = whitening(constant)
        lowest = float(eigenvalues(transpose(root) @ rate @ root).min())
        return -1 / lowest if lowest * h < -0.5 else None
    inside = 0.0
    for t in np.linspace(0, h, _SAMPLES + 1)[1:]:
        if _definite(M.at(t), floor):
            inside = t
        elif not _definite(M.at(t), -floor):
            return _root_before(M, inside, t, floor)
    return None


def _reach_one(M: Polynomial, h: float, floor: float) -> Reach:
    if _definite_on(M, 0, h, floor):
        return Reach(h)
    if not _definite(M.at(0.0), floor):
        return Reach(0.0)
    root = _first_root(M, h, floor)
    if root is not None:
        slope = -float(horner(_lowest(M, root)[1][1:] * np.arange(1, M.terms), root))
        safe = root - 2 * floor / slope if slope > 0 else 0.0
        # A root that is far flatter than its secant is a multiple one, or a cluster.
        steep = safe > root / 2 and slope * root > _lowest(M, root / 2)[0] / SLACK**2
        if steep and _definite_on(M, 0, safe, floor):
            return Reach(min(safe, h), root, slope)
        h = min(h, root)
    safe, width = 0.0, h / 2
    while safe < h and width >= h * _FINEST:
        if _definite_on(M, safe, min(h, safe + width), floor):
            safe = min(h, safe + width)
        else:
            width /= 2
    return Reach(safe or _reach_one(M, width, floor).safe)


def definite_reach(polynomials: list[Polynomial], h: float, floors: list[float]) -> Reach:
    """Search [0, h] for the first place where a polynomial nears indefiniteness."""
    best = Reach(h)
    for M, floor in zip(polynomials, floors, strict=True):
        if M.order and best.safe > 0:
            here = _reach_one(M, best.safe, floor)
            if here.safe < best.safe:
                best = here
    return best


def first_crossing(polynomials: Matrices, floor: float, *, opens: bool) -> float | None:
    """The first t up to 1 at which an eigenvalue is seen to turn negative. `positive_reach` must confirm it.

    If the polynomials `opens`, an eigenvalue is zero at 0.
    """
    roots, places = [], np.linspace(0, 1, 2 * _SAMPLES + 1)
    for M in polynomials:
        samples = np.tensordot(places[:, None] ** np.arange(len(M)), M, 1)
        if (
            k := next((k for k in range(1, len(places)) if not _definite(samples[k].copy(), -floor)), None)
        ) is None:
            continue
        lowest = eigenvalues(samples[k - 1 : k + 1])[..., 0]
        falls = lowest[1] < -floor
        if (lowest[0, falls] <= (floor if opens and k == 1 else 0)).any():
            if k > 1 or not opens:
                roots.append(places[k - 1])
            elif root := first_crossing([(M.T * places[1] ** np.arange(len(M))).T], floor, opens=True):
                roots.append(root * places[1])
        elif falls.any():
            roots.append(_root_between(M[:, falls], places[k - 1], places[k]))
    return min(roots, default=None)


def _root_between(M: Array, a: float, b: float) -> float:
    powers, flat = np.arange(len(M)), M.reshape(len(M), -1)

    def lowest(t: float) -> float:
        values = t**powers @ flat
        return float((values if M.shape[-1] == 1 else np.linalg.eigvalsh(values.reshape(M.shape[1:]))).min())

    return float(brentq(lowest, a, b, xtol=ROUNDOFF, disp=False)) if lowest(a) > 0 else a


def positive_reach(polynomials: Matrices, floor: float, *, opens: bool, closes: bool) -> float:
    """How far from 0 to 1 the polynomials are proved definite, but for an end that `opens` or `closes`.

    There a matrix may have simple roots, and a number a double one too. They are the outer coefficients.
    """
    safe, width = 0.0, 1.0
    while safe < 1 and width >= _FINEST**2:
        ends = opens and not safe, closes and safe + width == 1
        if all(_definite_inside(M, safe, safe + width, floor, *ends) for M in polynomials):
            safe, width = safe + width, min(width, 1 - safe - width)
        else:
            width /= 2
    return safe


def _definite_inside(M: Array, a: float, b: float, floor: float, opens: bool, closes: bool) -> bool:
    coefficients = np.tensordot(_bernstein(len(M) - 1, a, b), M, 1)
    stop = len(M) - closes * (1 + (M.shape[-1] == 1))
    return _definite(coefficients[stop:], -SLACK * floor) and _definite(
        coefficients[int(opens) : stop], floor
    )
