"""A true point is proved. A moved point, a wrong rank and a near miss are refused."""

from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from flint import arb, fmpq

from pyparsdo import Problem, partition
from pyparsdo.errors import Inconsistent, Indefinite, NumericalError, Unclear
from pyparsdo.exact.certificates import Claim, certificate
from pyparsdo.exact.crossings import Crossing
from pyparsdo.exact.ends import invariancy_end
from pyparsdo.exact.given import Given
from pyparsdo.exact.krawczyk import enclose, prove_definite
from pyparsdo.exact.numbers import Approximation
from pyparsdo.numerics.arithmetic import precision

CASES = Path(__file__).parents[1] / "cases"
METHODS = "rational", "krawczyk"


@cache
def solved(name):
    result = partition(Problem.load(CASES / f"{name}.json"), engine="embedded")
    return Given(result.problem.data), result


def claimed(digits):
    return Claim(float(digits), Approximation.from_digits(digits), [])


def crossing(name, before):
    given, result = solved(name)
    epsilon = min((point.epsilon for point in result.points), key=lambda place: abs(place - before))
    inside, limit = (given.pair(result.solution(eps)) for eps in (before, np.nextafter(epsilon, before)))
    return Crossing(given, inside, limit, epsilon)


def box(C, C_bar, domain=(-1, 1)):
    """min <C + ε C_bar, X> over 0 ⪯ X ⪯ I, of order 2. Its points are where C + ε C_bar is singular."""
    A = [{"entries": [[i, j, 1], [2 + i, 2 + j, 1]]} for i, j in ((0, 0), (0, 1), (1, 1))]
    C, C_bar = ({"entries": [[0, 0, a], [0, 1, b], [1, 1, c]]} for a, b, c in (C, C_bar))
    return Problem(A=A, b=[1, 0, 1], C=C, C_bar=C_bar, blocks=[2, 2], domain=domain)


@pytest.mark.parametrize(
    ("before", "method", "side", "matrix"),
    [(-0.75, "rational", "left", "S"), (-0.75, "krawczyk", "left", "S"), (0.0, "krawczyk", "right", "X")],
)
def test_the_elliptope_loses_its_second_eigenvalue_at_minus_one_half(before, method, side, matrix):
    given, result = solved("elliptope")
    proved = certificate(given, claimed("-0.500000"), result.solution, before, method)
    assert (proved.side, proved.matrix, proved.eigenvalues) == (side, matrix, ((0, 2),))
    lo, hi = map(Fraction, proved.decimals)
    assert lo < Fraction(-1, 2) < hi < lo + Fraction(1, 10**29)


@pytest.mark.parametrize("method", METHODS)
def test_a_point_that_is_moved_by_more_than_its_digits_allow_is_refused(method):
    given, result = solved("elliptope")
    with pytest.raises(Inconsistent):
        certificate(given, claimed("-0.500000000000000000000000000003"), result.solution, -0.75, method)


def test_a_box_that_is_moved_by_more_than_its_radius_is_refused():
    found = crossing("spectral-box", 0.1)
    found.prove()
    radii, moved = found.scales * 1e-40, found.centre.copy()
    with precision(400):
        assert enclose(found.system, moved, radii, found.inverse)[found.system.m].rad() < 1e-45
        moved[found.system.m] = (moved[found.system.m] + 1.1 * radii[found.system.m]).mid()
        with pytest.raises(Unclear):
            enclose(found.system, moved, radii, found.inverse)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("place", "ranks"),
    [(-0.75, (3, 0)), (-0.75, (0, 3)), (-0.75, (1, 1)), (-0.5, (1, 0)), (-0.5, (0, 1))],
)
def test_a_wrong_rank_is_refused(method, place, ranks):
    given, result = solved("elliptope")

    def solution(epsilon):
        true = result.solution(epsilon)
        return replace(true, _ranks=((ranks[0],), (ranks[1],))) if epsilon == place else true

    with pytest.raises(NumericalError):
        certificate(given, claimed("-0.500000"), solution, -0.75, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gap", [Fraction(1, 10**8), Fraction(1, 10**60)])
def test_a_near_miss_is_refused(method, gap):
    """The eigenvalues ±ε cross at 0. With the gap they are ±√(ε² + gap²), and never vanish."""
    crossed = partition(box((0, 0, 0), (1, 0, -1)), engine="embedded")
    claim = claimed("0.000000")
    exact = certificate(Given(crossed.problem.data), claim, crossed.solution, -0.5, "rational")
    assert exact.enclosure == (0, 0)
    with pytest.raises(NumericalError):
        certificate(Given(box((0, gap, 0), (1, 0, -1)).data), claim, crossed.solution, -0.5, method)


def test_an_eigenvalue_that_nearly_touches_zero_is_refused():
    """det = -(ε² + 1e-60) has its zeros just off the real line."""
    touching = partition(box((0, 0, 1), (0, 1, 0)), engine="embedded")
    given = Given(box((Fraction(-1, 10**60), 0, 1), (0, 1, 0)).data)
    with pytest.raises(NumericalError):
        certificate(given, claimed("0.000000"), touching.solution, -0.5, "krawczyk")


def test_a_place_inside_an_invariancy_interval_is_not_its_end():
    given, result = solved("assignment-lp")
    inside, short = ((epsilon, given.pair(result.solution(epsilon))) for epsilon in (-2.0, -0.25))
    with pytest.raises(Unclear):
        invariancy_end(given, inside, short)


@pytest.mark.parametrize(("name", "before"), [("elliptope", 1.25), ("spectral-box", 0.1)])
def test_the_jacobian_is_the_derivative_of_the_residual(name, before):
    system = crossing(name, before).system
    z, h = np.random.default_rng(0).standard_normal(len(system.start)), 1e-6
    columns = [(system.residual(z + h * e) - system.residual(z - h * e)) / (2 * h) for e in np.eye(len(z))]
    np.testing.assert_allclose(system.jacobian(z), np.transpose(columns), atol=1e-7)


def test_the_equations_keep_the_radii_of_a_box():
    system = crossing("elliptope", 1.25).system
    corner = system.start + 0.009 * np.random.default_rng(0).choice([-1, 1], len(system.start))
    balls = np.array([arb(x, 0.01) for x in system.start], dtype=object)
    for function in (system.residual, system.jacobian):
        assert all(
            arb(a).contains(b) for a, b in zip(function(balls).flat, function(corner).flat, strict=True)
        )


def test_a_matrix_is_definite_only_if_all_in_its_balls_are():
    with precision(200):
        tiny = arb(fmpq(1, 10**30))
        prove_definite(np.array([[arb(1), arb(1)], [arb(1), 1 + tiny]]))
        for corner in (1 - tiny, 1 + tiny + arb(0, 2e-30)):
            with pytest.raises(Indefinite):
                prove_definite(np.array([[arb(1), arb(1)], [arb(1), corner]]))
