"""Each kind of CVXPY model agrees with a direct solve: its standard form does, and so does its partition."""

from itertools import accumulate, pairwise

import cvxpy as cp
import numpy as np
import pytest

from pyparsdo import Problem, partition

# Clarabel's values are good to about 1e-8, and its solutions to the square root of that.
VALUE, SOLUTION = 1e-6, 1e-3
P = np.array([[2, 1, 0], [1, -1, 1], [0, 1, 1]])
Q = np.array([[0, 1, 2], [1, 1, 0], [2, 0, -1]])
H = np.array([[1, 1 - 2j, 0], [1 + 2j, 0, 1j], [0, -1j, -1]])


def elliptope(p):
    X = cp.Variable((3, 3), PSD=True)
    return cp.Minimize(cp.trace((P + p * Q) @ X) + 3 - 2 * p), [cp.diag(X) == 1]


def maximization(p):
    X = cp.Variable((4, 4), symmetric=True)
    return cp.Maximize(cp.trace((P + p * Q) @ X[:3, :3]) + X[0, 3] + p), [X >> 0, cp.trace(X) == 2]


def negative_semidefinite(p):
    X = cp.Variable((3, 3), NSD=True)
    return cp.Minimize(cp.trace((P + p * Q) @ X)), [cp.trace(X) == -1]


def lmi_in_free_variables(p):
    x = cp.Variable(2)
    return cp.Maximize(x[0] + p * x[1]), [np.eye(3) + x[0] * P + x[1] * Q >> 0]


def moving_lmi(p):
    x = cp.Variable(3)
    return cp.Minimize(x[0] + 2 * x[1] + x[2]), [cp.diag(x) >> P + p * Q, x[0] - x[2] == p]


def moving_right_hand_side(p):
    X = cp.Variable((3, 3), PSD=True)
    return cp.Minimize(cp.trace(P @ X)), [cp.trace(X) == 1 + p, X[0, 1] == p / 4]


def free_variable_beside_a_cone(p):
    X, t = cp.Variable((3, 3), PSD=True), cp.Variable()
    return cp.Minimize(cp.trace(P @ X) + p * t), [cp.trace(X) == 1, cp.trace(Q @ X) == 3 * t + 1]


def linear_program(p):
    x = cp.Variable(4, nonneg=True)
    return cp.Maximize((np.array([3, 2, 1, 0]) + p * np.array([-4, 0, 2, 1])) @ x), [
        cp.sum(x) == 1,
        x[0] <= 0.5,
    ]


def bounded_variable(p):
    x = cp.Variable(2, bounds=[-1, 2])
    return cp.Minimize((p - 0.5) * x[0] + x[1]), [x[0] + 2 * x[1] >= -2, x <= np.array([np.inf, 5])]


def second_order_cone(p):
    x = cp.Variable(3)
    return cp.Minimize(x[0] + p * x[1] - x[2]), [cp.norm(x - 1) <= 2, x[2] <= 2.25]


def several_second_order_cones(p):
    X = cp.Variable((2, 2))
    return cp.Minimize(cp.sum(cp.multiply(P[:2, :2] + p * Q[:2, :2], X))), [cp.norm(X, axis=1) <= [1, 2]]


def lasso(p):
    x = cp.Variable(3)
    return cp.Minimize(cp.sum_squares(P @ x - np.array([1, 0.5, -1])) + 4 * p * cp.norm1(x)), []


def largest_eigenvalue(p):
    x = cp.Variable()
    return cp.Minimize(cp.lambda_max(P + x * Q + p * np.diag([0, 3, 0]))), []


def nuclear_norm(p):
    X = cp.Variable((2, 3))
    return cp.Minimize(cp.sum_squares(X - P[:2]) / 2 + 3 * p * cp.normNuc(X)), []


def hermitian_variable(p):
    rho = cp.Variable((3, 3), hermitian=True)
    return cp.Maximize(cp.real(cp.trace((H + p * Q) @ rho))), [rho >> 0, cp.trace(rho) == 1]


def hermitian_lmi(p):
    t = cp.Variable()
    return cp.Minimize(t), [t * np.eye(3) >> H + p * Q]


def complex_vector(p):
    z = cp.Variable(2, complex=True)
    return cp.Minimize(cp.real((1 + 2j) * z[0]) + p * cp.imag(z[1])), [cp.abs(z) <= 1]


def rounded_hermitian_data(p):
    rng = np.random.default_rng(1)
    U = np.linalg.qr(rng.normal(size=(3, 3)) + 1j * rng.normal(size=(3, 3)))[0]
    rho = cp.Variable((3, 3), hermitian=True)
    observable = U @ np.diag([1.0, -0.3, 0.1]) @ U.conj().T
    constraints = [rho >> 0, cp.trace(rho) == 1, cp.trace(observable @ rho) == 0.2]
    return cp.Minimize(cp.real(cp.trace((H + p * Q) @ rho))), constraints


def rounded_dependent_equalities(p):
    E = np.random.default_rng(2).normal(size=(2, 4))
    E = np.vstack([E, 0.3 * E[0] - 0.7 * E[1]])
    x = cp.Variable(4)
    return cp.Minimize(x[0] + p * x[1]), [E @ x == E @ np.full(4, 0.1), cp.norm(x) <= 1]


def dense_inequalities(p):
    rng = np.random.default_rng(3)
    A, x = rng.normal(size=(24, 14)), cp.Variable(14)
    return cp.Maximize((rng.random(24) + p * rng.random(24)) @ A @ x), [A @ x <= 1]


def indicator_function(p):
    X = cp.Variable((3, 3), PSD=True)
    return cp.Minimize(cp.trace((P + p * Q) @ X) + cp.transforms.indicator([cp.trace(X) == 1])), []


def other_parameters(p):
    M, weight = cp.Parameter((3, 3), value=P), cp.Parameter(value=2.0)
    X = cp.Variable((3, 3), PSD=True)
    return cp.Minimize(cp.trace(M @ X) + weight * p * X[1, 1]), [weight * cp.trace(X) == 1]


MODELS = [
    elliptope,
    maximization,
    negative_semidefinite,
    lmi_in_free_variables,
    moving_lmi,
    moving_right_hand_side,
    free_variable_beside_a_cone,
    linear_program,
    bounded_variable,
    second_order_cone,
    several_second_order_cones,
    lasso,
    largest_eigenvalue,
    nuclear_norm,
    hermitian_variable,
    hermitian_lmi,
    complex_vector,
    rounded_hermitian_data,
    rounded_dependent_equalities,
    dense_inequalities,
    indicator_function,
    other_parameters,
]
PLACES = (0.3, 0.8)


def build(make):
    p = cp.Parameter(nonneg=True)
    return cp.Problem(*make(p)), p


def solve_directly(model, p, epsilon):
    p.value = epsilon
    return model.solve(solver=cp.CLARABEL, ignore_dpp=True, canon_backend=cp.SCIPY_CANON_BACKEND)


def solve_standard_form(data, epsilon):
    """The value, the blocks of X, and y, by Clarabel."""
    blocks = [cp.Variable((n, n), PSD=True) if n > 0 else cp.Variable(-n, nonneg=True) for n in data.blocks]
    starts = [0, *accumulate(map(abs, data.blocks))]

    def inner(entries):
        M = np.zeros((starts[-1], starts[-1]))
        for (i, j), value in entries.items():
            M[i, j] = M[j, i] = float(value)
        parts = [M[a:b, a:b] for a, b in pairwise(starts)]
        pairs = zip(parts, blocks, strict=True)
        return sum(cp.sum(cp.multiply(part if X.ndim == 2 else np.diag(part), X)) for part, X in pairs)

    b = [float(b_i) + epsilon * float(rate) for b_i, rate in zip(data.b, data.b_bar, strict=True)]
    rows = [inner(A_i) == b_i for A_i, b_i in zip(data.A, b, strict=True)]
    value = cp.Problem(cp.Minimize(inner(data.C) + epsilon * inner(data.C_bar)), rows).solve(cp.CLARABEL)
    return value, [X.value for X in blocks], -np.array([row.dual_value for row in rows])


@pytest.mark.parametrize("make", MODELS)
def test_the_standard_form_has_the_value_and_the_solution_of_the_model(make):
    model, p = build(make)
    problem = Problem.from_cvxpy(model, p)
    epsilon = PLACES[0]
    value, X, y = solve_standard_form(problem.data, epsilon)
    constant, rate = map(float, problem.offset)
    value = (-value if problem.maximize else value) + constant + epsilon * rate
    assert value == pytest.approx(solve_directly(model, p, epsilon), abs=VALUE)
    point = np.concatenate([[1, epsilon], *([y] if problem.recovery.dual else map(np.ravel, X))])
    for ours, theirs in zip(problem.recovery.variables, model.variables(), strict=True):
        flat = ours.evaluate(point[None], np.array([epsilon]))[0]
        assert flat == pytest.approx(np.ravel(theirs.value, order="F"), abs=SOLUTION)


@pytest.mark.parametrize("make", MODELS)
def test_the_partition_has_the_value_and_the_solution_of_the_model(make):
    model, p = build(make)
    result = partition(Problem.from_cvxpy(model, p), domain=(0.125, 1), engine="embedded")
    assert result.resolved
    for epsilon in PLACES:
        assert result.value(epsilon) == pytest.approx(solve_directly(model, p, epsilon), abs=VALUE)
        solution = result.solution(epsilon)
        for variable in model.variables():
            assert solution[variable] == pytest.approx(variable.value, abs=SOLUTION)
        for constraint in model.constraints:
            if isinstance(constraint, cp.constraints.PSD):
                rank = np.linalg.matrix_rank(constraint.expr.value, tol=SOLUTION, hermitian=True)
                assert solution.rank(constraint) == rank


@pytest.mark.parametrize(
    ("make", "blocks", "constraints", "dual"),
    [
        (elliptope, (3,), 3, False),
        (maximization, (4,), 1, False),
        (lmi_in_free_variables, (3,), 2, True),
        (free_variable_beside_a_cone, (3,), 1, False),
        (hermitian_variable, (6,), 1, False),
        (hermitian_lmi, (6,), 1, True),
        (linear_program, (-5,), 2, False),
        (second_order_cone, (4, -2), 4, True),
    ],
)
def test_the_smaller_casting_is_chosen_and_stays_exact(make, blocks, constraints, dual):
    problem = Problem.from_cvxpy(*build(make))
    assert (problem.data.blocks, len(problem.data.A), problem.recovery.dual) == (blocks, constraints, dual)
    assert problem.data.noise == 0


def test_the_rounding_of_hermitian_data_is_not_a_constraint():
    assert len(Problem.from_cvxpy(*build(rounded_hermitian_data)).data.A) == 2


def test_repeated_and_opposite_inequalities_leave_an_interior():
    p, X = cp.Parameter(), cp.Variable((2, 2), symmetric=True)
    constraints = [X >= 0, cp.trace(X) <= 1, 2 * cp.trace(X) >= 2, X[0, 1] <= 1]
    problem = Problem.from_cvxpy(cp.Problem(cp.Minimize(p * X[0, 0] - X[0, 1]), constraints), p)
    assert problem.data.blocks == (-4,)
