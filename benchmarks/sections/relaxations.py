"""Hierarchies and linear matrix inequalities, in solves of the same model by Clarabel through CVXPY."""

import warnings
from collections.abc import Callable
from functools import partial
from statistics import median

import cvxpy as cp
import numpy as np

from pyparsdo import Problem, partition

from ..checks import Wrong, check_resolved, check_values
from ..measure import audited, clock, warm_up
from ..relaxations import MODELS, Case
from ..report import figure, guarded, table
from ..settings import Settings

HEADER = "model", "transitions", "time (s)", "Clarabel solve (s)", "time in solves", "`verify()` / partition"
PLACES = np.linspace(0.03, 0.98, 11) ** 2
LOCATION = 1e-8


def run(settings: Settings) -> str:
    warm_up(settings.engine)
    rows = []
    for model in MODELS[: settings.sizes.relaxations]:
        rows += guarded([model.__name__], partial(_row, model, settings))
    return table(HEADER, rows)


def _row(model: Callable[[np.random.Generator], Case], settings: Settings) -> list[list[str]]:
    # Clarabel warns of its own accuracy, which the comparison of the values measures.
    with warnings.catch_warnings(action="ignore"):
        case = model(np.random.default_rng(1))
        places = case.domain[0] + (case.domain[1] - case.domain[0]) * PLACES
        values, times = zip(*(_solved(case, epsilon) for epsilon in places), strict=True)

    def ours():
        problem = Problem.from_cvxpy(case.model, case.parameter, domain=case.domain)
        return partition(problem, engine=settings.engine, time_limit=settings.time_limit)

    (result, *_), seconds = clock(ours, settings.sizes.repeats)
    check_resolved(result)
    true = np.array([case.value(epsilon) for epsilon in places] if case.value else values)
    check_values(result.value(places), true, case.tolerance)
    found = np.array([point.epsilon for point in result.transition_points])
    if case.points is not None and not (
        len(found) == len(case.points) and np.allclose(found, case.points, rtol=0, atol=LOCATION)
    ):
        raise Wrong(f"the transitions are {found}, not {case.points}")
    if case.ranks and any(
        result.solution(e).rank(case.ranks[0]) != case.ranks[1](e) for e in (*found, *places)
    ):
        raise Wrong("a rank is not the known one")
    figures = seconds, median(times), seconds / median(times), audited(result) / seconds
    return [[str(len(found)), *map(figure, figures)]]


def _solved(case: Case, epsilon: float) -> tuple[float, float]:
    case.parameter.value = epsilon
    (value,), seconds = clock(lambda: case.model.solve(solver=cp.CLARABEL))
    return value, seconds
