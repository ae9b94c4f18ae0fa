"""CVXPY models with any dependence on ε."""

import math

import cvxpy as cp
import numpy as np
import pytest

from pyparsdo import InputError, Partition, Problem, partition
from pyparsdo.problem.modelling.piecewise import Unfitted, covering
from pyparsdo.problem.modelling.samples import Samples

RANDOM = np.random.default_rng(0)


def run(problem, *domain, **options):
    return partition(problem, *domain, engine="embedded", **options)


def floor_at(f):
    """A function whose model has the value f(ε)."""

    def build(epsilon):
        x = cp.Variable(name="x")
        return cp.Problem(cp.Minimize(x), [x >= f(epsilon)])

    return build


def test_polynomial_data_stay_exact():
    """The worst contraction of a gradient step is max (1 - h)², (1 - h / 4)²."""
    G, h = cp.Variable((2, 2), PSD=True), cp.Parameter()
    worst = cp.Maximize(G[0, 0] - 2 * h * G[0, 1] + h**2 * G[1, 1])
    model = cp.Problem(worst, [G[0, 0] == 1, 5 * G[0, 1] >= G[0, 0] + 4 * G[1, 1]])
    result = run(Problem.from_cvxpy(model, h, domain=(0.1, 2.5)), digits=30)
    assert [point.digits for point in result.transition_points] == ["1.6" + "0" * 28]
    np.testing.assert_allclose(result.value([1, 2.25]), [0.75**2, 1.25**2])
    assert h.value is None


def test_the_answers_are_in_the_terms_of_a_model_whose_equalities_move(tmp_path):
    x, p = cp.Variable(3, name="x"), cp.Parameter(name="p")
    constraints = [x[0] + p * x[1] + x[2] == 1 + p**2, x >= 0, x[1] <= 1]
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([1, 2, -1])) + p**3), constraints)
    result = run(Problem.from_cvxpy(model, p, domain=(0.25, 2)))
    result.save(tmp_path / "saved")
    loaded = Partition.load(tmp_path / "saved")
    for epsilon in (0.4, 1.9):
        p.value = epsilon
        assert (
            result.value(epsilon)
            == loaded.value(epsilon)
            == pytest.approx(model.solve(cp.CLARABEL, ignore_dpp=True), rel=1e-7)
        )
        np.testing.assert_allclose(loaded.evaluate("x", epsilon), x.value, atol=1e-5)
        for constraint in constraints:
            np.testing.assert_allclose(
                result.solution(epsilon).dual(constraint), constraint.dual_value, atol=1e-4
            )
    assert [change.subject for change in result.changes(result.transition_points[-1])] == [
        "constraints[1][2]"
    ]
    assert result.value(result.where(value=5)) == pytest.approx([5])
    assert result.verify()
    result.plot(tmp_path / "plot.png", show=[x])


def test_a_model_that_is_convex_only_on_its_domain_waits_for_it():
    x, p = cp.Variable(), cp.Parameter()
    model = cp.Problem(cp.Minimize((1 - p) * cp.square(x - 1) + p**2 * cp.abs(x)))
    problem = Problem.from_cvxpy(model, p)
    assert [point.epsilon for point in run(problem, (0.1, 0.9)).transition_points] == pytest.approx(
        [3**0.5 - 1]
    )
    with pytest.raises(InputError, match=r"At ε = .*not convex"):
        run(problem, (0.1, 1.001))


def test_a_narrow_range_without_convexity_is_refused():
    x, p = cp.Variable(), cp.Parameter()
    model = cp.Problem(cp.Minimize((cp.square(p - 0.3) - 1e-8) * cp.square(x)), [x >= 1])
    with pytest.raises(InputError, match=r"At ε = 0\.(3|29).*not convex"):
        Problem.from_cvxpy(model, p, domain=(0, 1))


def test_a_root_is_fitted_to_rounding_error():
    x, p = cp.Variable(), cp.Parameter()
    model = cp.Problem(cp.Maximize(x), [cp.sqrt(1 - p) * x <= 1])
    result, places = run(Problem.from_cvxpy(model, p, domain=(0, 0.9))), np.linspace(0, 0.9, 50)
    np.testing.assert_allclose(result.value(places), (1 - places) ** -0.5, rtol=1e-12)
    assert (len(result.intervals), result.points) == (1, [])
    with pytest.raises(InputError, match="bounded domain"):
        run(Problem.from_cvxpy(cp.Problem(cp.Maximize(x), [x <= cp.sqrt(1 + p**2)]), p))


def test_a_kink_is_a_point_and_is_not_smoothed():
    result = run(Problem.from_function(floor_at(lambda e: abs(math.sin(e - 0.3))), domain=(-1, 1)))
    (point,) = result.points
    assert (point.kind, point.epsilon) == ("singular", 0.3)
    assert (point.slope_left, point.slope_right) == pytest.approx((-1, 1))
    assert result.value(0.3 + 1e-9) == pytest.approx(1e-9, abs=1e-13)
    assert result.verify()


@pytest.mark.parametrize(("step", "there"), [(lambda e: e >= 0, 1), (lambda e: e > 0, 0)])
def test_a_jump_is_a_transition_with_the_value_of_the_function(step, there):
    result = run(Problem.from_function(floor_at(lambda e: e + step(e)), domain=(-1, 2)))
    assert [(point.epsilon, point.value) for point in result.transition_points] == [
        (0, pytest.approx(there, abs=1e-13))
    ]
    assert result.value([-1e-9, 0, 1e-9]) == pytest.approx([0, there, 1], abs=1e-8)
    assert result.verify()


def test_a_quadratic_form_whose_eigenvalues_cross_has_no_point():
    def build(a):
        x = cp.Variable(2)
        return cp.Problem(cp.Minimize(cp.quad_form(x, np.diag([1 + a, 2 - a]))), [cp.sum(x) >= 1])

    result = run(Problem.from_function(build, domain=(0.25, 0.75)))
    assert result.resolved and not result.points
    assert result.value(0.6) == pytest.approx(1.6 * 1.4 / 3, rel=1e-12)


def test_a_jump_that_changes_only_the_spelling_is_no_transition():
    def build(e):
        x = cp.Variable()
        return cp.Problem(cp.Minimize(x), [(1 + (e > 0.5)) * (x - e) >= 0])

    assert [point.kind for point in run(Problem.from_function(build, domain=(0, 1))).points] == ["singular"]


def test_a_value_of_its_own_at_one_place_is_left_unresolved():
    result = run(Problem.from_function(floor_at(np.sign), domain=(-1, 2)))
    _, sliver, _ = result.intervals
    assert sliver.kind == "unresolved" and -1e-15 < sliver.lo < 0 < sliver.hi < 1e-15
    assert result.value([-1e-9, 0, 1e-9], fill=True) == pytest.approx([-1, math.nan, 1], nan_ok=True)


def test_a_root_is_fitted_up_to_a_sliver_at_its_branch_point():
    sliver, *fits = covering(Samples(lambda e: (np.array([0]), np.array([e**0.5])), (2, 1)), 0, 1)
    assert isinstance(sliver, Unfitted) and sliver.hi < 1e-5
    for fit in fits:
        assert fit.at(middle := (fit.lo + 2 * fit.hi) / 3)[1] == pytest.approx([middle**0.5], rel=1e-14)


def _changing(epsilon):
    x = cp.Variable(2 + (epsilon > 0.7))
    return cp.Problem(cp.Minimize(cp.sum(x)), [x >= epsilon])


def _concave(epsilon):
    return cp.Problem(cp.Minimize((0.9 - epsilon) * cp.square(cp.Variable())))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (_changing, r"shape changes.* at ε = (0\.[789]|1)"),
        (_concave, r"At ε = (0\.9|1).*not convex"),
        (floor_at(lambda _: RANDOM.random()), "not the same.*twice at ε"),
        (lambda _: 3, "At ε = .*must return a cvxpy.Problem"),
        (3, "must be a function"),
    ],
)
def test_a_function_is_refused_with_its_cause(build, message):
    with pytest.raises(InputError, match=message):
        Problem.from_function(build, domain=(0, 1))


def test_a_function_needs_a_domain_and_is_not_used_beyond_it():
    with pytest.raises(InputError, match="bounded domain"):
        Problem.from_function(floor_at(math.cos))
    for f in (math.cos, lambda e: min(e, 1.5)):
        with pytest.raises(InputError, match="beyond the range"):
            run(Problem.from_function(floor_at(f), domain=(0, 1)), (0, 2))


def test_an_exception_in_the_function_reaches_the_user_with_its_place():
    with pytest.raises(ZeroDivisionError, match=r"at ε = 0\.0"):
        Problem.from_function(floor_at(lambda e: 1 / e), domain=(0, 1))
