"""Linear algebra that runs unchanged in double and in multiple precision.

An array is either float64, or an object array of `arb` numbers at the precision set by `precision`.
Only the midpoint of an `arb` is meant: the functions here drop its radius wherever it would interfere.
Functions of matrices accept stacks of them.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ..errors import Indefinite, Overflow, Singular
from ..settings import DOUBLE as DOUBLE
from .effort import spend

Array = NDArray[Any]
Real = Any
"""A float or an `arb`."""

_RESOLVED = 1e-7
"""Eigenvalues above this fraction of the largest keep nine digits in double precision."""
_FLINT_PAYS = 1.5
"""Multiplications per converted entry above which a product is quicker in FLINT than in NumPy."""
_CONVERSION = 10
"""The multiplications in FLINT that take as long as handling one entry in Python."""

_SPARSE_PAYS, _SPARSE_FILL = 200, 0.02
"""The size above which, and the fill below which, a matrix is factored as a sparse one."""

_to_arb = np.frompyfunc(arb, 1, 1)
_midpoints = np.frompyfunc(lambda x: arb(x).mid(), 1, 1)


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
    return bool(a.dtype == object)


def bits_of(a: Array) -> int:
    """The working precision of `a`."""
    return max(int(ctx.prec), DOUBLE + 1) if is_wide(a) else DOUBLE


def roundoff(a: Array) -> Real:
    """The unit roundoff of the arithmetic of `a`."""
    return arb(2) ** -ctx.prec if is_wide(a) else 2.0**-DOUBLE


def cast(a: Any, bits: int) -> Array:
    """The array of floats, rationals or `arb` numbers `a`, in the arithmetic of `bits` bits."""
    if bits == DOUBLE:
        return np.asarray(a, dtype=float)
    return np.asarray(_midpoints(np.asarray(a, dtype=object)), dtype=object)


def like(a: Any, model: Array) -> Array:
    """`a` in the arithmetic of `model`."""
    return cast(a, bits_of(model))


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
        if a.dtype != object:
            here = np.maximum.reduce(np.abs(a), axis=None)
        else:
            here = np.abs(double(a)).max()
            here = arb(here) if 1e-300 < here < 1e300 else np.abs(_midpoints(a)).max()
        if not here >= 0:
            return math.inf
        if here > largest:
            largest = here
    return largest


def zeros(shape: tuple[int, ...], model: Array) -> Array:
    """An array of zeros in the arithmetic of `model`."""
    return np.full(shape, arb(0), dtype=object) if is_wide(model) else np.zeros(shape)


def transpose(a: Array) -> Array:
    """Each matrix of the stack, transposed."""
    return a.swapaxes(-1, -2)


def symmetric(a: Array) -> Array:
    """The symmetric part of each matrix of the stack."""
    result: Array = (a + a.swapaxes(-1, -2)) / 2
    return result


def to_flint(a: Array) -> arb_mat:
    """The matrix `a` as a FLINT matrix of midpoints."""
    spend(_CONVERSION * a.size)
    return arb_mat(*a.shape, a.ravel().tolist()).mid()


def from_flint(a: arb_mat) -> Array:
    """The midpoints of a FLINT matrix."""
    count = a.nrows() * a.ncols()
    return np.fromiter(a.mid().entries(), dtype=object, count=count).reshape(a.nrows(), a.ncols())


def matmul(a: Array, b: Array) -> Array:
    """The product of two matrices, or of two stacks that broadcast."""
    if a.dtype != object and b.dtype != object:
        product: Array = a @ b
        return product
    (rows, inner), columns = a.shape[-2:], b.shape[-1]
    spend(a.size * columns)
    if rows * inner * columns <= _FLINT_PAYS * (rows * inner + inner * columns + rows * columns):
        product = a @ b
        return product if inner else _to_arb(product)
    if a.ndim == b.ndim and a.size == rows * inner and b.size == inner * columns:
        single = from_flint(to_flint(a.reshape(rows, inner)) * to_flint(b.reshape(inner, columns)))
        return single.reshape(*a.shape[:-2], rows, columns)
    batch = np.broadcast_shapes(a.shape[:-2], b.shape[:-2])
    a, b = np.broadcast_to(a, (*batch, rows, inner)), np.broadcast_to(b, (*batch, inner, columns))
    product = np.empty((*batch, rows, columns), dtype=object)
    for index in np.ndindex(batch):
        product[index] = from_flint(to_flint(a[index]) * to_flint(b[index]))
    return product


def congruence(basis: Array, a: Array) -> Array:
    """basisᵀ a basis."""
    return matmul(transpose(basis), matmul(a, basis))


def inverse(a: Array) -> Array:
    """The inverse of each matrix of the stack. Raises NumericalError if one is singular."""
    if not a.size:
        return a
    try:
        if not is_wide(a):
            return np.linalg.inv(a) if a.shape[-1] != 1 else _reciprocal(a)
        result = np.empty_like(a)
        spend(2 * a.size * a.shape[-1])
        identity = to_flint(np.eye(a.shape[-1]))
        for index in np.ndindex(a.shape[:-2]):
            result[index] = from_flint(to_flint(a[index]).solve(identity, algorithm="approx"))
    except (np.linalg.LinAlgError, ZeroDivisionError) as error:
        raise Singular("a matrix is singular at the working precision") from error
    return result


def _reciprocal(a: Array) -> Array:
    if not a.all():
        raise ZeroDivisionError
    return 1 / a


def solver(a: Array) -> Callable[[Array], Array]:
    """Factor the square matrix `a` once, and return the map from right-hand sides to solutions."""
    if not len(a):
        return lambda rhs: rhs
    if is_wide(a):
        inverted = to_flint(inverse(a))
        return lambda rhs: from_flint(inverted * to_flint(rhs.reshape(len(a), -1))).reshape(rhs.shape)
    if len(a) > _SPARSE_PAYS and np.count_nonzero(a) < _SPARSE_FILL * a.size:
        return _sparse_solver(a)
    factors, pivots, failed = lapack.dgetrf(a)
    if failed or not np.isfinite(factors.diagonal()).all():
        raise Singular("a matrix is singular at the working precision")
    return lambda rhs: lapack.dgetrs(factors, pivots, rhs)[0] if rhs.size else rhs


def _sparse_solver(a: Array) -> Callable[[Array], Array]:
    rows, columns = np.nonzero(a)
    try:
        factors = splu(csc_array((a[rows, columns], (rows, columns)), a.shape))
    except RuntimeError as error:
        raise Singular("a matrix is singular at the working precision") from error
    return lambda rhs: factors.solve(rhs) if rhs.size else rhs


def definite_solver(a: Array) -> Callable[[Array], Array]:
    """`solver` for a semidefinite matrix: balanced, and lifted by a rounding error so that it is definite."""
    scale = like(1 / np.sqrt(like(np.abs(a.diagonal()) + roundoff(a) ** 4, a)), a)
    solve = solver(symmetric(a) * scale * scale[:, None] + np.eye(len(a)) * (8 * roundoff(a)))
    return lambda rhs: (solve((rhs.T * scale).T).T * scale).T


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
    values, vectors = np.empty(a.shape[:-1], dtype=object), np.empty_like(a)
    for index in np.ndindex(a.shape[:-2]):
        found, basis = _graded_spectrum(a[index])
        order = np.argsort(found, kind="stable")
        values[index], vectors[index] = found[order], basis[:, order]
    return values, vectors


def eigenvalues(a: Array) -> Array:
    """The eigenvalues of `spectrum` alone."""
    if is_wide(a) and a.size:
        return spectrum(a)[0]
    if not np.isfinite(double(a)).all():
        raise Overflow("a matrix overflowed")
    return np.linalg.eigvalsh(double(a))


def _graded_spectrum(a: Array) -> tuple[Array, Array]:
    """Take the large eigenvalues from double precision, and recurse on the Schur complement."""
    # A complement may be rounding error alone. Only if it is symmetric must it have a large eigenvalue.
    a = like(symmetric(a), a)
    scale = size(a)
    if len(a) <= 1 or not scale > 0:
        return like(a.diagonal(), a), like(np.eye(len(a)), a)
    if not scale < math.inf:
        raise Overflow("a matrix overflowed")
    rough, basis = np.linalg.eigh(double(a / scale))
    large = np.abs(rough) > _RESOLVED
    values, vectors = like(rough[large] * scale, a), like(basis[:, large], a)
    if large.all():
        return values, vectors
    rotated = congruence(like(basis, a), a)
    coupling = solver(rotated[large][:, large])(rotated[large][:, ~large])
    rest = like(basis[:, ~large], a) - matmul(vectors, coupling)
    small, inner = _graded_spectrum(rotated[~large][:, ~large] - matmul(rotated[~large][:, large], coupling))
    return np.concatenate([values, small]), np.hstack([vectors, matmul(rest, inner)])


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
    values, vectors = spectrum(a)
    if not (values > 0).all():
        raise Indefinite("a matrix is not positive definite")
    return like(vectors / np.sqrt(values)[..., None, :], a)


def horner(coefficients: Array, t: Real) -> Array:
    """The value at t of the polynomial whose coefficients, lowest first, lie along the first axis."""
    powers = np.array([t**k for k in range(len(coefficients))], dtype=coefficients.dtype)
    value: Array = (powers @ coefficients.reshape(len(powers), -1)).reshape(coefficients.shape[1:])
    return value
