"""Algorithm 1 covers what is cheap before it works on a hard place, and keeps to its limits."""

import itertools
import math
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from pyparsdo import Partition, Problem, partition
from pyparsdo.algorithm import sweep
from pyparsdo.api import runs
from pyparsdo.engines.embedded import endgame
from pyparsdo.errors import NumericalError
from pyparsdo.numerics import effort

CASES = Path(__file__).parents[1] / "cases"


def shape(result):
    return [(part.kind, part.rank_X, part.rank_S) for part in (*result.intervals, *result.points)]


def lacking(result):
    return sum(i.hi - i.lo for i in result.intervals if i.kind == "unresolved")


def touches(count):
    """Each scalar block has S = (ε - k)², which touches zero: only the endgame settles such a point."""
    x, epsilon = cp.Variable((count, 2)), cp.Parameter()
    blocks = [cp.bmat([[1, x[k, 0]], [x[k, 0], x[k, 1]]]) >> 0 for k in range(count)]
    objective = cp.sum(x[:, 1]) - 2 * (epsilon - np.arange(count)) @ x[:, 0]
    return Problem.from_cvxpy(cp.Problem(cp.Minimize(objective), [*blocks, x[:, 1] >= 0]), epsilon)


@pytest.mark.parametrize("name", ["tangential-touch", "doubled-elliptope", "narrow-lp", "avoided-crossing"])
def test_the_answer_does_not_depend_on_how_often_the_work_is_put_off(name, monkeypatch):
    problem = Problem.load(CASES / f"{name}.json")
    expected = partition(problem, engine="embedded", digits=30)
    monkeypatch.setattr(sweep, "_FIRST_ALLOWANCE", 1e3)
    result = partition(problem, engine="embedded", digits=30)
    assert shape(result) == shape(expected)
    assert [p.digits for p in result.points] == [p.digits for p in expected.points]
    assert result.verify()


def test_points_that_cannot_be_sharpened_cost_narrow_intervals(monkeypatch):
    def fail(*_):
        raise NumericalError("planted")

    points = partition(touches(5), (-0.5, 4.5), engine="embedded").points
    assert [p.epsilon for p in points] == list(range(5))
    monkeypatch.setattr(endgame.Endgame, "decide", fail)
    result = partition(touches(5), (-0.5, 4.5), engine="embedded")
    assert np.isnan(result.value(np.arange(5))).all()
    assert lacking(result) < 1e-3


def test_an_endless_endgame_leaves_the_rest_of_the_domain_covered(monkeypatch):
    clock = [0.0]

    def endless(*_):
        while True:
            clock[0] += 1
            effort.spend(1e6)

    monkeypatch.setattr("time.monotonic", lambda: clock[0])
    monkeypatch.setattr(endgame.Endgame, "decide", endless)
    result = partition(touches(5), (-0.5, 4.5), engine="embedded", time_limit=200)
    assert clock[0] <= 202
    assert 0 < lacking(result) < 0.05


def test_a_limit_that_ends_in_presolve_gives_an_unresolved_result(monkeypatch, tmp_path):
    monkeypatch.setattr("time.monotonic", itertools.count().__next__)
    monkeypatch.setattr(runs, "algorithm_1", None)
    partition(Problem.load(CASES / "elliptope.json"), engine="embedded", time_limit=2).save(tmp_path / "r")
    result = Partition.load(tmp_path / "r")
    assert [(i.kind, i.lo, i.hi, i.reason) for i in result.intervals] == [
        ("unresolved", -1, 2, "the time limit was reached")
    ]
    assert math.isnan(result.value(0.25))


def test_tilted_chsh_at_the_second_level_of_npa():
    words = [(), (0,), (1,), (0, 1), (1, 0)]
    basis = [(a, b) for a in words for b in words if len(a) + len(b) <= 2]

    def reduced(word):
        kept = ()
        for letter in word:
            kept = kept[:-1] if kept[-1:] == (letter,) else (*kept, letter)
        return kept

    def moment(a, b, known={}):  # noqa: B006
        key = min((reduced(a), reduced(b)), (reduced(a[::-1]), reduced(b[::-1])))
        return known.setdefault(key, cp.Variable())

    G, tilt = (
        cp.bmat([[moment(a[::-1] + c, b[::-1] + d) for c, d in basis] for a, b in basis]),
        cp.Parameter(),
    )
    bell = sum((-1) ** (x * y) * moment((x,), (y,)) for x in (0, 1) for y in (0, 1)) + tilt * moment((0,), ())
    model = cp.Problem(cp.Maximize(bell), [G >> 0, moment((), ()) == 1])
    result = partition(Problem.from_cvxpy(model, tilt), (0.1, 3), engine="embedded")
    assert [(i.kind, i.hi) for i in result.intervals] == [("nonlinearity", 2), ("invariancy", 3)]
    assert result.value([1, 1.999, 2.5]) == pytest.approx(
        [10**0.5, (8 + 2 * 1.999**2) ** 0.5, 4.5], rel=1e-10
    )
