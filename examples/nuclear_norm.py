"""The denoising path of min ½‖Z - M‖² + λ‖Z‖_*: the rank of Z drops at each singular value of M."""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

M = np.array([[3, 4, 2], [6, 2, -2], [6, -4, 1]])
weight = cp.Parameter(nonneg=True, name="λ")
Z = cp.Variable(M.shape, name="Z")
model = cp.Problem(cp.Minimize(cp.sum_squares(Z - M) / 2 + weight * cp.normNuc(Z)))
result = partition(Problem.from_cvxpy(model, weight), domain=(0, 12))
print(result)

U, sigma, Vt = np.linalg.svd(M)
assert_allclose([point.epsilon for point in result.transition_points], sorted(sigma), 1e-10)
for at in (1, 4, 7, 10):
    shrunk = np.maximum(sigma - at, 0)
    assert_allclose(result.solution(at)[Z], U * shrunk @ Vt, atol=1e-7)
    assert_allclose(result.value(at), np.sum(sigma**2 - shrunk**2) / 2, 1e-9)
