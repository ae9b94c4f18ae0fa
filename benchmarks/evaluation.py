"""`python -m benchmarks.evaluation`: a model's objective at 1,000 ε, in solves of that model by Clarabel."""

import time
from statistics import median

import cvxpy as cp
import numpy as np

from pyparsdo import Problem, partition

from . import relaxations
from .models import MODELS


def models():
    for name, build in MODELS.items():
        objective, domain = build(1, weight := cp.Parameter(nonneg=True))
        yield name, cp.Problem(cp.Minimize(objective)), weight, domain
    for name in ("tilted_chsh", "steering_robustness", "mixed_h2_hinf", "lasserre_above_the_needed_order"):
        case = getattr(relaxations, name)(np.random.default_rng(0))
        yield name, case.model, case.parameter, case.domain


def main():
    print("| model | 1,000 places, in solves | relative error |\n|---|---|---|")
    for name, model, parameter, domain in models():
        result = partition(Problem.from_cvxpy(model, parameter), domain, engine="embedded")
        at, solves = np.linspace(*domain, 1000), []
        for parameter.value in at[50::200]:
            start = time.process_time()
            model.solve(solver=cp.CLARABEL)
            solves.append(time.process_time() - start)
        start = time.process_time()
        values = result.evaluate(model.objective, at)
        ratio = (time.process_time() - start) / median(solves)
        print(
            f"| {name} | {ratio:.1f} | {np.abs(values - result.value(at)).max() / np.abs(values).max():.0e} |"
        )


if __name__ == "__main__":
    main()
