"""Checked timings of pyparsdo, and the peers' timings that they are divided by."""

import pickle
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, wraps
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import numpy as np

from pyparsdo import Partition, partition
from pyparsdo.numerics.arithmetic import cast, inverse, size, whitening
from pyparsdo.settings import COMPILED

from .checks import PEER_TOLERANCE, Wrong, check_csdp, check_reference, check_values, relative_error
from .grid import Sweep, sweep
from .machine import run_for_memory
from .matrices import Matrices
from .oracles import ends
from .peers import Csdp, Peer
from .problems import case
from .report import Skipped
from .settings import Settings

Answer = TypeVar("Answer")

ENOUGH = 10.0
"""Seconds after which a measurement is not repeated."""
UNIT_SOLVES = 15
GOLDEN = (5**0.5 - 1) / 2
SWEEP_TOLERANCE = 1e-4
"""For the values of a sweep. SCS stops at residuals of 1e-6, which bound its error only loosely."""


@dataclass(frozen=True)
class Timed:
    """A partition that has passed its check."""

    result: Partition
    seconds: float


@dataclass(frozen=True)
class Fresh:
    """The figures of a partition that has passed its check. `megabytes` is the peak of the whole process."""

    transitions: int
    seconds: float
    csdp_seconds: float
    megabytes: float


def clock(work: Callable[[], Answer], repeats: int = 1) -> tuple[list[Answer], float]:
    """The answers of up to `repeats` runs, and their median time."""
    answers: list[Answer] = []
    times: list[float] = []
    while len(times) < repeats and sum(times) < ENOUGH:
        start = time.perf_counter()
        answers.append(work())
        times.append(time.perf_counter() - start)
    return answers, median(times)


def once(measure: Callable[..., Answer]) -> Callable[..., Answer]:
    """Remember an answer for the other sections, and a failure too, which may have taken just as long."""

    @cache
    def outcome(*arguments: Any, **options: Any) -> Answer | Exception:
        try:
            return measure(*arguments, **options)
        except Exception as error:
            return error

    @wraps(measure)
    def remembered(*arguments: Any, **options: Any) -> Answer:
        if isinstance(answer := outcome(*arguments, **options), Exception):
            raise answer
        return answer

    return remembered


@cache
def matrices(name: str) -> Matrices:
    return Matrices.read(case(name).fields)


def check(name: str, result: Partition) -> None:
    """Against the known answer, or against CSDP where there is none."""
    if (reference := case(name).reference) is not None:
        check_reference(result, reference)
    else:
        check_csdp(result, Csdp(matrices(name)))


@cache
def warm_up(engine: str) -> None:
    """Pay for the imports, for compiling the arithmetic if it is not cached, and for starting Julia."""
    partition(case("elliptope").problem, engine=engine)
    for bits in COMPILED:
        a = cast(np.eye(8), bits)
        size(inverse(a) @ whitening(a + a) / a[0, 0] - a @ a[0])


@once
def warm(name: str, settings: Settings, **options: int) -> Timed:
    """`partition` in this process."""
    warm_up(settings.engine)
    problem = case(name).problem
    results, seconds = clock(
        lambda: partition(problem, engine=settings.engine, time_limit=settings.time_limit, **options),
        settings.sizes.repeats,
    )
    for result in results:
        check(name, result)
    return Timed(results[0], seconds)


@once
def fresh(name: str, settings: Settings) -> Fresh:
    """`partition` in a process of its own. The result is not kept, since a large one would be a burden."""
    if name in settings.skip:
        raise Skipped
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "result")
        arguments = [name, settings.engine, str(settings.time_limit), str(path)]
        command = [sys.executable, "-m", f"{__package__}.fresh", *arguments]
        status, megabytes, said = run_for_memory(command, Path(__file__).parent.parent)
        if status:
            raise Wrong(f"exit status {status}: {' '.join(said.splitlines()[-1:])}")
        with path.open("rb") as file:
            result, seconds = pickle.load(file)
    check(name, result)
    return Fresh(len(result.transition_points), seconds, csdp_seconds(name, result), megabytes)


def audited(result: Partition) -> float:
    """The seconds of `verify`, which must pass."""
    (audit,), seconds = clock(result.verify)
    if not audit:
        raise Wrong(f"the audit fails: {audit.failures[0]}")
    return seconds


def csdp_seconds(name: str, result: Partition) -> float:
    """The median time of one CSDP solve across the domain. Its values must be those of `result`."""
    csdp = Csdp(matrices(name))
    lo, hi = result.domain
    # Multiples of the golden ratio are spread evenly wherever the sequence is cut short.
    points = lo + (hi - lo) * (np.arange(1, UNIT_SOLVES + 1) * GOLDEN % 1)
    solves: list[tuple[float, float, float]] = []
    while len(solves) < UNIT_SOLVES and sum(seconds for seconds, *_ in solves) < ENOUGH:
        solves.append(csdp.bare_solve(points[len(solves)]))
    times, values, _ = np.transpose(solves)
    check_values(values, result.value(points[: len(solves)]), PEER_TOLERANCE)
    return float(np.median(times))


def csdp_megabytes(name: str) -> float:
    with Csdp(matrices(name)).command(float(np.mean(ends(case(name).fields["domain"])))) as (command, folder):
        return run_for_memory(command, folder)[1]


@once
def peer_sweep(name: str, kind: type[Peer], settings: Settings) -> tuple[Sweep, float]:
    """A sweep of the domain, and the largest relative distance of its values from the checked partition."""
    result = warm(name, settings).result
    # The paper's transitions lie exactly midway between points of the plain grid, which no user can count on.
    grid = np.linspace(*result.domain, settings.sizes.grid + 1)[:-1]
    grid += GOLDEN * (grid[1] - grid[0])
    swept = sweep(kind(matrices(name), settings.threads), matrices(name), grid, settings.sizes.budget)
    values = result.value(swept.epsilon)
    check_values(swept.values, values, SWEEP_TOLERANCE)
    return swept, relative_error(swept.values, values)
