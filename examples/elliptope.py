"""The paper's first problem: a linear objective that turns over the 3×3 correlation matrices.

The optimum rests on a vertex, travels along the curved boundary, and rests on another vertex.
`python elliptope.py FILE` also draws the figure.
"""

import sys

import numpy as np
from numpy.testing import assert_allclose

from pyparsdo import Problem, partition

problem = Problem(
    A=[np.diag(row) for row in np.eye(3)],
    b=[1, 1, 1],
    C=[[0, -1, 1], [-1, 0, -1], [1, -1, 0]],
    C_bar=[[0, 2, -2], [2, 0, 0], [-2, 0, 0]],
)
result = partition(problem, domain=(-1, 2))
print(result)
if len(sys.argv) > 1:
    result.plot(sys.argv[1])

epsilon = np.linspace(-1, 2, 31)
distance = abs(epsilon - 1 / 2)
assert_allclose(result.value(epsilon), np.where(distance < 1, -2 - 4 * distance**2, 2 - 8 * distance), 1e-9)
assert_allclose([point.epsilon for point in result.transition_points], [-1 / 2, 3 / 2], 1e-10)
assert [interval.rank_X for interval in result.intervals] == [1, 2, 1]
