"""The ranks of a maximally complementary solution, from a limit of finite accuracy."""

import numpy as np
import pytest
from flint import fmpq

from pyparsdo import Problem
from pyparsdo.algorithm import optimal_face as faces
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


@pytest.mark.parametrize(("second", "rank", "by_null_space"), [(0.5, 6, False), (0.0, 1, True)])
def test_a_face_with_few_constraints_is_found_without_its_null_space(
    monkeypatch, second, rank, by_null_space
):
    """With S = 0 the face is all that is feasible: the trace is 1, and X₁₁ + 2 · second · X₁₂ is too."""
    A = np.diag([1.0, 0, 0, 0, 0, 0])
    A[0, 1] = A[1, 0] = second
    system = System(Problem(A=[np.eye(6), A], b=[1, 1], C=np.zeros((6, 6)), C_bar=A).data)
    X = [np.diag([1.0, 0, 0, 0, 0, 0])[None]]
    limit = Limit(fmpq(0), fmpq(0), X, np.zeros(2), np.array([1]), np.array([0]), 1e-14, 1e-14, DOUBLE)
    calls, null_space = [], faces._null_space
    monkeypatch.setattr(faces, "_null_space", lambda *given: calls.append(1) or null_space(*given))
    face = optimal_face(system, limit, grow_S=False)
    assert (face.rank_X, bool(calls)) == (rank, by_null_space)
    assert system.apply(face.X) == pytest.approx([1, 1])
    assert np.linalg.eigvalsh(face.X[0][0])[-rank] > 1e-4
