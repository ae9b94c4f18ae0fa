"""A variable, a name or a CVXPY expression at many ε. The user's own objects keep their values."""

import re
import reprlib
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..numerics.arithmetic import Array
from ..problem.modelling.operands import operands, with_operands
from ..problem.modelling.recovery import Recovery, find
from .partition import Result
from .solution import Floats
from .tracing import matrices, variables

_ENTRY = re.compile(r"(.+?)((?:\[\s*-?\d+\s*(?:,\s*-?\d+\s*)*\])+)", re.DOTALL)

_SELECTIONS = {"index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"}
_SELECTIONS |= {"Hstack", "Vstack", "Concatenate", "diag_mat", "upper_tri"}
_REDUCTIONS: dict[str, Callable[..., Array]] = {
    "Sum": np.sum,
    "max": np.max,
    "min": np.min,
    "norm1": lambda x, axis: np.abs(x).sum(axis),
    "norm_inf": lambda x, axis: np.abs(x).max(axis),
}
_ENTRYWISE: dict[str, Callable[..., Array]] = {
    "AddExpression": lambda *parts: reduce(np.add, parts),
    "NegExpression": np.negative,
    "multiply": np.multiply,
    "DivExpression": np.divide,
    "real": np.real,
    "imag": np.imag,
    "conj": np.conj,
    "maximum": lambda *parts: reduce(np.maximum, parts),
    "minimum": lambda *parts: reduce(np.minimum, parts),
}


def evaluate(result: Result, what: Any, at: Floats, fill: bool) -> Array:
    """The value at each of these ε, which is the first axis."""
    model = result.problem._terms
    if isinstance(what, str):
        return _named(result, what, at, fill)
    if model is None:
        raise InputError("This problem did not come from a CVXPY model; ask for 'X', 'y' or 'S'.")
    node = what.expr if type(what).__name__ in ("Minimize", "Maximize") else what
    if not hasattr(node, "curvature"):
        raise InputError(f"Give a variable, its name or a CVXPY expression, not {reprlib.repr(what)}.")
    leaves, by_name = node.variables(), {variable.name: variable for variable in model.variables}
    wanted = [by_name[find(model.variables, leaf, "variable")] for leaf in leaves]
    for leaf, variable in zip(leaves, wanted, strict=True):
        if tuple(leaf.shape) != variable.shape:
            raise InputError(f"The model's {variable.name} has the shape {variable.shape}, not {leaf.shape}.")
    found = variables(result, wanted, at, fill)
    sound = np.ones(len(at), bool)
    for values in found:
        sound &= np.isfinite(values).all(tuple(range(1, values.ndim)))
    known = {id(leaf): values[sound] for leaf, values in zip(leaves, found, strict=True)}
    known |= {id(p): at[sound].reshape(-1, *p.shape) for p in node.parameters() if _is_swept(model, p)}
    with np.errstate(all="ignore"):
        values = _value(node, known) if sound.any() else np.zeros((0, *node.shape))
    whole = np.full((len(at), *node.shape), np.nan, np.result_type(float, values))
    whole[sound] = values
    return whole


def _named(result: Result, name: str, at: Floats, fill: bool) -> Array:
    """A variable, X, y or S, or an entry of one."""
    model, index = result.problem._terms, ""
    known = {variable.name: variable for variable in model.variables} if model else dict.fromkeys("XyS")
    if name not in known and (entry := _ENTRY.fullmatch(name)) and entry[1] in known:
        name, index = entry.groups()
    if model:
        found = find(model.variables, name, "variable")
        (values,) = variables(result, [v for v in model.variables if v.name == found], at, fill)
    elif name in known:
        values = matrices(result, name, at, fill)
    else:
        raise InputError(f"A problem given as matrices has 'X', 'y' and 'S', but no {reprlib.repr(name)}.")
    try:
        key: list[Any] = [slice(None), *map(int, re.findall(r"-?\d+", index))]
        return np.asarray(values[tuple(key)])
    except (IndexError, ValueError):
        raise InputError(f"{name} has the shape {values.shape[1:]}, and no entry {index}.") from None


def _is_swept(model: Recovery, parameter: Any) -> bool:
    """Whether a parameter is ε. Any other must have a value."""
    if parameter.size == 1 and parameter.name() in (model.symbol, model.parameter):
        return True
    nameless = model.parameter == "ε" and parameter.name() == f"param{parameter.id}" and parameter.size == 1
    if nameless and all(variable.id is None for variable in model.variables):
        raise InputError(
            f"In a loaded result there is no telling whether {parameter.name()} is the parameter that was "
            "swept. Name it 'ε' if it is, and give it another name if it is not."
        )
    if parameter.value is None:
        raise InputError(f"The parameter {parameter.name()} is not the one that was swept; give it a value.")
    return False


def _value(node: Any, known: dict[int, Array]) -> Array:
    """The values of a node. The first axis is ε, or has length 1 if they do not depend on it."""
    if id(node) not in known:
        if type(node).__name__ in ("PartialProblem", "indicator"):
            raise InputError(
                "An expression with partial_optimize or indicator cannot be evaluated on a path."
            )
        if not node.args:
            values = _dense(node.value)[None]
        elif (values := _product(node, known)) is None:
            args = [_value(arg, known) for arg in operands(node)]
            if (values := _at_once(node, args)) is None:
                each = range(max(map(len, args)))
                values = np.array([_at_one(node, [a[k % len(a)] for a in args]) for k in each])
        known[id(node)] = values.reshape(len(values), *node.shape)
    return known[id(node)]


def _at_one(node: Any, numbers: list[Array]) -> Array:
    count = len(node.args)
    if len(numbers) > count:
        node = with_operands(node, [*node.args, *(number.item() for number in numbers[count:])])
    return _dense(node.numeric(numbers[:count]))


def _dense(value: Any) -> Array:
    values = np.asarray(value.toarray() if sparse.issparse(value) else value)
    return values.astype(np.result_type(float, values), copy=False)


def _product(node: Any, known: dict[int, Array]) -> Any:
    """A constant matrix, which may be sparse, times a vector, or the other way round; else None."""
    if type(node).__name__ == "MulExpression":
        for side, (matrix, vector) in enumerate((node.args, node.args[::-1])):
            if type(matrix).__name__ == "Constant" and matrix.ndim == 2 and vector.ndim == 1:
                return np.asarray((matrix.value.T if side else matrix.value) @ _value(vector, known).T).T
    return None


def _at_once(node: Any, args: list[Array]) -> Any:
    """The common atoms at all ε in one operation; None for any other."""
    kind, x = type(node).__name__, args[0]
    if kind in _ENTRYWISE:
        return _ENTRYWISE[kind](
            *(a.reshape(len(a), *[1] * (node.ndim + 1 - a.ndim), *a.shape[1:]) for a in args)
        )
    if kind in _SELECTIONS:
        count, starts = max(map(len, args)), np.cumsum([0.0] + [a[0].size for a in args])
        places = node.numeric(
            [np.arange(a[0].size).reshape(a.shape[1:]) + k for a, k in zip(args, starts, strict=False)]
        )
        flat = np.hstack([np.broadcast_to(a.reshape(len(a), -1), (count, a[0].size)) for a in args])
        return flat[:, np.asarray(places, dtype=int)]
    if len(args) == 1 and any(base.__name__ == "Elementwise" for base in type(node).__mro__):
        return _dense(node.numeric([x.reshape(len(x), -1)]))
    if kind == "MulExpression" and {a.ndim for a in args} <= {2, 3}:
        return (x if x.ndim == 3 else x[:, None]) @ (args[1] if args[1].ndim == 3 else args[1][..., None])
    if kind.lower() == "trace" and x.ndim == 3:
        return np.trace(x, axis1=1, axis2=2)
    if kind == "normNuc":
        return np.linalg.svd(x, compute_uv=False).sum(-1)
    if kind == "QuadForm":
        return (x.reshape(len(x), 1, -1).conj() @ args[1] @ x.reshape(len(x), -1, 1)).real
    given = getattr(node, "axis", None)
    axis = tuple(range(1, x.ndim)) if given is None else tuple(k + (k >= 0) for k in np.atleast_1d(given))
    if kind in _REDUCTIONS:
        return _REDUCTIONS[kind](x, axis)
    if kind.startswith("Pnorm") and node.p == 2:
        return np.sqrt((np.abs(x) ** 2).sum(axis))
    if kind == "quad_over_lin":
        return ((np.abs(x) ** 2).sum(axis).T / args[1].ravel()).T
    return None
