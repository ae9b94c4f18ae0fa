"""The quantum bound of the tilted CHSH expression α A0 + A0 B0 + A0 B1 + A1 B0 - A1 B1.

Level 1 + AB of the NPA hierarchy gives √(8 + 2α²), which meets the classical bound 2 + α at α = 2.
"""

from itertools import product

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

# An operator is a pair of words, Alice's and Bob's. The letters 0 and 1 are observables with outcomes ±1.
operators = list(product(["", "0", "1"], repeat=2))
moments = {("", ""): 1}


def moment(alice, bob):
    """The real part of an operator's expectation, which its adjoint shares."""
    word = min((alice, bob), (alice[::-1], bob[::-1]))
    if word not in moments:
        moments[word] = cp.Variable(name="".join(p + k for p, w in zip("AB", word, strict=True) for k in w))
    return moments[word]


def times(u, v):
    return "" if u == v else u + v


gram = cp.bmat([[moment(times(a, c), times(b, d)) for c, d in operators] for a, b in operators])
alpha = cp.Parameter(name="α")
bell = alpha * moment("0", "") + moment("0", "0") + moment("0", "1") + moment("1", "0") - moment("1", "1")
result = partition(Problem.from_cvxpy(cp.Problem(cp.Maximize(bell), [gram >> 0]), alpha), domain=(0, 3))
print(result)

at = np.linspace(0, 3, 31)
assert_allclose(result.value(at), np.where(at < 2, np.sqrt(8 + 2 * at**2), 2 + at), 1e-9)
assert_allclose([point.epsilon for point in result.transition_points], [2], 1e-10)
assert_allclose(result.where(value=3), [0.5**0.5], 1e-10)
assert_allclose(result.evaluate("A0", 1.0), 2 / 10**0.5, 1e-9)  # the marginal is the slope of the bound
