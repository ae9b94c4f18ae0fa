import math

import numpy as np
import pytest
from flint import arb, ctx, fmpq

from pyparsdo.errors import NumericalError
from pyparsdo.numerics import arithmetic as ar

BITS = 400


def rotation(n):
    """An orthogonal matrix to the working precision: a Householder reflection."""
    v = ar.cast(np.arange(1, n + 1), BITS)
    return ar.cast(np.eye(n) - np.outer(v, v) * (2 / np.dot(v, v)), BITS)


def test_the_precision_is_restored():
    before = ctx.prec
    with pytest.raises(ZeroDivisionError), ar.precision(BITS):
        raise ZeroDivisionError
    assert ctx.prec == before


@pytest.mark.parametrize("shape", [(1, 2, 2, 2), (1, 9, 9, 9), (4, 7, 8, 6), (2, 3, 0, 3)])
def test_products_agree_with_integer_arithmetic(shape):
    count, rows, inner, columns = shape
    rng = np.random.default_rng(0)
    a, b = rng.integers(-9, 9, (count, rows, inner)), rng.integers(-9, 9, (count, inner, columns))
    with ar.precision(BITS):
        assert (ar.double(ar.matmul(ar.cast(a, BITS), ar.cast(b, BITS))) == a @ b).all()


def test_every_eigenvalue_of_a_graded_matrix_has_relative_accuracy():
    values = [-1e-50, 1e-80, 1e-30, 1e-9, 0.5, 2.0]
    with ar.precision(BITS):
        found = ar.spectrum(ar.congruence(rotation(6), ar.cast(np.diag(values), BITS)))[0]
    np.testing.assert_allclose(ar.double(found), values, rtol=1e-8)


def test_a_null_vector_is_exact_to_the_working_precision():
    with ar.precision(BITS):
        M = ar.congruence(rotation(4), ar.cast(np.diag([0, 1e-20, 1, 3]), BITS))
        assert ar.size(ar.matmul(M, ar.spectrum(M)[1][:, :1])) < 1e-110


@pytest.mark.parametrize("rest", [[[0, 1e-100], [0, 0]], [[0, -1e-100], [1e-100, 0]]])
def test_a_null_space_may_hold_rounding_errors_that_are_not_symmetric(rest):
    M = np.diag([1.0, 0, 0])
    M[1:, 1:] = rest
    with ar.precision(BITS):
        found = ar.spectrum(ar.cast(M, BITS))[0]
    np.testing.assert_allclose(ar.double(found), [0, 0, 1], rtol=0, atol=1e-100)


@pytest.mark.parametrize("bits", [ar.DOUBLE, BITS])
def test_singular_and_indefinite_matrices_are_refused(bits):
    with ar.precision(bits):
        with pytest.raises(NumericalError):
            ar.solver(ar.cast(np.ones((2, 2)), bits))
        with pytest.raises(NumericalError):
            ar.whitening(ar.cast(np.diag([1.0, -1e-30])[None], bits))


def test_a_sparse_system_is_solved():
    a = 3 * np.eye(300) + np.eye(300, k=1)
    x = np.arange(300.0)
    np.testing.assert_allclose(ar.solver(a)(a @ x), x, atol=1e-11)


def test_magnitudes_beyond_the_range_of_doubles():
    with ar.precision(BITS):
        tiny = arb(2) ** -5000
        assert ar.log2(ar.size(np.array([tiny, tiny / 2]))) == -5000
        assert ar.exact(tiny) == fmpq(1, 2**5000)


def test_a_nan_is_never_small():
    assert ar.size(np.array([np.nan]), np.array([1.0])) == math.inf
