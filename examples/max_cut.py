"""Where the max-cut relaxation of a triangle with weights 1, 1 and w stops being tight.

It is tight while its solution has rank 1: up to w = 1/2, although the best cut stays the same up to w = 1.
"""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

w = cp.Parameter(name="w")
X = cp.Variable((3, 3), PSD=True, name="X")
weights = {(0, 1): 1, (0, 2): 1, (1, 2): w}
cut = sum(weight * (1 - X[edge]) / 2 for edge, weight in weights.items())
result = partition(Problem.from_cvxpy(cp.Problem(cp.Maximize(cut), [cp.diag(X) == 1]), w), domain=(0, 2))
print(result)

tight, loose = result.intervals
print(f"\nThe relaxation is tight for w up to {tight.hi:g}.")
assert [result.constraint_ranks(interval)["X"] for interval in (tight, loose)] == [1, 2]
assert_allclose(tight.hi, 1 / 2, 1e-10)
assert_allclose(result.solution(0.25)[X], np.outer([1, -1, -1], [1, -1, -1]), atol=1e-8)
beyond = np.linspace(1 / 2, 2, 16)
assert_allclose(result.value(beyond), 1 + beyond + 1 / (4 * beyond), 1e-9)
