"""The variables at many ε at once, for far less than a solution at each."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import block_diag

from ..errors import InputError
from ..numerics.arithmetic import Array
from ..problem.modelling.recovery import Variable
from ..problem.patches import patch_numbers
from ..settings import ACCURATE, SLACK
from .conic_path import ConicPath
from .partition import Result
from .solution import Floats, Solution
from .stacks import stacked

INTERPOLATION = SLACK * ACCURATE
"""The error of an interpolant, which cannot be below that of the solutions at its nodes."""

_DEGREES = 4, 8, 16, 32
"""Of the interpolants that are tried in turn. The nodes of each are among those of the next."""


def variables(result: Result, wanted: Sequence[Variable], at: Floats, fill: bool) -> list[Array]:
    """The values of these variables, with ε as the first axis. They are NaN where there is no solution."""
    if not wanted:
        return []
    sizes = [int(np.prod(variable.shape)) for variable in wanted]
    kind = np.result_type(float, *(variable.weights for variable in wanted))
    values, left = np.full((len(at), sum(sizes)), np.nan, kind), np.ones(len(at), bool)
    model = result.problem._terms
    for own, rows in _stacks(result, at, dual=bool(model and model.dual)):
        values[own], left[own] = _read(result, wanted, at[own], rows), False
    for path, own in result._sections(at):
        if isinstance(path, ConicPath):
            own = own & ~np.isnan(result.value(at))
            if (found := _in_cones(path, wanted, at[own])) is not None:
                values[own], left[own] = found, False

    def read(solution: Solution) -> Array:
        return np.concatenate([np.ravel(solution.variables[v.name], order="F") for v in wanted])

    if left.any():
        values[left] = _traced(result, read, sizes, kind, at[left], fill)
    parts = np.split(values, np.cumsum(sizes, dtype=int), axis=1)
    return [
        (part if np.iscomplexobj(v.weights) else part.real).reshape((len(at), *v.shape), order="F")
        for v, part in zip(wanted, parts, strict=False)
    ]


def matrices(result: Result, name: str, at: Floats, fill: bool) -> Array:
    """The same for X, y or S of a problem that was given as matrices."""
    blocks = result.problem._blocks
    inside = block_diag(*(np.ones((n, n), bool) if n > 0 else np.eye(-n, dtype=bool) for n in blocks))
    inside = np.ones(len(result.problem._sample.data.b), bool) if name == "y" else inside
    values, left = np.zeros((len(at), int(inside.sum()))), np.ones(len(at), bool)
    for own, rows in _stacks(result, at, dual=name == "y") if name != "S" else ():
        values[own], left[own] = rows, False
    if left.any() and values.size:
        sizes = [values.shape[1]]
        values[left] = _traced(
            result, lambda s: getattr(s, name)[inside], sizes, values.dtype, at[left], fill
        )
    whole = np.zeros((len(at), *inside.shape))
    whole[:, inside], whole[np.isnan(values).any(1)] = values, np.nan
    return whole


def _stacks(result: Result, at: Floats, *, dual: bool) -> Iterator[tuple[Array, Array]]:
    """The places of some ε, and the standard form's y or flat X at each, where these can be had at once."""
    for path, own in result._sections(at):
        if isinstance(path, ConicPath):
            continue
        spots = [spot.epsilon for spot in path.spots if spot.X is not None]
        places = np.flatnonzero(own & ~np.isin(at, spots))
        places = places[np.isfinite(result.value(at[places]))]
        rows = stacked(path, at[places], dual=dual) if len(places) else None
        if rows is not None and (finite := np.isfinite(rows).all(1)).any():
            yield places[finite], rows[finite]


def _read(result: Result, wanted: Sequence[Variable], at: Floats, rows: Array) -> Array:
    """The variables, side by side, from these unknowns of the standard form."""
    patches, points, parts = result.problem._patches, np.column_stack([np.ones(len(at)), at, rows]), []
    numbers = patch_numbers(patches, at)
    for k in np.unique(numbers).tolist():
        patch, own = patches[k], numbers == k
        assert patch.standard and patch.standard.recovery
        by_name = {variable.name: variable for variable in patch.standard.recovery.variables}
        u = (at[own] - float(patch.origin)) / float(patch.unit)
        parts.append(np.hstack([by_name[variable.name].evaluate(points[own], u) for variable in wanted]))
    return np.vstack(parts)[np.argsort(np.argsort(numbers, kind="stable"))]


def _in_cones(path: ConicPath, wanted: Sequence[Variable], at: Floats) -> Array | None:
    """None if a variable is the bound of a square, which the path does not hold."""
    columns = np.unique(np.concatenate([variable.columns for variable in wanted] + [np.arange(2)]))
    if np.isin(columns - 2, path.lift.squares.columns).any():
        return None
    point = np.column_stack([np.ones(len(at)), at, path.unknowns(at, columns[2:] - 2)])
    maps = (variable.matrix for variable in wanted)
    values = np.hstack([(matrix @ point.T[np.searchsorted(columns, used)]).T for used, matrix in maps])
    values[~np.isfinite(point).all(1)] = np.nan
    return values


def _traced(
    result: Result,
    read: Callable[[Solution], Array],
    sizes: list[int],
    kind: np.dtype,
    at: Floats,
    fill: bool,
) -> Array:
    """What `read` gives at each ε: parts of these sizes, each to INTERPOLATION of its largest entry nearby.

    The solution is analytic between two points, so a Chebyshev interpolant serves once its coefficients have
    died out. Where they do not, the range is halved, down to a solution for each ε.
    """
    places, back = np.unique(at, return_inverse=True)
    values, starts = np.full((len(places), sum(sizes)), np.nan, kind), np.cumsum(sizes) - sizes

    def direct(epsilon: float) -> Array:
        try:
            return read(result.solution(epsilon, fill=fill))
        except InputError:
            return np.full(sum(sizes), np.nan)

    def interpolated(own: Array) -> bool:
        middle, radius = places[own[0]] / 2 + places[own[-1]] / 2, places[own[-1]] / 2 - places[own[0]] / 2
        known: dict[float, Array] = {}
        for degree in (degree for degree in _DEGREES if 2 * degree < len(own)):
            shares = (np.arange(degree + 1) / degree).tolist()
            nodes = np.cos(np.pi * np.array(shares))
            nearby = np.clip(middle + radius * nodes, places[own[0]], places[own[-1]])
            known |= {s: direct(x) for s, x in zip(shares, nearby.tolist(), strict=True) if s not in known}
            samples = np.array([known[share] for share in shares])
            if not np.isfinite(samples).all():
                return False
            series = np.linalg.solve(chebyshev.chebvander(nodes, degree), samples)
            # The least size over the range, so that a pole at one end does not cost the digits of the other.
            scale = np.maximum.reduceat(np.abs(samples), starts, axis=1)
            scale = np.maximum(scale.min(0), scale.max() / len(own))
            if (np.maximum.reduceat(np.abs(series[-2:]).max(0), starts) <= INTERPOLATION * scale).all():
                values[own] = chebyshev.chebvander((places[own] - middle) / radius, degree) @ series
                return True
        return False

    kinks = np.unique([result.domain[0], *result._kinks])
    alone = np.isin(places, kinks) | ~np.isfinite(result.value(places))
    rest = np.flatnonzero(~alone)
    kinks = np.union1d(kinks, [lo for lo, _, _ in result._path.windows])
    work = np.split(rest, np.flatnonzero(np.diff(np.searchsorted(kinks, places[rest]))) + 1)
    while work:
        run = work.pop()
        if len(run) and interpolated(run):
            continue
        if len(run) > 2 * _DEGREES[-1]:
            work += np.array_split(run, 2)
        else:
            alone[run] = True
    for k in np.flatnonzero(alone):
        values[k] = direct(float(places[k]))
    return np.asarray(values[back])
