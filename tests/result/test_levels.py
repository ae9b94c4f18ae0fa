"""`where` against closed forms."""

import math
from pathlib import Path

import cvxpy as cp
import pytest
from model_forms import followed

from pyparsdo import InputError, Partition, Problem, partition

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def elliptope():
    """Its value is -3 + 4ε - 4ε² between its points, and falls with the slope 8 beyond them."""
    return partition(Problem.load(ROOT / "examples" / "elliptope.json"), (None, None), engine="embedded")


@pytest.mark.parametrize(
    ("level", "places"),
    [
        (-3, [0, 1]),
        (-2, [0.5]),
        (-2 - 4e-8, [0.4999, 0.5001]),
        (-2 + 1e-9, []),
        (-6, [-0.5, 1.5]),
        (-10, [-1, 2]),
        (-8e20, [-1e20, 1e20]),
    ],
)
def test_crossings_touches_and_points(elliptope, level, places):
    assert elliptope.where(value=level) == pytest.approx(places, rel=1e-10, abs=1e-12)


def test_a_stretch_gives_its_ends():
    x, t = cp.Variable(), cp.Parameter()
    model = cp.Problem(cp.Minimize(cp.pos(x - 1) + cp.pos(-x) + cp.pos(x - 3)), [x == t])
    result = followed(model, t, (-2, 4))
    assert [result.where(value=v) for v in (0, 2, 4, -1)] == [[0, 1], [-2, 3], [4], []]
    model = cp.Problem(cp.Minimize(cp.pos(x)), [x >= t])
    assert followed(model, t, (None, None)).where(value=0) == [-math.inf, 0]


def test_a_pole_is_searched_and_a_limit_is_not_reached():
    result = Partition.load(ROOT / "tests" / "stored" / "open.v1.result")  # its value is -1/ε
    for level in (-1e7, -1, -1e-5):
        assert result.where(value=level) == pytest.approx([-1 / level], rel=1e-7)
    assert result.where(value=0) == result.where(value=1) == []
    with pytest.raises(InputError, match="finite real number"):
        result.where(value=math.nan)
