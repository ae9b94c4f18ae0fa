"""A partition as the JSON document of `--json`, and its samples as CSV."""

import csv
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..problem.modelling.recovery import Variable
from ..result.changes import Reader
from ..result.partition import Result
from ..result.records import Interval, Point
from .progress import terminal_progress
from .sampling import grid

FORMAT = "pyparsdo-partition"
VERSION = 1
CSV_SAMPLES = 201

_FORMULA_STARTS = ("=", "+", "-", "@")


def samples(result: Result, at: ArrayLike, fill: bool) -> list[dict[str, Any]]:
    """Each `epsilon` and its `value`, None where unresolved. An open end, where it is infinite, is refused.

    A sample from a direct solve is `filled`, and has a `reason` if that gave no finite value.
    """
    places = result._inside(at).ravel().tolist()
    found = []
    for epsilon, place in zip(np.asarray(at, dtype=float).ravel().tolist(), places, strict=True):
        value = result.value(place)
        if math.isinf(value) and not _in_hole(result, place):
            raise InputError(
                f"The value is not finite at ε = {epsilon}: an open end of the domain, or an overflow."
            )
        sample: dict[str, Any] = {"epsilon": epsilon, "value": _finite(value)}
        if math.isinf(value):
            sample["reason"] = "the problem is infeasible or unbounded there"
        if fill and math.isnan(value):
            sample |= {"value": _finite(result.value(place, fill=True)), "filled": True}
            if place in result._filler.faults:
                sample["reason"] = result._filler.faults[place]
        found.append(sample)
    return found


def _in_hole(result: Result, epsilon: float) -> bool:
    """Whether the problem is infeasible or unbounded on an interval that holds ε."""
    holes = (i for i in result.intervals if i.rank_X is None and i.kind != "unresolved")
    return any(hole.lo <= epsilon <= hole.hi for hole in holes)


def document(result: Result, at: ArrayLike, fill: bool) -> dict[str, Any]:
    """The result as plain values, with None for every number that is not finite."""
    reader = Reader(result)

    def record(part: Interval | Point) -> dict[str, Any]:
        fields = {key: _finite(value) for key, value in part.model_dump().items()}
        if ranks := result.constraint_ranks(part):
            fields["constraint_ranks"] = ranks
        if isinstance(part, Point):
            fields["changes"] = (
                None if reader.outdated else [f.change._asdict() for f in reader.changes(part)]
            )
        return fields

    return {
        "format": FORMAT,
        "version": VERSION,
        "engine": result.engine,
        "intervals": [record(interval) for interval in result.intervals],
        "points": [record(point) for point in result.points],
        "samples": samples(result, at, fill),
        "notes": result.notes,
    }


def csv_text(result: Result, at: ArrayLike | None, fill: bool) -> str:
    """A header and a row for each ε. A cell is empty where there is no finite number for it."""
    at = grid(result, CSV_SAMPLES) if at is None else at
    slopes = [np.ravel(result.slope(at, "left")), np.ravel(result.slope(at))]
    header = ["epsilon", "value", "slope_left", "slope_right", "rank_X", "rank_S"]
    if recovery := result.problem._terms:
        header += [f"rank({cone.name})" for cone in recovery.cones]
        header += [name for variable in recovery.variables for name in _entry_names(variable)]
    text = io.StringIO()
    writer = csv.writer(text)
    # A spreadsheet would run a name from the model that looks like a formula.
    writer.writerow("'" + name if name.lstrip().startswith(_FORMULA_STARTS) else name for name in header)
    rows = np.column_stack([np.asarray(at, dtype=float).ravel(), *slopes]).tolist()
    with terminal_progress() as report:
        for k, (epsilon, left, right) in enumerate(rows):
            # The solution comes first, so that one direct solve serves the value too.
            rest = _solution_cells(result, epsilon, fill)
            cells = [_finite(x) for x in (epsilon, result.value(epsilon, fill=fill), left, right, *rest)]
            writer.writerow(cells + [None] * (len(header) - len(cells)))
            report((k + 1) / len(rows))
    return text.getvalue()


def _entry_names(variable: Variable) -> Iterator[str]:
    for index in np.ndindex(variable.shape):
        name = variable.name + "".join(f"[{i}]" for i in index)
        yield from (f"{name}.real", f"{name}.imag") if np.iscomplexobj(variable.weights) else (name,)


def _solution_cells(result: Result, epsilon: float, fill: bool) -> list[float]:
    try:
        solution = result.solution(epsilon, fill=fill)
    except InputError:
        return []
    if solution.filled:
        recovery = result.problem._terms
        cells = [math.nan] * (2 + len(recovery.cones if recovery else ()))
    else:
        cells = [solution.rank_X, solution.rank_S, *solution.constraint_ranks.values()]
    for value in solution.variables.values():
        # Viewed as doubles, a complex array alternates real and imaginary parts.
        cells += np.ravel(value).view(float).tolist()
    return cells


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
