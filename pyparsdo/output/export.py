"""A partition as the JSON document of `--json`, and its samples as CSV."""

import csv
import io
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..modelling.recovery import Variable
from ..records import Interval, Point
from .sampling import grid

if TYPE_CHECKING:
    from ..result import Partition

FORMAT = "pyparsdo-partition"
VERSION = 1
CSV_SAMPLES = 201

_FORMULA_STARTS = ("=", "+", "-", "@")


def samples(result: "Partition", at: ArrayLike) -> list[tuple[float, float]]:
    """The pairs (ε, value). The value is NaN where unresolved, and an infinite one is refused."""
    values = np.ravel(result.value(at)).tolist()
    pairs = list(zip(np.asarray(at, dtype=float).ravel().tolist(), values, strict=True))
    for epsilon, value in pairs:
        if math.isinf(value):
            raise InputError(f"The value is not finite at ε = {epsilon}, an open end of the domain.")
    return pairs


def document(result: "Partition", at: ArrayLike) -> dict[str, Any]:
    """The result as plain values, with None for every number that is not finite."""

    def record(part: Interval | Point) -> dict[str, Any]:
        fields = {key: _finite(value) for key, value in part.model_dump().items()}
        if ranks := result.constraint_ranks(part):
            fields["constraint_ranks"] = ranks
        return fields

    return {
        "format": FORMAT,
        "version": VERSION,
        "engine": result.engine,
        "intervals": [record(interval) for interval in result.intervals],
        "points": [record(point) for point in result.points],
        "samples": [{"epsilon": epsilon, "value": _finite(value)} for epsilon, value in samples(result, at)],
        "notes": result.notes,
    }


def csv_text(result: "Partition", at: ArrayLike | None) -> str:
    """A header and a row for each ε. A cell is empty where there is no finite number for it."""
    at = grid(result, CSV_SAMPLES) if at is None else at
    numbers = [np.ravel(column) for column in (result.value(at), result.slope(at, "left"), result.slope(at))]
    header = ["epsilon", "value", "slope_left", "slope_right", "rank_X", "rank_S"]
    if recovery := result.problem.recovery:
        header += [f"rank({cone.name})" for cone in recovery.cones]
        header += [name for variable in recovery.variables for name in _entry_names(variable)]
    text = io.StringIO()
    writer = csv.writer(text)
    # A spreadsheet would run a name from the model that looks like a formula.
    writer.writerow("'" + name if name.lstrip().startswith(_FORMULA_STARTS) else name for name in header)
    for row in np.column_stack([np.asarray(at, dtype=float).ravel(), *numbers]).tolist():
        cells = [_finite(cell) for cell in row + _solution_cells(result, row[0])]
        writer.writerow(cells + [None] * (len(header) - len(cells)))
    return text.getvalue()


def _entry_names(variable: Variable) -> Iterator[str]:
    for index in np.ndindex(variable.shape):
        name = variable.name + "".join(f"[{i}]" for i in index)
        yield from (f"{name}.real", f"{name}.imag") if np.iscomplexobj(variable.weights) else (name,)


def _solution_cells(result: "Partition", epsilon: float) -> list[float]:
    try:
        solution = result.solution(epsilon)
    except InputError:
        return []
    cells: list[float] = [solution.rank_X, solution.rank_S, *solution.constraint_ranks.values()]
    for value in solution.variables.values():
        # Viewed as doubles, a complex array alternates real and imaginary parts.
        cells += np.ravel(value).view(float).tolist()
    return cells


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
