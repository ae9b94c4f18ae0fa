"""The paper's disc cut by a cone: the optimum follows an arc between two corners."""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

epsilon = cp.Parameter()
x = cp.Variable(2, name="x")
disc = cp.bmat([[1, x[0], x[1]], [x[0], 1, 0], [x[1], 0, 1]]) >> 0
cone = cp.bmat([[x[1], x[0] - 1], [x[0] - 1, x[1]]]) >> 0
model = cp.Problem(cp.Minimize(-2 * epsilon * x[0] - 2 * (1 - epsilon) * x[1]), [disc, cone])
result = partition(Problem.from_cvxpy(model, epsilon), domain=("-1/4", "5/4"))
print(result)

assert [interval.kind for interval in result.intervals] == ["invariancy", "nonlinearity", "invariancy"]
assert_allclose([point.epsilon for point in result.transition_points], [0, 1], atol=1e-10)
for at in (-0.2, 0.25, 0.6, 1.2):
    pull = np.maximum([at, 1 - at], 0)
    assert_allclose(result.value(at), -2 * np.linalg.norm(pull), 1e-9)
    assert_allclose(result.solution(at)[x], pull / np.linalg.norm(pull), atol=1e-8)
