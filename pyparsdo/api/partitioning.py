"""`partition`: from a problem to its partition."""

import time
from collections.abc import Callable
from numbers import Integral
from typing import Any

from ..engines.choice import check_engine
from ..errors import InputError
from ..numerics.effort import deadline, until
from ..numerics.journal import LOG, recording
from ..output.progress import terminal_progress
from ..presolve.refusals import Infeasible
from ..problem.definition import Problem, parse_domain
from .interface import Partition
from .polynomial_runs import PolynomialRun
from .runs import Run

MAX_DIGITS = 100_000

_GRACE = 1.1, 0.5
"""The multiple of the time limit, and the seconds more, by which what was found must be assembled."""


def partition(
    problem: Problem,
    domain: Any = None,
    *,
    engine: str = "auto",
    digits: int = 12,
    exact: bool = False,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Partition:
    """Split the range of ε into invariancy intervals, nonlinearity intervals and transition points.

    `domain` is a pair (lo, hi), by default the problem's own; a missing or infinite end is that of the
    set where the value is finite. Points are sharpened to `digits` significant digits, or to as many as
    rounded data support. `engine` is "embedded", "julia", or "auto": Julia for small problems, once it is
    set up. `progress` is called with the fraction that is done. With `exact`, and exact data, points and
    intervals get their polynomials, and points their proofs, as far as a bounded search finds them.

    What cannot be established is returned as an `unresolved` interval with its reason, and so is what
    remains after `time_limit` seconds or Ctrl-C. Raises InputError for bad arguments and for a problem
    that is infeasible or unbounded throughout, and EngineError if the engine is not available.
    """
    _check(problem, digits, engine)
    start, end = time.monotonic(), deadline(time_limit)
    problem, ends = problem._on(parse_domain(problem.domain if domain is None else domain))
    with terminal_progress(progress) as report, recording() as journal:
        run = (Run if problem._affine else PolynomialRun)(
            problem, ends, engine, int(digits), end, start + _GRACE[0] * (end - start) + _GRACE[1], report
        )
        try:
            intervals, points, path = run.findings()
        except Infeasible as refusal:
            if model := problem._terms:
                raise refusal.of_model(model.dual) from refusal
            raise
        result = Partition.assemble(
            problem=problem,
            engine=run.engine_used,
            intervals=intervals,
            points=points,
            notes=run.notes,
            path=path,
        )
        if exact:
            from .exact_answers import with_exact_answers

            with until(end):
                result = with_exact_answers(result, partition)
    LOG.info("Where the time went:\n%s", journal)
    return result


def _check(problem: object, digits: object, engine: str) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"partition takes a Problem, not {type(problem).__name__}; "
            "make one with Problem(...), Problem.load(path) or Problem.from_cvxpy(model, parameter)"
        )
    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 1 <= int(digits) <= MAX_DIGITS:
        raise InputError(f"digits is {digits!r}; give a whole number from 1 to {MAX_DIGITS}")
    check_engine(engine)
