"""The variables at many ε at once, for far less than a solution at each."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ..errors import InputError
from ..numerics.arithmetic import Array
from ..problem.modelling.recovery import Variable
from ..settings import ACCURATE, SLACK
from .combining import combinations
from .conic_path import ConicPath
from .partition import Result
from .path import Path
from .solution import Floats, Solution

INTERPOLATION = SLACK * ACCURATE
"""The error of an interpolant, which cannot be below that of the solutions at its nodes."""

_DEGREES = 4, 8, 16, 32
"""Of the interpolants that are tried in turn. The nodes of each are among those of the next."""


def variables(result: Result, wanted: Sequence[Variable], at: Floats, fill: bool) -> list[Array]:
    """The values of these variables, with ε as the first axis. They are NaN where there is no solution."""
    sizes = [int(np.prod(variable.shape)) for variable in wanted]
    kind = np.result_type(float, *(variable.weights for variable in wanted))
    values, left = np.full((len(at), sum(sizes)), np.nan, kind), np.ones(len(at), bool)
    for path, own in result._sections(at) if wanted else ():
        if isinstance(path, ConicPath):
            own = own & ~np.isnan(result.value(at))
            if (found := _in_cones(path, wanted, at[own])) is not None:
                values[own], left[own] = found, False

    def read(solution: Solution) -> Array:
        return np.concatenate([np.ravel(solution.variables[v.name], order="F") for v in wanted])

    if wanted and left.any():
        model = result.problem._terms
        values[left] = traced(result, read, sizes, kind, at[left], fill, dual=bool(model and model.dual))
    parts = np.split(values, np.cumsum(sizes, dtype=int), axis=1)
    return [
        (part if np.iscomplexobj(v.weights) else part.real).reshape((len(at), *v.shape), order="F")
        for v, part in zip(wanted, parts, strict=False)
    ]


def _in_cones(path: ConicPath, wanted: Sequence[Variable], at: Floats) -> Array | None:
    """None if a variable is the bound of a square, which the path does not hold."""
    columns = np.unique(np.concatenate([variable.columns for variable in wanted] + [np.arange(2)]))
    if np.isin(columns - 2, path.lift.squares.columns).any():
        return None
    point = np.column_stack([np.ones(len(at)), at, path.unknowns(at, columns[2:] - 2)])
    maps = (
        sparse.csr_array(
            (v.weights, (v.rows, np.searchsorted(columns, v.columns))), (int(np.prod(v.shape)), len(columns))
        )
        for v in wanted
    )
    values = np.hstack([(matrix @ point.T).T for matrix in maps])
    values[~np.isfinite(point).all(1)] = np.nan
    return values


def traced(
    result: Result,
    read: Callable[[Solution], Array],
    sizes: list[int],
    kind: np.dtype,
    at: Floats,
    fill: bool,
    *,
    dual: bool,
) -> Array:
    """What `read` gives at each ε: parts of these sizes, each to INTERPOLATION of its largest entry nearby.

    `read` is affine in y if `dual`, and else in X, so `combinations` of a few solutions may serve.
    Elsewhere the solution is at least analytic between two points, and a Chebyshev interpolant serves once
    its coefficients have died out. Where they do not, the range is halved, down to a solution for each ε.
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
    left = ~alone
    for path, own in result._sections(places) if result.problem._affine else ():
        own = (
            own
            & left
            & ~np.isin(places, [spot.epsilon for spot in path.spots] if isinstance(path, Path) else [])
        )
        if (
            isinstance(path, Path)
            and own.sum() > _DEGREES[0]
            and (few := combinations(path, places[own], dual=dual))
        ):
            values[own] = few[1] @ np.array([direct(epsilon) for epsilon in few[0].tolist()])
            left[own] = not np.isfinite(values[own]).all()
    rest = np.flatnonzero(left)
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
