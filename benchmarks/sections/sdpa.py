"""Folders of SDPA files: each NAME.dat-s with a NAME.direction.dat-s that moves its objective, on (0, 1)."""

from functools import partial
from pathlib import Path

import numpy as np

from pyparsdo import Problem, partition

from ..checks import PEER_TOLERANCE, PROBES, Wrong, check_resolved
from ..matrices import Matrices
from ..measure import audited, clock, warm_up
from ..peers import Csdp
from ..report import figure, guarded, table
from ..settings import Settings

HEADER = (
    *("problem", "constraints", "largest block", "transitions"),
    *("time (s)", "CSDP solve (s)", "time in CSDP solves", "`verify()` / partition"),
)
SUFFIX = ".direction.dat-s"
GAPS = 10
"""A value may differ from CSDP's by so many of its duality gaps, which is large without interior points."""


def run(settings: Settings) -> str:
    warm_up(settings.engine)
    rows = []
    for direction in (path for folder in settings.folders for path in sorted(folder.glob(f"*{SUFFIX}"))):
        name = direction.name.removesuffix(SUFFIX)
        rows += guarded([name], partial(_row, direction.with_name(f"{name}.dat-s"), direction, settings))
    return table(HEADER, rows)


def _row(path: Path, direction: Path, settings: Settings) -> list[list[str]]:
    problem = Problem.load(path, direction)
    data, places = problem.data, np.linspace(0, 1, PROBES)
    if data.moves_b:
        raise Wrong("this runner takes only a direction that moves the objective")
    C, C_bar, *A = (
        {"entries": [[*key, str(x)] for key, x in M.items()]} for M in (data.C, data.C_bar, *data.A)
    )
    fields = {"blocks": list(data.blocks), "A": A, "b": list(map(str, data.b)), "C": C, "C_bar": C_bar}
    csdp = Csdp(Matrices.read(fields))
    times, minima, gaps = np.transpose([csdp.bare_solve(epsilon) for epsilon in places])
    (result,), seconds = clock(
        lambda: partition(problem, (0, 1), engine=settings.engine, time_limit=settings.time_limit)
    )
    check_resolved(result)
    errors = np.abs(result.value(places) + minima)
    if not (errors <= PEER_TOLERANCE * np.abs(minima).max() + GAPS * gaps).all():
        raise Wrong(f"a value is off by {errors.max():.1e}")
    counts, unit = (len(data.b), max(data.cones), len(result.transition_points)), float(np.median(times))
    return [[*map(str, counts), *map(figure, (seconds, unit, seconds / unit, audited(result) / seconds))]]
