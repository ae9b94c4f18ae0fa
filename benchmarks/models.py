"""Models with a multiple of their rows. `python -m benchmarks.models NAME MULTIPLE FILE` times one."""

import json
import resource
import sys
import time
from pathlib import Path
from statistics import median

import cvxpy as cp
import numpy as np

from pyparsdo import Problem, partition
from pyparsdo.result.storage import pack

from .machine import BYTES_PER_UNIT


def lasso_data(multiple):
    rng = np.random.default_rng(1)
    A = rng.standard_normal((round(442 * multiple), 10))
    return A, A @ (rng.standard_normal(10) * (rng.random(10) < 0.5)) + rng.standard_normal(len(A))


def lasso_tall(multiple, weight):
    (A, b), x = lasso_data(multiple), cp.Variable(10)
    return cp.sum_squares(A @ x - b) / 2 + weight * cp.norm1(x), (0, 1.5 * np.abs(A.T @ b).max())


def support_vector_machine(multiple, weight):
    rng = np.random.default_rng(1)
    A = 5 * rng.standard_normal((round(1000 * multiple), 20))
    label = np.sign(A @ (rng.standard_normal(20) * (rng.random(20) < 0.2)) + 45 * rng.standard_normal(len(A)))
    beta, offset = cp.Variable(20), cp.Variable()
    return cp.sum(cp.pos(1 - cp.multiply(label, A @ beta - offset))) / len(A) + weight * cp.norm1(beta), (
        0.01,
        1,
    )


def trend_filter(multiple, weight):
    y = np.cumsum(0.01 * np.random.default_rng(1).standard_normal(round(500 * multiple)))
    x = cp.Variable(len(y))
    return cp.sum_squares(y - x) / 2 + weight * cp.norm1(cp.diff(x, 2)), (1, 100)


MODELS = {model.__name__: model for model in (lasso_tall, support_vector_machine, trend_filter)}


def _peak() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * BYTES_PER_UNIT / 1e6


def measured(name: str, multiple: float) -> dict:
    """The cast and the partition, and Clarabel's solves of the same model. Times are the processor's."""
    for size in (0.1, multiple):  # the first run pays for the imports
        weight = cp.Parameter(nonneg=True)
        objective, domain = MODELS[name](size, weight)
        model, before, start = cp.Problem(cp.Minimize(objective)), _peak(), time.process_time()
        result = partition(Problem.from_cvxpy(model, weight, domain=domain), engine="embedded")
    seconds, megabytes, times, errors = time.process_time() - start, _peak() - before, [], []
    for weight.value in np.interp([0.002, 0.01, 0.1, 0.3, 0.7], [0, 1], domain):
        start, value = time.process_time(), model.solve(solver=cp.CLARABEL)
        times.append(time.process_time() - start)
        errors.append(abs(result.value(weight.value) / value - 1))
    return {
        "nonzeros": result.problem.source.conic.A.nnz,
        "points": [point.epsilon for point in result.points],
        "error": max(errors) if result.resolved else np.inf,
        "seconds": seconds,
        "solve": median(times),
        "megabytes": megabytes,
        "saved": len(pack(result)) / 1e6,
    }


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(json.dumps(measured(sys.argv[1], float(sys.argv[2]))))
