import numpy as np
import pytest
from numpy.polynomial import polynomial

from pyparsdo.local import positivity
from pyparsdo.local.matrix_polynomials import Polynomial


@pytest.fixture(params=[2, 40], ids=["small cone", "large cone"])
def reach(request):
    """The search on [0, 1] in a rotated matrix with this polynomial and ones as its eigenvalues."""
    n = request.param
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(n, n)))[0]

    def search(eigenvalue):
        M = np.zeros((max(len(eigenvalue), n // 2), 1, n, n))
        M[0] = np.eye(n)
        M[: len(eigenvalue), 0, 0, 0] = eigenvalue
        return positivity.definite_reach([Polynomial(rotation.T @ M @ rotation)], 1.0, [1e-14])

    return search


def test_a_positive_polynomial_is_safe_throughout(reach):
    assert reach([1, -1.9, 1]).safe == 1


def test_a_crossing_is_located_with_its_slope(reach):
    found = reach(polynomial.polyfromroots([0.3, 2]))
    assert (found.root, found.slope) == pytest.approx((0.3, 1.7), abs=1e-13)


@pytest.mark.parametrize("roots", [[0.3, 0.3], [0.3, 0.3 + 1e-6], [0.3] * 4])
def test_no_step_passes_a_touch_or_a_double_crossing(reach, roots):
    found = reach(polynomial.polyfromroots(roots))
    assert 0.2 < found.safe < 0.3
    assert found.root is None


@pytest.mark.parametrize("power", [3, 7, 18])
@pytest.mark.parametrize("depth", [0.99, 1.01])
def test_a_dip_that_only_high_powers_make_is_seen(reach, power, depth):
    """u**k (1 - u) peaks at k / (k + 1), and a bound of low degree takes it for zero."""
    peak, eigenvalue = power / (power + 1), np.zeros(power + 2)
    eigenvalue[0], eigenvalue[-2:] = peak**power * (1 - peak), (-depth, depth)
    assert (reach(eigenvalue).safe < peak) == (depth > 1)
