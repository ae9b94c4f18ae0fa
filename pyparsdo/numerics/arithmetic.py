"""Linear algebra that runs unchanged in double and in multiple precision.

An array is float64, or wide: its entries are then `arb` numbers, of which only the midpoint is meant. The
precisions of `COMPILED` are held as sums of doubles, within the range of doubles, and any other as objects of
python-flint. Such objects, and all wide scalars, are computed at the precision set by `precision`.
Functions of matrices accept stacks of them.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeGuard

import numpy as np
from flint import arb, ctx, fmpq
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ..errors import Indefinite, Overflow, Singular
from ..settings import COMPILED
from ..settings import DOUBLE as DOUBLE
from . import balls
from .compiled import factors
from .compiled.array import Wide, raw_in
from .compiled.formats import format_of
from .compiled.machine import available

Array = NDArray[Any]
Real = Any
"""A float or an `arb`."""

_RESOLVED = 1e-7
"""Eigenvalues above this fraction of the largest keep nine digits in double precision."""

_ONE_BY_ONE = 24
"""The order from which a call of LAPACK for each matrix beats one of NumPy for the stack."""
_SPARSE_PAYS, _SPARSE_FILL = 200, 0.02
"""The size above which, and the fill below which, a matrix is factored as a sparse one."""


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set the working precision of multiple-precision arrays. The setting is global to the process."""
    before = ctx.prec
    ctx.prec = bits
    try:
        yield
    finally:
        ctx.prec = before


def is_wide(a: Array) -> bool:
    """Whether `a` is in multiple precision."""
    return a.dtype.hasobject


def compiled(a: object) -> TypeGuard[Wide]:
    """Whether `a` is a wide array with compiled arithmetic."""
    return type(a) is Wide


def bits_of(a: Array) -> int:
    """The working precision of `a`."""
    if compiled(a):
        return a.format.bits
    return max(int(ctx.prec), DOUBLE + 1) if is_wide(a) else DOUBLE


def roundoff(a: Array) -> Real:
    """The unit roundoff of the arithmetic of `a`."""
    return arb(2) ** -bits_of(a) if is_wide(a) else 2.0**-DOUBLE


def cast(a: Any, bits: int) -> Array:
    """The array of floats, rationals or `arb` numbers `a`, in the arithmetic of `bits` bits."""
    if bits == DOUBLE:
        return np.asarray(a, dtype=float)
    if bits in COMPILED and available():
        return Wide(raw_in(format_of(bits), a), format_of(bits))
    return objects(a)


def like(a: Any, model: Array) -> Array:
    """`a` in the arithmetic of `model`."""
    if type(model) is np.ndarray:
        return objects(a) if model.dtype.hasobject else np.asarray(a, dtype=float)
    return cast(a, bits_of(model))


def objects(a: Any) -> Array:
    """`a` as `arb` objects, which are quicker than a compiled array for work on one entry at a time."""
    return np.asarray(a if compiled(a) else balls.midpoints(np.asarray(a, dtype=object)), dtype=object)


def double(a: Any) -> Array:
    """`a` rounded to double precision."""
    return np.asarray(a, dtype=float)


def number(x: Any, bits: int) -> Real:
    """The scalar `x` in the arithmetic of `bits` bits."""
    return float(x) if bits == DOUBLE else arb(x).mid()


def mid(x: Real) -> Real:
    """The scalar `x` without a radius, so that comparing and dividing by it is well defined."""
    return x.mid() if isinstance(x, arb) else x


def exact(x: Any) -> fmpq:
    """The rational number that the finite scalar `x` equals."""
    if isinstance(x, arb):
        mantissa, exponent = x.mid().man_exp()
        return fmpq(mantissa) * fmpq(2) ** int(exponent)
    return x if isinstance(x, fmpq) else fmpq(*x.as_integer_ratio())


def log2(x: Any) -> float:
    """log₂|x| for a scalar of any kind, also far outside the range of doubles; -inf at zero."""
    if isinstance(x, fmpq):
        return math.log2(abs(int(x.p))) - math.log2(int(x.q)) if x else -math.inf
    if isinstance(x, arb):
        if not x.mid().is_finite():
            return math.inf
        mantissa, exponent = x.mid().man_exp()
        return math.log2(abs(int(mantissa))) + int(exponent) if mantissa else -math.inf
    return math.log2(abs(x)) if x else -math.inf


def power(x: Real, exponent: float) -> Real:
    """|x|**exponent, for a positive exponent."""
    x = abs(mid(x))
    return mid(x**exponent) if x > 0 else x


def size(*arrays: Array) -> Real:
    """The largest magnitude of an entry of the arrays; 0 if they have none, and infinite if one is NaN."""
    largest: Real = 0.0
    for a in arrays:
        if not a.size:
            continue
        if compiled(a):
            here = a.largest()
            here = arb(here) if here < math.inf else math.nan
        elif not a.dtype.hasobject:
            here = np.maximum.reduce(np.abs(a), axis=None)
        else:
            here = np.abs(double(a)).max()
            here = arb(here) if 1e-300 < here < 1e300 else np.abs(balls.midpoints(a)).max()
        if not here >= 0:
            return math.inf
        if here > largest:
            largest = here
    return largest


def zeros(shape: tuple[int, ...], model: Array) -> Array:
    """An array of zeros in the arithmetic of `model`."""
    if compiled(model):
        return Wide(np.zeros(shape, model.format.dtype), model.format)
    return np.full(shape, arb(0), dtype=object) if is_wide(model) else np.zeros(shape)


def transpose(a: Array) -> Array:
    """Each matrix of the stack, transposed."""
    return a.swapaxes(-1, -2)


def symmetric(a: Array) -> Array:
    """The symmetric part of each matrix of the stack."""
    result: Array = (a + a.swapaxes(-1, -2)) * 0.5
    return result


def matmul(a: Array, b: Array) -> Array:
    """The product of two matrices, or of two stacks that broadcast."""
    if type(a) is type(b) is np.ndarray and (a.dtype.hasobject or b.dtype.hasobject):
        return balls.matmul(a, b)
    product: Array = a @ b
    return product


def congruence(basis: Array, a: Array) -> Array:
    """basisᵀ a basis."""
    return matmul(transpose(basis), matmul(a, basis))


def inverse(a: Array) -> Array:
    """The inverse of each matrix of the stack. Raises NumericalError if one is singular."""
    if not a.size:
        return a
    if compiled(a):
        return factors.Factors(a).solve(np.eye(a.shape[-1]))
    if is_wide(a):
        return balls.inverse(a)
    try:
        return 1 / a if a.shape[-1] == 1 and a.all() else np.linalg.inv(a)
    except np.linalg.LinAlgError as error:
        raise Singular("a matrix is singular at the working precision") from error


def solver(a: Array) -> Callable[[Array], Array]:
    """Factor the square matrix `a` once, and return the map from right-hand sides to solutions."""
    if not len(a):
        return lambda rhs: rhs
    if is_wide(a):
        solve = _wide_solver(a)
        return lambda rhs: solve(rhs.reshape(len(a), -1)).reshape(rhs.shape)
    if len(a) > _SPARSE_PAYS and np.count_nonzero(a) < _SPARSE_FILL * a.size:
        return _sparse_solver(a)
    lu, pivots, failed = lapack.dgetrf(a)
    if failed or not np.isfinite(lu.diagonal()).all():
        raise Singular("a matrix is singular at the working precision")
    return lambda rhs: lapack.dgetrs(lu, pivots, rhs)[0] if rhs.size else rhs


def _wide_solver(a: Array) -> Callable[[Array], Any]:
    if compiled(a):
        return factors.Factors(a).solve
    inverted = balls.to_flint(inverse(a))
    return lambda rhs: balls.from_flint(inverted * balls.to_flint(rhs))


def _sparse_solver(a: Array) -> Callable[[Array], Array]:
    rows, columns = np.nonzero(a)
    try:
        lu = splu(csc_array((a[rows, columns], (rows, columns)), a.shape))
    except RuntimeError as error:
        raise Singular("a matrix is singular at the working precision") from error
    return lambda rhs: lu.solve(rhs) if rhs.size else rhs


def definite_solver(a: Array) -> Callable[[Array], Array]:
    """`solver` for a semidefinite matrix: balanced, and lifted by a rounding error so that it is definite."""
    unit = roundoff(a)
    scale = like(1 / np.sqrt(like(np.abs(a.diagonal()) + max(unit**4, _tiniest(a)), a)), a)
    solve = solver(symmetric(a) * scale * scale[:, None] + like(np.eye(len(a)), a) * (8 * unit))
    return lambda rhs: (solve((rhs.T * scale).T).T * scale).T


def _tiniest(a: Array) -> float:
    """The least number whose reciprocal the arithmetic of `a` holds with all its bits."""
    return 2.0 ** (a.format.bits - 1000) if compiled(a) else 0.0


def spectrum(a: Array) -> tuple[Array, Array]:
    """Eigenvalues, ascending, and eigenvectors of each symmetric matrix of the stack.

    In multiple precision every eigenvalue has about nine correct digits however small it is, and the
    vectors are orthonormal to as many; a vector of a zero eigenvalue is a null vector to full precision.
    """
    if not is_wide(a):
        if not np.isfinite(a).all():
            raise Overflow("a matrix overflowed")
        values, vectors = np.linalg.eigh(a)
        return values, vectors
    values, vectors = _graded_spectrum(a.reshape(math.prod(a.shape[:-2]), *a.shape[-2:]))
    order = np.argsort(double(values) if compiled(values) else values, kind="stable")
    values, vectors = np.take_along_axis(values, order, 1), np.take_along_axis(vectors, order[:, None], 2)
    return values.reshape(a.shape[:-1]), vectors.reshape(a.shape)


def eigenvalues(a: Array) -> Array:
    """The eigenvalues of `spectrum` alone."""
    if is_wide(a) and a.size:
        return spectrum(a)[0]
    if not np.isfinite(double(a)).all():
        raise Overflow("a matrix overflowed")
    return np.linalg.eigvalsh(double(a))


def least_eigenvalue(a: Array) -> float:
    """The least eigenvalue in a stack of symmetric matrices of doubles."""
    if a.shape[-1] < _ONE_BY_ONE or not np.isfinite(a).all():
        return float(eigenvalues(a).min())
    return float(min(lapack.dsyevr(M.T, compute_v=0, range="I", il=1, iu=1)[0][0] for M in a))


def definite(a: Array) -> bool:
    """Whether each symmetric matrix in a stack of doubles is definite, the last first. May overwrite them."""
    if a.shape[-1] >= _ONE_BY_ONE:
        roots = (
            lapack.dpotrf(M.T, lower=1, clean=0, overwrite_a=1) for M in a.reshape(-1, *a.shape[-2:])[::-1]
        )
        return all(not failed and np.isfinite(root[-1, -1]) for root, failed in roots)
    try:
        return bool(np.isfinite(np.linalg.cholesky(a)[..., -1, -1]).all())
    except np.linalg.LinAlgError:
        return False


def _graded_spectrum(a: Array) -> tuple[Array, Array]:
    """Take the large eigenvalues from double precision, and recurse on the Schur complement."""
    # A complement may be rounding error alone. Only if it is symmetric must it have a large eigenvalue.
    a = like(symmetric(a), a)
    n = a.shape[-1]
    if n <= 1 or not len(a):
        return a.diagonal(0, 1, 2), like(np.ones(a.shape), a)
    if not size(a) < math.inf:
        raise Overflow("a matrix overflowed")
    if compiled(a):
        scales = np.abs(double(a)).max((1, 2))[:, None]
        scales[scales == 0] = 1
        rough, basis = np.linalg.eigh(double(a) / scales[..., None])
    else:
        scales = like([[size(matrix) or 1] for matrix in a], a)
        rough, basis = np.linalg.eigh(double(a / scales[..., None]))
    order = np.argsort(-np.abs(rough), kind="stable")
    rough, basis = np.take_along_axis(rough, order, 1), np.take_along_axis(basis, order[:, None], 2)
    values, vectors = like(rough * scales, a), like(basis, a)
    counts = (np.abs(rough) > _RESOLVED).sum(1)
    for large in set(counts.tolist()) - {0, n}:
        chosen = counts == large
        axes = vectors[chosen]
        rotated = congruence(axes, a[chosen])
        corner, side = rotated[:, :large, :large], rotated[:, :large, large:]
        coupling = factors.Factors(corner).solve(side) if compiled(corner) else matmul(inverse(corner), side)
        small, inner = _graded_spectrum(rotated[:, large:, large:] - matmul(transpose(side), coupling))
        rest = axes[:, :, large:] - matmul(axes[:, :, :large], coupling)
        values[chosen, large:], vectors[chosen, :, large:] = small, matmul(rest, inner)
    return values, vectors


def whitening(a: Array) -> Array:
    """Matrices R with Rᵀ a R = I to about nine digits. Raises NumericalError unless `a` is definite."""
    if not is_wide(a):
        try:
            factor = np.linalg.cholesky(a)
        except np.linalg.LinAlgError as error:
            raise Indefinite("a matrix is not positive definite") from error
        if a.ndim == 3 and len(a) == 1 and a.size:
            return np.asarray(lapack.dtrtri(factor[0], lower=1)[0].T[None])
        return transpose(inverse(factor))
    if compiled(a):
        return factors.whitening(a)
    values, vectors = spectrum(a)
    if not (values > 0).all():
        raise Indefinite("a matrix is not positive definite")
    return like(vectors / np.sqrt(values)[..., None, :], a)


def powers(t: Real, count: int, model: Array) -> Array:
    """1, t, t², ... in the arithmetic of `model`."""
    if not is_wide(model):
        return np.power(t, np.arange(count), dtype=float)
    return like([t**k for k in range(count)], model)


def horner(coefficients: Array, t: Real) -> Array:
    """The value at t of the polynomial whose coefficients, lowest first, lie along the first axis."""
    terms = len(coefficients)
    value: Array = powers(t, terms, coefficients) @ coefficients.reshape(terms, -1)
    return value.reshape(coefficients.shape[1:])
