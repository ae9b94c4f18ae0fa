"""The ranks of a maximally complementary solution, from a limit of finite accuracy."""

import numpy as np
import pytest
from flint import fmpq

from pyparsdo import Problem
from pyparsdo.algorithm.optimal_face import optimal_face
from pyparsdo.errors import NumericalError
from pyparsdo.numerics.arithmetic import DOUBLE
from pyparsdo.sdp.system import System
from pyparsdo.sdp.track import Limit


def dual_rank(leak, accuracy):
    """X = diag(1, 0, 0) and S = diag(0, 0, 1) + y diag(-leak, 2e-5, 1), so y = 0 unless the leak is zero."""
    A, C = np.diag([leak, -2e-5, -1.0]), np.diag([0.0, 0.0, 1.0])
    system = System(Problem(A=[A], b=[leak], C=C, C_bar=np.eye(3)).data)
    X, one = [np.diag([1.0, 0.0, 0.0])[None]], np.array([1])
    limit = Limit(fmpq(0), fmpq(0), X, np.zeros(1), one, one, accuracy, accuracy, DOUBLE)
    return optimal_face(system, limit, grow_X=False).rank_S.sum()


def test_a_feasible_direction_gains_rank():
    assert dual_rank(0.0, 1e-8) == 2


def test_a_nearly_feasible_direction_gains_none():
    assert dual_rank(1e-6, 1e-14) == 1


def test_a_limit_too_rough_to_tell_the_two_apart_decides_nothing():
    with pytest.raises(NumericalError, match="too thin"):
        dual_rank(1e-6, 1e-8)
