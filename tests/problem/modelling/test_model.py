"""What a CVXPY model may hold, and what from_cvxpy leaves alone."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

from pyparsdo import InputError, Problem, partition

p, other = cp.Parameter(name="p"), cp.Parameter(name="other")
x = cp.Variable(2, name="x")
BOX = [x >= 0, x <= 1]
MOVING = x[0] + p * x[1]


@pytest.mark.parametrize(
    ("objective", "constraints", "message"),
    [
        (MOVING, [x == cp.Variable(2, integer=True, name="k")], "k is integer"),
        (MOVING, [x[0] == cp.Variable(boolean=True, name="k")], "k is boolean"),
        (MOVING, [cp.FiniteSet(x, [0, 1])], "FiniteSet"),
        (MOVING - cp.sum(cp.entr(x)), BOX, r"exponential cone \(entr\)"),
        (MOVING, [cp.PowCone3D(x[0], x[1], 1, 0.3)], "power cone"),
        (p - cp.norm(x), BOX, "not convex"),
        (MOVING + other * x[0], BOX, "give other a value"),
        (x[0], BOX, "p does not appear"),
        (MOVING, [x == 1], "nothing to partition"),
        (MOVING, [x[0] >= 0], "unbounded"),
        (MOVING, [*BOX, x[0] == 1, 2 * x[0] == 1], "infeasible"),
        (x[0], [*BOX, x[0] == 1, 2 * x[0] == p], "only at ε = 2"),
        (MOVING, [x >= np.array([0, np.inf])], "finite"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(objective, constraints, message):
    with pytest.raises(InputError, match=message):
        Problem.from_cvxpy(cp.Problem(cp.Minimize(objective), constraints), p)


def test_the_parameter_must_be_a_scalar():
    vector = cp.Parameter(2)
    with pytest.raises(InputError, match="real scalar"):
        Problem.from_cvxpy(cp.Problem(cp.Minimize(vector @ x), BOX), vector)


def test_the_model_is_left_as_it_was():
    t, X = cp.Parameter(), cp.Variable((2, 2), PSD=True)
    model = cp.Problem(cp.Maximize(X[0, 1] + t * X[0, 0]), [cp.trace(X) == 1])
    Problem.from_cvxpy(model, t)
    assert t.value is None and X.value is None
    t.value = 0.5
    value, before = model.solve(cp.CLARABEL), X.value.copy()
    Problem.from_cvxpy(model, t)
    assert (t.value, model.value) == (0.5, value) and np.array_equal(X.value, before)
    assert model.solve(cp.CLARABEL) == pytest.approx(value)


@pytest.mark.parametrize(
    ("attributes", "domain"),
    [({}, (None, None)), ({"nonneg": True}, (0, None)), ({"bounds": [-1, 2]}, (-1, 2))],
)
def test_the_declared_range_of_the_parameter_is_the_default_domain(attributes, domain):
    t = cp.Parameter(**attributes)
    assert Problem.from_cvxpy(cp.Problem(cp.Minimize(t * x[0]), BOX), t).domain == domain


def test_namesakes_are_numbered_and_survive_pickling():
    twin = cp.Variable((2, 2), PSD=True, name="x")
    model = cp.Problem(cp.Minimize(MOVING + cp.trace(twin)), [*BOX, twin >> cp.diag(x)])
    recovery = pickle.loads(pickle.dumps(Problem.from_cvxpy(model, p))).recovery
    assert [variable.name for variable in recovery.variables] == ["x", "x#2"]
    assert [cone.name for cone in recovery.cones] == ["x", "constraints[2]"]


def test_a_trade_off_needs_objectives_of_one_sense():
    with pytest.raises(InputError, match="negate one"):
        Problem.trade_off(cp.Minimize(x[0]), cp.Maximize(x[1]), BOX)


def test_a_function_of_the_parameter_alone_needs_no_cone():
    t = cp.Parameter(pos=True)
    problem = Problem.from_cvxpy(cp.Problem(cp.Maximize(x[0]), [*BOX, x[0] <= cp.log(t)]), t, domain=(2, 3))
    assert [point.epsilon for point in partition(problem, engine="embedded").points] == pytest.approx([np.e])


def test_a_refusal_that_no_number_would_cure_names_no_ε():
    with pytest.raises(InputError, match=r"^The model needs an exponential cone"):
        Problem.from_cvxpy(cp.Problem(cp.Minimize(MOVING + cp.exp(x[0])), BOX), p)


X, y = cp.Variable((3, 3), PSD=True), cp.Variable()


@pytest.mark.parametrize(
    ("objective", "constraint", "fault", "dual"),
    [
        (p * X[0, 1], cp.trace(X) == -1, "infeasible", False),
        (p * X[0, 1] - X[2, 2], X[0, 0] == 1, "unbounded", False),
        (p * y, y * np.diag([1, -1, 0]) >> np.ones((3, 3)), "infeasible", True),
        (-(2 + p) * y, y * np.eye(3) >> np.ones((3, 3)), "unbounded", True),
    ],
)
def test_a_model_without_a_value_is_refused_in_its_own_sense(objective, constraint, fault, dual):
    problem = Problem.from_cvxpy(cp.Problem(cp.Minimize(objective), [constraint]), p)
    assert problem.recovery.dual == dual
    with pytest.raises(InputError, match=f"^The model is {fault}"):
        partition(problem, (0, 1), engine="embedded")
