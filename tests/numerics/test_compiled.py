"""Compiled arithmetic against python-flint, which computes the same with far more bits."""

import math
import operator
import pickle
import subprocess
import sys

import numpy as np
import pytest
from flint import arb, fmpq

from pyparsdo.errors import Indefinite, Singular
from pyparsdo.numerics import arithmetic as ar
from pyparsdo.numerics.compiled import machine
from pyparsdo.numerics.compiled.array import Wide
from pyparsdo.numerics.compiled.formats import Format, format_of
from pyparsdo.numerics.products import Operator
from pyparsdo.settings import COMPILED

EXACT = 2400
OPERATIONS = [operator.add, operator.sub, operator.mul, operator.truediv]


@pytest.fixture(autouse=True)
def exactly():
    with ar.precision(EXACT):
        yield


@pytest.fixture(params=COMPILED)
def format(request):
    return format_of(request.param)


def draw(format, *shape, scale=1.0, seed=0):
    """Random numbers that use every limb."""
    rng = np.random.default_rng([seed, *shape])
    x = sum(ar.cast(rng.normal(size=shape), EXACT) * arb(2) ** (-50 * j) for j in range(8)) * scale
    return Wide(format.raw(x), format)


def objects(*arrays):
    return [np.asarray(a) for a in arrays]


def assert_close(found, expected, terms, units=1, floor=0):
    assert isinstance(found, Wide) and found.shape == np.shape(expected)
    error = ar.cast(np.abs(np.asarray(found) - expected), EXACT)
    assert np.all(error <= ar.cast(np.abs(terms) * ar.roundoff(found) * units + floor, EXACT))


def check_operations(a, b, floor=0):
    x, y = objects(a, b)
    for operation in OPERATIONS:
        terms = np.abs(x) + np.abs(y) if operation in OPERATIONS[:2] else operation(x, y)
        assert_close(operation(a, b), operation(x, y), terms, floor=floor)
    assert_close(np.sqrt(abs(a)), np.sqrt(np.abs(x)), np.sqrt(np.abs(x)), floor=floor)


def test_each_operation_is_right_to_the_roundoff(format):
    check_operations(draw(format, 301), draw(format, 301, seed=1))


def test_operations_near_overflow(format):
    check_operations(draw(format, 40, scale=2.0**1012), draw(format, 40, seed=1))


def test_near_underflow_the_error_is_a_few_of_the_least_doubles(format):
    a, b = draw(format, 40, scale=2.0**-990), draw(format, 40, seed=1) / 8 + 1
    for operation in OPERATIONS[2:]:
        assert_close(operation(a, b), operation(*objects(a, b)), 0, floor=arb(2) ** -1068)


def test_an_overflow_is_never_a_finite_number(format):
    large = draw(format, 3, 3, scale=1e300)
    for result in (large * large, large @ large, large / 1e-300, large / 0):
        assert ar.size(result) == math.inf


def test_what_is_left_by_any_cancellation_leads(format):
    a = draw(format, 50)
    for lost in range(10, format.bits - 30, 17):
        small = draw(format, 50, scale=2.0**-lost, seed=1)
        b = a + small
        np.testing.assert_allclose(ar.double(b - a), ar.double(np.asarray(b) - np.asarray(a)), rtol=1e-6)
        assert ((b > a) == (ar.double(small) > 0)).all() and (b < math.inf).all() and (b != a).all()


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ((13, 13), (13, 13)),
        ((17, 4), (4, 3)),
        ((3, 600), (600, 9)),
        ((5, 1, 7, 2), (3, 2, 9)),
        ((11, 2, 2), (11, 2, 2)),
        ((9, 5), (5,)),
        ((5,), (2, 5, 9)),
        ((2, 8, 0), (2, 0, 8)),
        ((0, 3), (3, 8)),
    ],
)
def test_products(format, left, right):
    a, b = draw(format, *left[::-1]).T, draw(format, *right, seed=1)[..., ::-1]
    x, y = objects(a, b)
    assert_close(a @ b, x @ y, np.abs(x) @ np.abs(y), units=8)


@pytest.mark.parametrize(
    ("rule", "left", "right"),
    [
        ("ikab,ikbc->kac", (4, 2, 7, 3), (4, 2, 3, 9)),
        ("ikp,ikpr->kpr", (3, 2, 5), (3, 2, 5, 4)),
        ("ipr,ipr->p", (3, 9, 2), (3, 9, 2)),
    ],
)
def test_sums_of_products(format, rule, left, right):
    a, b = draw(format, *left), draw(format, *right, seed=1)[::-1]
    assert_close(np.einsum(rule, a, b), np.einsum(rule, *objects(a, b)), 30)


@pytest.mark.parametrize("shape", [(30,), (30, 11)])
def test_a_sparse_product(format, shape):
    rows, columns = np.nonzero(np.random.default_rng(0).random((21, 30)) < 0.08)
    matrix, x = Operator(rows, columns, draw(format, len(rows)), (21, 30)), draw(format, *shape)
    assert_close(matrix @ x, np.asarray(matrix.dense) @ np.asarray(x), 30)


@pytest.mark.parametrize("n", [1, 2, 8, 19])
def test_factorizations(format, n):
    a, identity = draw(format, 3, n, n), ar.cast(np.eye(n), EXACT)
    a[0, 0, 0] = n == 1  # no elimination without pivoting
    x = draw(format, n)
    assert_close(a[0] @ ar.solver(a[0])(x), np.asarray(x), 100 * n)
    assert_close(a @ ar.inverse(a), identity + np.zeros(a.shape), 100 * n)
    definite = a @ ar.transpose(a) + np.eye(n)
    assert_close(ar.congruence(ar.whitening(definite), definite), identity + np.zeros(a.shape), 100 * n)


def test_a_solve_is_backward_stable(format):
    hilbert = ar.cast([[fmpq(1, i + j + 1) for i in range(18)] for j in range(18)], format.bits)
    sides = hilbert @ draw(format, 18)
    assert_close(hilbert @ ar.solver(hilbert)(sides), np.asarray(sides), 100)


def test_singular_and_indefinite_matrices_are_refused(format):
    with pytest.raises(Singular):
        ar.inverse(ar.cast([[1.0, math.nan], [0.0, 1.0]], format.bits))
    with pytest.raises(Indefinite):
        ar.whitening(ar.cast([[0.0, 1.0], [1.0, 0.0]], format.bits))


def test_each_matrix_of_a_stack_has_its_own_small_eigenvalues(format):
    values = np.array([[-1e-9, 1e-20, 1], [0, 0, 0], [1e-30, 2e-30, 3e-30], [1e-12, 0.5, 2]])
    v = ar.cast([[1], [2], [3]], format.bits)
    found = ar.spectrum(
        ar.congruence(np.eye(3) - v @ v.T / 7, ar.cast(values[:, None] * np.eye(3), format.bits))
    )
    np.testing.assert_allclose(ar.double(found[0]), values, rtol=1e-8)


def test_numpy_syntax_means_what_it_does_for_objects(format):
    def program(a, b):
        c = np.concatenate([a[:, None] * b, np.ones((1, 2, 2))])[::-1]
        c[0, :, [1, 0]] -= b / 3
        c[1] = 2 - arb(3) * c[2].T
        return np.hstack([c.sum(0), np.tensordot(a[:, 0], c[:3], 1), -np.maximum(b, 0.1)]) * c[0, 0, 0]

    a, b = draw(format, 3, 2), draw(format, 2, 2)
    assert_close(program(a, b), program(*objects(a, b)), 100)
    assert np.trace(b) == np.trace(np.asarray(b))
    assert_close(pickle.loads(pickle.dumps(a)), np.asarray(a), 0)


def test_shapes_that_do_not_match_are_refused_before_a_kernel_runs(format):
    a = draw(format, 3, 4)
    for operation in (operator.add, operator.matmul, lambda a, b: np.einsum("ij,jk->ik", a, b)):
        with pytest.raises(ValueError, match=r"match|multiplied"):
            operation(a, draw(format, 5, 2))


def test_conversions_do_not_depend_on_the_working_precision(format):
    with ar.precision(ar.DOUBLE):
        third = ar.cast([fmpq(1, 3), 2**80 + 1], format.bits)
        assert ar.log2(ar.exact(third[0]) - fmpq(1, 3)) < -format.bits
        assert ar.exact(third[1]) == 2**80 + 1
        assert ar.exact(ar.cast(third, COMPILED[-1])[0]) == ar.exact(third[0])


def test_a_processor_without_vectors_or_fused_multiply_add():
    plain = Format(4, machine.Target("generic", ""))
    check_operations(draw(plain, 41, scale=2.0**1012), draw(plain, 41, seed=1))
    a = draw(plain, 9, 9)
    assert_close(a @ ar.inverse(a), np.eye(9), 1000)


def test_the_cache_changes_nothing_but_the_wait(tmp_path, monkeypatch, caplog):
    def square():
        machine._say.cache_clear()
        caplog.clear()
        a = draw(Format(2), 20)
        return (a * a).raw.tobytes(), caplog.text

    monkeypatch.setenv("PYPARSDO_CACHE", str(tmp_path))
    first, said = square()
    assert "compiling" in said
    assert square() == (first, "")
    (stored,) = tmp_path.rglob("*.o")
    stored.write_bytes(stored.read_bytes()[:-9])
    assert square() == (first, said)
    monkeypatch.setenv("PYPARSDO_CACHE", str(stored))  # no folder can be made in a file
    again, said = square()
    assert again == first and "PYPARSDO_CACHE" in said


def test_the_compiler_is_not_imported_until_it_is_needed():
    script = "import sys, pyparsdo.api.partitioning; sys.exit('llvmlite' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
