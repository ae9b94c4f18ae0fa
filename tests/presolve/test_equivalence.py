"""A problem that presolve has to reduce has the partition of the problem that it reduces to."""

from fractions import Fraction

import numpy as np
import pytest

from pyparsdo import Problem, partition


def unit(i, j):
    matrix = np.zeros((4, 4), int)
    matrix[i, j] = matrix[j, i] = 1
    return matrix


DIAGONAL = [unit(k, k) for k in range(3)]
C, C_BAR = unit(0, 2) - unit(0, 1) - unit(1, 2), 2 * unit(0, 1) - 2 * unit(0, 2)
CROSS = [unit(k, 3) for k in range(3)]
BASES = {
    "plain": np.eye(4, dtype=int),
    "congruent": np.array([[1, 1, 0, -1], [0, 1, 2, 1], [1, 1, 1, 0], [1, 2, 2, 1]]),
    "rotated": np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0],
}
# The elliptope with a fourth row: its constraints, their right-hand sides, and what it adds to the ranks.
EXTENSIONS = {
    "zero row": ([unit(3, 3), *CROSS], [0, 0, 0, 0], (0, 1)),
    "zero diagonal entry": ([unit(3, 3)], [0], (0, 1)),
    "recession": ([], [], (1, 0)),
}


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_a_face_keeps_the_partition_of_the_elliptope(extension, basis):
    extra, rhs, (more_X, more_S) = EXTENSIONS[extension]
    T = BASES[basis]
    C_moved, C_bar_moved, *A = (T.T @ a @ T for a in (C, C_BAR, *DIAGONAL, *extra))
    result = partition(
        Problem(A=A, b=[1, 1, 1, *rhs], C=C_moved, C_bar=C_bar_moved), (-1, 2), engine="embedded"
    )
    assert [point.epsilon for point in result.transition_points] == pytest.approx([-0.5, 1.5], abs=1e-9)
    ranks = [(interval.rank_X - more_X, interval.rank_S - more_S) for interval in result.intervals]
    assert ranks == [(1, 2), (2, 1), (1, 2)]
    assert result.value(0.25) == pytest.approx(-2.25)
    X = result.solution(0.25).X
    assert (T @ X @ T.T).diagonal()[:3] == pytest.approx(1)


def test_a_free_variable_keeps_its_breakpoint():
    # min (1 - 3ε) x over -1 ≤ x ≤ 2, with x = x₀ - x₁.
    A = [np.diag([1, -1, -1, 0]), np.diag([1, -1, 0, 1])]
    problem = Problem(A=A, b=[-1, 2], C=np.diag([1, -1, 0, 0]), C_bar=np.diag([-3, 3, 0, 0]), blocks=[-4])
    result = partition(problem, (0, 1), engine="embedded")
    assert [(point.rank_X, point.rank_S) for point in result.transition_points] == [(4, 0)]
    assert result.transition_points[0].epsilon == pytest.approx(Fraction(1, 3))
    assert [(interval.unique_X, interval.unique_S) for interval in result.intervals] == [(False, True)] * 2
    assert result.value(1) == pytest.approx(-4)


def test_a_problem_that_reduces_to_nothing_is_one_invariancy_interval():
    problem = Problem(A=[np.diag([1, -1])], b=[3], C=np.diag([1, -1]), C_bar=np.diag([2, -2]), blocks=[-2])
    result = partition(problem, (0, 1), engine="embedded")
    assert [(piece.kind, piece.rank_X, piece.rank_S) for piece in result.intervals] == [("invariancy", 2, 0)]
    assert result.value(0.25) == pytest.approx(4.5)
