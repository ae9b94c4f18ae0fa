"""`python -m benchmarks.evaluation`: `evaluate` at 1,000 ε, in solves of the same model by Clarabel."""

import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import cvxpy as cp
import numpy as np

from pyparsdo import Partition, Problem, partition

from . import relaxations
from .models import MODELS


def risk_budget():
    """One dial relaxes the risk limit and raises the trading cost, so the data are not affine."""
    rng = np.random.default_rng(1)
    F, mean = rng.standard_normal((8, 8)) / 3, rng.random(8)
    w, dial = cp.Variable(8, name="w"), cp.Parameter(nonneg=True, name="dial")
    limits = [cp.sum(w) == 1, w >= 0, cp.norm(F @ w) <= np.linalg.norm(F.sum(1) / 8) * (1 + dial)]
    return cp.Problem(cp.Maximize(mean @ w - dial * cp.norm1(w - 1 / 8) / 4), limits), dial, (0, 2)


def models():
    for name, build in MODELS.items():
        objective, domain = build(1, weight := cp.Parameter(nonneg=True, name="weight"))
        yield name, cp.Problem(cp.Minimize(objective)), weight, domain
    yield "risk_budget", *risk_budget()
    for name in ("tilted_chsh", "steering_robustness", "mixed_h2_hinf", "lasserre_above_the_needed_order"):
        case = getattr(relaxations, name)(np.random.default_rng(0))
        yield name, case.model, case.parameter, case.domain


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main():
    print("| model | objective | variables, after `load` | relative error |\n|---|---|---|---|")
    for name, model, parameter, domain in models():
        result = partition(Problem.from_cvxpy(model, parameter), domain, engine="embedded")
        with TemporaryDirectory() as folder:
            result.save(Path(folder, "kept"))
            loaded = Partition.load(Path(folder, "kept"))
        at, solves = np.linspace(*domain, 1000), []
        for parameter.value in at[50::200]:
            solves.append(timed(model.solve, cp.CLARABEL)[1])
        values, first = timed(result.evaluate, model.objective, at)
        _, second = timed(loaded.evaluate, cp.hstack([cp.vec(v, order="F") for v in model.variables()]), at)
        error = np.abs(values - result.value(at)).max() / np.abs(values).max()
        print(f"| {name} | {first / median(solves):.1f} | {second / median(solves):.1f} | {error:.0e} |")


if __name__ == "__main__":
    main()
