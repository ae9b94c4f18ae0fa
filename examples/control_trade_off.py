"""State feedback for a double integrator in noise: the least variance for a budget on the input.

The budget's multiplier is the weight of the input in the linear-quadratic regulator that has the same gain.
"""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_are

from pyparsdo import Problem, partition

A, B = np.array([[0, 1], [0, 0]]), np.array([[0], [1]])
P, Y = cp.Variable((2, 2), symmetric=True, name="P"), cp.Variable((1, 2), name="Y")
effort, budget = cp.Variable((1, 1), name="effort"), cp.Parameter(name="budget")
stable = A @ P + P @ A.T + B @ Y + Y.T @ B.T + np.eye(2) << 0
affordable = effort[0, 0] <= budget
model = cp.Problem(cp.Minimize(cp.trace(P)), [stable, cp.bmat([[effort, Y], [Y.T, P]]) >> 0, affordable])
result = partition(Problem.from_cvxpy(model, budget), domain=(0.5, 5))
print(result)

(needed,) = result.where(value=2)
solution = result.solution(needed)
gain, weight = -solution[Y] @ np.linalg.inv(solution[P]), solution.dual(affordable)
print(f"\nA variance of 2 takes a budget of {needed:.6f}, with the gain {gain[0].round(6)}.")

riccati = solve_continuous_are(A, B, np.eye(2), [[weight]])
assert_allclose(gain, B.T @ riccati / weight, 1e-8)
assert_allclose(2 + weight * needed, np.trace(riccati), 1e-8)
