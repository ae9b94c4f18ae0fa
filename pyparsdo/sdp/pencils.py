"""Small auxiliary conic problems, solved through CVXPY and Clarabel."""

import warnings

import numpy as np

from ..errors import NoConvergence
from ..numerics.arithmetic import Array
from ..numerics.effort import seconds_left, spend

LARGEST_CONE = 24
"""Clarabel's work grows with the sixth power of a cone's size; beyond this, a solve takes seconds."""
ACCURACY = 1e-7
"""A bound on the error of the optimal value, for data of order one."""
_TOLERANCES = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def maximize_last(pencils: list[Array]) -> tuple[Array, list[Array]]:
    """Maximize the last entry of x subject to M[0] + Σ x_j M[j + 1] ⪰ 0 for each pencil M.

    Returns x and the multiplier of each pencil. Raises NumericalError unless a solution was found.
    """
    import cvxpy as cp  # takes a second, and most problems never get here

    x = cp.Variable(len(pencils[0]) - 1)
    scalars = np.array([M[:, 0, 0] for M in pencils if M.shape[1] == 1]).reshape(-1, len(pencils[0]))
    linear = scalars[:, 0] + scalars[:, 1:] @ x >= 0
    conic = [
        cp.reshape(M[1:].reshape(len(M) - 1, -1).T @ x, M.shape[1:], order="C") + M[0] >> 0
        for M in pencils
        if M.shape[1] > 1
    ]
    problem = cp.Problem(cp.Maximize(x[-1]), [linear, *conic] if len(scalars) else conic)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, time_limit=max(0.0, seconds_left()), **_TOLERANCES)
    except cp.SolverError as error:
        raise NoConvergence("Clarabel failed on an auxiliary problem") from error
    spend()
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise NoConvergence(f"an auxiliary problem is {problem.status}")
    numbers, matrices = iter(linear.dual_value if len(scalars) else ()), iter(conic)
    multipliers = [
        np.array([[next(numbers)]]) if M.shape[1] == 1 else next(matrices).dual_value for M in pencils
    ]
    return np.asarray(x.value), multipliers
