import numpy as np
import pytest
from numpy.polynomial import polynomial

from pyparsdo.local.positivity import definite_reach

ROTATION = np.array([[0.6, 0.8], [-0.8, 0.6]])


def reach(eigenvalue):
    """The search on [0, 1] in a rotated matrix with this polynomial and 1 as its eigenvalues."""
    M = np.zeros((len(eigenvalue), 1, 2, 2))
    M[:, 0, 0, 0], M[0, 0, 1, 1] = eigenvalue, 1
    return definite_reach([ROTATION.T @ M @ ROTATION], 1.0, [1e-14])


def test_a_positive_polynomial_is_safe_throughout():
    assert reach([1, -1.9, 1]).safe == 1


def test_a_crossing_is_located_with_its_slope():
    found = reach(polynomial.polyfromroots([0.3, 2]))
    assert (found.root, found.slope) == pytest.approx((0.3, 1.7), abs=1e-13)


@pytest.mark.parametrize("roots", [[0.3, 0.3], [0.3, 0.3 + 1e-6], [0.3] * 4])
def test_no_step_passes_a_touch_or_a_double_crossing(roots):
    found = reach(polynomial.polyfromroots(roots))
    assert 0.2 < found.safe < 0.3
    assert found.root is None
