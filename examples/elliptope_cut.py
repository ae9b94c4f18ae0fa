"""The paper's elliptope with a cut: the Jacobian is singular at ε = 1/2, but the ranks do not change."""

import cvxpy as cp
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

epsilon = cp.Parameter()
X = cp.Variable((3, 3), PSD=True, name="X")
x, y, z = X[0, 1], X[0, 2], X[1, 2]
objective = cp.Minimize((4 * epsilon - 2) * x + (2 - 4 * epsilon) * y - 2 * z)
model = cp.Problem(objective, [cp.diag(X) == 1, x + y + z <= 1])
result = partition(Problem.from_cvxpy(model, epsilon), domain=(-1, 2))
print(result)

assert_allclose([point.epsilon for point in result.transition_points], [-1 / 2, 3 / 2], 1e-10)
assert_allclose([point.epsilon for point in result.singular_points], [1 / 2], 1e-10)
assert_allclose(result.value([-1, 0, 1 / 2, 2]), [-10, -3, -2, -10], 1e-9)
assert [result.constraint_ranks(interval)["X"] for interval in result.intervals] == [1, 2, 1]
