"""`Solution.dual` gives what CVXPY gives, on models whose multipliers are unique."""

import cvxpy as cp
import numpy as np
import pytest
from model_forms import followed, in_both_forms

from pyparsdo import InputError

RNG = np.random.default_rng(3)
M, K = RNG.standard_normal((2, 3)), RNG.standard_normal((3, 3))
H = K + K.T + 1j * (K - K.T)
OLDEST = cp.__version__.startswith("1.6.")
"""That CVXPY takes no scalar in a SOC, and gives only half the multiplier of a Hermitian constraint."""


def rows(t):
    X = cp.Variable((2, 3))
    constraints = [cp.sum(X, axis=0) == np.array([1, 0, 2]), X >= -0.1, cp.NonNeg(1 - X[0]), X[0, 1] <= 5]
    return cp.Maximize(t * cp.sum(cp.multiply(M, X)) - cp.sum_squares(X)), constraints


def norms(t):
    x, Y, u = cp.Variable(3), cp.Variable((2, 3)), cp.Variable()
    constraints = [
        cp.norm(x) <= 1,
        cp.SOC(np.array([1, 2, 3]) / 9, Y),
        cp.Zero(x[0] - 0.5),
        cp.SOC(u + 1, cp.hstack([u - 2]) if OLDEST else u - 2),
    ]
    return cp.Minimize(t * (K[0] @ x) + cp.sum(cp.multiply(M, Y)) + u), constraints


def norms_of_rows(t):
    Y, y = cp.Variable((2, 3)), cp.Variable(2)
    constraints = [cp.SOC(np.array([1, 2]), Y, axis=1), cp.SOC(2, y), cp.norm1(y) <= 9]
    return cp.Minimize(cp.sum(cp.multiply(M + t, Y)) + y[0] - t * y[1]), constraints


def primal_matrix(t):
    X = cp.Variable((3, 3), symmetric=True)
    return cp.Maximize(cp.trace((K + K.T) @ X) + t * X[0, 1]), [X >> 0, cp.trace(X) == 1, X[0, 0] <= 0.01]


def dual_matrix(t):
    y = cp.Variable(3)
    return cp.Minimize(cp.sum(y) + y[0]), [-cp.diag(y) << t * (K + K.T), y[0] == 2 * y[1]]


def hermitian(t):
    X = cp.Variable((3, 3), hermitian=True)
    constraints = [X >> 0, cp.real(cp.trace(X)) == t, X[0, 1] == 0.1 - 0.2j]
    return cp.Minimize(cp.real(cp.trace(H @ X))), constraints


def hermitian_inequality(t):
    y = cp.Variable()
    return cp.Minimize(y), [y * np.eye(3) >> H + t * np.diag([1, 0, 0])]


def repeated(t):
    X, y = cp.Variable((2, 2), symmetric=True), cp.Variable()
    cost = cp.sum_squares(X + np.array([[-1, 2], [2, 1]])) + t * y + cp.square(y)
    return cp.Minimize(cost), [X >= 0, 3 * y == 6]


@in_both_forms
@pytest.mark.parametrize(
    "build",
    [rows, norms, norms_of_rows, primal_matrix, dual_matrix, hermitian, hermitian_inequality, repeated],
)
def test_multipliers_are_those_of_cvxpy(build, standard):
    t = cp.Parameter(value=1.0)
    model = cp.Problem(*build(t))
    solution = followed(model, t, (0.95, 1.05), standard).solution(1)
    model.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    for k, constraint in enumerate(model.constraints):
        halved = OLDEST and isinstance(constraint, cp.constraints.PSD) and constraint.is_complex()
        wanted = 2 * constraint.dual_value if halved else constraint.dual_value
        pairs = [(solution.dual(key), wanted) for key in (constraint, f"constraints[{k}]")]
        for ours, theirs in zip(*pairs[0], strict=True) if isinstance(constraint, cp.SOC) else pairs:
            assert np.shape(ours) == np.shape(theirs), constraint
            np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=2e-4, err_msg=str(constraint))


@in_both_forms
def test_of_two_opposite_rows_the_one_that_presses_has_the_multiplier(standard):
    x, t = cp.Variable(2), cp.Parameter()
    constraints = [x[0] >= 0, 2 * x[0] <= 0, x[1] >= 0]
    result = followed(cp.Problem(cp.Minimize(t * x[0] + x[1]), constraints), t, (-4, 4), standard)
    for at, expected in ((3, [3, 0, 1]), (-3, [0, 1.5, 1])):
        assert [result.solution(at).dual(c) for c in constraints] == pytest.approx(expected)
    with pytest.raises(InputError, match="no constraint"):
        result.solution(0).dual(x >= 1)


def test_multipliers_that_are_not_unique_satisfy_the_optimality_conditions():
    """P = I proves each of these rates, so any Z ⪰ 0 of trace 1 is the multiplier of both of its bounds."""
    P, top, rate, A = cp.Variable((2, 2), symmetric=True), cp.Variable(), cp.Parameter(), np.diag([-1, -2])
    lmis = [A @ P + P @ A + 2 * rate * P << 0, P >> np.eye(2), P << top * np.eye(2)]
    solution = followed(cp.Problem(cp.Minimize(top), lmis), rate, (0, 0.9)).solution(0.5)
    decay, lower, upper = map(solution.dual, lmis)
    np.testing.assert_allclose([decay, lower - upper], 0, atol=1e-12)
    assert np.trace(upper) == pytest.approx(1) and np.linalg.eigvalsh(upper)[0] > 0.01
