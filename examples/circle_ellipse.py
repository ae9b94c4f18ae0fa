"""The paper's disc inside an ellipse that it touches.

The value is smooth and the ranks are the same on both sides of ε = 0, yet 0 is a transition point.
"""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition


def in_unit_disc(u, v):
    return cp.bmat([[1, u, v], [u, 1, 0], [v, 0, 1]]) >> 0


epsilon = cp.Parameter()
x = cp.Variable(2, name="x")
disc, ellipse = in_unit_disc(x[0], x[1]), in_unit_disc(x[0] / 2, x[1])
model = cp.Problem(cp.Minimize(epsilon * x[0] + (1 - epsilon) * x[1]), [disc, ellipse])
result = partition(Problem.from_cvxpy(model, epsilon), domain=(-1, 1.5))
print(result)

at = np.linspace(-1, 1.5, 26)
assert_allclose(result.value(at), -np.hypot(at, 1 - at), 1e-9)
assert_allclose([point.epsilon for point in result.transition_points], [0], atol=1e-10)
assert [result.solution(at).rank(ellipse) for at in (-0.5, 0, 0.5)] == [3, 2, 3]
