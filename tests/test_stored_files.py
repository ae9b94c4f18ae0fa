"""Files that a release wrote open, whole, in every later one. Never rewrite the files in `stored/`."""

import math
from pathlib import Path

import numpy as np
import pytest

from pyparsdo import Partition, Problem, partition

STORED = Path(__file__).parent / "stored"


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
