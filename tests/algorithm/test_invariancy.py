"""Telling invariancy from nonlinearity next to a transition, where rounding seems to turn ker S."""

import math
from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq
from oracles import catalogue
from oracles.comparison import differences

from pyparsdo import Problem, partition
from pyparsdo.algorithm.invariancy import is_invariant
from pyparsdo.algorithm.seeds import seed_at
from pyparsdo.numerics.arithmetic import precision
from pyparsdo.sdp.system import System

SKEW = np.array([[1, -2, 0], [0, 1, -1], [1, 1, 3]], dtype=object)


def least_eigenvalue(coupling):
    """Eigenvalues ε and -ε cross at 0, in skew coordinates. A coupling to the third turns an eigenvector."""
    C = np.diag([0, 0, 1])
    C_bar = np.array([[1, 0, 0], [0, -1, coupling], [0, coupling, 0]])
    A, C, C_bar = ((SKEW.T @ M @ SKEW * Fraction(1, 7)).tolist() for M in (np.eye(3, dtype=int), C, C_bar))
    return System(Problem(A=[A], b=[1], C=C, C_bar=C_bar).data)


@pytest.mark.parametrize("coupling", [0, 1])
@pytest.mark.parametrize("decimals", [2, 4, 5, 6, 7, 12, 20, 25])
def test_the_kind_of_an_interval_is_the_same_however_near_its_end(coupling, decimals):
    system = least_eigenvalue(coupling)
    for multiple in range(1, 8):
        seed = seed_at(system, fmpq(multiple, 10**decimals), math.inf, narrow=decimals > 9)
        with precision(seed.system.bits):
            assert is_invariant(seed) == (coupling == 0)


def test_a_place_where_newton_stagnates_says_nothing_about_invariancy():
    """The tangent beyond this problem's first crossing leads to such a place. Its triple root is too hard."""
    case = catalogue.draw(417, 172)
    result = partition(Problem(**case.arguments()), engine="embedded")
    assert not list(differences(case, result))
    assert result.transition_points[0].epsilon == pytest.approx(-10 / 7)
