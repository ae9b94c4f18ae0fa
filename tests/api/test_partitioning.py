"""Facts about `partition` as a whole that the reference cases and the random problems do not show."""

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import pyparsdo
from pyparsdo import InputError, Problem
from pyparsdo.algorithm import sweep
from pyparsdo.algorithm.forms import semidefinite
from pyparsdo.engines.embedded import stepping
from pyparsdo.errors import NumericalError

CASES = Path(__file__).parents[1] / "cases"
E11, E12, E22 = [[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]


def partition(problem, *domain, **options):
    problem = Problem.load(CASES / f"{problem}.json") if isinstance(problem, str) else problem
    return pyparsdo.partition(problem, *domain, **{"engine": "embedded", **options})


def box(C, C_bar):
    """min <C + ε C_bar, X> over 0 ⪯ X ⪯ I in two dimensions."""
    A = [{"entries": [[i, j, 1], [i + 2, j + 2, 1]]} for i, j in ((0, 0), (0, 1), (1, 1))]
    C, C_bar = ({"entries": [[i, j, M[i][j]] for i, j in ((0, 0), (0, 1), (1, 1))]} for M in (C, C_bar))
    return Problem(A=A, b=[1, 0, 1], C=C, C_bar=C_bar, blocks=[2, 2])


def quartic():
    """The moment relaxation of min x⁴ + ε x, whose minimizer -(ε/4)^(1/3) has a branch point at 0."""
    A = [{"entries": [[0, 0, 1]]}, {"entries": [[0, 2, 1], [1, 1, -2]]}]
    return Problem(A=A, b=[1, 0], C={"entries": [[2, 2, 1]]}, C_bar={"entries": [[0, 1, "1/2"]]}, blocks=[3])


def test_a_crossing_is_sharpened_to_a_thousand_digits():
    (point,) = partition(box([[1, 0], [0, 2]], E12), (0, 2), digits=1000).points
    with localcontext(prec=1000):
        assert point.digits == str(Decimal(2).sqrt())
    assert point.precision > 1000 * math.log2(10)


def test_a_touch_is_sharpened_beyond_the_range_of_doubles():
    (point,) = partition("tangential-touch", digits=400).points
    assert point.digits == "0." + "3" * 400


@pytest.mark.parametrize(("offset", "count"), [(Fraction(1, 10**36), 2), (0, 1), (Fraction(-1, 10**36), 0)])
def test_exact_data_tell_a_pair_from_a_touch_and_from_a_near_miss(offset, count):
    result = partition(box([[offset, "-1/3"], ["-1/3", 1]], E12), (-1, 1), digits=30)
    assert result.resolved
    assert len(result.transition_points) == count
    for point in result.transition_points:
        assert abs(abs(Fraction(point.digits) - Fraction(1, 3)) ** 2 - offset) < 1e-45


def test_rounded_data_give_the_degenerate_structure_with_an_error_bar():
    (point,) = partition(box([[1e-17, -1 / 3], [-1 / 3, 1]], E12), (-1, 1), digits=30).points
    assert (point.kind, point.rank_X, point.rank_S) == ("transition", 3, 1)
    assert math.sqrt(1e-17) < point.error < 1e-6
    assert point.digits == "0." + "3" * (len(point.digits) - 2)
    assert len(point.digits) < 12


def test_the_solution_is_accurate_up_to_a_branch_point():
    result = partition(quartic(), (-1, 2))
    assert [point.epsilon for point in result.transition_points] == [0]
    for eps in (-0.7, -1e-4, 1e-9, 1e-13):
        x = -np.cbrt(eps / 4)
        assert result.solution(eps).X[0, 1] == pytest.approx(x, abs=1e-6)
        assert result.value(eps) == pytest.approx(x**4 + eps * x, abs=1e-12)


def test_the_value_diverges_at_an_open_end():
    result = partition("open-domain")
    places = np.array([1e-9, 1e-3, 1, 1e6])
    np.testing.assert_allclose(result.value(places), -1 / places, rtol=1e-5)
    assert result.value(0) == -math.inf


def test_a_closed_end_has_a_value_although_it_has_no_solution():
    # min ε X₁₁ + X₂₂ subject to X₁₂ = 1 is 2√ε.
    result = partition(Problem(A=[E12], b=[2], C=E22, C_bar=E11), (-1, 1))
    assert result.domain == (0, 1)
    assert any("cut" in note for note in result.notes)
    np.testing.assert_allclose(result.value([0, 1e-8, 0.25]), [0, 2e-4, 1], atol=1e-10)
    with pytest.raises(InputError, match="not attained"):
        result.solution(0)


def test_a_transition_at_an_end_of_the_domain_is_not_a_point():
    for domain in (("-1/2", "3/2"), (-0.5, 1.5)):
        result = partition("elliptope", domain)
        assert [interval.kind for interval in result.intervals] == ["nonlinearity"]
        assert not result.transition_points
        assert (result.solution(1.5).rank_X, result.solution(1.5).rank_S) == (1, 1)


@pytest.mark.parametrize(
    ("name", "eps", "dimensions"),
    [
        ("elliptope", 1.5, (1, 1, 1)),
        ("elliptope-cut", 0.5, (3, 0, 1)),
        ("circle-ellipse", 0.0, (4, 0, 2)),
        ("doubled-elliptope", 0.2, (4, 0, 2)),
        ("no-strict-complementarity", 1.2, (2, 1, 3)),
        ("tilted-chsh", 2.5, (4, 0, 5)),
        ("assignment-lp", 0.2, (5, 0, 4)),
    ],
)
def test_the_solution_is_maximally_complementary(name, eps, dimensions):
    V = partition(name).solution(eps)
    assert tuple(basis.shape[1] for basis in (V.B, V.T, V.N)) == dimensions
    assert [np.linalg.matrix_rank(M, tol=1e-7) for M in (V.X, V.S)] == [dimensions[0], dimensions[2]]
    assert min(np.linalg.eigvalsh(M)[0] for M in (V.X, V.S)) > -1e-11
    assert np.abs(V.X @ V.S).max() < 1e-11


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("elliptope", (True, True, True)),
        ("doubled-elliptope", (False, True, True)),
        ("assignment-lp", (True, False, True)),
        ("no-strict-complementarity", (True, True, False)),
    ],
)
def test_an_interval_says_what_is_unique(name, flags):
    interval = partition(name).intervals[1]
    assert (interval.unique_X, interval.unique_S, interval.strictly_complementary) == flags


def test_the_local_dimension_is_that_of_the_blocks_as_given():
    assert [partition(f"circle-ellipse{end}").points[0].local_dimension for end in ("", "-blocks")] == [2, 1]


def test_an_isolated_solution_has_dimension_zero_although_the_jacobian_is_singular():
    assert [point.local_dimension for point in partition("elliptope").points] == [0, 1, 0]


def test_a_solution_that_is_out_of_balance_is_rescaled():
    # min X₁₁ + ε X₂₂ subject to X₁₂ = 1 is 2√ε, and X₁₁ / X₂₂ = ε.
    result = partition(Problem(A=[E12], b=[2], C=E11, C_bar=E22), (10**8, 4 * 10**8))
    assert result.value(2.25e8) == pytest.approx(3e4, rel=1e-12)
    np.testing.assert_allclose(result.solution(2.25e8).X, [[1.5e4, 1], [1, 1 / 1.5e4]], rtol=1e-9)


def after(monkeypatch, module, name, calls, action):
    """Make `action` happen in place of each call of a function after the first few."""
    function, count = getattr(module, name), iter(range(10**6))
    monkeypatch.setattr(module, name, lambda *a, **k: function(*a, **k) if next(count) < calls else action())


def press_ctrl_c():
    raise KeyboardInterrupt


def assert_partly_resolved(result, reason):
    whole = partition("spectral-box")
    known = [interval for interval in result.intervals if interval.kind != "unresolved"]
    assert known
    assert not result.resolved
    assert all(reason in interval.reason for interval in result.intervals if interval not in known)
    assert result.domain == whole.domain
    for interval in result.intervals:
        middle = (interval.lo + interval.hi) / 2
        want = whole.value(middle) if interval in known else math.nan
        assert result.value(middle) == pytest.approx(want, nan_ok=True)


@pytest.mark.parametrize(("module", "name", "calls"), [(stepping, "_advance", 1), (sweep, "_seeds", 2)])
def test_ctrl_c_keeps_what_is_established(monkeypatch, module, name, calls):
    with monkeypatch.context() as patch:
        after(patch, module, name, calls, press_ctrl_c)
        result = partition("spectral-box")
    assert_partly_resolved(result, "interrupted")


def test_the_time_limit_keeps_what_is_established(monkeypatch):
    clock = [0.0]
    with monkeypatch.context() as patch:
        patch.setattr("time.monotonic", lambda: clock[0])
        result = partition("spectral-box", time_limit=1.5, progress=lambda _: clock.append(clock.pop() + 1))
    assert_partly_resolved(result, "time limit")


def test_a_stretch_that_fails_is_unresolved_and_the_rest_is_kept(monkeypatch):
    def fail():
        raise NumericalError("nothing converges here")

    with monkeypatch.context() as patch:
        after(patch, semidefinite, "switch_branch", 0, lambda: None)
        after(patch, semidefinite, "seed_at", 2, fail)
        result = partition("spectral-box")
    assert_partly_resolved(result, "nothing converges here")


def test_progress_rises_to_one():
    seen = []
    partition("spectral-box", progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    "options", [{"digits": 0}, {"digits": 2.5}, {"time_limit": -1}, {"engine": "fortran"}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        partition("elliptope", **options)
