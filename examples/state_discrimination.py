"""Telling two noisy qubit states apart as the prior p of the first one varies.

Measuring helps only while |2p - 1| < 1/√7. Beyond that, nothing beats guessing the likelier state.
"""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

rho = np.array([[3, 0], [0, 1]]) / 4
sigma = np.array([[2, -1j], [1j, 2]]) / 4

p = cp.Parameter(name="p")
E = cp.Variable((2, 2), hermitian=True, name="E")
success = p * cp.real(cp.trace(rho @ E)) + (1 - p) * cp.real(cp.trace(sigma @ (np.eye(2) - E)))
positive = E >> 0
model = cp.Problem(cp.Maximize(success), [positive, np.eye(2) >> E])
result = partition(Problem.from_cvxpy(model, p), domain=(0, 1))
print(result)

for at in np.linspace(0, 1, 11):
    helstrom = (1 + np.linalg.norm(at * rho - (1 - at) * sigma, "nuc")) / 2
    assert_allclose(result.value(at), helstrom, 1e-9)
assert_allclose([2 * point.epsilon - 1 for point in result.transition_points], [-(7**-0.5), 7**-0.5], 1e-10)
assert [result.solution(at).rank(positive) for at in (0.1, 0.5, 0.9)] == [0, 1, 2]
