"""The trade-off between two observables of a real qubit, whose Pareto front is a quarter of a circle."""

import cvxpy as cp
import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

rho = cp.Variable((2, 2), PSD=True, name="rho")
f, g = cp.Maximize(rho[0, 0] - rho[1, 1]), cp.Maximize(2 * rho[0, 1])
result = partition(Problem.trade_off(f, g, [cp.trace(rho) == 1]))
front = result.pareto_front(samples=11)
for row in zip(*front, strict=True):
    print("ε = {:.1f}   f = {:.6f}   g = {:.6f}".format(*row))

angle = np.arctan2(front.epsilon, 1 - front.epsilon)
assert_allclose([front.f, front.g], [np.cos(angle), np.sin(angle)], atol=1e-8)
