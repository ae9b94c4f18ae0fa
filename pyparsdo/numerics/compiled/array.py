"""An array that behaves as one of `arb` objects does, at the speed of compiled code.

Indexing and reshaping are NumPy's own, on opaque entries. A single entry comes out as an `arb`. A NumPy
function that is not named here sees an array of `arb` objects, and so is right but slow.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..effort import spend
from . import plans
from .formats import Format, Raw, limbs_of

_CALL = 40
"""The Python around one product, in multiplications of python-flint."""


def _operation(name: str, *, reflected: bool = False) -> Callable[["Wide", Any], "Wide"]:
    def method(self: "Wide", other: Any) -> "Wide":
        if type(other) is Wide and other.format is self.format:
            format, a, b = self.format, self.raw, other.raw
        elif type(other) is Wide:
            format, (a, b) = common(self, other)
        else:
            format, a, b = self.format, self.raw, self.format.raw(other)
        if reflected:
            a, b = b, a
        plan = plans.entrywise(a.shape, a.strides, b.shape, b.strides)
        result = np.empty(plan[0], format.dtype)
        getattr(format.kernels, name)(plan[1], a, b, result)
        return Wide(result, format)

    return method


def _comparison(compare: np.ufunc) -> Callable[["Wide", Any], Any]:
    def method(self: "Wide", other: Any) -> Any:
        format, (a, b) = common(self, other)
        first, second = limbs_of(a)[..., 0], limbs_of(b)[..., 0]
        if b.ndim == 0 and not second:
            return compare(first, 0)
        difference = (Wide(a, format) - Wide(b, format)).leading
        return np.where(np.isfinite(difference), compare(difference, 0), compare(first, second))

    return method


def _in_place(method: Callable[["Wide", Any], "Wide"]) -> Callable[["Wide", Any], "Wide"]:
    def assign(self: "Wide", other: Any) -> "Wide":
        self[...] = method(self, other)
        return self

    return assign


# Callers hold it as a NumPy array, which the type checker allows for a class with an unknown base.
_Array: Any = object


class Wide(_Array):  # type: ignore[misc]
    """An array of numbers in a `Format`."""

    __slots__ = ("format", "raw")
    dtype = np.dtype(object)

    def __init__(self, raw: Raw, format: Format) -> None:
        self.raw, self.format = raw, format

    def __repr__(self) -> str:
        return f"Wide({self.leading!r}, bits={self.format.bits})"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.raw.shape

    @property
    def ndim(self) -> int:
        return self.raw.ndim

    @property
    def size(self) -> int:
        return self.raw.size

    @property
    def leading(self) -> NDArray[np.float64]:
        """The entries rounded to doubles, as a view."""
        return limbs_of(self.raw)[..., 0]

    def largest(self) -> float:
        """The largest magnitude of an entry, as a double; infinite if one is NaN."""
        raw = self.raw
        return self.format.kernels.largest(plans.entrywise(raw.shape, raw.strides)[1], raw)

    def __len__(self) -> int:
        return len(self.raw)

    def __bool__(self) -> bool:
        return bool(self.leading)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self.raw)))

    def __getitem__(self, key: Any) -> Any:
        part = self.raw[key]
        return Wide(part, self.format) if type(part) is np.ndarray else self.format.number(part)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.raw[key] = raw_in(self.format, value)

    def reshape(self, *shape: Any) -> "Wide":
        return Wide(self.raw.reshape(*shape), self.format)

    def ravel(self) -> "Wide":
        return Wide(self.raw.ravel(), self.format)

    def swapaxes(self, first: int, second: int) -> "Wide":
        return Wide(self.raw.swapaxes(first, second), self.format)

    def transpose(self, *axes: Any) -> "Wide":
        return Wide(self.raw.transpose(*axes), self.format)

    @property
    def T(self) -> "Wide":
        return Wide(self.raw.T, self.format)

    def diagonal(self, offset: int = 0, axis1: int = 0, axis2: int = 1) -> "Wide":
        return Wide(self.raw.diagonal(offset, axis1, axis2), self.format)

    def take(self, indices: NDArray[np.intp], axis: int) -> "Wide":
        return Wide(self.raw.take(indices, axis), self.format)

    def copy(self) -> "Wide":
        return Wide(self.raw.copy(), self.format)

    def astype(self, dtype: Any) -> NDArray[Any]:
        return self.__array__(dtype)

    def tolist(self) -> Any:
        return self.__array__().tolist()

    def any(self, axis: Any = None) -> Any:
        return self.leading.any(axis)

    def all(self, axis: Any = None) -> Any:
        return self.leading.all(axis)

    def max(self, *arguments: Any, **options: Any) -> Any:
        return self.__array__().max(*arguments, **options)

    def min(self, *arguments: Any, **options: Any) -> Any:
        return self.__array__().min(*arguments, **options)

    def sum(self, axis: int | None = None) -> Any:
        terms = self.raw.ravel() if axis is None else np.moveaxis(self.raw, axis, -1)
        return Wide(terms, self.format) @ np.ones(terms.shape[-1])

    __add__ = __radd__ = _operation("add")
    __mul__ = __rmul__ = _operation("multiply")
    __sub__, __rsub__ = _operation("subtract"), _operation("subtract", reflected=True)
    __truediv__, __rtruediv__ = _operation("divide"), _operation("divide", reflected=True)
    __iadd__, __isub__, __imul__ = _in_place(__add__), _in_place(__sub__), _in_place(__mul__)
    __lt__, __le__, __eq__ = _comparison(np.less), _comparison(np.less_equal), _comparison(np.equal)
    __gt__, __ge__, __ne__ = _comparison(np.greater), _comparison(np.greater_equal), _comparison(np.not_equal)

    def __neg__(self) -> "Wide":
        return self.__rsub__(0.0)

    def __abs__(self) -> "Wide":
        return self * np.copysign(1.0, self.leading)

    def __matmul__(self, other: Any) -> Any:
        if type(other) is Wide and other.format is self.format:
            format, a, b = self.format, self.raw, other.raw
        else:
            format, (a, b) = common(self, other)
        return _contracted(plans.product(a.shape, a.strides, b.shape, b.strides, format.size), a, b, format)

    def __rmatmul__(self, other: Any) -> Any:
        return Wide(raw_in(self.format, other), self.format) @ self

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if dtype is not None and np.dtype(dtype) != object:
            return self.leading.astype(dtype)
        return np.fromiter(map(self.format.number, self.raw.flat), object, self.size).reshape(self.shape)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method == "__call__" and not options and ufunc in _UFUNCS:
            format, raws = common(*inputs)
            return _UFUNCS[ufunc](*(Wide(raw, format) for raw in raws))
        if method == "at" or any(type(out) is Wide for out in options.get("out", ())):
            return NotImplemented
        return getattr(ufunc, method)(*_objects(inputs), **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in _JOINS:
            format, raws = common(*arguments[0])
            return Wide(function(raws, *arguments[1:], **options), format)
        if function in _MOVES:
            moved = function(self.raw, *arguments[1:], **options)
            return [Wide(a, self.format) for a in moved] if function is np.split else Wide(moved, self.format)
        known = function in _FUNCTIONS and not options
        if known and (result := _FUNCTIONS[function](*arguments)) is not NotImplemented:
            return result
        if function in _WRITES:
            return NotImplemented
        return function(*_objects(arguments), **dict(zip(options, _objects(options.values()), strict=True)))


def raw_in(format: Format, x: Any) -> Raw:
    """Any scalar or array, in this format."""
    if type(x) is not Wide:
        return format.raw(x)
    return x.raw if x.format is format else format.resized(x.raw)


def common(*operands: Any) -> tuple[Format, list[Raw]]:
    """The operands in the longest of their formats."""
    format: Any = None
    for x in operands:
        if type(x) is Wide and (format is None or x.format.limbs > format.limbs):
            format = x.format
    return format, [raw_in(format, x) for x in operands]


def _objects(items: Any) -> list[Any]:
    return [
        np.asarray(x) if type(x) is Wide else type(x)(_objects(x)) if type(x) in (list, tuple) else x
        for x in items
    ]


def _contracted(plan: plans.Plan, a: Raw, b: Raw, format: Format) -> Any:
    shape, table, work, room, swapped = plan
    spend(_CALL + work * format.cost)
    result = np.empty(shape, format.dtype)
    if room:
        format.kernels.product(table, *((b, a) if swapped else (a, b)), result, np.empty(room, format.dtype))
    else:
        format.kernels.contract(table, a, b, result)
    return Wide(result, format) if shape else Wide(result, format)[()]


def einsum(rule: str, *operands: Any) -> Any:
    """`np.einsum` of two arrays, with the letters of the result given."""
    if len(operands) != 2 or "." in rule or "->" not in rule:
        return NotImplemented
    first, second = operands
    if type(first) is type(second) and first.format is second.format:
        format, a, b = first.format, first.raw, second.raw
    else:
        format, (a, b) = common(first, second)
    return _contracted(plans.einsum(rule, a.shape, a.strides, b.shape, b.strides, format.size), a, b, format)


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    if axes != 1 or a.ndim != 1 or b.ndim == 1:
        return NotImplemented
    return (a @ b.reshape(len(b), np.prod(b.shape[1:]))).reshape(b.shape[1:])


def _where(condition: Any, *choices: Any) -> Any:
    if type(condition) is Wide:
        return NotImplemented
    format, raws = common(*choices)
    return Wide(np.where(condition, *raws), format)


def _zeros_like(a: Wide) -> Wide:
    return Wide(np.zeros(a.shape, a.format.dtype), a.format)


_square_root = _operation("square_root")

_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: Wide.__add__,
    np.subtract: Wide.__sub__,
    np.multiply: Wide.__mul__,
    np.true_divide: Wide.__truediv__,
    np.matmul: Wide.__matmul__,
    np.negative: Wide.__neg__,
    np.absolute: Wide.__abs__,
    np.sqrt: lambda a: _square_root(a, 0),
    np.isfinite: lambda a: np.isfinite(a.leading),
    np.maximum: lambda a, b: _where(a >= b, a, b),
    np.less: Wide.__lt__,
    np.less_equal: Wide.__le__,
    np.greater: Wide.__gt__,
    np.greater_equal: Wide.__ge__,
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.einsum: einsum,
    np.dot: lambda a, b: a @ b if getattr(a, "ndim", 0) == getattr(b, "ndim", 0) == 1 else NotImplemented,
    np.tensordot: _tensordot,
    np.where: _where,
    np.zeros_like: _zeros_like,
    np.empty_like: _zeros_like,
}
_JOINS = {np.concatenate, np.stack, np.hstack, np.vstack}
_MOVES = {np.broadcast_to, np.split, np.moveaxis, np.tile, np.repeat, np.take_along_axis}
_WRITES = {np.copyto, np.put, np.place, np.putmask, np.fill_diagonal, np.put_along_axis}
"""These would write to a copy, so they are refused."""
