"""Files that a release wrote open, whole, in every later one. Never rewrite the files in `stored/`."""

import math
from pathlib import Path

import numpy as np
import pytest

from pyparsdo import Partition, Problem, partition

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize(
    ("name", "sign"), [("blocks", 1), ("primal-face", 1), ("dual-face", 1), ("model", -1)]
)
def test_a_stored_elliptope_is_still_the_elliptope(name, sign):
    result = Partition.load(STORED / f"{name}.v1.result")
    assert [point.epsilon for point in result.transition_points] == [-0.5, 1.5]
    np.testing.assert_allclose(sign * result.value([-1, 0.25, 2]), [-10, -2.25, -10], rtol=1e-12)
    assert result.verify()


def test_a_stored_model_still_gives_its_variables():
    X = Partition.load(STORED / "model.v1.result").solution(0.25).variables["X"]
    assert X[0, 1] == pytest.approx(0.25)


def test_a_stored_path_still_reaches_an_open_and_an_infinite_end():
    result = Partition.load(STORED / "open.v1.result")
    np.testing.assert_allclose(result.value([0, 1e-6, 100]), [-math.inf, -1e6, -0.01], rtol=1e-8)


def test_a_stored_problem_is_still_the_same_problem():
    result = partition(Problem.load(STORED / "blocks.v1.json"), engine="embedded")
    assert [point.epsilon for point in result.points] == [-0.5, 0.5, 1.5]


def test_a_result_of_version_1_says_nothing_of_attainment():
    result = Partition.load(STORED / "primal-face.v1.result")
    assert {(part.attained_X, part.attained_S) for part in result.intervals + result.points} == {(None, None)}
    assert result.solution(0.25).rank_S == result.intervals[1].rank_S


def test_a_stored_moment_matrix_is_still_that_of_its_minimizers():
    result = Partition.load(STORED / "moments.v2.result")
    parts = result.intervals + result.points
    assert [(part.rank_S, part.attained_S) for part in parts] == [(2, True), (2, True), (3, True)]
    S = result.solution(0).S
    np.testing.assert_allclose(S[:4, ::2], [[1] * 3, [0] * 3] * 2, atol=1e-12)
    assert np.linalg.matrix_rank(S, 1e-10) == 3


def test_a_stored_model_in_its_own_cones_still_thresholds_its_data():
    """½‖x - (3, -1, 3, 0)‖² plus ε‖x‖₁, and plus ε‖x‖₂."""
    rows, norm = (Partition.load(STORED / f"{name}.v2.result") for name in ("rows", "norm"))
    assert [point.epsilon for point in rows.points] == [1, 3]
    np.testing.assert_allclose(rows.solution(2)["x"], [1, 0, 1, 0], atol=1e-14)
    np.testing.assert_allclose(norm.solution(19**0.5 / 2)["x"], [1.5, -0.5, 1.5, 0], atol=1e-12)
    assert rows.solution(2).X.shape == (13, 13)
    assert rows.verify() and norm.verify()


@pytest.mark.parametrize("name", ["terms-rows", "terms-standard"])
def test_a_stored_model_still_answers_in_its_own_terms(name):
    """½‖x - (-1, 3)‖² + weight ‖x‖₁, with x ≤ 1 and u = 2 x[0] + 1 at the cost u."""
    result = Partition.load(STORED / f"{name}.v2.result")
    assert [(point.epsilon, *result.changes(point)) for point in result.transition_points] == [
        (2, ("constraints[0][1]", "active", "active", "slack")),
        (3, ("x[0]", "negative", "zero", "zero"), ("x[1]", "positive", "zero", "zero")),
    ]
    np.testing.assert_allclose(result.evaluate("x", [1, 2.5]), [[-2, 1], [-0.5, 0.5]], atol=1e-10)
    np.testing.assert_allclose(result.solution(1).dual("constraints[0]"), [0, 1], atol=1e-10)
    assert result.solution(1).dual("constraints[1]") == pytest.approx(-1)
