"""On the elliptope, X₁₂ = 1/2 - ε and X₂₃ = 1 - 2 (ε - 1/2)², and the Jacobian is singular at 1/2."""

import math
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq

from pyparsdo import Problem
from pyparsdo.algorithm.seeds import seed_at
from pyparsdo.local import recurrence
from pyparsdo.local.poles import nearest_pole
from pyparsdo.local.probe import Probe
from pyparsdo.local.series import Series
from pyparsdo.sdp.system import System

CASES = Path(__file__).parents[1] / "cases"


def series_at(name, epsilon, order=24):
    return Series(seed_at(System(Problem.load(CASES / f"{name}.json").data), epsilon, math.inf), 1.0, order)


@pytest.mark.parametrize("t", [-0.1, 0.05, 0.1])
def test_the_series_is_the_closed_form(t):
    X = series_at("elliptope", fmpq(1, 5)).evaluate(t).X[0][0]
    np.testing.assert_allclose([X[0, 1], X[1, 2]], [0.3 - t, 1 - 2 * (t - 0.3) ** 2], atol=1e-13)


def test_the_reversed_series_is_the_same_function():
    series = series_at("elliptope", fmpq(1, 5))
    np.testing.assert_allclose(series.reversed().evaluate(0.1).X[0], series.evaluate(-0.1).X[0], atol=1e-15)


def test_the_probe_has_a_pole_where_only_the_jacobian_is_singular():
    series = series_at("elliptope", fmpq(2, 5))
    assert nearest_pole(Probe(series).up_to(18)).t == pytest.approx(0.1, abs=1e-10)


def test_the_centre_of_a_doubled_problem_has_two_equal_halves():
    X = series_at("doubled-elliptope", fmpq(1, 5)).evaluate(0.1).X[0][0]
    np.testing.assert_allclose([X[0, 1], X[3, 4], X[0, 4]], [0.1, 0.1, 0], atol=1e-6)


def moving_b(degree):
    A, C = [np.diag(row) for row in np.eye(3)], np.array([[0, 2, 3], [2, 0, 2], [3, 2, 0]])
    higher = [{"b": [0, k, 1], "C": C**k / 4} for k in range(2, degree + 1)]
    return Problem(A=A, b=[1, 1, 1], b_bar=[1, 0, -1], C=C, higher=higher or None)


@pytest.mark.parametrize("refined", [False, True])
@pytest.mark.parametrize("name", ["elliptope-cut", "circle-ellipse-blocks", "doubled-elliptope", 1, 3])
def test_the_compiled_recurrence_gives_what_numpy_does(name, refined, monkeypatch):
    problem = Problem.load(CASES / f"{name}.json") if isinstance(name, str) else moving_b(name)
    at = seed_at(System(problem.data), fmpq(1, 5), math.inf)
    at.loses_digits = refined

    def terms():
        series = Series(at, 0.2, 12)
        parts = *series.Y, *series.W, *series.P, *series.S, series.y, Probe(series.reversed()).up_to(9)
        return series.recurrence, np.concatenate([a.ravel() for a in parts])

    used, compiled = terms()
    monkeypatch.setattr(recurrence, "_MOST_WORK", 0)
    unused, plain = terms()
    assert used and not unused
    np.testing.assert_allclose(compiled, plain, rtol=1e-10, atol=1e-12)
