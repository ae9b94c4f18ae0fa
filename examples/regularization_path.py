"""The path of a lasso: which coefficient leaves at which weight, and the coefficients along the way.

The columns are orthonormal, so each coefficient is that of least squares, shrunk by the weight.
Pass a file name to get the figure.
"""

import sys

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

rng = np.random.default_rng(0)
A, b = np.linalg.qr(rng.standard_normal((40, 6)))[0], 3 * rng.standard_normal(40)
beta, weight = cp.Variable(6, name="beta"), cp.Parameter(nonneg=True, name="weight")
loss = cp.sum_squares(A @ beta - b) / 2
result = partition(
    Problem.from_cvxpy(cp.Problem(cp.Minimize(loss + weight * cp.norm1(beta))), weight), (0.01, 20)
)
print(result)
if sys.argv[1:]:
    result.plot(sys.argv[1], show=[beta, loss])

fit, at = A.T @ b, np.geomspace(0.01, 20, 1000)
leaving = [change.subject for point in result.transition_points for change in result.changes(point)]
assert leaving == [f"beta[{j}]" for j in np.argsort(np.abs(fit))]
assert_allclose(
    result.evaluate(beta, at), np.sign(fit) * np.maximum(np.abs(fit) - at[:, None], 0), atol=1e-10
)
