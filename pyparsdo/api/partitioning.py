"""`partition`: from a problem to its partition."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from numbers import Integral, Real
from typing import Any

from ..algorithm.layout import lay_out
from ..algorithm.sweep import algorithm_1
from ..algorithm.tiling import Job
from ..engines.choice import choose_engine
from ..errors import InputError
from ..numerics.effort import Stop, until
from ..numerics.journal import LOG, recording, using
from ..numerics.process import exclusively
from ..output.progress import terminal_progress
from ..presolve import finite_range, presolve
from ..problem.definition import Domain, Problem, parse_domain
from ..result.path import Path
from ..result.records import Interval
from ..sdp.memory import check_memory
from .assembly import Assembly
from .interface import Partition

MAX_DIGITS = 100_000

_GRACE = 1.1, 0.5
"""The multiple of the time limit, and the seconds more, by which what was found must be assembled."""


def partition(
    problem: Problem,
    domain: Any = None,
    *,
    engine: str = "auto",
    digits: int = 12,
    time_limit: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Partition:
    """Split the range of ε into invariancy intervals, nonlinearity intervals and transition points.

    `domain` is a pair (lo, hi), by default the problem's own; a missing or infinite end is that of the
    set where the value is finite. Points are sharpened to `digits` significant digits, or to as many as
    rounded data support. `engine` is "embedded", "julia", or "auto" for Julia once it is set up.
    `progress` is called with the fraction that is done.

    What cannot be established is returned as an `unresolved` interval with its reason, and so is what
    remains after `time_limit` seconds or Ctrl-C. Raises InputError for bad arguments and for a problem
    that is infeasible or unbounded throughout, and EngineError if the engine is not available.
    """
    _check(problem, digits, time_limit)
    check_memory(problem.data)
    lo, hi = parse_domain(problem.domain if domain is None else domain)
    chosen = choose_engine(engine, lambda text: job.note(text))
    bar = terminal_progress() if progress is None else nullcontext(progress)
    with exclusively(problem.data.extent), bar as report, recording() as journal:
        start, seconds = time.monotonic(), math.inf if time_limit is None else float(time_limit)
        with until(start + seconds), Stop() as stop, using("presolve"):
            presolved = presolve(problem.data)
            ends = finite_range(presolved.reduced, lo, hi)
            presolved, tilings = lay_out(presolved, *ends)
        if stop.status:
            return _unresolved(problem, chosen.name, (lo, hi), stop)
        job = Job(
            presolved,
            chosen,
            int(digits),
            lambda: report(sum(tiling.done for tiling in tilings) / len(tilings)),
            list(presolved.notes),
        )
        with until(start + seconds), using("Algorithm 1"):
            assembly = Assembly(job, algorithm_1(job, tilings))
        with until(start + _GRACE[0] * seconds + _GRACE[1]), using("assembly"):
            for tiling in tilings:
                assembly.add(tiling)
            points, path = assembly.finish([panel.cones for panel in tilings[0].system.panels])
    LOG.info("Where the time went:\n%s", journal)
    intervals = assembly.intervals
    if any(end.cuts and asked is not None for end, asked in zip(ends, (lo, hi), strict=True)):
        cut = f"({intervals[0].lo:.12g}, {intervals[-1].hi:.12g})"
        job.note(f"The domain was cut to {cut}, where the value is finite.")
    return Partition.assemble(
        problem=problem, engine=chosen.name, intervals=intervals, points=points, notes=job.notes, path=path
    )


def _check(problem: object, digits: object, time_limit: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"partition takes a Problem, not {type(problem).__name__}; "
            "make one with Problem(...), Problem.load(path) or Problem.from_cvxpy(model, parameter)"
        )
    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 1 <= int(digits) <= MAX_DIGITS:
        raise InputError(f"digits is {digits!r}; give a whole number from 1 to {MAX_DIGITS}")
    if time_limit is not None and not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise InputError(f"time_limit is {time_limit!r}; give a positive number of seconds, or None")


def _unresolved(problem: Problem, engine: str, domain: Domain, stop: Stop) -> Partition:
    """The result of a run that did not get as far as Algorithm 1."""
    lo, hi = (
        side * math.inf if end is None else float(end) for side, end in zip((-1, 1), domain, strict=True)
    )
    whole = Interval(kind="unresolved", lo=lo, hi=hi, reason=stop.reason, status=stop.status)
    note = "The run ended in presolve, so it is not known where on the domain the value is finite."
    return Partition.assemble(
        problem=problem, engine=engine, intervals=[whole], points=[], notes=[note], path=Path.empty()
    )
